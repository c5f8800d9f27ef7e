"""Sensor noise in discrete time: both sides of x+ = S w + d under one window.

With phi a Hann window of unit sum, sum_k phi_k x[k + 1] = S sum_k phi_k w[k] + sum_k phi_k d[k]
holds for the same S. Noise e in the states gives d[k] = e[k + 1] - A e[k], which mostly cancels
under the window when A is near to I, as it is at a high sampling rate.

The weights are positive, and sum to 1 in each window and to at most 1 on each sample. So a bound
on each sample of d, or on its energy, holds for the filtered d too. A relative bound does not.

Only an estimated bound shrinks by itself, so only then is a window chosen unasked. It doubles while
the noise goes on cancelling. Noise with a share s in some combination of the terms lets a fit
absorb up to that share of the error, so a window is taken only if factor^2 (1 - s) >= 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.dataset import (
    Dataset,
    digest_of,
    equations_of,
    logged,
    monomials_of,
    on_table,
)
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.identify.terms import slopes_at
from ddc.compiler.identify.window import EXCERPT, SHORTEST, radii_of
from ddc.compiler.signals.samples import Samples
from ddc.compiler.signals.weak_form import Windows
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.polynomials import Monomial, monomial_value
from ddc.runtime.check.regression import Regression
from ddc.runtime.model.noise import EstimatedBound, RelativeBound
from ddc.runtime.model.problem import Problem

# Sensor noise gives successive errors a correlation of up to -1/2, and a disturbance gives none.
ALTERNATING = -0.25
_CHANCE = 4  # standard errors of that correlation
CANCELS = 1.5  # by which every radius must fall when the window doubles; sensor noise gives 2.8
_POINTS = 20  # of the log, at which the slopes of the terms are taken
WORTHWHILE = 2  # by which a window must cut the mean radius, to be chosen


@dataclass(frozen=True)
class _Chains:
    """Equations in runs, in each of which a successor is the next sample."""

    signals: Array
    ends: Sequence[int]  # where each run starts, and where the last one ends

    def table(self, monomials: Sequence[Monomial], window: float) -> Array:
        """A row for each monomial, a column for each window."""
        parts = [np.zeros((len(monomials), 0))]
        for first, last in zip(self.ends, self.ends[1:], strict=False):
            if last - first >= window:
                run, ones = self.signals[:, first:last], np.ones(last - first)
                windows = Windows(np.arange(last - first + 1, dtype=np.float64), window, 0)
                parts.append(
                    np.array([windows.mean(ones * monomial_value(e, run)) for e in monomials])
                )
        return np.hstack(parts)

    def excerpt(self, samples: int) -> "_Chains":
        count = min(samples, self.signals.shape[1])
        return _Chains(self.signals[:, :count], [*(k for k in self.ends if k < count), count])


def averaged(
    dataset: Dataset, samples: Sequence[Samples], spec: Spec, problem: Problem, kept: float | None
) -> Dataset:
    """The dataset, filtered if the spec asks for that or if it serves an estimated bound.

    `kept` is the window of a certificate, or 0 for none, which is then not chosen afresh.
    """
    given = max(float(spec.data.window or kept or 0), 0)
    factor = problem.noise.factor if isinstance(problem.noise, EstimatedBound) else None
    if not problem.blocks or not (given or (factor and kept is None)):
        return dataset
    chains, unit_of_time = _chains(dataset.regressions[0].signals, samples), dataset.step or 1
    if given:
        _check(chains, window := round(min(given / unit_of_time, 1e18)), spec, dataset.step)
    elif not (window := _chosen(chains.excerpt(EXCERPT), spec.problem, float(factor or 1))):
        return dataset
    monomials = monomials_of(dataset.regressions)
    table, record = chains.table(monomials, window), dataset.record
    length = f"{window} samples" + f" ({window * unit_of_time:.6g} s)" * bool(dataset.step)
    bound = (
        "The noise bound is estimated from the filtered error, and the result is conditional "
        "on that."
        if isinstance(problem.noise, EstimatedBound)
        else "The noise bound refers to the filtered error, which meets any such bound that the "
        "unfiltered error meets."
    )
    note = (
        f"Against sensor noise, both sides of each equation were filtered by Hann windows of "
        f"{length}{', a length chosen from the data' * (not spec.data.window)}. Each window counts "
        f"as one sample. {bound}"
    )
    left = sum(length for length in np.diff(chains.ends).tolist() if length < window)
    unused = f"{left} samples lie in runs too short for a window, and are unused."
    warnings = [unused] * bool(left)
    if factor and spec.data.window:
        warnings += _too_long(chains.excerpt(EXCERPT), spec.problem, float(factor), window)
    record = replace(
        record,
        samples=table.shape[1],
        window=float(f"{window * unit_of_time:.9g}"),
        digest=digest_of(
            [np.array([window, *chains.ends], dtype=float), logged(chains.signals, problem)]
        ),
        processing=(note, *record.processing),
        warnings=(*record.warnings, *warnings),
    )
    return replace(
        dataset, regressions=on_table(dataset.regressions, monomials, table), record=record
    )


def has_sensor_noise(regressions: Sequence[Regression]) -> bool:
    """Whether the errors of successive equations tend to cancel, in any row."""
    for regression in regressions:
        W, Y = sampled(replace(regression, signals=regression.signals[:, :EXCERPT]))
        E = least_squares(W, Y).residual
        energy = (E**2).sum(axis=1)
        correlation = (E[:, 1:] * E[:, :-1]).sum(axis=1) / energy.clip(min=1e-300)
        threshold = min(ALTERNATING, -_CHANCE / E.shape[1] ** 0.5)
        if ((correlation < threshold) & (energy > 1e-14 * (Y**2).sum(axis=1))).any():
            return True
    return False


def _chains(signals: Array, samples: Sequence[Samples]) -> _Chains:
    ends = [0]
    for part in samples:
        pairs = [(x, X1) for x, X1 in zip(part.variables, part.X1, strict=False) if X1 is not None]
        apart = [np.abs(x[1:] - X1[:-1]) > 1e-9 * np.abs(x).max() for x, X1 in pairs]
        breaks = np.flatnonzero(np.any(apart, axis=0)) + 1
        ends += (ends[-1] + np.append(breaks, len(part.variables[0]))).tolist()
    return _Chains(signals, ends)


def _chosen(chains: _Chains, problem: Problem, factor: float) -> int:
    """The window in samples, or 0 if the equations are better left as they are."""
    plain = [replace(r, signals=chains.signals) for r in equations_of(problem)]
    lengths, terms = np.diff(chains.ends), max(len(r.terms) for r in plain)
    longest = min(lengths.sum() / (2 * terms + 8), np.median(np.repeat(lengths, lengths)) / 2)
    if longest < SHORTEST or not has_sensor_noise(plain):
        return 0
    monomials, noise = monomials_of(plain), _noise_in_terms(problem, plain)
    first = radii = np.array(radii_of(plain))
    best, window = 0, SHORTEST
    while window <= longest:
        filtered = on_table(plain, monomials, chains.table(monomials, window))
        before, radii = radii, np.array(radii_of(filtered))
        if not (before - radii).min() >= np.log(CANCELS):
            break
        worthwhile = np.mean(first - radii) > np.log(WORTHWHILE)
        if worthwhile and _covers(factor, filtered, noise, window):
            best = window
        window *= 2
    return best


def _noise_in_terms(problem: Problem, plain: Sequence[Regression]) -> list[Array]:
    """For each block, a root of the covariance that sensor noise can give its terms.

    No fit predicts the noise of the next reading, so the residuals bound that of the states.
    """
    errors = np.vstack([least_squares(*sampled(r)).residual for r in plain])
    root = np.asarray(np.linalg.qr(errors.T, mode="r")).T / errors.shape[1] ** 0.5
    rows = [i for block in problem.blocks for i in block.rows]
    points = plain[0].signals[: len(problem.names)].T[:: 1 + errors.shape[1] // _POINTS]
    return [
        np.hstack([slopes_at(problem, block.terms, x)[:, rows] @ root for x in points])
        / len(points) ** 0.5
        for block in problem.blocks
    ]


def _covers(
    factor: float, filtered: Sequence[Regression], noise: Sequence[Array], window: int
) -> bool:
    """Whether an estimate with this factor allows for the bias that noise in the terms gives."""
    passed = 1.5 / window  # of the energy of white noise
    for regression, root in zip(filtered, noise, strict=True):
        W, Y = sampled(regression)
        share = passed * W.shape[1] * np.linalg.norm(least_squares(W, Y).whitening @ root, 2) ** 2
        if share > 1 - 1 / factor**2:
            return False
    return True


def _too_long(chains: _Chains, problem: Problem, factor: float, window: int) -> list[str]:
    """A warning, if the user's window would not have been chosen for an estimated bound."""
    plain = [replace(r, signals=chains.signals) for r in equations_of(problem)]
    table = chains.table(monomials := monomials_of(plain), window)
    if not table.size or not has_sensor_noise(plain):
        return []
    if _covers(factor, on_table(plain, monomials, table), _noise_in_terms(problem, plain), window):
        return []
    return [
        "Under this `window`, sensor noise is a large share of some combination of the terms. That "
        "biases the fit, and the estimated bound may leave out the true plant. Remove the line to "
        "have the window chosen, or excite the plant more."
    ]


def _check(chains: _Chains, window: int, spec: Spec, step: float | None) -> None:
    span, longest = spec.spans.get("window"), int(np.diff(chains.ends).max())
    measure = f"seconds, with {step:.6g} s to a sample" if step else "samples, as there is no clock"
    if isinstance(spec.problem.noise, RelativeBound):
        raise InputError(
            "`window` cannot be used with `noise relative` in discrete time: the filter shrinks "
            "the signal that the bound is relative to",
            "remove `window`, or use `noise estimate`, `noise sample` or `noise energy`",
            span,
        )
    if window < SHORTEST:
        cause = f"the window is shorter than {SHORTEST} samples"
        raise InputError(cause, f"give it in {measure}; or remove the line", span)
    if window > longest:
        raise InputError(
            f"`window` spans {window} samples, but at most {longest} follow one another",
            f"give a shorter one, in {measure}; or remove the line",
            span,
        )
