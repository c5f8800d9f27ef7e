"""Named arrays, from the API or from a MAT or NumPy file, as a table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddc.arrays import Array
from ddc.compiler.io.decimals import BadNumber, number
from ddc.compiler.io.frames import from_arrow, index_columns, is_arrow, shared_index
from ddc.compiler.io.parquet import arrow_variables
from ddc.compiler.io.table import BadCell, Rows, Table, quoted
from ddc.compiler.io.variables import Unreadable, Variable, Variables, distinct
from ddc.errors import InputError

_PICKLE_FIX = "save plain arrays of numbers, as with numpy.savez(file, x1=..., u=...)"


@dataclass(frozen=True)
class ArrayCells:
    """Vectors, of any type and length until they are used, or the rows of one matrix."""

    columns: tuple[NDArray[Any], ...] | NDArray[Any]

    def count(self) -> int:
        if isinstance(self.columns, np.ndarray):
            return int(self.columns.shape[1])
        return max(map(len, self.columns), default=0)

    def place(self, row: int) -> str:
        return ""

    def first_break(self, rows: Rows) -> int | None:
        return None

    def texts(self, column: int, rows: Rows) -> list[str]:
        return [str(cell).strip() for cell in self.columns[column][slice(*rows)]]

    def numbers(self, columns: Sequence[int], rows: Rows) -> Array:
        if isinstance(self.columns, np.ndarray):
            values = _finite(self.columns[list(columns), slice(*rows)])
            if values is not None:
                return values
        for j in columns:
            if len(self.columns[j]) == 1 and isinstance(cell := self.columns[j][0], Unreadable):
                raise BadCell(0, j, f"the variable {cell.cause}", cell.fix)
        lengths = [len(self.columns[j]) for j in columns]
        shortest, longest = min(lengths), max(lengths)
        if shortest < longest and (rows[1] is None or rows[1] > shortest):
            cause = f"the column ends after {shortest} values, but another has {longest}"
            fix = f"make them equally long or, if they start together, add `rows 1..{shortest}`"
            raise BadCell(shortest, columns[lengths.index(shortest)], cause, fix)
        return np.array([self._column(j, rows) for j in columns])

    def _column(self, column: int, rows: Rows) -> Array:
        cells = self.columns[column][slice(*rows)]
        if (values := _finite(cells)) is not None:
            return values
        values = np.empty(len(cells))
        for k, cell in enumerate(cells):
            try:
                values[k] = number(_text(cell))
            except BadNumber as error:
                raise BadCell(rows[0] + k, column, error.cause, error.fix) from None
        return values


def variables_of(source: str, data: Any) -> Variables:
    """The columns of a mapping, a data frame, a structured array or a plain matrix."""
    if is_arrow(data) and hasattr(data, "column_names"):
        return arrow_variables(data)
    return [
        Variable(
            name, from_arrow(values) if is_arrow(values) and hasattr(values, "to_numpy") else values
        )
        for name, values in _named(source, data)
    ]


def _named(source: str, data: Any) -> list[tuple[str, object]]:
    if isinstance(data, Mapping):
        columns = [(str(name), values) for name, values in data.items()]
        return [*columns, *shared_index(columns)]
    if isinstance(data, np.ndarray):
        return [(name, data[name]) for name in data.dtype.names or ()] or [("", data)]
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        columns = [(str(name), values) for name, values in data.items()]
        return [*columns, *index_columns(data.index, data.columns)]
    if hasattr(data, "columns") and hasattr(data, "__getitem__"):
        return [(str(name), data[name]) for name in getattr(data, "column_names", data.columns)]
    raise InputError(
        f"{source} is of type {type(data).__name__}, which holds no named columns",
        "give a mapping from names to arrays, a data frame, or a list of these",
    )


def array_table(source: str, variables: Variables) -> Table:
    columns = [(v, *column) for v in distinct(variables) for column in _columns(as_array(v.values))]
    if not columns:
        raise InputError(f"{source} holds no vectors", "give a vector for each signal")
    headers = tuple(_numbered(v.name, suffix).strip() for v, suffix, _ in columns)
    nested = any(v.scope for v in variables)
    paths = tuple(_numbered(v.path, suffix) for v, suffix, _ in columns if nested)
    kinds = (getattr(getattr(v.values, "dtype", None), "kind", "") for v, _, _ in columns)
    durations = tuple(j for j, kind in enumerate(kinds) if kind == "m")
    cells = ArrayCells(tuple(values for *_, values in columns))
    stacked = dict.fromkeys(v.array for v in variables if v.stacked)
    notes = tuple(f"{source}: each element of {array} is one sample." for array in stacked)
    return Table(source, headers, cells, notes=notes, durations=durations, paths=paths)


def matrix_table(source: str, values: object) -> Table:
    """A matrix just as it stands, with a vector as one row."""
    if isinstance(values, Unreadable):
        raise InputError(f"{source} {values.cause}", values.fix)
    matrix = np.atleast_2d(as_array(values))
    if matrix.ndim != 2 or not matrix.size:
        cause = f"{source} has the shape {quoted(str(matrix.shape))}, which is not a matrix"
        raise InputError(cause, "give a row for each signal and a column for each sample")
    return Table(source, ("",) * matrix.shape[1], ArrayCells(matrix.T))


def as_array(values: Any) -> NDArray[Any]:
    """Masked entries become NaN, and durations seconds."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        return np.where(np.ma.getmaskarray(values), np.nan, values.data.astype(object))
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):  # ragged lists, which are refused if they are used
        array = np.fromiter(values if isinstance(values, Sequence) else (), dtype=object)
    return np.asarray(array / np.timedelta64(1, "s")) if array.dtype.kind == "m" else array


def _columns(array: NDArray[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """A vector is one column. A matrix has numbered ones, with samples along its longer side."""
    array = array.squeeze() if array.ndim > 1 else array
    if array.ndim <= 1:
        yield "", array.reshape(-1)
    elif array.ndim == 2 and array.size:
        for j, column in enumerate(array if len(array) < array.shape[1] else array.T, 1):
            yield str(j), column


def _numbered(name: str, number: str) -> str:
    """x1 from x, and x1_dot from x_dot."""
    return name and re.sub(r"(_dot|_next)?\Z", rf"{number}\g<0>", name, count=1)


def _finite(cells: NDArray[Any]) -> Array | None:
    """The cells as doubles, if they are all finite real numbers."""
    if cells.dtype.kind not in "biuf":
        return None
    with np.errstate(all="ignore"):
        values = cells.astype(np.float64)
    return values if np.isfinite(values).all() else None


def _text(cell: Any) -> str:
    if isinstance(cell, bool | np.bool_ | np.floating):
        return repr(float(cell))
    if isinstance(cell, int) and cell.bit_length() > 1024:
        return "inf"
    return cell.decode("latin-1").strip() if isinstance(cell, bytes) else str(cell).strip()


def npy_variables(source: str, path: Path) -> Variables:
    try:
        return variables_of(source, np.load(path, allow_pickle=False))
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        raise InputError(f"{source} holds pickled objects, which are unsafe", _PICKLE_FIX) from None


def npz_variables(source: str, path: Path) -> Variables:
    """A pickled variable is refused only if it is used."""
    variables: list[Variable] = []
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        for name in archive.files:
            try:
                array = np.asarray(archive[name])
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                unsafe = Unreadable("is pickled, which is unsafe", _PICKLE_FIX)
                variables.append(Variable(name, unsafe))
            else:
                fields = _named(source, array)
                variables += [Variable(k or name, v, name if k else "") for k, v in fields]
    return variables
