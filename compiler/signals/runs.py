"""An experiment as unbroken runs, each with a clock that only rises."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ddc.arrays import Array, Mask
from ddc.compiler.signals.clock import gaps_in
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.held import Steps
from ddc.errors import InputError


def runs_of(experiment: Experiment) -> tuple[list[Experiment], list[str]]:
    """The runs, and sentences on what was done to the clock."""
    assert experiment.clock is not None
    source, steps = experiment.source, np.diff(experiment.clock)
    if not steps.any():
        fix = "give a longer log; or `sample_time`, if the clock is too coarse to show its steps"
        raise InputError(f"{source}: no time passes between its {experiment.length} rows", fix)
    thinning = experiment.thinning
    gaps = np.flatnonzero(thinning.gaps if thinning else gaps_in(experiment.clock)) + 1
    runs = [part(experiment, *ends) for ends in pairwise([0, *gaps.tolist(), experiment.length])]
    notes = []
    if len(gaps):
        subject = "the readings have" if thinning else "the clock has"
        notes.append(
            f"{source}: {subject} {len(gaps)} {'gap' if len(gaps) == 1 else 'gaps'}, the first "
            f"before row {experiment.rows[gaps[0]] + 1}. No window reaches across one."
        )
    if not steps.all():
        runs = [_unrounded(run, float(steps[steps > 0].min())) for run in runs]
        notes.append(
            f"{source}: the clock repeats timestamps as a rounded even clock does, so the rows are "
            "taken as evenly spaced."
        )
    return runs, notes


def part(experiment: Experiment, first: int, last: int) -> Experiment:
    return taken(experiment, slice(first, last))


def taken(experiment: Experiment, samples: slice | Mask) -> Experiment:
    def cut(signal: Array | None) -> Array | None:
        return None if signal is None else signal[samples]

    rows, thinning = experiment.rows, experiment.thinning
    return replace(
        experiment,
        rows=rows[samples] if isinstance(samples, slice) else np.asarray(rows)[samples],
        states=tuple(map(cut, experiment.states)),
        inputs=tuple(signal[samples] for signal in experiment.inputs),
        X1=tuple(map(cut, experiment.X1)),
        clock=cut(experiment.clock),
        glimpse=None,
        thinning=thinning and replace(thinning, places=thinning.places[samples]),
    )


def _unrounded(run: Experiment, tick: float) -> Experiment:
    """The even clock that rounds to this one. A lone repeat is more likely a repeated row."""
    assert run.clock is not None
    times, rows = run.clock - run.clock[0], np.arange(run.length, dtype=float)
    if run.thinning:
        rows = run.thinning.places.astype(float)
    repeats = np.flatnonzero(np.diff(times) == 0)
    if not len(repeats):
        return run
    if not times[-1]:
        return part(run, 0, 1)
    even = np.polyval(line := np.polyfit(rows, times, 1), rows)
    if len(repeats) < 3 or np.abs(even - times).max() > 0.75 * tick:
        row = run.rows[repeats[0]] + 1
        raise InputError(
            f"{run.source}, rows {row} and {row + 1}: the clock shows the same time",
            "remove a row that is repeated; if the clock is only rounded and no sample is lost, "
            "give `sample_time` in place of the clock",
        )
    commands = {j: steps.later(-run.clock[0]) for j, steps in run.commands.items()}
    if thinning := run.thinning:
        due = np.polyval(line, np.arange(len(thinning.inputs[0]), dtype=float))
        commands |= {j: Steps(due, thinning.inputs[j]) for j in thinning.on_rows}
    return replace(run, clock=even, commands=commands)
