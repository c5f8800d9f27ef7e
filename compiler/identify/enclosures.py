"""Polynomials for the model's functions on a box, with bounds on what they leave.

check/enclosure.py has the form. Each polynomial is near to the minimax one on sample points, by
Lawson's reweighted least squares, and its bound has a little room. A point at which the proof in
ball arithmetic then fails joins the samples, so a spike between them is found.
"""

from dataclasses import dataclass, field
from operator import sub
from typing import Any

import numpy as np

from ddc.arrays import FUNCTIONS, Array
from ddc.polynomials import Monomial, graded, monomial_value, monomials
from ddc.runtime.check.balls import Cell, Factor
from ddc.runtime.check.enclosure import failure_of, ranges
from ddc.runtime.check.frame import Frame
from ddc.runtime.model.certificate import Enclosed, Enclosure
from ddc.runtime.model.problem import Problem

# By the number of coordinates: the room on a bound, as a share of it and of the function's size.
# The proof's cells grow as that room to the power of minus half the number.
ROOM = ((0.02, 3e-4), (0.08, 5e-3), (0.2, 0.04), (0.4, 0.15))
POINTS = (301, 41, 13, 7)  # along each coordinate
MOST_POINTS = 4000
REWEIGHTINGS = 12
REFITS = 8
CLOSE_ENOUGH = 0.02  # of the function's size: no higher degree is then worth its cost
WORTH_A_DEGREE = 0.7  # of the last remainder
INPUT_DEGREE = 3  # of a term with an input, whose degree adds to the law's
SMALLEST_BOX = 1e-5  # below it, cancellation in the samples would show


def enclosure_degree(problem: Problem) -> int:
    """The highest that a term with functions is given. A loop's condition is linear."""
    return 1 if problem.loop_statements else {1: 7, 2: 5, 3: 3}.get(problem.n, 1)


