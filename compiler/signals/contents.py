"""What a file or a mapping holds for a spec: a log, the three matrices, or several runs."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ddc.compiler.io.arrays import array_table, matrix_table
from ddc.compiler.io.frames import INDEX
from ddc.compiler.io.matrix_names import MATRICES, Triple, naming_fix, only_triple, triples_in
from ddc.compiler.io.table import Table
from ddc.compiler.io.variables import (
    Unreadable,
    Variable,
    Variables,
    ambiguous,
    outside_arrays,
    runs_in,
    several_arrays,
    with_arrays,
)
from ddc.compiler.signals.columns import find, wanted_names
from ddc.compiler.signals.experiment import Experiment, experiment_of
from ddc.compiler.signals.matrices import (
    matrix_experiment,
    matrix_variables,
)
from ddc.compiler.signals.recording import needed_keys, selected_rows
from ddc.dsl.spec import CLOCK, Spec
from ddc.errors import InputError


def experiments_in(source: str, contents: Table | Variables, spec: Spec) -> list[Experiment]:
    """One, or one for each run in a structure array."""
    if isinstance(contents, Table):
        return [experiment_of([contents], spec)]
    plain = outside_arrays(contents)
    if len(plain) < len(contents) and _suffice(source, plain, spec):
        inputs = (*spec.drives, "U0", "U")
        rivals = dict.fromkeys(v.array for v in contents if v.array and v.name in inputs)
        said = [
            f'{source}: {a} has the inputs too, but is not read. "{source}:{a}" reads it.'
            for a in rivals
        ]
        return [_warning(_experiment(source, plain, spec), *said)]
    file = source.rpartition(":")[0] or source
    arrays = {
        array: runs
        for array, runs in runs_in(contents).items()
        if any(_suffice(source, run, spec) for run in runs.values())
    }
    if not arrays or any(")." in str(column.key) for column in spec.data.columns.values()):
        return [_experiment(source, with_arrays(contents), spec)]
    if len(arrays) > 1:
        raise several_arrays(source, arrays)
    ((array, runs),) = arrays.items()
    first, *others = (_experiment(f"{file}:{run}", own, spec) for run, own in runs.items())
    note = f"{source}: each of the {len(runs)} runs in {array} is one experiment."
    return [replace(first, notes=(note,) * bool(others) + first.notes), *others]


def _suffice(source: str, variables: Variables, spec: Spec) -> bool:
    """Whether these hold an experiment, as columns or as matrices."""
    if set(MATRICES) <= {v.name for v in variables}:
        return True
    return _have_columns(source, variables, spec) or bool(triples_in(variables))


def _have_columns(source: str, variables: Variables, spec: Spec) -> bool:
    """For each input, for some state, and for all that the spec names."""
    with suppress(InputError):
        table = array_table(source, [v for v in variables if not isinstance(v.values, Unreadable)])
        keys = (*spec.states, *spec.drives, *spec.data.columns)
        found = {key for key in keys if _may_hold(table, spec, key)}
        return found >= {*spec.drives, *spec.data.columns} and not found.isdisjoint(spec.states)
    return False


def _may_hold(table: Table, spec: Spec, key: str) -> bool:
    """A name that fits several columns is there, and is refused when it is read."""
    try:
        return find(table, spec, key) is not None
    except InputError:
        column = spec.data.columns.get(key)
        return column is None or column.key in table.headers or isinstance(column.key, int)


def _experiment(source: str, contents: Variables, spec: Spec) -> Experiment:
    exact = set(MATRICES) & {v.name for v in contents} - wanted_names(spec)
    triples = triples_in(contents) if len(exact) < len(MATRICES) else []
    if (
        triples
        and not spec.data.columns
        and (len(exact) > 1 or not _is_log(source, contents, spec))
    ):
        return _by_other_names(source, only_triple(source, triples), spec)
    if len(exact) < 2:
        return _from_columns(source, contents, triples, spec)
    matrices = matrix_variables(source, contents)
    scopes = {v.scope for v in matrices.values()}
    rivals = [v for v in contents if v.name in spec.drives and v.scope not in scopes]
    if rivals and any(scopes):
        raise ambiguous(source, "the input", [matrices["U0"], *rivals])
    return _from_matrices(source, matrices, spec)


def _is_log(source: str, contents: Variables, spec: Spec) -> bool:
    """Whether the variables, taken as columns, give the spec its equations."""
    if not _have_columns(source, contents, spec):
        return False
    table = array_table(source, contents)
    timed = spec.discrete or spec.data.sample_time is not None or _may_hold(table, spec, CLOCK)
    return timed or all(_may_hold(table, spec, key) for key in needed_keys(spec))


def _from_columns(
    source: str, contents: Variables, triples: Sequence[Triple], spec: Spec
) -> Experiment:
    table = array_table(source, contents)
    keys = (*spec.states, *spec.drives) if table.paths else ()
    used = [table.paths[j] for key in keys if (j := find(table, spec, key)) is not None]
    experiment = _with_places(experiment_of([table], spec), used)
    experiment = _warning(experiment, *_dropped_rows(table, experiment, spec))
    if triples and not spec.data.columns and all(signal is None for signal in experiment.X1):
        name, fix = triples[0].variables[2].name, naming_fix(source, triples[0])
        what = "successors" if spec.discrete else "derivatives"
        said = f"{source} is read as a log, so {name} is not taken as the {what}. If it is, {fix}."
        experiment = _warning(experiment, said)
    return experiment


def _dropped_rows(table: Table, experiment: Experiment, spec: Spec) -> Iterator[str]:
    """A warning if rows are taken to follow one another, though a pandas index skips some."""
    ordered = experiment.clock is not None or all(signal is None for signal in experiment.X1)
    if not ordered or CLOCK in experiment.origins or INDEX not in table.headers:
        return
    with suppress(InputError):
        steps = np.diff(table.numbers([table.headers.index(INDEX)], selected_rows(spec))[0])
        if len(steps) and (skips := steps >= 1.5 * steps.min()).any() and steps.min() > 0:
            before = selected_rows(spec)[0] + int(skips.argmax()) + 2
            yield (
                f"{table.source}: the index skips ahead before row {before}, but the rows are "
                f'taken as one unbroken run. If some were dropped, write `column t = "{INDEX}" * '
                "SECONDS`, with the seconds in one count of it."
            )


def _by_other_names(source: str, triple: Triple, spec: Spec) -> Experiment:
    X0, U0, X1 = (v.path.lstrip(".") for v in triple.variables)
    what = {False: "derivatives", True: "successors"}
    if triple.discrete is not None and triple.discrete != spec.discrete:
        raise InputError(
            f"{source}: {X1} seems to hold {what[triple.discrete]}, but the spec needs "
            f"{what[spec.discrete]}",
            f"{'add' if triple.discrete else 'remove'} `time discrete`; or "
            + naming_fix(source, triple),
        )
    note = (
        f"{source}: {X0} is taken as the states ({', '.join(spec.states)}), {U0} as the inputs "
        f"({', '.join(spec.drives)}), and {X1} as the {what[spec.discrete]}."
    )
    experiment = _from_matrices(source, triple.named, spec)
    return replace(experiment, notes=(*experiment.notes, note))


def _from_matrices(source: str, matrices: Mapping[str, Variable], spec: Spec) -> Experiment:
    tables = {name: matrix_table(f"{v.name} in {source}", v.values) for name, v in matrices.items()}
    used = [v.path for v in matrices.values()]
    return _with_places(matrix_experiment(source, tables, spec), used)


def _warning(experiment: Experiment, *warnings: str) -> Experiment:
    return replace(experiment, warnings=(*experiment.warnings, *warnings))


def _with_places(experiment: Experiment, paths: Sequence[str]) -> Experiment:
    """Variables from different structures may be from different runs, so they are listed."""
    if len({path.rpartition(".")[0] for path in paths}) < 2:
        return experiment
    listed = ", ".join(path.lstrip(".") for path in paths)
    note = f"{experiment.source}: the signals are taken from {listed}."
    return replace(experiment, notes=(*experiment.notes, note))
