"""Tuning for the least error under a load, with no program solved.

With G the fitted plant to the integrated outputs, and S the sensitivity at its inputs, a step in
the load leaves an error whose transform is G S / s. The objective is that of Kristiansson and
Lennartson,

    J = max over omega of |G S / s|,

which is at most the integral of the error's size, and equal to it if there is no overshoot. The
spec bounds the peak of |S| and the inputs' noise. Two more bounds stand in for the proof: how far
the loop swings from a useful start, and the share of their room that the small-gain test expects
the uncertainty and the worst errors to take. Each bound is an exact penalty on log J.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ddc.arrays import Array
from ddc.compiler.conditions.requirements import corners, offsets
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.loop_design import Choice
from ddc.compiler.synthesis.loop_screening import Point, Screening
from ddc.compiler.synthesis.small_gain import peaks_from
from ddc.runtime.estimates.cut_loop import LinearController, assembled
from ddc.runtime.estimates.linear import LinearPlant, half_widths
from ddc.runtime.model.certificate import Recurrence
from ddc.runtime.model.requirements import InputNoise, Integral, Sensitivity


@dataclass(frozen=True)
class Bounds:
    peak: float  # of the sensitivity
    noise: float = 1.0  # the rest are shares of what is allowed
    swing: float = 1.0
    utilisation: float = 1.0


@dataclass(frozen=True)
class Figures:
    load_error: float  # J
    peak: float
    noise: Array  # of each input, as a share of what is allowed
    swings: Array  # of each state from the starts, and of each input over what it may be asked


class LoadTuning:
    def __init__(self, screening: Screening) -> None:
        self.screening, self.problem, self.model = screening, screening.problem, screening.model
        problem, record = self.problem, self.model.plants.dataset.record
        integral, stated = problem.find(Integral), problem.find(InputNoise)
        self.held = list(integral.states if integral else ())
        half = half_widths(problem, record.ranges)[problem.n :]
        own = zip(stated.bounds if stated else [None] * problem.m, half, strict=True)
        self.quiet = np.array([float(b or 2 * tuning.INPUT_NOISE * h) for b, h in own])
        self.inputs, self.starts = half / self.model.inputs, self._starts()
        self.known: dict[Choice, Figures | None] = {}
        estimators = tuning.TUNED_OBSERVERS if len(problem.measured) < problem.order else (0,)
        settings = product(tuning.TUNED_GAINS, estimators, tuning.TUNED_INTEGRATIONS)
        self.grid = [Choice(*setting, for_load=True) for setting in settings]
        self.names = ["gain", "integration", *["observer_bandwidth"] * (len(estimators) > 1)]
        self.shrinks = tuning.TUNED_SHRINKS if screening.is_nonlinear else (0,)

    def _starts(self) -> Array:
        """A column for each: the corners of `initial`, or else rests at a share of the box."""
        problem, AB = self.problem, self.screening.plant.tangent
        if problem.initial:
            return corners(offsets(problem, problem.initial) / self.model.states).T
        rests = np.linalg.svd(AB - np.eye(*AB.shape) * problem.discrete)[2][len(AB) :].T
        signs = np.array(list(product([1], *[(1, -1)] * (len(self.held) - 1)))).T
        starts = rests[: problem.n] @ np.linalg.pinv(rests[self.held]) @ signs
        return np.asarray(tuning.USEFUL_START * starts / np.abs(starts).max(axis=0).clip(min=1))

    def bounds(self) -> Bounds:
        if stated := self.problem.find(Sensitivity):
            return Bounds(float(stated.peak))
        least = min((f.peak for f in map(self.figures, self.grid) if f), default=1.0)
        return Bounds(max(tuning.SENSITIVITY, tuning.LEAST_SENSITIVITY * least))

    def best(self, bounds: Bounds, start: Point | None = None) -> Point | None:
        """From the best of a grid, or from `start`, by a compass search with halving strides."""
        best, least = None, np.inf

        def improves(point: Point) -> bool:
            nonlocal best, least
            if is_better := (value := self.objective(point, bounds, least)) < least:
                best, least = point, value - tuning.WORTH_A_MOVE
            return is_better

        grid: Iterable[Point] = (Point(*pair) for pair in product(self.grid, self.shrinks))
        for point in [start] if start else sorted(grid, key=lambda p: self.hoped(p, bounds)):
            improves(point)
        for stride in tuning.TUNED_STRIDES[bool(start) :]:
            while best and any(map(improves, self._neighbours(best, stride))):
                pass
        return best

    def _neighbours(self, point: Point, stride: float) -> Iterator[Point]:
        """With the diagonals, along which a bound can be followed."""
        for step in sorted(product((0, 1, -1), repeat=len(self.names)), key=np.count_nonzero)[1:]:
            moved = point
            for name, sign in zip(self.names, step, strict=True):
                moved = moved.moved(name, sign * stride)
            yield moved
        yield from (replace(point, shrink=shrink) for shrink in self.shrinks)

    def objective(self, point: Point, bounds: Bounds, to_beat: float = np.inf) -> float:
        """The small-gain test and the reference model are left out where they cannot matter."""
        if (value := self.hoped(point, bounds)) >= to_beat:
            return np.inf
        if (screened := self.screening.at(point)) is None:
            return np.inf
        return value + tuning.PROOF_PENALTY * _over(screened.utilisation, bounds.utilisation)

    def hoped(self, point: Point, bounds: Bounds) -> float:
        if (found := self.figures(point.choice)) is None:
            return np.inf
        passed = _over(found.peak, bounds.peak) + _over(found.noise.max(), bounds.noise)
        return float(
            np.log(found.load_error)
            + tuning.BOUND_PENALTY * passed
            + tuning.PROOF_PENALTY * _over(self.swing(point), bounds.swing)
            + tuning.SHRINK_PRICE * point.shrink
        )

    def swing(self, point: Point) -> float:
        found, box = self.figures(point.choice), self.screening.box(point)
        assert found is not None
        return float((found.swings / np.r_[box, np.ones(self.problem.m)]).max())

    def passed_over(self, point: Point, bounds: Bounds) -> Recurrence | None:
        """The best design that the reference model rejects, if it is clearly better than this."""
        others = [p for p in self.screening.rejected if p.point.choice.for_load]
        best = min(others, key=lambda p: self.hoped(p.point, bounds), default=None)
        enough = self.hoped(point, bounds) - np.log(tuning.CLEARLY_BETTER)
        is_better = best and best.utilisation < 1 and self.hoped(best.point, bounds) < enough
        return best.candidate.recurrence if best and is_better else None

    def figures(self, choice: Choice) -> Figures | None:
        """None if the fitted loop is not stable."""
        if choice not in self.known:
            self.screening.task.solver.timer.check()
            try:
                with np.errstate(all="ignore"):
                    self.known[choice] = self._figures(choice)
            except (np.linalg.LinAlgError, ValueError):
                self.known[choice] = None
        return self.known[choice]

    def _figures(self, choice: Choice) -> Figures | None:
        screening, problem, order, m = (
            self.screening,
            self.problem,
            self.problem.order,
            self.problem.m,
        )
        if (made := screening.designer.candidate(choice, None)) is None:
            return None
        AB, law = screening.plant.tangent, made.loop
        loop = assembled(
            problem,
            LinearPlant(AB[:, :order], AB[:, order:], problem.discrete),
            LinearController(law.output, law.update, law.start),
            np.ones(order),
            self.inputs,
            self.model.scale.rate,
        )
        poles = np.linalg.eigvals(closed := loop.closed)
        if not (radius := np.abs(poles).max()) < 1 - 1e-9:
            return None
        angles = np.geomspace(min(-np.log(radius), 1) / 4, np.pi, tuning.TUNED_FREQUENCIES)
        angles = np.union1d(angles, np.angle(poles[poles.imag > 0]).clip(min=angles[0]))
        z, sensors = np.exp(1j * angles)[:, None, None], screening.designer.noise
        driven = np.hstack([loop.B, (loop.E + loop.B @ loop.D) * sensors])
        motion = np.linalg.solve(z * np.eye(len(closed)) - closed, driven[None])
        T, N = np.split(loop.C @ motion, [m], axis=2)
        power = (np.abs(N + loop.D * sensors) ** 2).sum(axis=2)
        noise = np.sqrt(np.diff(angles) @ (power[1:] + power[:-1]) / (2 * np.pi))
        clamped = [j in problem.clamped for j in range(m)]
        reach = screening.limits / self.inputs * np.where(clamped, tuning.TUNED_REACH, 1)
        signals = np.vstack([np.eye(problem.n, len(closed)), loop.C / reach[:, None]])
        first = loop.fresh @ screening.plant.at_rest @ self.starts
        return Figures(
            float(np.linalg.norm(motion[:, self.held, :m] / (z - 1), axis=(1, 2)).max()),
            float(np.linalg.norm(np.eye(m) + T, 2, axis=(1, 2)).max()),
            noise * self.inputs * self.model.inputs / self.quiet,
            peaks_from(closed, first, signals, np.inf),
        )


def _over(value: float, bound: float) -> float:
    return float(np.log(max(value / bound, 1)))
