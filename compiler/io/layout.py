"""From the first lines of a text table: its separator, its header and where its samples start."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low, mode

from ddc.compiler.io.decimals import is_missing, is_number
from ddc.compiler.io.headers import hits, is_unit, names_time
from ddc.compiler.io.lines import SPACES, filled, is_comment, records, split, uncommented
from ddc.compiler.io.timestamps import is_timestamp

# In order of preference. The comma is last because it may be a decimal mark.
_SEPARATORS = ("\t", ";", "|", SPACES, ",")
_JUDGED = 200  # cells of a line that are looked at
_SETTING = re.compile(r"[^\W\d][\w ]*(?::\s*0x|[:=]\s*[-+.\d]+$)")  # as a device prints at boot
_REMARK = re.compile(r"(comment|note|remark|event|marker)s?", re.I)


@dataclass(frozen=True)
class Layout:
    separator: str
    header: tuple[str, ...]  # every cell of the header row; none if there is no header
    units: tuple[str, ...]
    start: int  # the line of the first sample
    width: int  # the columns that every row must have
    usual: int  # the cells in most rows, which is more with trailing separators
    skipped: tuple[int, ...]  # lines that are neither header nor title, and are not samples

    @property
    def lacking(self) -> range:
        """The last columns of the header, for which the rows have no cells."""
        return range(self.width, filled(self.header))


@dataclass(frozen=True)
class _Line:
    number: int
    text: str
    comment: bool
    cells: list[str]
    columns: frozenset[int]  # of the cells that are numbers, timestamps or words such as NaN

    @property
    def values(self) -> int:
        return len(self.columns)

    def has_text(self, columns: Collection[int]) -> bool:
        return any(self.cells[j] for j in columns if j < len(self.cells) and j not in self.columns)


def separator_of(head: Sequence[str], names: Collection[str]) -> str:
    """The separator that lays bare the wanted names and the most numbers."""
    if declared := re.fullmatch(r'"?sep=([,;|\t])"?\s*', head[0], re.I):
        return declared[1]
    body = [line[:4000] for line in head if line.strip() and not is_comment(line)]
    sample = body[len(body) // 2 :][-20:]
    top = [uncommented(line[:4000]) for line in head[:30]]

    def merit(separator: str) -> tuple[bool, int, int, bool]:
        rows = [split(line, separator) for line in sample]
        values = [len(_values(cells)) for cells in rows] or [0]
        header = max((split(x, separator) for x in top), key=lambda c: hits(c[:_JUDGED], names))
        named = hits(header[:_JUDGED], names)
        # Columns that are lined up with several tabs are even only when split at spaces.
        even = len(set(map(filled, [*rows, header] if named else rows))) == 1
        # "1 , 2" has as many numbers between spaces as between commas.
        strays = sum(cell in (",", ";", "|") for cells in rows for cell in cells)
        return named >= 2 and median_low(values) >= 2, sum(values) - strays, named, even

    return max(_SEPARATORS, key=merit)


def layout_of(head: Sequence[str], separator: str, names: Collection[str]) -> Layout | None:
    """None if the lines hold no sample."""
    lines = [_line(number, text, separator) for number, text in records(head, separator)]
    numeric = [line for line in lines if line.values and not line.comment]
    if not numeric:
        return None
    later = numeric[len(numeric) // 2 :]
    typical = mode(x.values for x in later)
    shape = mode(x.columns for x in later if x.values == typical)
    first = next(x for x in numeric if x.values >= typical and not x.has_text(shape))
    header = _header(lines, first, typical, mode(filled(x.cells) for x in later), names)

    def is_preamble(line: _Line) -> bool:
        """Its numbers are not where those of a sample are. A sample with a bad cell is not."""
        if header is None and len(line.cells) != len(first.cells) and line.has_text({0} & shape):
            return True
        return not line.columns & shape

    body = [
        line
        for line in numeric
        if (header is None or line.number > header.number)
        and (line.number >= first.number or not is_preamble(line))
    ]
    if not body:
        return None
    usual = mode(len(line.cells) for line in body)
    if header is None:
        width = max(filled(line.cells) for line in body if len(line.cells) == usual)
        above = [line for line in lines if line.number < body[0].number and not line.comment]
        wide = tuple(line.number for line in above if filled(line.cells) >= width or line.values)
        return Layout(separator, (), (), body[0].number, width, usual, wide)
    cells = _header_cells(header, separator, filled(body[0].cells))
    between = [x for x in lines if header.number < x.number < body[0].number and not x.comment]
    above = [x for x in numeric if x.number < header.number and x.values >= body[0].values]
    units = tuple(between[0].cells) if between else ()
    skipped = tuple(line.number for line in above + between)
    width = _width(cells, body, usual, separator)
    return Layout(separator, tuple(cells), units, body[0].number, width, usual, skipped)


def _width(header: Sequence[str], body: Sequence[_Line], usual: int, separator: str) -> int:
    """That of the header, less its last columns if no row has a number for them.

    If the separator may have cut a name in two, the names are not known to be above their cells.
    """
    named = filled(header)
    if usual >= named or any(j >= usual for line in body for j in line.columns):
        return named
    width = max(filled(line.cells) for line in body if len(line.cells) == usual)
    if separator == SPACES:
        whole = all(map(_REMARK.fullmatch, header[width:]))
    else:
        whole = all(c.count("(") + c.count("[") == c.count(")") + c.count("]") for c in header)
    return width if whole else named


def _line(number: int, text: str, separator: str) -> _Line:
    cells = split(uncommented(text), separator)
    return _Line(number, uncommented(text), is_comment(text), cells, _values(cells))


def _values(cells: Sequence[str]) -> frozenset[int]:
    judged = enumerate(cells[:_JUDGED])
    return frozenset(j for j, c in judged if is_number(c) or is_missing(c) or is_timestamp(c))


def _header(
    lines: list[_Line], first: _Line, typical: int, width: int, names: Collection[str]
) -> _Line | None:
    """The row with most of the wanted names, or else the fullest row of text above the samples.

    An instrument's settings can be as full, but they come before the header, and units after it.
    """
    above = [line for line in lines if line.number < first.number and not line.comment]
    settings = max((x.number for x in above if x.columns & first.columns), default=0)
    over_units = {a.number for a, b in pairwise(above) if _are_units(b.cells)}

    def merit(line: _Line) -> tuple[int, bool, bool, bool, int, bool, bool]:
        named = hits(line.cells[:_JUDGED], names)
        size = sum(map(bool, line.cells))
        fits = abs(filled(line.cells) - width) <= (0 if line.comment else 1)
        if line.comment and not fits:
            named = 0
        timed = bool(line.cells) and names_time(line.cells[0])
        place = not line.comment, line.number >= settings
        full = (fits or (timed and not line.comment and size > width)) and 2 * size > width
        return named, full, *place, min(size, width), timed, not _are_units(line.cells)

    def may_be_header(line: _Line) -> bool:
        named, fits, _, _, size, _, _ = merit(line)
        if line.values >= typical:
            return line.values < len(line.cells) and line.number <= first.number and named >= 2
        if line.number > first.number:
            return named >= 2 and not line.comment
        if line.values:  # channels may be known by their numbers
            return named >= 2 or (fits and line.number in over_units and line.has_text({0}))
        if not named and _is_message(line.cells):
            return False
        return named > 0 or fits or (2 * size > width and not line.comment) or _fits(line, width)

    return max(filter(may_be_header, lines), key=merit, default=None)


def _is_message(cells: Sequence[str]) -> bool:
    return all(":" in c or "=" in c for c in cells) and any(map(_SETTING.match, cells))


def _are_units(cells: Sequence[str]) -> bool:
    return 2 * sum(map(is_unit, cells[:_JUDGED])) > sum(map(bool, cells[:_JUDGED]))


def _fits(line: _Line, width: int) -> bool:
    """Whether a line that is one cell falls into `width` names at commas."""
    return width > 1 and len(line.cells) == 1 and len(line.text.split(",")) == width


def _header_cells(header: _Line, separator: str, width: int) -> list[str]:
    """Above columns set off by spaces, names may hold spaces, or be set off in some other way."""
    if separator == SPACES and len(header.cells) != width:
        for pattern in (r"\s*\t\s*|\s{2,}", r"\s*,\s*"):
            if len(cells := re.split(pattern, header.text.strip())) == width:
                return cells
    return header.cells
