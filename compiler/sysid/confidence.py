"""The factor of `noise confidence`, or the test that the residual fails.

With E the least-squares residual and Z an orthonormal basis of the regressors, a plant whose error
is D meets an estimated bound with the factor f if and only if

    |G|^2 <= f^2 - 1,    G = (E E^T)^(-1/2) (D - E) Z^T.

Noise enters the regressors too, so least squares is biased, and the true plant's G does not vanish
in a long log. Instrumental variables estimate it without that bias. The instruments are the inputs,
before and after each window, and the regressors of earlier windows that do not overlap it. Under
feedback the later inputs answer the noise, and only what came before the window is used.

The estimate's covariance is a sandwich, from the first cosine transforms of its scores, which
allows for overlap, colour and uneven variance. It is widened by Student's quantile, as it is itself
estimated. The square of the estimate's error is then a weighted sum of chi-squares, whose quantile
comes from its first three cumulants, by Pearson's approximation. That error is added to the bias in
full, whatever their directions: weak feedback can pass the tests, and hide some of the bias.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.identify.reader import dataset_of
from ddc.compiler.identify.window import radii_of, shortest_window
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.weak_form import OVERLAP, SMOOTH_OVERLAP
from ddc.dsl.spec import Spec
from ddc.polynomials import degree, number_text, round_up
from ddc.runtime.model.problem import Problem

SIGNIFICANCE = 0.01  # of each test, shared among the equations
REACH = 2  # window lengths before a window, over which the inputs and the residual are tested
STRENGTH = 10  # the least F statistic of the instruments, by the usual rule of thumb
CUTOFF = 1e-9  # below which a direction of the instruments is rounding

Test = Literal["samples", "inputs", "feedback", "whiteness", "instruments"]

_BLURRED = ("samples", "instruments")  # the tests that a window can fail by its length alone
_FAULTS: dict[Test, str] = {
    "samples": "has too few independent samples to be tested",
    "inputs": "is correlated with past inputs or readings, so the model lacks something",
    "feedback": "is correlated with the inputs, as feedback or a missing term would make it",
    "whiteness": "is correlated over time, beyond any overlap of the filter's windows",
    "instruments": "may bias the fit: the inputs and the past explain too little of its terms",
}


@dataclass(frozen=True)
class FailedTest:
    test: Test
    row: int

    def text(self, problem: Problem) -> str:
        return f"the residual of {problem.equation_name(self.row)} {_FAULTS[self.test]}"


@dataclass(frozen=True)
class _Estimate:
    """Of one block, by two-stage least squares."""

    instruments: Array  # orthonormal rows
    explained: Array  # the orthonormal regressors, projected on those
    influence: Array  # the coefficients' error is D influence^T
    residual: Array


def confidence_factor(problem: Problem, dataset: Dataset, level: Fraction) -> Fraction | FailedTest:
    """The factor of an estimated bound that the true plant meets with this probability."""
    overlap = SMOOTH_OVERLAP if problem.by_outputs else OVERLAP
    overlap = 1 if dataset.record.window is None else overlap
    tables = list(map(sampled, dataset.regressions))
    drives, derived = _drive_terms(problem, [W for W, _ in tables])
    risk, largest = float(1 - level) / max(len(tables), 1), 0.0
    significance = SIGNIFICANCE / max(len(problem.uncertain_rows), 1)
    for block, (W, Y) in zip(problem.blocks, tables, strict=True):
        fit = least_squares(W, Y)
        Z, E = fit.basis, fit.residual
        if _transforms(E.shape[1], overlap) <= len(Z) + 1:
            return FailedTest("samples", block.rows[0])
        before = [
            np.ones((1, E.shape[1])),
            *_delayed(Z, [overlap]),
            *_delayed(drives, range(overlap + 1, (REACH + 1) * overlap + 1)),
        ]
        during = [derived, *_delayed(drives, range(-overlap, overlap))]
        estimate = _estimate(Z, E, before + during)
        if _correlated(estimate, overlap, significance) is not None:
            estimate = _estimate(Z, E, before)
            if (k := _correlated(estimate, overlap, significance)) is not None:
                return FailedTest("inputs", block.rows[k])
            if _is_weak(estimate, overlap):
                return FailedTest("feedback", block.rows[0])
        if _is_weak(estimate, overlap):
            return FailedTest("instruments", block.rows[0])
        for row, e in zip(block.rows, estimate.residual, strict=True):
            if _is_coloured(e, overlap, significance):
                return FailedTest("whiteness", row)
        largest = max(largest, _radius(estimate, E, overlap, risk))
    return 1 + round_up(Fraction(float(np.hypot(1, largest)) - 1), 2)


def confident_dataset(
    sources: Sequence[str], experiments: Sequence[Experiment], spec: Spec, level: Fraction
) -> tuple[Dataset, Fraction | FailedTest]:
    """The spec's dataset and its factor. A window that ddc chose is shortened while it leaves too
    few samples or too weak instruments, and then while the set of plants shrinks. It is never
    shortened to pass a test of the residual.
    """
    problem = spec.problem
    dataset = dataset_of(sources, experiments, spec, problem)
    factor = confidence_factor(problem, dataset, level)
    while dataset.record.window and dataset.step and not (spec.data.window or spec.discrete):
        window = float(f"{dataset.record.window / 2**0.5:.2g}")
        has_failed = isinstance(factor, FailedTest) and factor.test not in _BLURRED
        if has_failed or window < shortest_window(problem, dataset.step):
            break
        shorter = dataset_of(sources, experiments, spec, problem, window)
        own = confidence_factor(problem, shorter, level)
        if isinstance(factor, Fraction) and _size(shorter, own) >= _size(dataset, factor):
            break
        dataset, factor = shorter, own
    return dataset, factor


def _size(dataset: Dataset, factor: Fraction | FailedTest) -> float:
    """The logarithm of the mean radius of the set of plants."""
    if isinstance(factor, FailedTest):
        return np.inf
    return float(np.mean(radii_of(dataset.regressions)) + np.log(float(factor**2 - 1) + 1e-300) / 2)


def confidence_text(level: Fraction, factor: Fraction) -> str:
    """The sentence among the assumptions."""
    return (
        f"The factor {number_text(factor)} is that of a confidence region: the true plant meets "
        f"the bound with a probability of about {number_text(100 * level)}% or more, if it has the "
        "model's form, and the error is noise that is independent of the past and of the "
        "excitation. The residual passed tests of that, which cannot prove it."
    )


def _drive_terms(problem: Problem, tables: Sequence[Array]) -> tuple[Array, Array]:
    """The regressors that hold an input or a load, and no state; and then their derivatives."""
    found: list[dict[object, Array]] = [{}, {}]
    for block, W in zip(problem.blocks, tables, strict=True):
        for w, term, d in zip(W, block.terms, block.derivative_orders, strict=True):
            if degree(term) and all(k >= problem.n for e in term for k in problem.variables_in(e)):
                found[d > 0][frozenset(term.items()), d] = w
    count = tables[0].shape[1] if tables else 0
    plain, derived = (np.reshape(list(rows.values()), (len(rows), count)) for rows in found)
    return plain, derived


def _delayed(signals: Array, lags: Iterable[int]) -> list[Array]:
    """Zero where the log has no value."""
    count = signals.shape[1]
    places = (np.arange(count) - lag for lag in lags)
    return [signals[:, k.clip(0, count - 1)] * ((k >= 0) & (k < count)) for k in places]


def _basis(rows: Array) -> Array:
    return least_squares(rows, rows[:0], CUTOFF).basis


def _estimate(Z: Array, E: Array, instruments: Sequence[Array]) -> _Estimate:
    basis = _basis(np.vstack(instruments))
    explained = Z @ basis.T @ basis
    influence = np.asarray(np.linalg.pinv(explained.T), dtype=float)
    return _Estimate(basis, explained, influence, E - E @ influence.T @ Z)


def _transforms(count: int, overlap: int) -> int:
    """One for each window that overlaps no other: the scores' spectrum is level that far."""
    return count // max(overlap, OVERLAP)


