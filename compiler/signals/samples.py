"""Experiments to samples in which states, inputs and X1 stand side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddc.arrays import Array, Mask
from ddc.compiler.signals.columns import X1_key, missing
from ddc.compiler.signals.derived import derivations, with_derived
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.lag import check_lag, delayed, lag_notes, lags_of, shifted
from ddc.compiler.signals.runs import runs_of, taken
from ddc.dsl.spec import Spec
from ddc.errors import InputError


@dataclass(frozen=True)
class Samples:
    """One experiment's equations. Each array has an entry for each."""

    source: str
    variables: tuple[Array, ...]  # the states, then the inputs
    X1: tuple[Array | None, ...]  # None only for exact rows
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def samples_of(experiment: Experiment, spec: Spec) -> Samples | None:
    """The samples as measured or, in discrete time with no successors, each with the next row.

    None for a continuous-time log that lacks a derivative, and so must be filtered.
    """
    steps = derivations(experiment, spec)
    check_lag(experiment, spec)
    triples = zip(spec.states, spec.model, experiment.X1, strict=True)
    absent = [name for name, row, signal in triples if row.terms and signal is None]
    if not spec.discrete and (absent or any(experiment.X1[s.source] is None for s in steps)):
        return None
    experiment = replace(experiment, notes=(*experiment.notes, *lag_notes(experiment, spec)))
    if spec.discrete and all(signal is None for signal in experiment.X1):
        return _consecutive(experiment, spec)
    if absent:
        error = missing(experiment.source, experiment.headers, spec, X1_key(spec, absent[0]))
        raise InputError(error.cause, error.fix, spec.spans.get("data"))
    experiment = with_derived(_lagged(experiment, spec), steps, 0)
    states = tuple(signal for signal in experiment.states if signal is not None)
    notes = [
        f"{experiment.source}: {spec.states[s.state]} is derived from the logged "
        f"{spec.states[s.source]}'."
        for s in steps
    ]
    variables, notes = states + experiment.inputs, [*experiment.notes, *notes]
    return Samples(experiment.source, variables, experiment.X1, tuple(notes), experiment.warnings)


def check_same_step(experiments: Sequence[Experiment]) -> None:
    """A plant sampled at two rates is two plants in discrete time."""
    steps = [(_step(e), e.source) for e in experiments if e.clock is not None and e.length > 1]
    if steps and max(steps)[0] > 1.1 * min(steps)[0]:
        (short, one), (long, other) = min(steps), max(steps)
        raise InputError(
            f"{one} has a sample every {short:.6g} s, but {other} every {long:.6g} s",
            "in discrete time, use experiments that share one sampling period",
        )


def _lagged(experiment: Experiment, spec: Spec) -> Experiment:
    """The samples at which the late inputs are known."""
    if not lags_of(spec):
        return experiment
    if spec.discrete:
        moved, known = shifted(experiment, spec)
        late = taken(moved, known)
    else:
        runs = [delayed(run, spec) for run in runs_of(experiment)[0]]
        rows = np.concatenate([run.rows for run in runs])
        inputs = tuple(map(np.concatenate, zip(*(run.inputs for run in runs), strict=True)))
        late = replace(taken(experiment, np.isin(experiment.rows, rows)), inputs=inputs)
    if not late.length:
        raise _too_late(experiment, spec)
    return late


def _too_late(experiment: Experiment, spec: Spec) -> InputError:
    cause = f"{experiment.source} has no unbroken run that is longer than the lag"
    return InputError(cause, "give the lag in seconds, or log for longer", spec.spans.get("lag"))


def _consecutive(experiment: Experiment, spec: Spec) -> Samples:
    states = tuple(signal for signal in experiment.states if signal is not None)
    source, warnings = experiment.source, experiment.warnings
    if experiment.length < 2:
        fix = "give at least two consecutive rows, or a `_next` column for each state"
        raise InputError(f"{source} has one sample, and so no successor", fix)
    kept = regular_steps(experiment)
    holes = experiment.thinning.holes if experiment.thinning else np.zeros_like(kept)
    if holes.all():
        cause = f"{source} has no two successive readings between its error codes"
        fix = "check `error_code` against the file, or log again"
        raise InputError(cause, fix, spec.spans.get("error_code"))
    if (irregular := ~kept & ~holes).any():
        row = experiment.rows[irregular.argmax()] + 1
        warnings += (
            f"{source}: {irregular.sum()} of {kept.size} steps were left out because the "
            f"clock shows a gap or an irregular step, the first from row {row} to row {row + 1}.",
        )
    experiment, known = shifted(experiment, spec)
    if not (kept := kept & known[:-1]).any():
        raise _too_late(experiment, spec)
    variables = tuple(signal[:-1][kept] for signal in states + experiment.inputs)
    successors = tuple(signal[1:][kept] for signal in states)
    following = "fresh reading" if spec.data.sensor_periods else "row"
    note = f"{source}: each sample's successor is the next {following}."
    return Samples(source, variables, successors, (*experiment.notes, note), warnings)


def regular_steps(experiment: Experiment) -> Mask:
    """For each row but the last, whether the next comes one sampling period later."""
    thinning = experiment.thinning
    adjacent = ~thinning.holes if thinning else np.ones(experiment.length - 1, dtype=bool)
    if experiment.clock is None:
        return adjacent
    steps = np.diff(experiment.clock)
    if not steps.all():
        row = experiment.rows[steps.argmin()] + 1
        raise InputError(
            f"{experiment.source}, rows {row} and {row + 1}: the clock shows the same time",
            "remove a row that is repeated; if the clock is only rounded and no sample is lost, "
            "give `sample_time` in place of the clock",
        )
    usual = _step(experiment)
    return adjacent & (np.abs(steps - usual) < usual / 2)


def _step(experiment: Experiment) -> float:
    """The median step. Of two in the middle it is the shorter, as gaps only make steps longer."""
    clock = experiment.clock
    if (thinning := experiment.thinning) and thinning.clock is not None:
        if experiment.step:
            return experiment.step
        clock = thinning.clock
    assert clock is not None
    return float(np.quantile(np.diff(clock), 0.5, method="lower"))
