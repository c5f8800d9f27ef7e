"""What every format is read into: named columns whose cells are converted only when asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from ddc.arrays import Array
from ddc.errors import InputError

Rows = tuple[int, int | None]  # a slice of the samples, counted from 0
ALL: Rows = (0, None)


class Cells(Protocol):
    """The samples of a table. Rows and columns count from 0."""

    def count(self) -> int:
        """The number of rows."""

    def numbers(self, columns: Sequence[int], rows: Rows) -> Array:
        """A row of finite doubles for each of `columns`, or `BadCell`."""

    def texts(self, column: int, rows: Rows) -> list[str]:
        """The cells as they are written."""

    def place(self, row: int) -> str:
        """Where the row is in the file, such as "line 7", or nothing if it has no other name."""

    def first_break(self, rows: Rows) -> int | None:
        """The first row that is set off from the one before it by a blank line or a comment."""


class BadCell(Exception):
    """A fault at a row and, if it is known, a column. The table turns it into an InputError."""

    def __init__(self, row: int, column: int | None, cause: str, fix: str = "") -> None:
        super().__init__(row, column, cause, fix)
        self.row, self.column, self.cause, self.fix = row, column, cause, fix


@dataclass(frozen=True)
class Table:
    source: str
    headers: tuple[str, ...]  # one for each column; empty text where it has no name
    cells: Cells
    units: tuple[str, ...] = ()  # the row beneath the headers, if there is one
    notes: tuple[str, ...] = ()  # sentences on rows that were not taken as samples
    warnings: tuple[str, ...] = ()
    durations: tuple[int, ...] = ()  # columns that are in seconds, whatever their headers say

    def numbers(self, columns: Sequence[int], rows: Rows = ALL) -> Array:
        try:
            return self.cells.numbers(columns, rows)
        except BadCell as fault:
            raise self.error(fault) from None

    def label(self, column: int) -> str:
        header = self.headers[column] if column < len(self.headers) else ""
        return f"column {column + 1}" + (f" ({quoted(header)})" if header else "")

    def error(self, fault: BadCell) -> InputError:
        place = self.cells.place(fault.row)
        where = f"{self.source}, row {fault.row + 1}" + (f" ({place})" if place else "")
        if fault.column is not None:
            where += f", {self.label(fault.column)}"
        kept = rows_without(fault.row, last=fault.row + 1 == self.cells.count())
        fix = fault.fix or (
            "correct it; or delete the row, since a log with a clock may have gaps; "
            f"or keep one side of it, as with {kept}"
        )
        return InputError(f"{where}: {fault.cause}", fix)


def rows_without(row: int, last: bool = False) -> str:
    """The `rows` statements that keep the samples on one side of this one."""
    after = f"`rows {row + 2}..`"
    before = f"`rows 1..{row}`"
    return after if not row else before if last else f"{before} or {after}"


def quoted(text: str, limit: int = 40) -> str:
    """Text from a file, made safe and short enough for a message."""
    shown = "".join(c if c.isprintable() else "?" for c in text[:limit])
    return f'"{shown}..."' if len(text) > limit else f'"{shown}"'
