"""The search for a loop that can be proved: design a controller, then prove it as it stands.

Forecasts choose the design and the box on which the nonlinear terms are enclosed. From there a
few programs are solved for nearby choices. One merit ranks both: a large start region, a cost near
to LQR's, and a small final error.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import cycle, product
from typing import Any

import numpy as np

from ddc.arrays import Array
from ddc.compiler.conditions.requirements import ROOM, reaches, separators
from ddc.compiler.conditions.sectors import lure_plant
from ddc.compiler.identify.model import model_of
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.geometry import first_guide
from ddc.compiler.synthesis.ladder import loop_size
from ddc.compiler.synthesis.loop_design import Candidate, Choice, candidate
from ddc.compiler.synthesis.loop_proof import LoopTrial, proved
from ddc.compiler.synthesis.loop_screen import Forecast, forecast
from ddc.compiler.synthesis.loop_stages import (
    Region,
    Setting,
    Solved,
    acting,
    largest_region,
    least_settling,
)
from ddc.compiler.synthesis.task import Design, Task
from ddc.polynomials import significant
from ddc.runtime.model.requirements import Cost, Integral, Settle


@dataclass(frozen=True)
class _Point:
    choice: Choice
    shrink: float  # the box of the nonlinear states is LOOP_SHRINK to this power
    slowing: int = 0  # which of LOOP_DECAYS

    def moved(self, name: str, stride: float) -> "_Point":
        if name == "shrink":
            return replace(self, shrink=max(self.shrink + stride, 0))
        if name == "slowing":
            return replace(self, slowing=1 - self.slowing)
        changed: dict[str, Any] = {name: getattr(self.choice, name) + stride}
        return replace(self, choice=replace(self.choice, **changed))


@dataclass(frozen=True)
class _Prospect:
    point: _Point
    candidate: Candidate
    forecast: Forecast
    merit: float


def search_loop(task: Task) -> Iterator[Design]:
    if loop_size(task.problem) <= tuning.LARGEST_LOOP:  # a variation of the spec's may be larger
        yield from _Search(task).run()


class _Search:
    def __init__(self, task: Task) -> None:
        self.task, self.problem = task, task.problem
        assert self.problem.region is not None
        self.model = model_of(
            task.plants, reaches(self.problem, self.problem.region), float(task.decay or 0)
        )
        self.plant = lure_plant(self.model)
        self.is_nonlinear = bool(self.plant.influence.any())
        settle, n = self.problem.find(Settle), self.problem.n
        bounds = settle.bounds if settle else [None] * n
        self.targets = np.array([float(b or np.inf) for b in bounds]) / self.model.states
        self.limits = reaches(self.problem, self.problem.limits, n) / self.model.inputs
        self.has_errors = (
            any(self.problem.sensor_errors)
            or any(self.problem.disturbances)
            or self.plant.has_constant
        )
        self.prospects: dict[_Point, _Prospect | None] = {}
        self.trials: dict[_Point, LoopTrial | None] = {}
        self.latest: Region | None = None
        self.ranked: list[_Point] = []  # by their forecasts

    def run(self) -> Iterator[Design]:
        solver = self.task.solver
        solver.timer.say("designing the loop")
        with solver.timer.stage("design"), np.errstate(all="ignore"):
            starts = self.starts()
        self.limit = solver.work + tuning.LOOP_WORK * max(
            self.task.effort, tuning.LEAST_LOOP_EFFORT
        )
        best = next((point for point in starts if self.may_go_on(None) and self.trial(point)), None)
        if best is not None:  # a forecast cannot tell which plant is the better one to design for
            other = next((p for p in self.ranked if p.choice.centred != best.choice.centred), best)
            if self.may_go_on(best) and self.merit(
                other := replace(other, slowing=best.slowing)
            ) > self.merit(best):
                best = other
            self.climb(best)
        ranked = sorted(
            (p for p, trial in self.trials.items() if trial), key=self.merit, reverse=True
        )
        for point in [p for p in ranked if self.shortfall(p) == 0][: tuning.PROVED_TRIALS]:
            solver.timer.say("proving the loop")
            for margin in tuning.LOOP_MARGINS:
                trial = (
                    self.trials[point]
                    if margin == tuning.LOOP_MARGINS[0]
                    else self.solve(point, margin)
                )
                if trial and (design := proved(self.task, trial)):
                    yield design
                    return

    def may_go_on(self, best: _Point | None) -> bool:
        solver, met = self.task.solver, best is not None and self.shortfall(best) == 0
        done = best is not None and met and self.merit(best) > tuning.NEARLY_BEST
        if done or (met and (self.task.effort < 1 or solver.timer.is_pressed)):
            return False
        return solver.work < self.limit + (not met) * (self.task.effort >= 1) * tuning.LOOP_WORK

    def box(self, point: _Point) -> Array:
        return self.plant.shrunk(tuning.LOOP_SHRINK**point.shrink)

    def starts(self) -> list[_Point]:
        """The best forecasts, each followed by safer variants of itself."""
        found, nonlinear = self.forecasts(), self.is_nonlinear
        self.ranked = [p.point for p in found]
        points = self.ranked[: tuning.LOOP_STARTS]
        slower = [replace(p, slowing=1, shrink=p.shrink + nonlinear) for p in points]
        smaller = [
            replace(p, slowing=1, shrink=p.shrink + k)
            for p in points[:1] * nonlinear
            for k in (3, 7)
        ]
        return [*points[:1], *slower[:1], *smaller, *slower[1:]]

    def forecasts(self) -> list[_Prospect]:
        """The best first. Other estimators are tried for the best gains, or if need be for all."""
        problem = self.problem
        lift = self.plant.centred(np.ones(problem.n))
        off_centre = bool(problem.functions) or bool(lift[len(problem.names) :].any())
        trusts = tuning.LOOP_TRUSTS if len(problem.measured) < problem.n else (0,)
        settings = product(
            tuning.LOOP_GAINS,
            trusts[:1],
            tuning.LOOP_INTEGRATIONS if problem.find(Integral) else [0],
            [False, True][: 1 + off_centre],
            [False, True][: 1 + bool(problem.find(Settle))],
        )
        choices = [Choice(*setting) for setting in settings]

        def ranked(found: Iterable[_Prospect | None]) -> list[_Prospect]:
            return sorted(filter(None, found), key=lambda p: -p.merit)

        first = ranked(map(self.widest, choices))
        if (
            first
            and first[0].forecast.gain < tuning.SMALL_GAIN
            and first[0].merit > tuning.POOR_HOPE
        ):
            choices = [p.point.choice for p in first[: tuning.TUNED_ESTIMATORS]]
        others = (replace(choice, trust=trust) for choice in choices for trust in trusts[1:])
        return ranked([*first, *map(self.widest, others)])

    def widest(self, choice: Choice) -> _Prospect | None:
        """The design on the largest box on which it is forecast to be robust, by bisection."""
        hopes = [
            p.merit for p in self.prospects.values() if p and p.forecast.gain < tuning.SMALL_GAIN
        ]
        floor = max(hopes, default=-np.inf) - tuning.WORTH_A_FORECAST
        low, high, best = -1, tuning.LOOP_SHRINKS * self.is_nonlinear + 1, None
        for shrink in (0, high - 1):
            best = self.prospect(_Point(choice, shrink))
            if best and best.forecast.gain < tuning.SMALL_GAIN:
                high = shrink
                break
            low = 0
        else:
            return best
        while high - low > 1 and np.log(self.box(_Point(choice, low + 1))).mean() > floor:
            found = self.prospect(_Point(choice, middle := (low + high) // 2))
            if found and found.forecast.gain < tuning.SMALL_GAIN:
                high, best = middle, found
            else:
                low = middle
        return best

    def prospect(self, point: _Point) -> _Prospect | None:
        point = replace(point, slowing=0)
        if point not in self.prospects:
            self.task.solver.timer.check()
            try:
                made = candidate(self.plant, point.choice, self.box(point))
                found = made and forecast(made.loop, self.box(point))
            except (np.linalg.LinAlgError, ValueError):
                made = found = None
            self.prospects[point] = None
            if made and found:
                self.prospects[point] = _Prospect(point, made, found, self.hope(point, made, found))
        return self.prospects[point]

    def hope(self, point: _Point, made: Candidate, found: Forecast) -> float:
        reach = self.limits * [
            tuning.CLAMPED_REACH if j in self.problem.clamped else 1 for j in range(self.problem.m)
        ]
        box, settle = self.box(point), found.settle * tuning.SETTLE_SLACK
        size = np.log(box / found.overshoot).mean() - np.log(
            np.maximum(found.peaks / reach, 1)
        ).sum() / len(box)
        shortfall = np.log(
            np.maximum([*settle / self.targets, *settle / box, found.gain / tuning.SMALL_GAIN], 1)
        ).max()
        slow = np.log(max(float(self.task.decay or 0) / self.model.scale.rate / found.rate, 1))
        return self.score(
            size, made, np.minimum(settle, 1), shortfall + slow
        ) - tuning.ROBUSTNESS_WEIGHT * min(found.gain, 1)

    def score(self, size: float, made: Candidate, settle: Array, shortfall: float) -> float:
        stated = self.problem.find(Cost) is not None
        dear = max(np.log(min(made.excess, 1e6) / (1 if stated else tuning.FREE_COST)), 0)
        weight = tuning.STATED_COST_WEIGHT if stated else tuning.COST_WEIGHT
        spread = (settle.max() + settle.mean()) / 2
        return float(
            size
            - weight * dear
            - tuning.PLAIN_WEIGHT * abs(made.choice.gain)
            - tuning.SETTLE_WEIGHT * spread
            - tuning.SHORTFALL_WEIGHT * shortfall
        )

    def climb(self, best: _Point) -> None:
        """A pattern search: keep on in a direction while that pays, and then try the next."""
        directions = [("gain", -tuning.GAIN_STRIDE), ("gain", tuning.GAIN_STRIDE)]
        if len(self.problem.measured) < self.problem.n:
            directions += [("trust", -tuning.TRUST_STRIDE), ("trust", tuning.TRUST_STRIDE)]
        if self.is_nonlinear:
            directions = [("shrink", -1), ("shrink", 1), *directions, ("shrink", -0.5)]
        if self.task.decay is None:
            directions.append(("slowing", 1))
        idle = 0
        for name, stride in cycle(directions):
            idle += 1
            while self.may_go_on(best):
                point = best.moved(name, stride)
                if not self.merit(point) > self.merit(best) + tuning.WORTH_A_MOVE:
                    break
                best, idle = point, 1
            if idle >= len(directions):
                return

    def merit(self, point: _Point) -> float:
        if (trial := self.trial(point)) is None:
            return -np.inf
        settle = trial.final[: self.problem.n]
        return self.score(np.log(trial.region.size), trial.candidate, settle, self.shortfall(point))

    def shortfall(self, point: _Point) -> float:
        """The logarithm of the factor by which the worst requirement is missed."""
        trial, n = self.trials[point], self.problem.n
        assert trial is not None
        misses = [1, np.sqrt(trial.region.excess), *(trial.final[:n] / self.targets / ROOM)]
        if self.problem.find(Integral):
            misses += [
                tuning.NEXT_DOMAIN * trial.final[n + j] / self.limits[j]
                for j in self.problem.clamped
            ]
        return float(np.log(max(misses)))

    def trial(self, point: _Point) -> LoopTrial | None:
        if point not in self.trials:
            self.trials[point] = self.solve(point, tuning.LOOP_MARGINS[0])
        return self.trials[point]

    def solve(self, point: _Point, margin: float) -> LoopTrial | None:
        with np.errstate(all="ignore"):
            prospect = self.prospect(point)
        if prospect is None:
            return None
        self.task.solver.timer.say(f"solving for the loop, design {len(self.trials) + 1}")
        loop, rate = prospect.candidate.loop, prospect.forecast.rate * self.model.scale.rate
        rate = min(
            rate,
            tuning.FASTEST_LOOP_DECAY
            * self.model.scale.rate
            / (loop.step if self.problem.discrete or loop.flows else 1e-9),
        )
        shares = tuning.LOOP_DECAYS_WITH_ERRORS if self.has_errors else tuning.LOOP_DECAYS
        decay = self.task.decay or significant(shares[point.slowing] * rate, 2)
        setting = Setting(loop, decay, self.box(point), margin).on(self.box(point))
        region = self.region(setting) if setting else None
        if region is None:
            return None
        behind = margin == tuning.LOOP_MARGINS[0] and self.is_behind(prospect.candidate, region)
        stages = [] if behind else list(self.settling(region, rate))
        final = np.min([stage.final for stage in (region.solved, *stages)], axis=0)
        return LoopTrial(prospect.candidate, region, stages, final)

    def is_behind(self, made: Candidate, region: Region) -> bool:
        """Whether it would lose to the best so far, even with a far smaller final error."""
        met = [(p, trial) for p, trial in self.trials.items() if trial and self.shortfall(p) == 0]
        if not met:
            return False
        point, best = max(met, key=lambda pair: self.merit(pair[0]))
        settle = tuning.HOPED_SETTLE * best.final[: self.problem.n]
        return self.score(np.log(region.size), made, settle, 0) < self.merit(point)

    def region(self, setting: Setting) -> Region | None:
        """It is linearised about the latest region, and solved again while that was far off."""
        last = self.latest
        found = self.about(setting, last, last.clamp_multipliers) if last else None
        if found is None and (last is None or self.problem.clamped):
            shares = tuning.CLAMP_SECTORS if self.problem.clamped else (1.0,)
            found, last = (
                next(filter(None, (self.about(setting, last, s) for s in shares)), None),
                None,
            )
        best = found
        for _ in range(tuning.RELINEARISATIONS):
            if found is None or (last is not None and _is_near(last, found)):
                break
            guesses = found.clamp_multipliers  # each solve moves them only part of the way
            if last is not None:
                guesses = guesses * (guesses / last.clamp_multipliers).clip(0.5, 2)
            last, found = found, self.about(setting, found, guesses)
            best = min(filter(None, (best, found)), key=lambda r: (max(r.excess, 1), -r.size))
        self.latest = best or self.latest
        return best

    def about(self, setting: Setting, last: Region | None, clamps: Array | float) -> Region | None:
        guide = last.start if last else np.diag(setting.box**-2)
        P = np.linalg.inv(guide).astype(float)
        if last is None and (first := first_guide(self.task, self.model)) is not None:
            P = first / np.outer(self.model.states, self.model.states)
        planes = np.array(separators(self.model, P)).reshape(-1, self.problem.n)
        return largest_region(self.task, setting, guide, clamps, planes)

    def settling(self, region: Region, rate: float) -> Iterator[Solved]:
        """Stages that narrow the final bounds, each on the box that the one before leaves."""
        n, setting, known = self.problem.n, region.solved.setting, region.solved.final
        if not self.has_errors and (known[:n] < self.targets).all():
            return
        shares = iter(tuning.SETTLING_DECAYS)
        share = next(shares)
        for _ in range(tuning.SETTLING_STAGES):
            box = np.where(self.plant.bounded, tuning.NEXT_DOMAIN * known[:n], 2.0)
            weights = np.concatenate(
                [1 + tuning.TARGET_WEIGHT / self.targets**2, np.zeros(self.problem.m)]
            )
            if self.problem.find(Integral):
                clamps = acting(setting.loop, known)
                weights[n:][clamps] = tuning.TARGET_WEIGHT / self.limits[clamps] ** 2
            own = replace(setting, decay=significant(share * rate, 2)).on(box)
            found = least_settling(self.task, own, region, known, weights) if own else None
            if found is None or not (found.final < known).any():
                if not (share := next(shares, 0)):
                    return
                continue
            yield found
            freed = acting(setting.loop, known) != acting(setting.loop, found.final)
            shrunk = found.final[:n] < tuning.WORTH_A_STAGE * known[:n]
            shrunk &= (known[:n] > tuning.NEARLY_LINEAR) & self.plant.bounded
            known = np.minimum(known, found.final)
            if not (freed or shrunk.any()):
                return


def _is_near(last: Region, found: Region) -> bool:
    axes = np.linalg.eigvals(np.linalg.solve(last.start, found.start)).real
    moved = np.abs(np.log(found.clamp_multipliers / last.clamp_multipliers)).max(initial=0)
    return bool(axes.max() < tuning.SAME_SHAPE * axes.min() and moved < tuning.SAME_MULTIPLIER)
