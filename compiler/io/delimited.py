"""Tables of text, read in batches so that a long log is never held as text."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from ddc.arrays import Array
from ddc.compiler.io.decimals import BadNumber, decimal_mark, is_number, number, reads_two_ways
from ddc.compiler.io.layout import Layout, layout_of, separator_of
from ddc.compiler.io.lines import SPACES, Record, filled, is_comment, records, split, uncommented
from ddc.compiler.io.table import ALL, BadCell, Rows, Table, quoted
from ddc.errors import InputError

Lines = Callable[[], Iterable[str]]  # gives the lines afresh at each call

_HEAD = 300  # lines with digits from which the layout and the decimal mark are judged
_BATCH = 5000
_NUMERIC = "-0123456789"  # a line that starts with one of these is no comment
_COMMA_TO_POINT = str.maketrans(",.", ".?")


def text_table(
    source: str, lines: Lines, names: Collection[str], separator: str = "", noun: str = "line"
) -> Table:
    """`names` are the headers that the spec may want. `noun` is what messages call a line."""
    head = head_of(lines())
    layout = layout_of(head, separator or separator_of(head, names), names) if head else None
    if layout is None:
        raise _no_samples(source)
    cells = TextCells(lines, layout, noun)
    width = max(layout.width, min(len(layout.header), layout.usual), filled(layout.header))
    headers = layout.header[:width] or ("",) * width
    notes = tuple(left_out(source, noun, layout.skipped, "as a title or units"))
    if layout.lacking:
        lacking = ", ".join(quoted(headers[j]) for j in layout.lacking[:10])
        notes += (f"{source}: the rows have no cells for the last of the headers: {lacking}.",)
    return Table(source, headers, cells, layout.units, notes, tuple(_doubts(source, cells)))


def rewritten_table(
    source: str, rows: Sequence[str], headers: Sequence[str], units: Sequence[str]
) -> Table:
    """For each line of a file, `rows` has a sample with tabs between its cells, or nothing."""
    if not headers or not any(row.strip() for row in rows):
        raise _no_samples(source)
    header = tuple(headers) if any(headers) else ()
    layout = Layout("\t", header, tuple(units), 1, len(headers), len(headers), ())
    cells = TextCells(lambda: (row + "\n" for row in rows), layout, "line")
    return Table(source, tuple(headers), cells, layout.units)


def _no_samples(source: str) -> InputError:
    fix = "give a table with a column for each signal and a row for each sample"
    return InputError(f"{source} holds no rows of numbers", fix)


@dataclass(frozen=True)
class TextCells:
    lines: Lines
    layout: Layout
    noun: str

    def count(self) -> int:
        return sum(1 for _ in self._samples(ALL))

    def place(self, row: int) -> str:
        return next((f"{self.noun} {line}" for line, _ in self._samples((row, row + 1))), "")

    def first_break(self, rows: Rows) -> int | None:
        steps = np.array([b[0] - a[0] for a, b in pairwise(self._samples(rows))])
        longer = np.flatnonzero(steps > (steps.min() if steps.size else 0))
        return rows[0] + int(longer[0]) + 1 if longer.size else None

    def texts(self, column: int, rows: Rows) -> list[str]:
        cells = (split(text, self.layout.separator) for _, text in self._samples(rows))
        return [row[column] if column < len(row) else "" for row in cells]

    def numbers(self, columns: Sequence[int], rows: Rows) -> Array:
        if lacking := [j for j in columns if j in self.layout.lacking]:
            cause = f"the rows are short: they have {self.layout.width} cells, and none for this"
            fix = "log this signal too; or, if another is missing, remove that from the header"
            raise BadCell(rows[0], lacking[0], cause, fix)
        mark = self._mark(columns, rows)
        samples, row = self._samples(rows), rows[0]
        parts = [np.empty((len(columns), 0))]
        while batch := [text for _, text in islice(samples, _BATCH)]:
            part = self._at_once(batch, columns, mark)
            if part is None:
                part = np.array([self._row(t, k, columns, mark) for k, t in enumerate(batch, row)])
            parts.append(part.T)
            row += len(batch)
        return np.concatenate(parts, axis=1)

    def opening(self, rows: Rows = ALL) -> list[list[str]]:
        """The cells of the first few samples."""
        return [split(t, self.layout.separator) for _, t in islice(self._samples(rows), _HEAD)]

    def _samples(self, rows: Rows) -> Iterator[Record]:
        start = self.layout.start
        body = (
            record
            for record in records(self.lines(), self.layout.separator)
            if record[0] >= start and (record[1][0] in _NUMERIC or not is_comment(record[1]))
        )
        return islice(body, *rows)

    def _mark(self, columns: Sequence[int], rows: Rows) -> str:
        """The decimal mark of the first cells that show one, in these columns if they do."""
        opening = self.opening(rows)
        used = (row[j] for row in opening for j in columns[:_HEAD] if j < len(row))
        if mark := decimal_mark(used):
            return mark
        if self.layout.separator == ",":
            return "."
        for _, text in self._samples(rows):
            cells = split(text, self.layout.separator) if "," in text or "." in text else []
            if mark := decimal_mark(cells[j] for j in columns if j < len(cells)):
                return mark
        return decimal_mark(cell for row in opening for cell in row[:_HEAD]) or "."

    def _row(self, text: str, row: int, columns: Sequence[int], mark: str) -> list[float]:
        cells = split(text, self.layout.separator)
        if fault := self._misfit(cells, row):
            raise fault
        values = []
        for column in columns:
            try:
                values.append(number(cells[column] if column < len(cells) else "", mark))
            except BadNumber as error:
                raise BadCell(row, column, error.cause, error.fix) from None
        return values

    def _misfit(self, cells: list[str], row: int) -> BadCell | None:
        """In a row of the wrong length, no cell is known to be in its own column."""
        width, count = self.layout.width, filled(cells)
        as_header = self.layout.header and not self.layout.lacking
        expected = f"the header has {width}" if as_header else f"other rows have {width}"
        if count < width and len(cells) < max(width, self.layout.usual):
            cause = f"the row is short: it has {count} of its cells, and {expected}"
            return BadCell(row, count, cause)
        if self.layout.lacking:  # a remark may fill them now and then, but a number has shifted
            fits = count <= len(self.layout.header) and not any(map(is_number, cells[width:]))
        else:
            fits = len(cells) == len(self.layout.header)
        if count > width and not fits:
            fix = "give every column a header, and quote any cell that holds the separator"
            return BadCell(row, width, f"the row has {count} cells, but {expected}", fix)
        return None

    def _at_once(self, batch: list[str], columns: Sequence[int], mark: str) -> Array | None:
        """NumPy's reading of a regular batch, or None to have it read a cell at a time."""
        separator = self.layout.separator
        lines = _unquoted(batch, separator)
        if lines is None or not self._is_regular(lines) or mark == separator:
            return None
        if mark == ",":
            lines = [line.translate(_COMMA_TO_POINT) for line in lines]
        delimiter = None if separator == SPACES else separator
        try:
            part = np.loadtxt(lines, delimiter=delimiter, usecols=columns, comments=None, ndmin=2)
        except ValueError:
            return None
        return part if len(part) == len(batch) and np.isfinite(part).all() else None

    def _is_regular(self, lines: list[str]) -> bool:
        separator, width, usual = self.layout.separator, self.layout.width, self.layout.usual
        if separator == SPACES:
            plain = not "".join(lines).encode().translate(None, b"0123456789+-.,eE \t\n")
            return plain and {len(line.split()) for line in lines} == {width}
        if usual < width or {line.count(separator) for line in lines} != {usual - 1}:
            return False
        return usual in (width, len(self.layout.header)) or all(
            line.rstrip(separator + " \n").count(separator) < width for line in lines
        )


