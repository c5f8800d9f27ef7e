"""Logs with no derivatives or no velocities, as a table of monomials for each equation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array
from ddc.compiler.signals.columns import X1_key, missing
from ddc.compiler.signals.derived import Derivation, derivations, with_derived
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.lag import delayed, lag_notes, lags_of
from ddc.compiler.signals.runs import part, runs_of
from ddc.compiler.signals.weak_form import Integrals, windowed, windows_for
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.polynomials import Monomial

NARROWEST, WIDEST = 9, 401  # samples in the fit for a derived state


@dataclass(frozen=True)
class Filtered:
    """One log under one window."""

    table: Array  # a row for each monomial, a column for each window
    runs: list[Experiment]  # those that hold a window, with their derived states
    width: int  # of the fit for a derived state


class Log:
    """An experiment that lacks a derivative that its equations need."""

    def __init__(self, experiment: Experiment, spec: Spec) -> None:
        self.experiment, self.spec = experiment, spec
        self.steps = derivations(experiment, spec)
        self.rows = [i for i, row in enumerate(spec.model) if row.terms]
        lacking = [*self.rows, *(step.source for step in self.steps)]
        name = next(spec.states[i] for i in lacking if experiment.X1[i] is None)
        self.lack = missing(experiment.source, experiment.headers, spec, X1_key(spec, name))
        if experiment.clock is None:
            raise InputError(
                f"{self.lack.cause}, and no clock to do without it",
                f'for a log with no derivatives, write `column t = "HEADER"` or `sample_time`; or '
                f"{self.lack.fix}",
                spec.spans.get("data"),
            )
        runs, self.notes = runs_of(experiment)
        runs = [delayed(run, spec) for run in runs]
        self.length = sum(run.length for run in runs) if lags_of(spec) else experiment.length
        self.notes += lag_notes(experiment, spec)
        self.runs = [
            Integrals(run, self.rows, spec.data.held, spec.problem.functions)
            for run in runs
            if run.length > 2
        ]
        steps = np.concatenate([np.diff(run.clock) for run in runs if run.clock is not None])
        self.step = float(np.median(steps)) if len(steps) else float(np.ptp(experiment.clock))

    @property
    def duration(self) -> float:
        return sum(float(run.times[-1] - run.times[0]) for run in self.runs)

    def filtered(self, monomials: Sequence[Monomial], window: float) -> Filtered:
        width = width_of(window / self.step)
        margin = margin_of(self.experiment, self.steps, width)
        tables, used = [np.zeros((len(monomials), 0))], []
        for integrals in self.runs:
            if integrals.run.length < 2 * margin + 3:
                continue
            windows = windows_for(self.spec.problem, integrals.times, window, margin)
            if windows.count:
                used.append(with_derived(integrals.run, self.steps, width))
                rows = [windowed(windows, integrals, e, used[-1]) for e in monomials]
                tables.append(np.array(rows) if rows else tables[0])
        return Filtered(np.hstack(tables), used, width)

    def excerpt(self, samples: int) -> "Log":
        """The first samples, which are enough to choose a window on."""
        if self.experiment.length <= samples:
            return self
        return Log(part(self.experiment, 0, samples), self.spec)


def width_of(window: float) -> int:
    """Of the fit for a derived state, under a window of this many samples.

    It smooths over half a window, which leaves what the window passes.
    """
    return int(np.clip(window / 2, NARROWEST, WIDEST)) | 1


def margin_of(experiment: Experiment, steps: Sequence[Derivation], width: int) -> int:
    """The samples at each end of a run that are spoilt, once for each time it is differentiated."""
    depth: dict[int, int] = {}
    for step in steps:
        logged = experiment.X1[step.source] is not None
        depth[step.state] = 0 if logged else depth.get(step.source, 0) + 1
    return (width // 2) * max(depth.values(), default=0)
