"""Figures about a controller that are found by sampling, and so are not part of the proof."""

from dataclasses import dataclass
from math import gamma, pi
from typing import Any

import numpy as np

from ddc.arrays import Array
from ddc.runtime.emit.python import module
from ddc.runtime.estimates.cut_loop import cut_loop
from ddc.runtime.estimates.linear import rest_of
from ddc.runtime.model.certificate import Certificate


class Law:
    """The emitted Python module, loaded. Its functions take batches of shape (..., n)."""

    def __init__(self, cert: Certificate) -> None:
        space: dict[str, Any] = {"__name__": "ddc_controller"}
        exec(compile(module(cert, described=False), "<ddc controller>", "exec"), space)
        self.cert = cert
        self.control: Any = space.get("control")  # a sampled loop has `Controller` instead
        self.Controller: Any = space.get("Controller")
        self.can_start: Any = space.get("can_start")
        self.lyapunov = space["lyapunov"]
        self.in_region, self.control_system = space["in_region"], space["control_system"]
        self.cost_bound = space.get("cost_bound")
        self.centre = np.array(cert.problem.equilibrium[: cert.problem.n], dtype=float)

    def edge(self, rays: Array, level: float = 1.0) -> Array:
        """The multiple of each ray at which V, going out from the set point, reaches the level."""
        if len(self.cert.controller.monomials) == self.cert.problem.n:
            X = np.array(self.cert.controller.P_inverse)
            reach: Array = np.sqrt(level / np.einsum("ki,ij,kj->k", rays, X, rays))
            return reach

        def inside(t: Array) -> Any:
            return self.lyapunov(self.centre + rays * t[:, None]) <= level

        low, high = np.zeros(len(rays)), np.full(len(rays), 1e-3)
        while (growing := inside(high)).any():
            low, high = np.where(growing, high, low), np.where(growing, 1.1 * high, high)
        for _ in range(30):
            middle = (low + high) / 2
            within = inside(middle)
            low, high = np.where(within, middle, low), np.where(within, high, middle)
        return low


@dataclass(frozen=True)
class Measures:
    fill: float  # the share of the box that the region takes
    inputs: tuple[tuple[float, float], ...]  # the least and greatest of each input in the region
    extent: tuple[tuple[float, float], ...]  # and of each state


def measure(cert: Certificate) -> Measures | None:
    """None for a global claim."""
    if cert.problem.region is None:
        return None
    law, n = Law(cert), cert.problem.n
    X = np.array(cert.controller.P_inverse)[:n, :n]
    sizes = X.diagonal() ** -0.5
    root = sizes[:, None] * np.linalg.inv(np.linalg.cholesky(X * sizes * sizes[:, None])).T
    # Directions are even where the quadratic part of V is round, and include its extreme ones.
    extreme = root
    if law.control:
        slopes = law.control(law.centre + 1e-3 * root.T) - law.control(law.centre - 1e-3 * root.T)
        extreme = np.vstack([root, slopes.T])
    even = np.random.default_rng(0).normal(size=(2000, n))
    directions = np.vstack([even, -even, extreme, -extreme])
    directions = directions[directions.any(axis=1)]
    directions /= np.abs(directions).max(axis=1, keepdims=True)  # so that no square overflows
    rays = directions / np.linalg.norm(directions, axis=1, keepdims=True) @ root.T
    reach = law.edge(rays)
    widths = np.array([float(high - low) for low, high in cert.problem.region])
    ball = pi ** (n / 2) / gamma(n / 2 + 1)
    fill = ball * np.mean(reach[:4000] ** n) * abs(np.linalg.det(root / widths[:, None]))
    states = law.centre + np.vstack([rays * (s * reach)[:, None] for s in (0.4, 0.6, 0.8, 1)])
    inputs = law.control(states) if law.control else _peaks(cert, root)
    return Measures(float(fill), _ranges(inputs), _ranges(states))


def _peaks(cert: Certificate, root: Array) -> Array:
    """The extreme inputs in the linearised loop's runs from the region, in growing strides."""
    loop, peaks = cut_loop(cert), np.zeros(cert.problem.m)
    start = rest_of(cert.problem, loop.plant) @ (root / loop.states[: len(root), None])
    z, power = loop.fresh @ start, loop.closed
    for k in range(1, 97):
        peaks = np.maximum(peaks, np.linalg.norm(loop.C @ z, axis=1) * loop.inputs)
        z, power = power @ z, power if k % 12 else power @ power
    rest = np.array(cert.problem.set_input, dtype=float)
    ends = np.array([side or (-np.inf, np.inf) for side in cert.problem.limits], dtype=float)
    return np.asarray(np.clip([rest - peaks, rest + peaks], ends[:, 0], ends[:, 1]))


def _ranges(points: Array) -> tuple[tuple[float, float], ...]:
    return tuple(zip(points.min(axis=0).tolist(), points.max(axis=0).tolist(), strict=True))