def _unquoted(lines: list[str], separator: str) -> list[str] | None:
    """The lines without their quotes, unless a quote does more than wrap one whole cell."""
    text = "".join(lines)
    if '"' not in text:
        return lines
    pieces = text.split('"')
    inside, edges = "".join(pieces[1::2]), separator + "\n"
    if separator in inside or "\n" in inside or len(pieces) % 2 == 0:
        return None
    outside = {"\n" + pieces[0], *pieces[2:-1:2], pieces[-1] + "\n"}
    if not all(piece and piece[0] in edges and piece[-1] in edges for piece in outside):
        return None
    return [line.replace('"', "") for line in lines]


def head_of(lines: Iterable[str]) -> list[str]:
    """Enough of the first lines to get well past any preamble."""
    head, numeric = [], 0
    for line in islice(lines, 20 * _HEAD):
        head.append(line)
        numeric += line.lstrip(' \t"+-,;')[:1].isdigit()
        if numeric == _HEAD:
            break
    return head


def left_out(source: str, noun: str, lines: Sequence[int], reason: str) -> Iterator[str]:
    if lines:
        more = f" and {len(lines) - 1} more like it were" if len(lines) > 1 else " was"
        yield f"{source}: {noun} {lines[0]}{more} skipped {reason}."


def _commented_samples(cells: TextCells) -> list[int]:
    """The comments that would be whole rows of numbers without their marks."""
    separator, width = cells.layout.separator, cells.layout.width
    marked = ((n, line) for n, line in enumerate(cells.lines(), 1) if line[:1] not in _NUMERIC)
    rows = ((n, split(uncommented(line), separator)) for n, line in marked if is_comment(line))
    return [n for n, row in rows if len(row) >= width and 2 * sum(map(is_number, row)) > width]


def _doubts(source: str, cells: TextCells) -> Iterator[str]:
    """Readings that are the likeliest by far, but not certain."""
    yield from left_out(source, cells.noun, _commented_samples(cells), "as commented-out data")
    opening = cells.opening()
    first = opening[0] if opening else []
    if not cells.layout.header and len(first) > 1 and first == list(map(str, range(len(first)))):
        yield f"{source}: the first row counts 0, 1, ... as a header might, but is read as data."
    if cells.layout.separator == ";":
        sample = [cell for row in opening for cell in row[:_HEAD]]
        doubtful = next((c for c in sample if "." in c and reads_two_ways(c)), None)
        if doubtful and decimal_mark(sample) is None:
            yield f"{source}: the point in {doubtful} is read as a decimal point."
