"""The experiments that a spec's files, or the caller's arrays, hold."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from ddc.compiler.io.arrays import array_table, matrix_table, variables_of
from ddc.compiler.io.files import open_file
from ddc.compiler.io.table import Table
from ddc.compiler.io.variables import Variables, ambiguous
from ddc.compiler.signals.columns import find, wanted_names
from ddc.compiler.signals.experiment import Experiment, experiment_of
from ddc.compiler.signals.matrices import (
    MATRICES,
    matrix_experiment,
    matrix_variable,
    matrix_variables,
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
        if set(MATRICES) <= {v.name for v in contents} - wanted_names(spec):
            cause = f"{file.name} holds the matrices X0, U0 and X1, which have no clock"
            raise InputError(cause, "remove `with`, which joins logs on their clocks")
        return array_table(file.name, contents)


def _experiment(source: str, contents: Table | Variables, spec: Spec) -> Experiment:
    if isinstance(contents, Table):
        return experiment_of([contents], spec)
    wanted = wanted_names(spec)
    if len(set(MATRICES) & {v.name for v in contents} - wanted) < 2:
        table = array_table(source, contents)
        keys = (*spec.states, *spec.drives) if table.paths else ()
        used = [table.paths[j] for key in keys if (j := find(table, spec, key)) is not None]
        return _with_places(experiment_of([table], spec), used)
    matrices = matrix_variables(source, contents)
    scopes = {v.scope for v in matrices.values()}
    rivals = [v for v in contents if v.name in spec.drives and v.scope not in scopes]
    if rivals and any(scopes):
        raise ambiguous(source, "the input", [matrices["U0"], *rivals])
    tables = {name: matrix_table(f"{name} in {source}", v.values) for name, v in matrices.items()}
    used = [v.path for v in matrices.values()]
    return _with_places(matrix_experiment(source, tables, spec), used)


def _with_places(experiment: Experiment, paths: Sequence[str]) -> Experiment:
    """Variables from different structures may be from different runs, so they are listed."""
    if len({path.rpartition(".")[0] for path in paths}) < 2:
        return experiment
    listed = ", ".join(path.lstrip(".") for path in paths)
    note = f"{experiment.source}: the signals are taken from {listed}."
    return replace(experiment, notes=(*experiment.notes, note))


def _from_matrix_files(spec: Spec) -> Experiment:
    tables = {name: _matrix_file(name, spec.data.matrices[name], spec) for name in MATRICES}
    with _pointing_at(spec.spans.get("data")):
        return matrix_experiment(tables["X1"].source, tables, spec)


def _matrix_file(name: str, file: File, spec: Spec) -> Table:
    with _pointing_at(file.span):
        contents = open_file(file.name, file.path, wanted_names(spec))
        if isinstance(contents, Table):
            return contents
        return matrix_table(file.name, matrix_variable(file.name, contents, name).values)


@contextmanager
def _pointing_at(span: Span | None) -> Iterator[None]:
    """Gives a place in the spec to errors that have none."""
    try:
        yield
    except InputError as error:
        error.span = error.span or span
        raise
