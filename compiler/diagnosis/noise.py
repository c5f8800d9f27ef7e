"""The least noise that explains the data, in the form that the spec uses."""

from fractions import Fraction

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.chebyshev import chebyshev
from ddc.compiler.identify.least_squares import fit_regression
from ddc.compiler.identify.model import Plants
from ddc.polynomials import round_up, significant
from ddc.runtime.model.noise import EnergyBound, EstimatedBound, Noise, RelativeBound, SampleBound
from ddc.runtime.model.sentences import ExactMatrix


def least_noise(plants: Plants) -> Noise:
    """The smallest bound that some plant meets, rounded up to three digits."""
    problem = plants.problem
    match problem.noise:
        case EstimatedBound():
            return EstimatedBound(Fraction(1))
        case SampleBound():
            bounds = [Fraction(0)] * problem.n
            for block, regression in zip(problem.blocks, plants.dataset.regressions, strict=True):
                fit = fit_regression(regression)
                rounding = 1e-16 * np.abs(regression.signals).max()
                peak = np.abs(chebyshev(fit.basis, fit.residual[0])).max()
                bounds[block.rows[0]] = bound_above(peak + rounding)
            return SampleBound(tuple(bounds))
        case RelativeBound():
            signals = [np.array(fit.evidence.X1_moments, dtype=float) for fit in plants.fits]
            pairs = zip(plants.fits, signals, strict=True)
            return RelativeBound(bound_above(max(ratio(fit.residual, X) for fit, X in pairs)))
        case EnergyBound(matrix):
            return EnergyBound(_least_multiple(matrix, plants))


def between(low: Noise, high: Noise, share: Fraction) -> Noise:
    """A bound this share of the way from one to another of the same form."""

    def blend(a: Fraction, b: Fraction) -> Fraction:
        value = a + share * (b - a)
        return bound_above(float(value)) if value > 0 else significant(value, 3)

    match low, high:
        case SampleBound(a), SampleBound(b):
            return SampleBound(tuple(map(blend, a, b)))
        case EnergyBound(A), EnergyBound(B):
            return EnergyBound(tuple(tuple(map(blend, *rows)) for rows in zip(A, B, strict=True)))
        case RelativeBound(first), RelativeBound(second):
            return RelativeBound(blend(first, second))
    return high  # nobody knows an estimate to be less


def _least_multiple(matrix: ExactMatrix, plants: Plants) -> ExactMatrix:
    """Of the stated matrix or, if that is singular, of the identity."""
    shape, n = np.array(matrix, dtype=float), len(matrix)
    if not np.linalg.eigvalsh(shape)[0] > 0 or np.array_equal(shape, shape[0, 0] * np.eye(n)):
        matrix = tuple(tuple(Fraction(i == j) for j in range(n)) for i in range(n))
        shape = np.eye(n)
    pairs = zip(plants.problem.blocks, plants.fits, strict=True)
    factor = max(ratio(fit.residual, shape[np.ix_(b.rows, b.rows)]) for b, fit in pairs)
    return tuple(tuple(v * bound_above(factor) for v in row) for row in matrix)


def ratio(A: Array, B: Array) -> float:
    """The least t with A <= t B."""
    sizes = np.sqrt(np.maximum(B.diagonal(), 1e-300))
    root = np.linalg.inv(np.linalg.cholesky(B / np.outer(sizes, sizes) + 1e-13 * np.eye(len(B))))
    return float(np.linalg.eigvalsh(root @ (A / np.outer(sizes, sizes)) @ root.T)[-1])


def bound_above(value: float) -> Fraction:
    """Three digits that stay above a value computed in floating point."""
    return round_up(Fraction(min(float(value) * (1 + 1e-9), 1e300)), 3)
