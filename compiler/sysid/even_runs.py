"""The log's raw samples on an even clock, as a model in discrete time needs them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddc.arrays import Array
from ddc.compiler.signals.excerpts import excerpts, longest
from ddc.compiler.signals.experiment import GLIMPSE, Experiment
from ddc.compiler.signals.filtering import NARROWEST
from ddc.compiler.signals.held import Steps
from ddc.compiler.sysid.criterion import ADEQUATE, UNEXPLAINED, nrmse
from ddc.compiler.sysid.exact_rows import rate_mismatch
from ddc.dsl.spec import Spec

JITTER = 0.25  # of a step: rows that stray no further from an even clock are taken as they are


def even_runs(experiments: Sequence[Experiment], spec: Spec) -> list[Experiment]:
    """The longest runs that have the same signals and step. None, if the rows are not in order."""
    runs = longest([run for e in experiments for run in excerpts(e, spec, GLIMPSE)])
    runs = [run for run in runs if run.length > 2 * NARROWEST and _is_in_order(run, spec)]
    if not runs:
        return []
    logged, step = [x is None for x in runs[0].states], runs[0].step
    alike = [run for run in runs if [x is None for x in run.states] == logged]
    alike = [run for run in alike if abs((run.step or 1) / (step or 1) - 1) < JITTER]
    evened = [run if spec.discrete else _evened(run, spec, step or 1) for run in alike]
    return [replace(run, X1=(None,) * len(run.states), step=step) for run in evened]


def _is_in_order(run: Experiment, spec: Spec) -> bool:
    """Beside logged derivatives or successors, rows may be unrelated and a clock a mere index."""
    pairs = [(x, X1) for x, X1 in zip(run.states, run.X1, strict=True) if x is not None]
    known = [(x, X1) for x, X1 in pairs if X1 is not None]
    if spec.discrete:
        return all(nrmse(x[1:] - X1[:-1], x - x.mean()) < ADEQUATE for x, X1 in known)
    if run.clock is None or not run.step:
        return False
    found = [rate_mismatch(run.clock, x, X1) for x, X1 in known]
    return all(m and m.factors is None and m.nrmse < UNEXPLAINED for m in found)


def _evened(run: Experiment, spec: Spec, step: float) -> Experiment:
    """A held input becomes its mean over each step."""
    assert run.clock is not None
    clock = run.clock
    if not run.commands and np.abs(np.diff(clock) / step - 1).max() < JITTER:
        return run
    times = clock[0] + step * np.arange(int((clock[-1] - clock[0]) / step + JITTER) + 1)

    def mean(steps: Steps) -> Array:
        ends = np.append(steps.times, max(steps.times[-1], times[-1]) + 2 * step)
        integral = np.append(0, np.cumsum(steps.values * np.diff(ends)))
        totals = np.interp(np.append(times, times[-1] + step), ends, integral)
        return np.asarray(np.diff(totals) / step)

    inputs = (
        mean(run.commands.get(j, Steps(clock, u)))
        if j in spec.data.held
        else np.interp(times, clock, u)
        for j, u in enumerate(run.inputs)
    )
    states = tuple(None if x is None else np.interp(times, clock, x) for x in run.states)
    return replace(
        run, rows=range(len(times)), clock=times, states=states, inputs=tuple(inputs), commands={}
    )