@dataclass
class Encloser:
    frame: Frame
    hard: dict[Factor, list[tuple[float, ...]]] = field(default_factory=dict)
    found: dict[object, Enclosure | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        problem = self.frame.problem
        rows = [*problem.known, *(term for block in problem.blocks for term in block.terms)]
        present = {e for p in rows for e in self.frame.expansion(p)}
        self.terms = sorted((e for e in present if problem.has_functions([e])), key=graded)

    def on(self, box: Cell, degree: int, proved: bool) -> Enclosed | None:
        """None if a function is not defined on the box, or if its bound cannot be proved."""
        box = tuple((min(a, -SMALLEST_BOX), max(b, SMALLEST_BOX)) for a, b in box)
        enclosures = []
        for term in self.terms:
            if (enclosure := self._enclosure(term, box, degree, proved)) is None:
                return None
            enclosures.append(enclosure)
        return Enclosed(box, tuple(enclosures))

    def _enclosure(self, term: Monomial, box: Cell, degree: int, proved: bool) -> Enclosure | None:
        problem = self.frame.problem
        if any(term[problem.n : len(problem.names)]):
            degree = min(degree, INPUT_DEGREE)
        cofactor = _cofactor(problem, term, degree)
        factor = self.frame.factor_of(tuple(map(sub, term, cofactor)))
        sides, hard = ranges(factor, box), self.hard.setdefault(factor, [])
        jumps = not any(cofactor) and bool(problem.variables_in(term) & set(problem.jumps))
        for attempt in range(REFITS):
            if (key := (term, degree, sides, len(hard), attempt)) not in self.found:
                with np.errstate(all="ignore"):
                    fit = _fitted(
                        factor,
                        sides,
                        hard,
                        0 if jumps else degree - sum(cofactor),
                        not any(cofactor),
                        attempt,
                    )
                self.found[key] = fit and Enclosure(term, cofactor, *fit)
            enclosure = self.found[key]
            if not (enclosure and proved and (failure := failure_of(self.frame, enclosure, box))):
                return enclosure
            if failure.step is not None or (failure.exhausted and attempt):
                return None
            hard.append(failure.point)
        return None


def _cofactor(problem: Problem, term: Monomial, degree: int) -> Monomial:
    """The term's input, and as many of its states as the degree allows."""
    kept = [0] * problem.n + list(term[problem.n : len(problem.names)])
    for k in range(problem.n):
        kept[k] = min(term[k], degree - sum(kept))
    return (*kept, *[0] * len(problem.functions))


def _fitted(
    factor: Factor,
    sides: Cell,
    hard: list[tuple[float, ...]],
    degree: int,
    centred: bool,
    attempt: int,
) -> tuple[dict[Monomial, float], tuple[float, ...], float] | None:
    """The polynomial, the slopes and the bound. A centred one of degree 0 is for a jump."""
    count, reach = len(sides), np.abs(np.array(sides)).max(axis=1)
    points = _samples(sides, hard)
    values = _values(factor, points)
    level = np.abs(values).max()
    values = values - centred * _values(factor, 0 * points[:, :1])
    if not np.isfinite(values).all():
        return None
    sloped, z = centred and degree > 0, points / reach[:, None]
    lengths = np.linalg.norm(z, axis=0) if sloped else np.ones(len(values))
    target = values / lengths
    size = float(np.abs(target).max())
    best: tuple[float, list[Monomial], Array] = size, [], np.zeros(0)
    for top in range(centred, degree + 1):
        powers = monomials(count, centred, top)
        error, weights = _minimax(
            np.array([monomial_value(e, z) / lengths for e in powers]).T, target
        )
        if top == centred or error < WORTH_A_DEGREE * best[0]:
            best = error, powers, weights
        if error < CLOSE_ENOUGH * size:
            break
    share, least = ROOM[min(count, len(ROOM)) - 1]
    error, powers, weights = best
    tiny = [abs(c) < 1e-3 * (error + least * size) for c in weights]  # as symmetry makes them
    bound = float(error + (share * error + least * size) * 1.5**attempt + 1e-9 * level + 1e-100)
    p = {
        e: float(c / monomial_value(e, reach))
        for e, c, drop in zip(powers, weights, tiny, strict=True)
        if not drop
    }
    return p, tuple((sloped * bound / reach).tolist()), bound * (not sloped)


def _minimax(A: Array, b: Array) -> tuple[float, Array]:
    best: tuple[float, Any] = np.inf, np.zeros(A.shape[1])
    weights = np.ones(len(b))
    for _ in range(REWEIGHTINGS):
        x = np.linalg.lstsq(A.T * weights @ A, A.T @ (weights * b))[0]
        errors = np.abs(A @ x - b)
        best = min(best, (float(errors.max()), x), key=lambda pair: pair[0])
        weights = weights * (errors / (errors.max() + 1e-300)) ** 1.5 + 1e-12
    return best


def _samples(sides: Cell, hard: list[tuple[float, ...]]) -> Array:
    """A column each: a grid, smaller copies of its edge, and clouds about the hard points."""
    (low, high), rng, count = np.array(sides).T, np.random.default_rng(0), len(sides)
    along = POINTS[min(count, len(POINTS)) - 1]
    if along**count <= MOST_POINTS:
        grid = np.stack(np.meshgrid(*np.linspace(low, high, along).T), -1).reshape(-1, count)
    else:
        grid = rng.uniform(1.5 * low, 1.5 * high, (MOST_POINTS, count)).clip(low, high)
    edge = grid[((grid == low) | (grid == high)).any(axis=1)][:: 1 + len(grid) // 500]
    cloud = rng.normal(size=(200, count)) * (high - low) * np.geomspace(1e-9, 1e-2, 200)[:, None]
    near = [point + np.vstack([0 * low, cloud]) for point in hard]
    points = np.vstack([grid, 1e-2 * edge, 1e-3 * edge, *near])
    used = ((points >= low) & (points <= high)).all(axis=1) & (
        np.abs(points) > 1e-5 * (high - low)
    ).any(axis=1)
    return np.asarray(points[used].T)


def _values(factor: Factor, points: Array) -> Array:
    variables: list[Any] = [*points, *[0.0] * len(factor.steps)]
    for k, (name, argument) in enumerate(factor.steps, len(points)):
        variables[k] = FUNCTIONS[name](
            sum(float(c) * monomial_value(e, variables) for e, c in argument)
        )
    return np.asarray(monomial_value(factor.monomial, variables) + 0 * points[0])
