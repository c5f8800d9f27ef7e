"""The plants to run for a spec with `outputs`, and their states at rest.

They are in the form of model/observer_form.py. A state is d and then the hidden states, each over a
power of its equation's speed, and so in its output's unit. Those never leave a run.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ddc.arrays import Array
from ddc.errors import InputError
from ddc.runtime.estimates.linear import half_widths, linearised
from ddc.runtime.estimates.transfer import frequencies_of, largest_change, parts
from ddc.runtime.simulate.feedback import Feedback
from ddc.runtime.simulate.plants import Plants

AT_REST = 1e-7  # of each equation, over the size of its terms
NEAR_REST = 0.02  # of the start region, by which a chosen start may be moved to be at rest
BEYOND = 4.0  # times the edge of the start region: the rest nearest to that is as far out as any


class HiddenPlants(Plants):
    def __init__(self, feedback: Feedback) -> None:
        cert, problem = feedback.cert, feedback.cert.problem
        poles = np.linalg.eigvals(linearised(problem, parts(cert.plants)[0]).A)
        self._speed = float(abs(poles).max()) or 1.0
        self._owners = np.zeros(problem.order, dtype=int)
        for chain in problem.chains:
            self._owners[chain] = chain[0]
        super().__init__(feedback, {})

    def motion(self, C: Array, d: Array, v: Array, signs: Array | None = None) -> Array:
        n = self._cert.problem.n
        values = np.concatenate([self.terms.values(d[..., :n], v), d[..., n:]], axis=-1)
        return self.terms.combined(C, values)

    def outward(self, d: Array) -> Array:
        """Each hidden state moves its output the same way, in the end."""
        return self.feedback.gradient(d[..., : self._cert.problem.n])[..., self._owners]

    def extremes(self, count: int) -> list[Array]:
        """In opposite pairs, each pair the furthest from the fitted response at one frequency."""
        problem, ellipsoids = self._cert.problem, parts(self._cert.plants)
        ends = frequencies_of(problem, ellipsoids[0])
        plants = [
            self._assemble([S + sign * o for S, o in zip(self._centres, offsets, strict=True)])
            for w in np.geomspace(ends[0], ends[-1], (count + 1) // 2)
            for offsets in [largest_change(problem, *ellipsoids, w)]
            for sign in (1, -1)
        ]
        return plants[:count]

    def starts(self, chosen: Sequence[Sequence[float]], count: int) -> Array:
        """The outputs at which the fitted plant is to rest: those chosen, or some far out."""
        feedback, problem = self.feedback, self._cert.problem
        if not chosen:
            rests = [self.rest(self.fitted, BEYOND * d, 1.0) for d in feedback.boundary(count)]
            return np.array(rests)[:, : problem.n]
        wanted: Array = np.array(chosen) - feedback.x_e
        if not (feedback.lyapunov(wanted) < 1e12).all():
            raise InputError("a start is too far out to simulate", "start nearer")
        for d in wanted:
            nearest = self.rest(self.fitted, d)[: problem.n]
            if feedback.lyapunov(nearest - d) > NEAR_REST**2:
                asked, found = (
                    ",".join(f"{y:.4g}" for y in feedback.x_e + p) for p in (d, nearest)
                )
                raise InputError(
                    "with `outputs` a run starts at rest, and no input"
                    + " within the limits" * any(problem.limits)
                    + f" holds the fitted plant at {asked}",
                    f"the nearest start at rest is --from={found}",
                    kind="usage",
                )
        return wanted

    def rest(self, C: Array, target: Array, level: float | None = None) -> Array:
        """The whole state at rest, under inputs within the limits, with outputs nearest to these.

        V is at most the level there, which by default is the target's own.
        """
        from scipy.optimize import minimize

        feedback, problem = self.feedback, self._cert.problem
        n, size, V = problem.n, problem.order, feedback.lyapunov
        inputs = half_widths(problem, self._cert.data.ranges)[n:]
        ends = np.array([side or (-np.inf, np.inf) for side in problem.limits], dtype=float)
        units, far = np.append(feedback.units, inputs), max(float(V(target)), 1.0)
        most = (float(V(target)) if level is None else level) * (1 - 1e-7) + 1e-12

        def rates(p: Array) -> Array:
            return self.motion(C, (p * units)[:size], (p * units)[size:])

        origin = np.zeros(len(units))
        sizes = np.linalg.norm([rates(p) - rates(origin) for p in np.eye(len(units))], axis=0)
        found = minimize(
            lambda p: V((p * units)[:n] - target) / far,
            origin,
            method="SLSQP",
            bounds=[(None, None)] * size + ((ends.T - feedback.u_e) / inputs).T.tolist(),
            constraints=[
                {"type": "eq", "fun": lambda p: rates(p) / sizes},
                {"type": "ineq", "fun": lambda p: (most - V((p * units)[:n])) / max(most, 1.0)},
            ][: 2 if V(target) else 1],
            options={"ftol": 1e-10, "maxiter": 200},
        )
        if not (abs(rates(found.x)) <= AT_REST * sizes).all():
            raise InputError(
                "no state was found at which the plant is at rest, so no run can start",
                "give --from the outputs at which it rests",
            )
        return np.asarray(found.x * units)[:size]

    def _assemble(self, S: Sequence[Array]) -> Array:
        problem, terms = self._cert.problem, self.terms.blocks
        n, size, width = problem.n, problem.order, terms[0].shape[1]
        C, rates = np.zeros((size, width + size - n)), np.eye(size)
        for block, chain, own, rows in zip(problem.blocks, problem.chains, S, terms, strict=True):
            for k, following in pairwise(chain):
                C[k, width + following - n] = self._speed
            for term, d, c, row in zip(block.terms, block.derivatives, own[0], rows, strict=True):
                if d < block.order:
                    C[chain[-1 - d], :width] += c * row / self._speed ** (block.order - 1 - d)
                else:
                    rates[chain[0], next(iter(term)).index(1)] -= c
        return np.asarray(np.linalg.solve(rates, C), dtype=float)
