"""Noisy samples of a plant, and a noise bound that they are known to meet."""

from dataclasses import replace
from fractions import Fraction
from random import Random

import numpy as np
from scipy.linalg import eigh

from campaign.algebra import Batch, exact, monomials
from campaign.case import Case, Row
from campaign.dynamics import decimal
from campaign.functions import Function, extended


def draw_samples(
    rng: Random,
    rows: tuple[Row, ...],
    units: np.ndarray,
    noise_sizes: np.ndarray,
    functions: tuple[Function, ...] = (),
) -> tuple[np.ndarray, np.ndarray]:
    """Deviations of the signals, and noisy responses, a row each."""
    needed = max(len(row.terms) for row in rows)
    count = rng.choice([needed + rng.randint(1, 4), 3 * needed + 5, 80, 80, 200, 600])
    numbers = np.random.default_rng(rng.getrandbits(64))
    points = numbers.uniform(-1, 1, (count, len(units))) * units * rng.choice([0.5, 1, 1, 2])
    values = extended(functions, len(rows), points)
    clean = Batch([row.equation(row.truth) for row in rows])(values).T
    pattern = rng.choice(["uniform", "uniform", "extreme", "aligned", "mimic"])
    values[:, : len(units)] /= units
    noise = [_noise(numbers, pattern, monomials(row.terms, values)) for row in rows]
    return points.T, clean + noise_sizes[:, None] * np.array(noise)


def _noise(numbers: np.random.Generator, pattern: str, terms: np.ndarray) -> np.ndarray:
    """Within [-1, 1]. The last two patterns pass for a term, and so mislead a fit the most."""
    count, width = terms.shape
    if not width:
        return np.zeros(count)
    if pattern == "uniform":
        return numbers.uniform(-1, 1, count)
    if pattern == "extreme":
        return numbers.choice([-1.0, 1.0], count)
    term = terms[:, numbers.choice([-1, numbers.integers(width)])] * numbers.choice([-1, 1])
    if pattern == "aligned":
        return np.sign(term)
    return 0.999 * term / np.abs(term).max() + numbers.uniform(-1e-3, 1e-3, count)


def with_bound(rng: Random, case: Case, slack: float, alike: bool) -> Case:
    """State `slack` times the least bound that the true noise meets.

    Rows that are `alike` in their units may share one number.
    """
    if case.noise == "estimate":
        return replace(case, bound=(Fraction(rng.choice(["1.1", "1.5", "1.5", "3"])),))
    rows, shared = case.uncertain, alike and rng.random() < 0.5
    noise = case.errors(case.plant).astype(float)
    if case.noise == "sample":
        peaks = np.abs(noise).max(axis=1) * slack
        bound = [peaks[rows].max()] if shared else peaks
        return replace(case, bound=tuple(decimal(peak, 12) for peak in bound))
    energy, correlation = noise[rows] @ noise[rows].T, None
    if case.noise == "relative":
        against = case.responses[rows] @ case.responses[rows].T
    elif shared:
        against = np.eye(len(rows))
    else:
        correlation = _correlation(rng, noise, rows)
        against = correlation[np.ix_(rows, rows)].astype(float)
    scale = np.outer(*[against.diagonal() ** -0.5] * 2)
    least = eigh(energy * scale, against * scale, eigvals_only=True)[-1]
    return replace(case, bound=(decimal(least * slack**2, 12),), correlation=correlation)


def _correlation(rng: Random, noise: np.ndarray, rows: list[int]) -> np.ndarray:
    """A matrix in proportion to the rows' noise, which may couple them."""
    sizes = [decimal(np.linalg.norm(d)) if i in rows else 0 for i, d in enumerate(noise)]
    coupling = rng.choice([0, Fraction(2, 5)])
    shape = coupling + (1 - coupling) * exact(np.eye(len(noise)))
    return shape * np.outer(exact(sizes), exact(sizes))
