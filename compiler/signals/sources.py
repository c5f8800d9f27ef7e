"""The experiments that a spec's files, or the caller's arrays, hold."""

from collections.abc import Iterator
from contextlib import contextmanager

from ddc.compiler.io.arrays import array_table, matrix_table, variables_of
from ddc.compiler.io.files import open_file
from ddc.compiler.io.matrix_names import MATRICES
from ddc.compiler.io.table import Table
from ddc.compiler.io.variables import (
    outside_arrays,
    signal_count,
    with_arrays,
)
from ddc.compiler.signals.columns import wanted_names
from ddc.compiler.signals.contents import experiments_in
from ddc.compiler.signals.experiment import Experiment, experiment_of
from ddc.compiler.signals.matrices import (
    matrix_experiment,
    matrix_variable,
)
from ddc.dsl.spec import File, Spec
from ddc.errors import InputError, Span


def load(spec: Spec, arrays: object | None) -> tuple[list[str], list[Experiment]]:
    """The names of the sources, and their experiments. Arrays take the place of any files."""
    if arrays is not None:
        experiments = _from_arrays(spec, arrays)
        return [experiment.source for experiment in experiments], experiments
    if spec.data.matrices:
        files = [spec.data.matrices[name] for name in MATRICES]
        return [file.name for file in files], [_from_matrix_files(spec)]
    if not spec.data.files:
        raise InputError("there are no data", 'add `data "FILE.csv"` to the spec, or pass arrays')
    names = [part.name for file in spec.data.files for part in (file, *file.joined)]
    return names, [e for file in spec.data.files for e in _from_file(spec, file)]


def _from_arrays(spec: Spec, arrays: object) -> list[Experiment]:
    if not isinstance(arrays, list | tuple):
        return experiments_in("arrays", variables_of("arrays", arrays), spec)
    if not arrays:
        raise InputError("the list of experiments is empty", "give at least one")
    named = ((f"arrays[{k}]", item) for k, item in enumerate(arrays))
    return [e for name, item in named for e in experiments_in(name, variables_of(name, item), spec)]


def _from_file(spec: Spec, file: File) -> list[Experiment]:
    with _pointing_at(file.span):
        if file.joined:
            return [experiment_of([_joined_table(spec, f) for f in (file, *file.joined)], spec)]
        return experiments_in(file.name, open_file(file.name, file.path, wanted_names(spec)), spec)


def _joined_table(spec: Spec, file: File) -> Table:
    with _pointing_at(file.span):
        contents = open_file(file.name, file.path, wanted_names(spec))
        if isinstance(contents, Table):
            return contents
        if set(MATRICES) <= {v.name for v in contents} - wanted_names(spec):
            cause = f"{file.name} holds the matrices X0, U0 and X1, which have no clock"
            raise InputError(cause, "remove `with`, which joins logs on their clocks")
        plain = outside_arrays(contents)
        return array_table(file.name, plain if signal_count(plain) else with_arrays(contents))


def _from_matrix_files(spec: Spec) -> Experiment:
    tables = {name: _matrix_file(name, spec.data.matrices[name], spec) for name in MATRICES}
    with _pointing_at(spec.spans.get("data")):
        return matrix_experiment(tables["X1"].source, tables, spec)


def _matrix_file(name: str, file: File, spec: Spec) -> Table:
    with _pointing_at(file.span):
        contents = open_file(file.name, file.path, wanted_names(spec))
        if isinstance(contents, Table):
            return contents
        plain = [v for v in outside_arrays(contents) if v.name == name]
        return matrix_table(file.name, matrix_variable(file.name, plain or contents, name).values)


@contextmanager
def _pointing_at(span: Span | None) -> Iterator[None]:
    """Gives a place in the spec to errors that have none."""
    try:
        yield
    except InputError as error:
        error.span = error.span or span
        raise
