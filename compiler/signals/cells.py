"""Columns with empty cells, as a logger leaves them that writes a command only when it changes."""

from collections.abc import Collection, Sequence

import numpy as np

from ddc.arrays import Array
from ddc.compiler.io.decimals import BadNumber, decimal_mark, number
from ddc.compiler.io.table import BadCell, Rows, Table
from ddc.errors import InputError

_EMPTY = {"", "nan", "na", "n/a", "<na>", "#n/a", "null", "none"}  # as programs write no value
_OPENING = 300  # cells of each column from which the decimal mark is judged


def sparse_numbers(
    table: Table, columns: Sequence[int], rows: Rows, held: Collection[int]
) -> Array:
    """A row for each column, with NaN in the empty cells that are allowed.

    Those are the cells of the `held` columns. Where these have any, a row may also hold commands
    alone: it is from a logger that writes each message as it comes.
    """
    try:
        return table.numbers(columns, rows)
    except InputError as error:
        if not held:
            raise
        fault = error
    opening = rows[0], min(rows[0] + _OPENING, rows[1] or rows[0] + _OPENING)
    mark = decimal_mark(cell for j in columns for cell in table.cells.texts(j, opening)) or "."
    found = {j: _column(table, j, rows, mark) for j in held}
    if not any(np.isnan(values).any() for values in found.values()):
        raise fault
    others = [j for j in columns if j not in held]
    try:
        found |= zip(others, table.numbers(others, rows) if others else (), strict=True)
    except InputError as error:
        fault = error
        found |= {j: _column(table, j, rows, mark) for j in others}
        if not np.isnan(found[others[0]]).any():
            raise
    if len(set(map(len, found.values()))) > 1:
        raise fault
    if others:
        empty = np.isnan([found[j] for j in others])
        commands = empty.all(axis=0) & ~np.isnan([found[j] for j in held]).all(axis=0)
        if (stray := np.argwhere((empty & ~commands).T)).size:
            row, k = stray[0].tolist()
            raise table.error(BadCell(rows[0] + row, others[k], "the cell holds no number"))
    return np.array([found[j] for j in columns])


def _column(table: Table, column: int, rows: Rows, mark: str) -> Array:
    """Only cells that hold no value are passed over. Any other fault of a row still counts."""
    cells = table.cells.texts(column, rows)
    values = np.full(len(cells), np.nan)
    for k, cell in enumerate(cells):
        if cell.casefold() not in _EMPTY:
            try:
                values[k] = number(cell, mark)
            except BadNumber as error:
                raise table.error(BadCell(rows[0] + k, column, error.cause, error.fix)) from None
    return values
