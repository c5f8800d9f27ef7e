"""From the first lines of a text table: its separator, its header and where its samples start."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from statistics import median_low, mode

from ddc.compiler.io.decimals import is_missing, is_number
from ddc.compiler.io.headers import hits
from ddc.compiler.io.lines import SPACES, filled, is_comment, records, split, uncommented
from ddc.compiler.io.timestamps import is_timestamp

# In order of preference. The comma is last because it may be a decimal mark.
_SEPARATORS = ("\t", ";", "|", SPACES, ",")
_JUDGED = 200  # cells of a line that are looked at


@dataclass(frozen=True)
class Layout:
    separator: str
    header: tuple[str, ...]  # every cell of the header row; none if there is no header
    units: tuple[str, ...]
    start: int  # the line of the first sample
    width: int  # the columns that every row must have
    usual: int  # the cells in most rows, which is more with trailing separators
    skipped: tuple[int, ...]  # lines that are neither header nor title, and are not samples


@dataclass(frozen=True)
class _Line:
    number: int
    text: str
    comment: bool
    cells: list[str]
    values: int  # cells that are numbers, timestamps or words such as NaN


def separator_of(head: Sequence[str], names: Collection[str]) -> str:
    """The separator that lays bare the wanted names and the most numbers."""
    if declared := re.fullmatch(r'"?sep=([,;|\t])"?\s*', head[0], re.I):
        return declared[1]
    body = [line[:4000] for line in head if line.strip() and not is_comment(line)]
    sample = body[len(body) // 2 :][-20:]
    top = [uncommented(line[:4000]) for line in head[:30]]

    def merit(separator: str) -> tuple[bool, int, int, bool]:
        rows = [split(line, separator) for line in sample]
        values = [_values(cells) for cells in rows] or [0]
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
    header = _header(lines, numeric, names)
    body = [line for line in numeric if header is None or line.number > header.number]
    if not body:
        return None
    usual = mode(len(line.cells) for line in body)
    if header is None:
        width = max(filled(line.cells) for line in body if len(line.cells) == usual)
        above = [line for line in lines if line.number < body[0].number and not line.comment]
        wide = tuple(line.number for line in above if filled(line.cells) >= width)
        return Layout(separator, (), (), body[0].number, width, usual, wide)
    cells = _header_cells(header, separator, filled(body[0].cells))
    between = [x for x in lines if header.number < x.number < body[0].number and not x.comment]
    above = [x for x in numeric if x.number < header.number and x.values >= body[0].values]
    units = tuple(between[0].cells) if between else ()
    skipped = tuple(line.number for line in above + between)
    return Layout(separator, tuple(cells), units, body[0].number, filled(cells), usual, skipped)


def _line(number: int, text: str, separator: str) -> _Line:
    cells = split(uncommented(text), separator)
    return _Line(number, uncommented(text), is_comment(text), cells, _values(cells))


def _values(cells: Sequence[str]) -> int:
    return sum(is_number(c) or is_missing(c) or is_timestamp(c) for c in cells[:_JUDGED])


def _header(lines: list[_Line], numeric: list[_Line], names: Collection[str]) -> _Line | None:
    """The row with most of the wanted names, or else the fullest row of text above the samples."""
    later = numeric[len(numeric) // 2 :]
    typical, width = mode(x.values for x in later), mode(filled(x.cells) for x in later)
    first = next(line.number for line in numeric if line.values >= typical)

    def merit(line: _Line) -> tuple[int, bool, bool, int]:
        named = hits(line.cells[:_JUDGED], names)
        size = sum(map(bool, line.cells))
        fits = abs(filled(line.cells) - width) <= (0 if line.comment else 1)
        if line.comment and not fits:
            named = 0
        return named, fits and 2 * size > width, not line.comment, min(size, width)

    def may_be_header(line: _Line) -> bool:
        if line.values >= typical:
            return line.values < len(line.cells) and line.number <= first and merit(line)[0] >= 2
        named, fits, _, size = merit(line)
        if line.number > first:
            return named >= 2 and not line.comment
        if line.values:
            return named >= 2
        return named > 0 or fits or (2 * size > width and not line.comment) or _fits(line, width)

    return max(filter(may_be_header, lines), key=merit, default=None)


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
