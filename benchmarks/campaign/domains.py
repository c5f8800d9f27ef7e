"""Sets of states to search, and a local search for the greatest score on one."""

from collections.abc import Callable
from itertools import product

import numpy as np

from campaign.case import Box
from campaign.law import Law

Score = Callable[[np.ndarray], np.ndarray]
SAMPLES = 1500


class Claimed:
    """The states at which the law claims something: V <= LEVEL."""

    def __init__(self, law: Law, rng: np.random.Generator, sizes: np.ndarray) -> None:
        self.law, self.rng, self.sizes, self.n = law, rng, sizes, len(sizes)
        curvature = np.array(
            [[float(g.coefficient(j)) / 2 for j in range(self.n)] for g in law.gradient]
        )
        scale = np.abs(curvature.diagonal()) ** -0.5
        values, vectors = np.linalg.eigh(curvature * np.outer(scale, scale))
        self.axes = (scale[:, None] * vectors / np.sqrt(np.abs(values))).T  # of V's quadratic part
        self.quadratic = all(sum(p) == 2 for p in law.V.terms)

    def sample(self) -> np.ndarray:
        rays = self.rng.normal(size=(SAMPLES, self.n))
        rays = rays / np.linalg.norm(rays, axis=1, keepdims=True) @ self.axes
        scattered = self.rng.uniform(-1, 1, (SAMPLES, self.n)) * self.sizes
        if np.isinf(self.law.level):
            rays *= np.abs(self.sizes / np.abs(rays).max(axis=0)).min()
            lopsided = scattered * 10 ** self.rng.uniform(-4, 0, scattered.shape)
            points = np.vstack([rays, scattered, lopsided])
            return points * 10 ** self.rng.uniform(-4, 7, (len(points), 1))
        edge = self.keep(100 * rays)
        shares = self.rng.uniform(0.01, 1, (SAMPLES, 1)) ** self.rng.choice([0.3, 2], (SAMPLES, 1))
        return np.vstack([edge, edge * shares, self.keep(3 * scattered)])

    def nudge(self, points: np.ndarray, step: float) -> np.ndarray:
        radii = np.linalg.norm(np.linalg.solve(self.axes.T, points.T), axis=0)[:, None]
        moves = self.rng.normal(size=points.shape) @ self.axes * radii / (2 * self.n**0.5)
        return self.keep(points + step * moves)

    def keep(self, points: np.ndarray) -> np.ndarray:
        """Draw each point that is outside toward the set point, until it is just inside."""
        level = self.law.level * (1 - 1e-10)
        if np.isinf(level):
            return points
        values = self.law.values(points)
        if self.quadratic:
            return points * np.sqrt(level / np.maximum(values, level))[:, None]
        low, high = np.where(values <= level, 1.0, 0.0), np.ones(len(points))
        for _ in range(36):
            middle = (low + high) / 2
            inside = self.law.values(points * middle[:, None]) <= level
            low, high = np.where(inside, middle, low), np.where(inside, high, middle)
        return points * low[:, None]


class Cuboid:
    """A box that gives every state, less a hair so that rounding cannot leave it."""

    def __init__(self, box: Box, rng: np.random.Generator) -> None:
        low, high = np.array([box[i] for i in sorted(box)], dtype=float).T
        self.rng, self.width = rng, high - low
        self.low, self.high = low + 1e-13 * self.width, high - 1e-13 * self.width

    def sample(self) -> np.ndarray:
        corners = list(product(*zip(self.low, self.high, strict=True)))
        return np.vstack([corners, self.rng.uniform(self.low, self.high, (SAMPLES, len(self.low)))])

    def nudge(self, points: np.ndarray, step: float) -> np.ndarray:
        moves = step * self.width * self.rng.normal(size=points.shape)
        return np.clip(points + moves, self.low, self.high)


def depth(signals: np.ndarray, box: Box) -> np.ndarray:
    """How far inside the box each row is, as a share of its width; negative outside."""
    low, high = np.array(list(box.values()), dtype=float).T
    chosen = signals[:, list(box)]
    return (np.minimum(chosen - low, high - chosen) / (high - low)).min(axis=1)


def climb(domain: Claimed | Cuboid, score: Score, points: np.ndarray, keep: int = 8) -> np.ndarray:
    """The best few points, each improved by random steps that shrink. The best comes first."""
    best, tries = points[np.argsort(-score(points))[:keep]], 24
    for step in np.geomspace(0.5, 1e-4, 18):
        moved = domain.nudge(np.repeat(best, tries, axis=0), step).reshape(len(best), tries, -1)
        moved[:, 0] = best
        scores = score(moved.reshape(len(best) * tries, -1)).reshape(len(best), tries)
        best = moved[np.arange(len(best)), scores.argmax(axis=1)]
    return best[np.argsort(-score(best))]
