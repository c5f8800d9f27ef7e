"""The experiments that a spec's files, or the caller's arrays, hold."""

from collections.abc import Iterator
from contextlib import contextmanager

from ddc.compiler.io.arrays import Variables, array_table, matrix_table, variables_of
from ddc.compiler.io.files import open_file
from ddc.compiler.io.table import Table
from ddc.compiler.signals.columns import wanted_names
from ddc.compiler.signals.experiment import Experiment, experiment_of
from ddc.compiler.signals.matrices import MATRICES, matrix_experiment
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
    return names, [_from_file(spec, file) for file in spec.data.files]


def _from_arrays(spec: Spec, arrays: object) -> list[Experiment]:
    if not isinstance(arrays, list | tuple):
        return [_experiment("arrays", variables_of("arrays", arrays), spec)]
    if not arrays:
        raise InputError("the list of experiments is empty", "give at least one")
    named = ((f"arrays[{k}]", item) for k, item in enumerate(arrays))
    return [_experiment(source, variables_of(source, item), spec) for source, item in named]


def _from_file(spec: Spec, file: File) -> Experiment:
    with _pointing_at(file.span):
        if file.joined:
            return experiment_of([_joined_table(spec, f) for f in (file, *file.joined)], spec)
        return _experiment(file.name, open_file(file.name, file.path, wanted_names(spec)), spec)


def _joined_table(spec: Spec, file: File) -> Table:
    with _pointing_at(file.span):
        contents = open_file(file.name, file.path, wanted_names(spec))
        if isinstance(contents, Table):
            return contents
        if set(MATRICES) <= dict(contents).keys() - wanted_names(spec):
            cause = f"{file.name} holds the matrices X0, U0 and X1, which have no clock"
            raise InputError(cause, "remove `with`, which joins logs on their clocks")
        return array_table(file.name, contents)


def _experiment(source: str, contents: Table | Variables, spec: Spec) -> Experiment:
    if isinstance(contents, Table):
        return experiment_of([contents], spec)
    variables = dict(contents)
    if len(set(MATRICES) & set(variables) - wanted_names(spec)) < 2:
        return experiment_of([array_table(source, contents)], spec)
    if absent := [name for name in MATRICES if name not in variables]:
        raise InputError(f"{source} lacks {absent[0]}", "give all of X0, U0 and X1")
    tables = {name: matrix_table(f"{name} in {source}", variables[name]) for name in MATRICES}
    return matrix_experiment(source, tables, spec)


def _from_matrix_files(spec: Spec) -> Experiment:
    tables = {name: _matrix_file(name, spec.data.matrices[name], spec) for name in MATRICES}
    with _pointing_at(spec.spans.get("data")):
        return matrix_experiment(tables["X1"].source, tables, spec)


def _matrix_file(name: str, file: File, spec: Spec) -> Table:
    with _pointing_at(file.span):
        contents = open_file(file.name, file.path, wanted_names(spec))
        if isinstance(contents, Table):
            return contents
        found = contents if len(contents) == 1 else [v for v in contents if v[0] == name]
        if len(found) != 1:
            fix = f"save the matrix alone, or under the name {name}"
            raise InputError(f"{file.name} has no one variable to take as {name}", fix)
        return matrix_table(file.name, found[0][1])


@contextmanager
def _pointing_at(span: Span | None) -> Iterator[None]:
    """Gives a place in the spec to errors that have none."""
    try:
        yield
    except InputError as error:
        error.span = error.span or span
        raise
