"""Tests of what the fit leaves: on samples that it has not seen, and against the sensors' noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.identify.reader import dataset_of
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.lag import lags_of
from ddc.compiler.signals.weak_form import OVERLAP
from ddc.compiler.sysid.criterion import ADEQUATE, FOLDS, held_out_errors, nrmse
from ddc.compiler.sysid.findings import FewSamples, Overfit
from ddc.compiler.sysid.sensors import sensor_of
from ddc.dsl.spec import Spec
from ddc.runtime.model.noise import EstimatedBound
from ddc.runtime.model.problem import Problem

MOST_SAMPLES = 50_000
WORSE = 2.0  # times the error on the samples that a fit saw, which chance gives on the others


@dataclass(frozen=True)
class HeldOut:
    """One equation's normalised rms errors."""

    row: int
    seen: float
    unseen: float  # when each of five stretches is predicted from a fit to the other four


@dataclass(frozen=True)
class Makeup:
    """Of the residual of the equation that fits worst, in a filtered log."""

    row: int
    noise: float  # the share of its energy that the sensors' noise accounts for
    is_slow: bool  # whether it stays correlated from one window to the next that does not overlap


def held_out(problem: Problem, dataset: Dataset) -> list[HeldOut] | None:
    """None if there are too few samples to hold any out."""
    found: list[HeldOut] = []
    for block, regression in zip(problem.blocks, dataset.regressions, strict=True):
        W, Y = sampled(regression, MOST_SAMPLES)
        if W.shape[1] < 2 * len(W) + FOLDS:
            return None
        fit = least_squares(W, Y, 1e-13)
        errors = (nrmse(e, Y).tolist() for e in (fit.residual, held_out_errors(fit)))
        found += map(HeldOut, block.rows, *errors)
    return found


def estimate_tested(
    problem: Problem, dataset: Dataset, errors: Sequence[HeldOut] | None
) -> Iterator[Overfit | FewSamples]:
    """An estimated bound must cover the held-out error, and the spread that white noise gives.

    With r terms and k rows, the true plant is about sqrt(r) + sqrt(k) standard errors from the fit,
    and the set's radius is sqrt((factor^2 - 1) (samples - r)) of them.
    """
    if not isinstance(problem.noise, EstimatedBound) or not problem.blocks:
        return
    factor, first = float(problem.noise.factor), problem.states[problem.uncertain_rows[0]]
    if errors is None:
        yield FewSamples(None, signal=first)
    for e in errors or ():
        if e.unseen > max(max(factor, WORSE) * e.seen, ADEQUATE / 2):
            yield Overfit(e.unseen / e.seen, signal=problem.states[e.row])
    samples = dataset.record.samples / (1 if dataset.record.window is None else OVERLAP / 2)
    needed = max(
        1 + (len(b.terms) ** 0.5 + len(b.rows) ** 0.5 + 1.5) ** 2 / max(samples - len(b.terms), 1)
        for b in problem.blocks
    )
    if needed**0.5 > factor:
        yield FewSamples(float(np.ceil(10 * needed**0.5) / 10), signal=first)


def makeup(spec: Spec, experiments: Sequence[Experiment], dataset: Dataset) -> Makeup | None:
    """Each sensor's noise is measured on its own column. As much again is added to the log, and
    what that adds to the residual is the noise's share.
    """
    problem, window = spec.problem, dataset.record.window
    if window is None or spec.discrete or not problem.blocks:
        return None
    rng = np.random.default_rng(0)

    def noisier(experiment: Experiment, x: Array | None) -> Array | None:
        if x is None:
            return None
        lags = [int(lags_of(spec).get(j, 0) / (dataset.step or 1)) for j in range(problem.m)]
        size = sensor_of(x, np.array(experiment.inputs), lags).rms
        return x + size * rng.standard_normal(len(x))

    again = [replace(e, states=tuple(noisier(e, x) for x in e.states)) for e in experiments]
    other = dataset_of(dataset.record.sources, again, spec, problem, window).regressions
    rows: list[tuple[float, int, float, Array]] = []
    for block, own, noisy in zip(problem.blocks, dataset.regressions, other, strict=True):
        (W, Y), (W2, Y2) = sampled(own), sampled(noisy)
        fit = least_squares(W, Y)
        added = nrmse(Y2 - fit.coefficients @ W2 - fit.residual, fit.residual) ** 2
        rows += zip(nrmse(fit.residual, Y), block.rows, added, fit.residual, strict=True)
    _, i, share, e = max(rows, key=lambda row: row[0])
    apart = e[::OVERLAP]
    is_slow = apart[1:] @ apart[:-1] > 2 * apart @ apart / len(apart) ** 0.5  # standard errors
    return Makeup(i, min(float(share), 1.0), bool(is_slow))
