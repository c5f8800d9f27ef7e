"""A data file's columns, read with no spec to say which of them matter."""

import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ddc.arrays import Array, Mask
from ddc.compiler.io.arrays import array_table, matrix_table
from ddc.compiler.io.decimals import is_missing, is_number, is_truth
from ddc.compiler.io.files import file_and_part, open_file
from ddc.compiler.io.matrix_names import MATRICES, Triple, is_matrix, only_triple, triples_in
from ddc.compiler.io.table import ALL, Rows, Table
from ddc.compiler.io.timestamps import is_timestamp
from ddc.compiler.io.variables import (
    Variable,
    Variables,
    outside_arrays,
    runs_in,
    several_arrays,
    signal_count,
    with_arrays,
)
from ddc.compiler.signals.cells import sparse_numbers
from ddc.compiler.signals.matrices import matrix_variable, matrix_variables
from ddc.compiler.starter.names import INPUT_KINDS, kind_of
from ddc.compiler.starter.shapes import is_stepwise, successors_or_rates
from ddc.errors import InputError

GLANCE = 20  # rows that tell a column of numbers from one of text
FEW_CELLS = 0.2  # of a column: so few that are empty are faults, and not a way of logging


@dataclass(frozen=True)
class Sheet:
    table: Table
    data: str  # what follows `data` in the spec
    rows: Rows
    kept: Mask  # which of those rows are samples, and not commands alone
    numbers: Mapping[int, Array]  # the columns that hold nothing else, as the spec prepares them
    faults: Mapping[int, InputError]  # columns of numbers with a bad cell
    stamps: tuple[int, ...]  # columns of dates or times of day
    matrices: bool = False  # the table was put together from X0, U0 and X1
    evidence: str = ""  # of whether X1 holds successors
    sparse: tuple[int, ...] = ()  # inputs that keep their value across empty cells
    turns: Mapping[int, float] = field(default_factory=dict)  # of the angles that are unwrapped
    factors: Mapping[int, float] = field(default_factory=dict)  # of the states that are scaled


def read_sheet(path: Path, folder: Path, names: Collection[str], inputs: Collection[str]) -> Sheet:
    """`folder` is the spec's. The file is known to have the headers `names`, and these `inputs`."""
    contents = open_file(path.name, path, names)
    if files := _matrix_files(path):
        data = ",\n".join(f"{name} = {_path(file, folder)}" for name, file in files.items())
        tables = [_only_table(name, file) for name, file in files.items()]
        return _from_matrices(path.name, tables, data)
    if isinstance(contents, Table):
        return _from_table(contents, _path(path, folder), inputs)
    source, data, variables = path.name, _path(path, folder), _one_run(path.name, contents)
    exact = [v for v in variables if v.name in MATRICES]
    if len({v.name for v in exact}) < len(MATRICES):
        triples = [] if names or inputs else list(filter(_needs_naming, triples_in(variables)))
        if triples:
            triple = only_triple(source, triples)
            if not triple.variables[
                0
            ].run:  # otherwise each run is read by these names, with a note
                data = ",\n".join(triple.entries(_path(file_and_part(path)[0], folder)[1:-1]))
            return _from_matrices(source, _tables(source, triple.variables), data, triple)
        if names or inputs or len({v.name for v in exact}) < 2 or not any(map(is_matrix, exact)):
            return _from_table(array_table(source, variables), data, inputs)
    matrices = matrix_variables(source, variables)
    return _from_matrices(source, _tables(source, list(matrices.values())), data)


def _one_run(source: str, variables: Variables) -> Variables:
    """The variables outside any structure array, if they hold a log, or else its longest run."""
    plain = outside_arrays(variables)
    if signal_count(plain) > 1:
        return plain
    arrays = {
        array: longest
        for array, runs in runs_in(variables).items()
        if signal_count(longest := max(runs.values(), key=_numbers_in)) > 1
    }
    if len(arrays) > 1:
        raise several_arrays(source, arrays)
    return next(iter(arrays.values()), with_arrays(variables))


def _numbers_in(variables: Variables) -> int:
    return sum(v.values.size for v in variables if isinstance(v.values, np.ndarray))


def _needs_naming(triple: Triple) -> bool:
    """x beside x_dot, dx or x_next is read as columns, which keeps the names and any clock."""
    state, _, last = (v.name for v in triple.variables)
    return state not in ("x", "X") or last not in (f"{state}_dot", f"d{state}", f"{state}_next")


def _tables(source: str, matrices: Variables) -> list[Table]:
    return [matrix_table(f"{v.name} in {source}", v.values) for v in matrices]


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


