"""Small-gain screening of loop designs, which says where the search for a proof should start.

One merit ranks both screened and proved designs: a large start region, a cost near to LQR's, and
a small final error. Where the best fail, those with the most room to spare are tried.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product, starmap
from typing import Any

import numpy as np

from ddc.arrays import Array
from ddc.compiler.conditions.requirements import reaches
from ddc.compiler.conditions.sectors import lure_plant
from ddc.compiler.identify.model import model_of
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.loop_design import Candidate, Choice, Designer
from ddc.compiler.synthesis.small_gain import SmallGainTest, small_gain_test
from ddc.compiler.synthesis.task import Task
from ddc.runtime.model.certificate import Recurrence
from ddc.runtime.model.requirements import Cost, Integral, Settle


@dataclass(frozen=True)
class Point:
    choice: Choice
    shrink: float  # the box of the nonlinear states is LOOP_SHRINK to this power
    slowing: int = 0  # which of LOOP_DECAYS
    curved: bool = False  # whether X is at least quadratic in the clock, however short the period

    def moved(self, name: str, stride: float) -> "Point":
        if name == "shrink":
            return replace(self, shrink=max(self.shrink + stride, 0))
        if name == "slowing":
            return replace(self, slowing=1 - self.slowing)
        changed: dict[str, Any] = {name: getattr(self.choice, name) + stride}
        return replace(self, choice=replace(self.choice, **changed))


@dataclass(frozen=True)
class Screened:
    point: Point
    candidate: Candidate
    test: SmallGainTest
    merit: float
    utilisation: float  # the largest share of its room that the uncertainty or a final error takes

    @property
    def is_robust(self) -> bool:
        return self.test.gain < tuning.SMALL_GAIN


class Screening:
    def __init__(self, task: Task) -> None:
        self.task, self.problem = task, task.problem
        assert self.problem.region is not None
        self.model = model_of(
            task.plants, reaches(self.problem, self.problem.region), float(task.decay or 0)
        )
        self.plant = lure_plant(self.model)
        self.designer = Designer(self.plant)
        self.is_nonlinear = bool(self.plant.influence.any())
        settle, n = self.problem.find(Settle), self.problem.n
        bounds = settle.bounds if settle else [None] * n
        self.targets = np.array([float(b or np.inf) for b in bounds]) / self.model.states
        self.limits = reaches(self.problem, self.problem.limits, n) / self.model.inputs
        self.rejected: list[Screened] = []  # by the task's own test
        self.known: dict[Point, Screened | None] = {}

    @cached_property
    def ranked(self) -> list[Point]:
        with self.task.solver.timer.stage("design"), np.errstate(all="ignore"):
            return [p.point for p in self.screen()]

    def box(self, point: Point) -> Array:
        return self.plant.shrunk(tuning.LOOP_SHRINK**point.shrink)

    def starts(self) -> Iterator[Point]:
        """The best design, safer variants of it, and then the safest and next best by turns."""
        if not self.ranked:
            return
        best, *others = self.ranked[: tuning.LOOP_STARTS]
        if self.is_hopeless:  # screening is no proof, so a full search still tries
            yield from [self.safer(best, 1)] * (self.task.effort >= 1)
            return
        yield best
        yield self.safer(best, 1)
        safest = self.safest()
        yield from safest[:1]
        yield from (self.safer(best, k) for k in (3, 7) * self.is_nonlinear)
        yield from safest[1:]
        yield from (self.safer(point, 1) for point in others)

    @property
    def passed_over(self) -> Recurrence | None:
        """The best design of all, if it was rejected."""
        plain = [p for p in self.rejected if not p.point.choice.for_load]
        best = max(plain, key=lambda p: p.merit, default=None)
        beaten = best is None or any(p and p.merit >= best.merit for p in self.known.values())
        return best.candidate.recurrence if best and not beaten else None

    @property
    def is_hopeless(self) -> bool:
        """Later stages can narrow a final error far below its estimate, to meet `settle`."""
        least = min(p.utilisation for p in self.known.values() if p)
        return least > tuning.HOPELESS_UTILISATION and not self.problem.find(Settle)

    def safer(self, point: Point, strides: int) -> Point:
        shrink = point.shrink + strides * self.is_nonlinear
        return replace(point, shrink=shrink, slowing=1, curved=True)

    def safest(self) -> list[Point]:
        """Those with the least utilisation, each with another gain."""
        for point in self.ranked[: tuning.SAFE_DESIGNS] * self.is_nonlinear:
            self.at(point.moved("shrink", tuning.SAFE_SHRINK))
        gains: dict[float, Point] = {}
        for p in sorted(filter(None, self.known.values()), key=lambda p: p.utilisation):
            if p.utilisation < tuning.MOST_UTILISATION:
                gains.setdefault(p.point.choice.gain, replace(p.point, curved=True))
        return list(gains.values())[: tuning.SAFE_STARTS]

    def screen(self) -> list[Screened]:
        """The best first. Other estimators are tried for the best gains, or if need be for all."""
        problem = self.problem
        lift = self.plant.centred(np.ones(problem.n))
        off_centre = bool(problem.functions) or bool(lift[len(problem.names) :].any())
        bandwidths = tuning.OBSERVER_BANDWIDTHS if len(problem.measured) < problem.order else (0,)
        settings = product(
            tuning.LOOP_GAINS,
            bandwidths[:1],
            tuning.LOOP_INTEGRATIONS if problem.find(Integral) else [0],
            [False, True][: 1 + off_centre],
            [False, True][: 1 + bool(problem.find(Settle))],
        )
        choices = [Choice(*setting) for setting in settings]

        def ranked(found: Iterable[Screened | None]) -> list[Screened]:
            return sorted(filter(None, found), key=lambda p: -p.merit)

        first = ranked(map(self.widest, choices))
        if first and first[0].is_robust and first[0].merit > tuning.POOR_HOPE:
            choices = [p.point.choice for p in first[: tuning.TUNED_ESTIMATORS]]
            boxes = {}
        else:  # with so many, each keeps the box on which its gain is robust
            boxes = {p.point.choice: p.point.shrink for p in first if p.is_robust}

        def tuned(choice: Choice, observer_bandwidth: float) -> Screened | None:
            other = replace(choice, observer_bandwidth=observer_bandwidth)
            return self.at(Point(other, boxes[choice])) if choice in boxes else self.widest(other)

        return ranked([*first, *starmap(tuned, product(choices, bandwidths[1:]))])

    def widest(self, choice: Choice) -> Screened | None:
        """The design on the largest box on which it passes the test, by bisection."""
        hopes = [p.merit for p in self.known.values() if p and p.is_robust]
        floor = max(hopes, default=-np.inf) - tuning.WORTH_A_BOX
        low, high, best = -1, tuning.LOOP_SHRINKS * self.is_nonlinear + 1, None
        for shrink in (0, high - 1):
            best = self.at(Point(choice, shrink))
            if best and best.is_robust:
                high = shrink
                break
            low = 0
        else:
            return best
        while high - low > 1 and np.log(self.box(Point(choice, low + 1))).mean() > floor:
            found = self.at(Point(choice, middle := (low + high) // 2))
            if found and found.is_robust:
                high, best = middle, found
            else:
                low = middle
        return best

    def at(self, point: Point) -> Screened | None:
        point = Point(point.choice, point.shrink)
        if point not in self.known:
            self.task.solver.timer.check()
            with np.errstate(all="ignore"):
                found = self.tested(point)
            accepts = self.task.accepts
            if found and accepts and not accepts(self.problem, found.candidate.recurrence):
                self.rejected.append(found)
                found = None
            self.known[point] = found
        return self.known[point]

    def tested(self, point: Point) -> Screened | None:
        box = self.box(point)
        try:
            made = self.designer.candidate(point.choice, box)
            found = made and small_gain_test(made.loop, box)
        except (np.linalg.LinAlgError, ValueError):
            return None
        if not (made and found):
            return None
        clamped = [j in self.problem.clamped for j in range(self.problem.m)]
        reach = self.limits * np.where(clamped, tuning.CLAMPED_REACH, 1)
        beyond = np.log(np.maximum(found.peaks / reach, 1)).sum() / len(box)
        size = np.log(box / found.overshoot).mean() - beyond
        shares = [*found.settle / self.targets, *found.settle / box, found.gain / tuning.SMALL_GAIN]
        utilisation = max(*shares, *found.unrest / self.limits)
        slow = float(self.task.decay or 0) / self.model.scale.rate / found.rate
        shortfall = np.log(max(utilisation, 1)) + np.log(max(slow, 1))
        merit = self.score(size, made, np.minimum(found.settle, 1), shortfall)
        merit -= tuning.ROBUSTNESS_WEIGHT * min(found.gain, 1)
        return Screened(point, made, found, merit, max(utilisation, tuning.MOST_UTILISATION * slow))

    def score(self, size: float, made: Candidate, settle: Array, shortfall: float) -> float:
        stated = self.problem.find(Cost) is not None
        dear = max(np.log(min(made.excess, 1e6) / (1 if stated else tuning.FREE_COST)), 0)
        weight = tuning.STATED_COST_WEIGHT if stated else tuning.COST_WEIGHT
        spread = (settle.max() + settle.mean()) / 2
        return float(
            size
            - weight * dear
            - tuning.PLAIN_WEIGHT * abs(made.choice.gain)
            - tuning.ESTIMATION_WEIGHT
            * max(made.estimation_error - tuning.FREE_ESTIMATION_ERROR, 0)
            - tuning.SETTLE_WEIGHT * spread
            - tuning.SHORTFALL_WEIGHT * shortfall
        )
