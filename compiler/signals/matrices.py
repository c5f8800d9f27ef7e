"""The paper's matrices X0, U0 and X1 as one experiment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array
from ddc.compiler.io.headers import bare, loose
from ddc.compiler.io.matrix_names import MATRICES, lacking
from ddc.compiler.io.table import BadCell, Table
from ddc.compiler.io.variables import Variable, Variables, ambiguous, distinct
from ddc.compiler.signals.columns import X1_key, default_names
from ddc.compiler.signals.error_codes import screened
from ddc.compiler.signals.experiment import Experiment, assembled, evenly_spaced
from ddc.compiler.signals.recording import Recording, check_rows, magnitude_fault, selected_rows
from ddc.dsl.spec import Spec
from ddc.errors import InputError


@dataclass(frozen=True)
class _Matrix:
    name: str
    table: Table
    keys: tuple[str, ...]  # its signals
    shape: tuple[int, int]

    @property
    def samples(self) -> int:
        return self.shape[1] if self.shape[0] == len(self.keys) else self.shape[0]


def matrix_variables(source: str, variables: Variables) -> dict[str, Variable]:
    if absent := [name for name in MATRICES if all(v.name != name for v in variables)]:
        raise lacking(source, absent[0], variables)
    return {name: matrix_variable(source, variables, name) for name in MATRICES}


def matrix_variable(source: str, variables: Variables, name: str) -> Variable:
    """The only variable, or the only one of this name."""
    found = variables if len(variables) == 1 else [v for v in distinct(variables) if v.name == name]
    if len(found) > 1:
        raise ambiguous(source, name, found)
    if not found:
        fix = f'save the matrix alone or under the name {name}, or write "{source}:VARIABLE"'
        raise InputError(f"{source} has no one variable to take as {name}", fix)
    return found[0]


def matrix_experiment(source: str, tables: Mapping[str, Table], spec: Spec) -> Experiment:
    if spec.data.columns:
        cause = "`column` does not apply to the matrices X0, U0 and X1"
        fix = "remove it; the signals are in the order of `states` and `inputs`"
        raise InputError(cause, fix, spec.spans.get("column"))
    keys = (spec.states, spec.drives, tuple(X1_key(spec, x) for x in spec.states))
    matrices = [_matrix(name, tables[name], k) for name, k in zip(MATRICES, keys, strict=True)]
    if len({matrix.samples for matrix in matrices}) > 1:
        counts = ", ".join(f"{m.table.source} has {m.samples}" for m in matrices)
        fix = "give X0, U0 and X1 at the same instants"
        raise InputError(f"the matrices differ in their number of samples: {counts}", fix)
    check_rows(source, spec, matrices[0].samples)
    signals = {
        key: signal
        for m in matrices
        for key, signal in zip(m.keys, _signals(m, _is_transposed(m, matrices), spec), strict=True)
    }
    raw = screened(source, signals, spec)
    for matrix in matrices:
        _check_sizes(matrix, _is_transposed(matrix, matrices), raw.columns, spec)
    recording = Recording(
        source=source,
        rows=selected_rows(spec)[0] + np.arange(len(signals[spec.drives[0]])),
        signals=raw.columns,
        notes=tuple(note for m in matrices for note in m.table.notes) + raw.notes,
        warnings=tuple(warning for m in matrices for warning in m.table.warnings),
        unread=raw.unread,
    )
    return assembled([evenly_spaced(recording, spec)], (), spec)


def _matrix(name: str, table: Table, keys: tuple[str, ...]) -> _Matrix:
    shape = table.cells.count(), len(table.headers)
    if len(keys) not in shape:
        raise InputError(
            f"{table.source} is {shape[0]} by {shape[1]}, but {name} needs a row for each of "
            + ", ".join(keys),
            "give a row for each signal and a column for each sample, with no labels or index",
        )
    return _Matrix(name, table, keys, shape)


def _is_transposed(matrix: _Matrix, matrices: Sequence[_Matrix]) -> bool:
    """A square matrix is transposed if its header names the signals, or if the others are."""
    if matrix.shape[0] != matrix.shape[1]:
        return matrix.shape[0] != len(matrix.keys)
    others = [m.shape[0] != len(m.keys) for m in matrices if m.shape[0] != m.shape[1]]
    return _named_order(matrix) is not None or (bool(others) and all(others))


def _named_order(matrix: _Matrix) -> list[int] | None:
    """The column of each signal, if the header names them all."""
    columns = {bare(header): j for j, header in enumerate(matrix.table.headers) if header}
    order = []
    for key in matrix.keys:
        names = map(loose, (*default_names(key), key.rstrip("'+")))
        order += [columns[name] for name in names if name in columns][:1]
    return order if len(set(order)) == len(matrix.keys) else None


def _signals(matrix: _Matrix, transposed: bool, spec: Spec) -> Array:
    table, (start, stop) = matrix.table, selected_rows(spec)
    if transposed:
        return table.numbers(_columns(matrix), (start, stop))
    return table.numbers(range(matrix.samples)[start:stop]).T


def _columns(matrix: _Matrix) -> list[int]:
    """Of each signal, in a matrix that is transposed."""
    return _named_order(matrix) or list(range(len(matrix.keys)))


def _check_sizes(
    matrix: _Matrix, transposed: bool, signals: Mapping[str, Array], spec: Spec
) -> None:
    for i, key in enumerate(matrix.keys):
        if fault := magnitude_fault(signals[key], spec, key):
            k = selected_rows(spec)[0] + fault.row
            row, column = (k, _columns(matrix)[i]) if transposed else (i, k)
            raise matrix.table.error(BadCell(row, column, fault.cause, fault.fix))