def _from_matrices(
    source: str, tables: Sequence[Table], data: str, triple: Triple | None = None
) -> Sheet:
    """Samples run along the longer side of each."""
    columns = (table.numbers(range(len(table.headers))) for table in tables)
    X0, U0, X1 = (m if len(m) < m.shape[1] else m.T for m in columns)
    if X0.shape != X1.shape or X0.shape[1] != U0.shape[1]:
        shapes = ", ".join(f"{len(m)} by {m.shape[1]}" for m in (X0, U0, X1))
        fix = "give a row for each signal and a column for each sample"
        raise InputError(f"the shapes of X0, U0 and X1 do not agree: {shapes}", fix)
    names = [f"x{i + 1}" for i in range(len(X0))]
    discrete, evidence = successors_or_rates(X0, X1)
    if triple and triple.discrete is not None and (triple.discrete != discrete or not evidence):
        discrete, evidence = triple.discrete, f"their name, {triple.variables[2].name}, says so"
    ending = "_next" if discrete else "_dot"
    names += [f"u{j + 1}" for j in range(len(U0))] + [name + ending for name in names]
    signals = [*X0, *U0, *X1]
    table = array_table(source, list(map(Variable, names, signals)))
    kept = np.ones(X0.shape[1], dtype=bool)
    return Sheet(table, data, ALL, kept, dict(enumerate(signals)), {}, (), True, evidence)


def _from_table(table: Table, data: str, inputs: Collection[str]) -> Sheet:
    count = table.cells.count()
    if len(table.headers) > max(count, 200):
        fix = "save a column for each signal, or three matrices whose names hold X0, U0 and X1"
        raise InputError(f"{table.source} seems to have a row for each signal", fix)
    tops = [table.cells.texts(j, (0, GLANCE)) for j in range(len(table.headers))]
    numeric = [j for j, top in enumerate(tops) if _are_numbers(top, min(count, GLANCE))]
    stamps = tuple(
        j for j, top in enumerate(tops) if j not in numeric and any(map(is_timestamp, top))
    )
    driving = [
        j
        for j, header in enumerate(table.headers)
        if kind_of(header) in INPUT_KINDS or {header, str(j + 1)} & set(inputs)
    ]
    late = [j for j in driving if not any(tops[j]) and any(table.cells.texts(j, ALL))]
    numeric = sorted(numeric + late)

    def read(rows: Rows) -> Sheet:
        kept = np.ones((rows[1] or count) - rows[0], dtype=bool)
        sheet = Sheet(table, data, rows, kept, *_numbers(table, numeric, rows), stamps)
        return _with_held(sheet, driving) if sheet.faults else sheet

    sheet = read(ALL)
    # A logger that is stopped, or a monitor that is opened late, leaves a row unfinished.
    for rows in ((0, count - 1), (1, None), (1, count - 1)):
        if sheet.faults and count > 2 and len((cut := read(rows)).faults) < len(sheet.faults):
            sheet = cut
    return sheet


def _with_held(sheet: Sheet, driving: Collection[int]) -> Sheet:
    """With the commands that are logged only when they change, if there are any."""
    held = {}
    for j in (j for j in sheet.faults if j in driving or not driving):
        with suppress(InputError):
            values = sparse_numbers(sheet.table, [j], sheet.rows, [j])[0]
            given = np.flatnonzero(~np.isnan(values))
            if len(given) < 2:
                continue
            whole = values[given[(np.cumsum(~np.isnan(values)) - 1).clip(min=0)]]
            if is_stepwise(whole) or (j in driving and len(given) < (1 - FEW_CELLS) * len(values)):
                held[j] = whole
    if not held:
        return sheet
    numbers, kept = {**sheet.numbers, **held}, sheet.kept
    for j in (j for j in sheet.faults if j not in held):
        with suppress(InputError):  # it may be empty just where a row holds a command
            values = sparse_numbers(sheet.table, [j, *held], sheet.rows, held)[0]
            if kept.all() or np.array_equal(kept, ~np.isnan(values)):
                numbers[j], kept = values, ~np.isnan(values)
    if np.count_nonzero(kept) < 2:
        return sheet
    faults = {j: fault for j, fault in sheet.faults.items() if j not in numbers}
    numbers = {j: numbers[j][kept] for j in sorted(numbers)}
    return replace(sheet, kept=kept, numbers=numbers, faults=faults, sparse=tuple(held))


def _are_numbers(cells: Sequence[str], expected: int) -> bool:
    """A variable that is shorter than the others, such as a gain saved beside them, is not."""
    filled = [cell for cell in cells if cell and not is_missing(cell)]
    return len(cells) == expected and 2 * sum(is_number(c) or is_truth(c) for c in filled) > len(
        filled
    )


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
