"""An experiment as unbroken runs, each with a clock that only rises."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ddc.arrays import Array
from ddc.compiler.signals.experiment import Experiment
from ddc.errors import InputError

GAP = 2.5  # a step this many times the usual one is a gap


def runs_of(experiment: Experiment) -> tuple[list[Experiment], list[str]]:
    """The runs, and sentences on what was done to the clock."""
    assert experiment.clock is not None
    source, steps = experiment.source, np.diff(experiment.clock)
    if not steps.any():
        fix = "give a longer log; or `sample_time`, if the clock is too coarse to show its steps"
        raise InputError(f"{source}: no time passes between its {experiment.length} rows", fix)
    gaps = np.flatnonzero(steps > GAP * np.quantile(steps[steps > 0], 0.8, method="lower")) + 1
    runs = [part(experiment, *ends) for ends in pairwise([0, *gaps.tolist(), experiment.length])]
    notes = []
    if len(gaps):
        notes.append(
            f"{source}: the clock has {len(gaps)} {'gap' if len(gaps) == 1 else 'gaps'}, the first "
            f"before row {experiment.first_row + gaps[0] + 1}. No window reaches across one."
        )
    if not steps.all():
        runs = [_unrounded(run, float(steps[steps > 0].min())) for run in runs]
        notes.append(
            f"{source}: the clock repeats timestamps as a rounded even clock does, so the rows are "
            "taken as evenly spaced."
        )
    return runs, notes


def part(experiment: Experiment, first: int, last: int) -> Experiment:
    def cut(signal: Array | None) -> Array | None:
        return None if signal is None else signal[first:last]

    return replace(
        experiment,
        first_row=experiment.first_row + first,
        states=tuple(map(cut, experiment.states)),
        inputs=tuple(signal[first:last] for signal in experiment.inputs),
        X1=tuple(map(cut, experiment.X1)),
        clock=cut(experiment.clock),
    )


def _unrounded(run: Experiment, tick: float) -> Experiment:
    """The even clock that rounds to this one. A lone repeat is more likely a repeated row."""
    assert run.clock is not None
    times, rows = run.clock - run.clock[0], np.arange(run.length, dtype=float)
    repeats = np.flatnonzero(np.diff(times) == 0)
    if not len(repeats):
        return run
    if not times[-1]:
        return part(run, 0, 1)
    even = np.polyval(np.polyfit(rows, times, 1), rows)
    if len(repeats) < 3 or np.abs(even - times).max() > 0.75 * tick:
        row = run.first_row + int(repeats[0]) + 1
        raise InputError(
            f"{run.source}, rows {row} and {row + 1}: the clock shows the same time",
            "remove a row that is repeated; if the clock is only rounded and no sample is lost, "
            "give `sample_time` in place of the clock",
        )
    return replace(run, clock=even)
