"""The programs of each design that a search tries, and the proof of the one that it takes."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from ddc.arrays import Array
from ddc.compiler.conditions.requirements import ROOM, separators
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.geometry import first_guide
from ddc.compiler.synthesis.loop_design import Candidate
from ddc.compiler.synthesis.loop_proof import LoopTrial, proved
from ddc.compiler.synthesis.loop_screening import Point, Screened, Screening
from ddc.compiler.synthesis.loop_stages import (
    Region,
    RegionProgram,
    Setting,
    Solved,
    acting,
    largest_region,
    least_settling,
    region_program,
)
from ddc.compiler.synthesis.task import Design, Task
from ddc.polynomials import significant
from ddc.runtime.model.requirements import Integral


class LoopTrials:
    def __init__(self, task: Task) -> None:
        self.task, self.problem = task, task.problem
        self.screening = Screening(task)
        self.model, self.plant = self.screening.model, self.screening.plant
        self.targets, self.limits = self.screening.targets, self.screening.limits
        self.has_errors = (
            any(self.problem.sensor_errors)
            or any(self.problem.disturbances)
            or any(self.problem.load_bounds)
            or self.plant.has_constant
        )
        self.clamp_sectors = tuning.CLAMP_SECTORS if self.problem.clamped else (1.0,)
        self.trials: dict[Point, LoopTrial | None] = {}
        self.latest: Region | None = None

    def proved(self, point: Point) -> Design | None:
        self.task.solver.timer.say("proving the loop")
        wider = (self.solve(point, margin) for margin in tuning.LOOP_MARGINS[1:])
        trials = filter(None, chain([self.trials[point]], wider))
        return next(filter(None, (proved(self.task, trial) for trial in trials)), None)

    def merit(self, point: Point) -> float:
        if (trial := self.trial(point)) is None:
            return -np.inf
        settle = trial.final[: self.problem.n]
        return self.screening.score(
            np.log(trial.region.size), trial.candidate, settle, self.shortfall(point)
        )

    def shortfall(self, point: Point) -> float:
        """The logarithm of the factor by which the worst requirement is missed."""
        trial, n = self.trials[point], self.problem.n
        assert trial is not None
        ratios = [1, np.sqrt(trial.region.excess), *(trial.final[:n] / self.targets / ROOM)]
        if self.problem.find(Integral):
            ratios += [
                tuning.NEXT_DOMAIN * trial.final[n + j] / self.limits[j]
                for j in self.problem.clamped
            ]
        return float(np.log(max(ratios)))

    def trial(self, point: Point) -> LoopTrial | None:
        if point not in self.trials:
            self.trials[point] = self.solve(point, tuning.LOOP_MARGINS[0])
        return self.trials[point]

    def rate(self, screened: Screened) -> float:
        """Of the slowest mode, in the user's time, as far as a proof can follow it."""
        loop, scale = screened.candidate.loop, self.model.scale.rate
        step = loop.step if self.problem.discrete or loop.flows else 1e-9
        return min(screened.test.rate * scale, tuning.FASTEST_LOOP_DECAY * scale / step)

    def setting(self, point: Point, margin: float) -> Setting | None:
        if (screened := self.screening.at(point)) is None:
            return None
        shares = tuning.LOOP_DECAYS_WITH_ERRORS if self.has_errors else tuning.LOOP_DECAYS
        decay = self.task.decay or significant(shares[point.slowing] * self.rate(screened), 2)
        box = self.screening.box(point)
        return Setting(screened.candidate.loop, decay, box, margin, point.curved).on(box)

    def solve(self, point: Point, margin: float) -> LoopTrial | None:
        if (screened := self.screening.at(point)) is None:
            return None
        self.task.solver.timer.say(f"solving for the loop, design {len(self.trials) + 1}")
        setting = self.setting(point, margin)
        region = self.region(setting) if setting else None
        if region is None:
            return None
        competes = margin == tuning.LOOP_MARGINS[0] and not point.choice.for_load
        behind = competes and self.is_behind(screened.candidate, region)
        stages = [] if behind else list(self.settling(region, self.rate(screened)))
        final = np.min([stage.final for stage in (region.solved, *stages)], axis=0)
        return LoopTrial(screened.candidate, region, stages, final)

    def is_behind(self, made: Candidate, region: Region) -> bool:
        """Whether it would lose to the best so far, even with a far smaller final error."""
        met = [(p, trial) for p, trial in self.trials.items() if trial and self.shortfall(p) == 0]
        if not met:
            return False
        point, best = max(met, key=lambda pair: self.merit(pair[0]))
        settle = tuning.HOPED_SETTLE * best.final[: self.problem.n]
        return self.screening.score(np.log(region.size), made, settle, 0) < self.merit(point)

    def region(self, setting: Setting) -> Region | None:
        """It is linearised about the latest region, and solved again while that was far off."""
        last = self.latest
        found = self.about(setting, last, last.clamp_multipliers) if last else None
        if found is None and (last is None or self.problem.clamped):
            tried = (self.about(setting, last, share) for share in self.clamp_sectors)
            found = next(filter(None, tried), None)
            last = None
        regions = [found]
        for _ in range(tuning.RELINEARISATIONS):
            if found is None or (last and found.solved.is_sound and _is_near(last, found)):
                break
            guesses = found.clamp_multipliers  # each solve moves them only part of the way
            if last is not None:
                guesses = guesses * (guesses / last.clamp_multipliers).clip(0.5, 2)
            last, found = found, self.about(setting, found, guesses)
            regions.append(found)
        sound = (r for r in regions if r and r.solved.is_sound)
        best = min(sound, key=lambda r: (max(r.excess, 1), -r.size), default=None)
        self.latest = best or self.latest
        return best

    def about(self, setting: Setting, last: Region | None, clamps: Array | float) -> Region | None:
        program = self.program(setting, last, clamps)
        return largest_region(self.task, program) if program else None

    def program(
        self, setting: Setting, last: Region | None, clamps: Array | float
    ) -> RegionProgram | None:
        guide = last.start if last else np.diag(setting.box**-2)
        P = np.linalg.inv(guide).astype(float)
        if last is None and (first := first_guide(self.task, self.model)) is not None:
            P = first / np.outer(self.model.states, self.model.states)
        planes = np.array(separators(self.model, P)).reshape(-1, self.problem.n)
        return region_program(self.task, setting, guide, clamps, planes)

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
            if found is None or not (found.is_sound and (found.final < known).any()):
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