def _autocovariance(e: Array, lags: int) -> Array:
    return np.array([e[k:] @ e[: len(e) - k] for k in range(min(lags, len(e)))]) / len(e)


def _correlated(estimate: _Estimate, overlap: int, significance: float) -> int | None:
    """The first row that fails Sargan's test, of the instruments that the estimate leaves spare."""
    from scipy.special import chdtri

    used = _basis(estimate.explained)
    turn = np.linalg.svd(used @ estimate.instruments.T)[2][len(used) :]
    spare, lags = turn @ estimate.instruments, (REACH + 1) * overlap
    products = [spare[:, k:] @ spare[:, : spare.shape[1] - k].T for k in range(lags)]
    for row, e in enumerate(estimate.residual):
        weights = _autocovariance(e, lags) * (1 - np.arange(lags) / lags)  # Bartlett's
        weights[0] /= 2
        half, moments = np.tensordot(weights, products, 1), spare @ e
        statistic = moments @ np.linalg.pinv(half + half.T, hermitian=True) @ moments
        if len(spare) and statistic > chdtri(len(spare), significance):
            return row
    return None


def _is_weak(estimate: _Estimate, overlap: int) -> bool:
    """By Cragg and Donald's statistic, of the combination of regressors that is explained least."""
    count, samples = estimate.instruments.shape
    least = np.linalg.eigvalsh(estimate.explained @ estimate.explained.T)[0]
    return bool(least * (samples - count) < STRENGTH * count * (1 - least))


def _is_coloured(e: Array, overlap: int, significance: float) -> bool:
    """By Bartlett's standard error, for a moving average that ends with the overlap."""
    from scipy.special import ndtri

    within, beyond = np.split(_autocovariance(e, (REACH + 1) * overlap), [overlap])
    error = np.sqrt((2 * within @ within - within[0] ** 2) / len(e))
    return bool(np.abs(beyond).max() > -ndtri(significance / (2 * len(beyond))) * error)


def _radius(estimate: _Estimate, E: Array, overlap: int, risk: float) -> float:
    """A bound on the true plant's |G|."""
    from scipy.fft import dct
    from scipy.special import chdtri, ndtri, stdtrit

    fit = least_squares(E, E[:0])
    if not len(fit.basis):  # the fit is exact
        return 0.0
    count, terms = _transforms(E.shape[1], overlap), len(estimate.influence)
    scores = (fit.whitening @ estimate.residual)[:, None] * estimate.influence
    transforms = dct(scores.reshape(-1, E.shape[1]), norm="ortho")[:, 1 : count + 1]
    freedom = count - terms
    widening = (stdtrit(freedom, risk / 2) / ndtri(risk / 2)) ** 2
    variances = widening * np.linalg.svd(transforms, compute_uv=False) ** 2 * E.shape[1] / freedom
    first, second, third = ((variances**k).sum() for k in (1, 2, 3))
    degrees = second**3 / third**2
    error = np.sqrt(first + (chdtri(degrees, risk) - degrees) * third / second)
    return float(np.linalg.norm(fit.basis @ estimate.influence.T, 2) + error)
