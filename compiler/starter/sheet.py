"""A data file's columns, read with no spec to say which of them matter."""

import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ddc.arrays import Array
from ddc.compiler.io.arrays import array_table, matrix_table
from ddc.compiler.io.decimals import is_missing, is_number
from ddc.compiler.io.files import open_file
from ddc.compiler.io.table import ALL, Rows, Table
from ddc.compiler.io.timestamps import is_timestamp
from ddc.compiler.io.variables import Variable
from ddc.compiler.signals.matrices import MATRICES, matrix_variable, matrix_variables
from ddc.errors import InputError

GLANCE = 20  # rows that tell a column of numbers from one of text


@dataclass(frozen=True)
class Sheet:
    table: Table
    data: str  # what follows `data` in the spec
    rows: Rows
    numbers: Mapping[int, Array]  # the columns that hold nothing else
    faults: Mapping[int, InputError]  # columns of numbers with a bad cell
    stamps: tuple[int, ...]  # columns of dates or times of day
    matrices: bool = False  # the table was put together from X0, U0 and X1


def read_sheet(path: Path, folder: Path, names: Collection[str]) -> Sheet:
    """`folder` is the spec's, and `names` are headers that the file is known to have."""
    contents = open_file(path.name, path, names)
    if files := _matrix_files(path):
        data = ",\n".join(f"{name} = {_path(file, folder)}" for name, file in files.items())
        tables = [_only_table(name, file) for name, file in files.items()]
        return _from_matrices(path.name, tables, data)
    if isinstance(contents, Table):
        return _from_table(contents, _path(path, folder))
    if set(MATRICES) <= {variable.name for variable in contents}:
        matrices = matrix_variables(path.name, contents)
        tables = [matrix_table(f"{name} in {path.name}", v.values) for name, v in matrices.items()]
        return _from_matrices(path.name, tables, _path(path, folder))
    return _from_table(array_table(path.name, contents), _path(path, folder))


def _path(path: Path, folder: Path) -> str:
    """In quotes. Links to folders are followed, as they are when `..` is opened."""
    real = path.parent.resolve() / path.name
    with suppress(ValueError):  # another drive has no relative path
        real = Path(os.path.relpath(real, folder.resolve()))
    text = real.as_posix()
    if '"' in text or not all(c.isprintable() or c in "\u00a0\u202f\u3000" for c in text):
        fix = "rename it, with no double quote or control character"
        raise InputError(f"the path {text!r} cannot be written in a spec", fix)
    return f'"{text}"'


def _matrix_files(path: Path) -> dict[str, Path]:
    """The three files whose names differ only in X0, U0 and X1, if this is one of them."""
    for before, found, after in (path.name.rpartition(name) for name in MATRICES):
        files = {name: path.with_name(before + name + after) for name in MATRICES}
        if found and all(file.is_file() for file in files.values()):
            return files
    return {}


def _only_table(name: str, path: Path) -> Table:
    contents = open_file(path.name, path)
    if isinstance(contents, Table):
        return contents
    return matrix_table(path.name, matrix_variable(path.name, contents, name).values)


def _from_matrices(source: str, tables: Sequence[Table], data: str) -> Sheet:
    """Samples run along the longer side of each."""
    columns = (table.numbers(range(len(table.headers))) for table in tables)
    X0, U0, X1 = (m if len(m) < m.shape[1] else m.T for m in columns)
    if X0.shape != X1.shape or X0.shape[1] != U0.shape[1]:
        shapes = ", ".join(f"{len(m)} by {m.shape[1]}" for m in (X0, U0, X1))
        fix = "give a row for each signal and a column for each sample"
        raise InputError(f"the shapes of X0, U0 and X1 do not agree: {shapes}", fix)
    names = [f"x{i + 1}" for i in range(len(X0))]
    names += [f"u{j + 1}" for j in range(len(U0))] + [f"{name}_dot" for name in names]
    signals = [*X0, *U0, *X1]
    table = array_table(source, list(map(Variable, names, signals)))
    return Sheet(table, data, ALL, dict(enumerate(signals)), {}, (), matrices=True)


def _from_table(table: Table, data: str) -> Sheet:
    count = table.cells.count()
    if len(table.headers) > max(count, 200):
        fix = "save a column for each signal, or three matrices whose names hold X0, U0 and X1"
        raise InputError(f"{table.source} seems to have a row for each signal", fix)
    tops = [table.cells.texts(j, (0, GLANCE)) for j in range(len(table.headers))]
    numeric = [j for j, top in enumerate(tops) if _are_numbers(top, min(count, GLANCE))]
    stamps = tuple(
        j for j, top in enumerate(tops) if j not in numeric and any(map(is_timestamp, top))
    )
    rows = ALL
    numbers, faults = _numbers(table, numeric, rows)
    if faults and count > 2:  # a logger that is stopped leaves its last row unfinished
        whole, fewer = _numbers(table, numeric, (0, count - 1))
        if len(fewer) < len(faults):
            rows, numbers, faults = (0, count - 1), whole, fewer
    return Sheet(table, data, rows, numbers, faults, stamps)


def _are_numbers(cells: Sequence[str], expected: int) -> bool:
    """A variable that is shorter than the others, such as a gain saved beside them, is not."""
    filled = [cell for cell in cells if cell and not is_missing(cell)]
    return len(cells) == expected and 2 * sum(map(is_number, filled)) > len(filled)


def _numbers(
    table: Table, columns: Sequence[int], rows: Rows
) -> tuple[dict[int, Array], dict[int, InputError]]:
    numbers, faults = {}, {}
    with suppress(InputError):
        if columns:
            return dict(zip(columns, table.numbers(columns, rows), strict=True)), {}
    for j in columns:
        try:
            numbers[j] = table.numbers([j], rows)[0]
        except InputError as fault:
            faults[j] = fault
    return numbers, faults
