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
    clock: int | None = None  # the column that holds the time, if the format says so
    paths: tuple[str, ...] = ()  # such as "old.x" for each column, if the file has structures

    def numbers(self, columns: Sequence[int], rows: Rows = ALL) -> Array:
        try:
            return self.cells.numbers(columns, rows)
        except BadCell as fault:
            raise self.error(fault) from None

    def label(self, column: int) -> str:
        header = self.name(column) if column < len(self.headers) else ""
        return f"column {column + 1}" + (f" ({quoted(header)})" if header else "")

    def name(self, column: int) -> str:
        """The header or, if another column has it too, the path."""
        header = self.headers[column]
        return self.paths[column] if self.paths and self.headers.count(header) > 1 else header

    def at_path(self, path: str) -> list[int]:
        """The columns that have this path, or failing that a path which ends in it."""
        exact = [j for j, own in enumerate(self.paths) if path in (own, f".{own}")]
        return exact or [j for j, own in enumerate(self.paths) if own.endswith(f".{path}")]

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
