"""The region {V <= 1} of a polynomial V, seen along fixed rays from the set point.

With r the distance to its edge, the volume is in proportion to the mean of r^n. A change dV moves
the edge by -dV / (dV/dr), which makes the volume's change linear in dV.
"""

from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array, monomial_values
from ddc.compiler.sos.affine import PolyMatrix


@dataclass(frozen=True)
class Edge:
    points: Array  # a row for each ray
    volume: float
    weights: Array  # the volume's relative change is -weights . dV(points)


def rays_for(X: Array) -> Array:
    """Directions that are even where the quadratic form X is round."""
    n = len(X)
    if n == 2:
        angles = np.pi * (np.arange(60) + 0.5) / 60
        half = np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        half = np.random.default_rng(0).normal(size=(1 if n == 1 else 60 * n, n))
    half /= np.linalg.norm(half, axis=1, keepdims=True)
    rays: Array = np.vstack([half, -half]) @ np.linalg.inv(np.linalg.cholesky(X))
    return rays


def edge_of(V: PolyMatrix, rays: Array) -> Edge:
    """Where each ray first leaves the region."""
    powers = np.arange(V.degree + 1)
    along = np.column_stack(
        [at_points(V.degrees(d, d), rays).array()[:, 0] for d in powers.tolist()]
    )

    def value(r: Array) -> Array:
        result: Array = (along * r[:, None] ** powers).sum(axis=1)
        return result

    low, high = np.zeros(len(rays)), np.full(len(rays), 0.01)
    while (growing := (value(high) <= 1) & (high < 1e9)).any():
        low, high = np.where(growing, high, low), np.where(growing, 1.05 * high, high)
    for _ in range(25):
        middle = (low + high) / 2
        inside = value(middle) <= 1
        low, high = np.where(inside, middle, low), np.where(inside, high, middle)
    n = rays.shape[1]
    slopes = (along * powers * high[:, None] ** powers).sum(axis=1)  # r dV/dr
    weights = n * high**n / slopes.clip(min=0.2) / (high**n).sum()
    return Edge(rays * high[:, None], float(np.mean(high**n)), weights)


def at_points(p: PolyMatrix, points: Array) -> PolyMatrix:
    """A scalar polynomial at each point, as a constant column."""
    table = monomial_values(p.monomials, points)
    zeros = np.zeros_like(p.power)
    by_power = PolyMatrix(
        (len(p.monomials), 1), p.n, ((0,) * p.n,), p.power, zeros, zeros, p.variable, p.value
    )
    return PolyMatrix.constant(table, p.n) @ by_power
