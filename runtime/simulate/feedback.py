"""The emitted law about its set point: d = x - x_e in, and v = u - u_e out.

Runs are made in d, so that they keep their digits as they near a set point far from zero.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ddc.arrays import Array
from ddc.runtime.arithmetic.region import working_box
from ddc.runtime.estimates.linear import with_hidden
from ddc.runtime.estimates.measures import Law
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.requirements import Region
from ddc.runtime.simulate.algebra import Basis, unit_rows


class Feedback:
    def __init__(self, cert: Certificate) -> None:
        problem, n = cert.problem, cert.problem.n
        sides = zip(problem.region or (), problem.equilibrium, strict=False)
        box = tuple((low - e, high - e) for (low, high), e in sides)
        centred = replace(problem, equilibrium=(Fraction(0),) * len(problem.names))
        centred = centred.having(Region(box) if box else None)
        pairs = zip(cert.controller.clamps, map(float, problem.set_input), strict=False)
        clamps = tuple(clamp and (clamp[0] - e, clamp[1] - e) for clamp, e in pairs)
        self._law = Law(
            replace(cert, problem=centred, controller=replace(cert.controller, clamps=clamps))
        )
        self._z = Basis(cert.controller.monomials, n)
        X = np.array(cert.controller.P_inverse)
        self._X = (X + X.T) / 2
        self.cert = cert
        # Of a sampled controller, this is the first output.
        self.control: Callable[[Array], Array] = self._law.control or self._first_output
        self.settle = np.array(cert.controller.settle or (0.0,) * n)
        point = np.array(problem.equilibrium, dtype=float)
        self.x_e, self.u_e, self.w_e = np.split(point, [n, n + problem.m])
        # How far the region, or for a global claim the data, reach from the set point.
        self.scale = np.abs(np.array(working_box(cert), dtype=float).T - self.x_e).max(axis=0)
        self.units = with_hidden(problem, self.scale)  # the same for all of a run's states
        self.usual_V = float(self.lyapunov(self.boundary(8)).max())  # 1, if there is a region

    def lyapunov(self, d: Array) -> Array:
        """Any hidden states that follow d do not count."""
        return np.asarray(self._law.lyapunov(d[..., : self.cert.problem.n]))

    def start(self, count: int) -> Callable[[Array], Array]:
        """The step of that many fresh controllers, from a row of d for each to a row of v.

        They are the emitted ones, in the user's variables, so their rounding is the real one.
        """
        if not self.cert.problem.is_sampled:
            return self.control
        steps = [self._emitted.Controller().step for _ in range(count)]
        read = list(self.cert.problem.measured)

        def step(d: Array) -> Array:
            readings = zip(steps, (self.x_e + d)[:, read].tolist(), strict=True)
            return np.asarray(np.array([one(y) for one, y in readings]) - self.u_e)

        return step

    @cached_property
    def _emitted(self) -> Law:
        return Law(self.cert)

    def _first_output(self, d: Array) -> Array:
        return self.start(len(d))(d)

    def gradient(self, d: Array) -> Array:
        y = self._z.values(d) @ self._X
        slope: Array = 2 * np.einsum("...p,...pi->...i", y, self._z.slopes(d))
        return slope

    def boundary(self, count: int) -> Array:
        """States just inside the region's edge or, for a global claim, around the data."""
        n = self.cert.problem.n
        directions = _directions(n, count)
        if self.cert.problem.region is None:
            return np.asarray(directions * self.scale)
        root = np.linalg.cholesky(self._X[:n, :n] * np.outer(self.scale, self.scale))
        rays = np.linalg.solve(root.T, directions.T).T * self.scale
        return np.asarray(rays * self._law.edge(rays, 1 - 1e-9)[:, None])

    def least(self, points: Array, axes: tuple[int, ...]) -> Array:
        """The least V over the other states, given those in `axes`. Its level sets are shadows.

        One Gauss-Newton step is exact for a quadratic V. Otherwise this is an upper bound.
        """
        n = self.cert.problem.n
        d = np.zeros((*points.shape[:-1], n))
        d[..., axes] = points
        hidden = [i for i in range(n) if i not in axes]
        best = self.lyapunov(d)
        for _ in range(0 if not hidden else 1 if len(self._X) == n else 8):
            J = self._z.slopes(d)[..., hidden]
            weighted = J.swapaxes(-1, -2) @ self._X
            step = np.linalg.solve(weighted @ J, weighted @ self._z.values(d)[..., None])
            d[..., hidden] -= step[..., 0]
            best = np.fmin(best, self.lyapunov(d))
        return best


def _directions(n: int, count: int) -> Array:
    """Unit vectors: both on a line, evenly spaced in a plane, and beyond that opposite pairs."""
    if n == 1:
        return np.array([[1.0], [-1.0]])[:count]
    if n == 2:
        angles = 2 * np.pi * (np.arange(count) + 0.5) / count
        return np.column_stack([np.cos(angles), np.sin(angles)])
    half = unit_rows(np.random.default_rng(0).normal(size=((count + 1) // 2, n)))
    return np.vstack([half, -half])[:count]
