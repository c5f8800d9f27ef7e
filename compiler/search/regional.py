"""The search for a large certified region inside the box.

The cheapest plan usually fills the box. If it does not, the linearisation gives the most that
any plan can reach, and a greedy search climbs toward that: other choices of H(x), higher
degrees, and domains that fit the region more closely. The default decay is then made as fast
as it can be without costing much of the region.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ddc.compiler.plants.model import Model, model_of
from ddc.compiler.search.everywhere import locally_feasible
from ddc.compiler.search.formulation import Rung
from ddc.compiler.search.geometry import first_guide
from ddc.compiler.search.ladder import rungs, splittings
from ddc.compiler.search.plan import Plan, Trial, explore, finish
from ddc.compiler.search.sets import reaches
from ddc.compiler.search.task import Design, Task
from ddc.compiler.sos.affine import Array
from ddc.compiler.theorems import THEOREMS

GOOD = 0.9  # of the most that could be reached
WORK_TO_FIND, WORK_TO_IMPROVE = 40.0, 5.0


def search_region(task: Task) -> Design | None:
    return _Search(task).run()


class _Search:
    def __init__(self, task: Task) -> None:
        self.task, self.problem = task, task.plants.problem
        assert self.problem.region is not None
        self.box = reaches(self.problem, self.problem.region)
        self.whole = self.model(self.box)
        self.rungs = rungs(self.whole, THEOREMS[task.theorem], task.degrees)
        self.splittings = splittings(self.whole)
        self.trials: list[Trial] = []
        self.ceiling = 1.0

    def run(self) -> Design | None:
        task, guide = self.task, first_guide(self.task, self.whole)
        fastest = task.decays(self.whole)[0]
        first = Plan(self.whole, None, self.rungs[0], self.splittings[0], fastest, guide)
        trial = self.explore(first)
        if self.is_good(trial) and trial is not None and (design := finish(task, trial)):
            return design
        if trial is None and not locally_feasible(task, self.whole):
            return None
        start = self.start(first)
        if start is None:
            return None
        best = self.quicken(self.improve(start))
        held = [t for t in self.trials if t.holds and t is not best]
        for trial in [best, *sorted(held, key=lambda t: -t.size)[:3]]:
            task.solver.clock.say("lowering the effort, and proving the result")
            if trial.holds and (design := finish(task, trial)):
                return design
        return None

    def model(self, box: Array) -> Model:
        return model_of(self.task.plants, box, float(self.task.decay or 0))

    def explore(self, plan: Plan) -> Trial | None:
        log = self.task.log
        if plan.rung not in log.tried:
            log.tried.append(plan.rung)
        best = max((t.size for t in self.trials if t.holds), default=None)
        so_far = "" if best is None else f"; best region so far: {np.sqrt(best):.0%} of the box"
        self.task.solver.clock.say(f"trying degrees: {plan.rung}{so_far}")
        trial = explore(self.task, plan)
        if trial is not None:
            self.trials.append(trial)
            log.initial_share = max(log.initial_share, max(trial.excess, 1e-9) ** -0.5)
        return trial

    def is_good(self, trial: Trial | None) -> bool:
        return trial is not None and trial.holds and trial.size >= GOOD * self.ceiling

    def start(self, first: Plan) -> Trial | None:
        """Any feasible plan, at a slow decay, on as large a box as has one."""
        limit = self.task.solver.work + WORK_TO_FIND * self.task.effort
        first = self.bound_by_linearisation(first)
        step = self.task.decays(self.whole).index(first.decay)
        for shrink in (1, 0.6, 0.35, 0.2, 0.1, 0.03, 0.01, 1e-3, 1e-4):
            model = self.model(first.model.states * shrink)
            plan = replace(first, model=model, decay=self.task.decays(model)[step])
            others = [replace(plan, rung=rung) for rung in self.rungs[1:3] if shrink > 0.5]
            for option in [plan, *others]:
                if self.task.solver.work > limit:
                    return None
                if trial := self.explore(option):
                    return trial
        return None

    def bound_by_linearisation(self, first: Plan) -> Plan:
        """Set the ceiling, and return the plan at a slow decay that the linearisation allows."""
        for decay in self.task.decays(self.whole)[-2:]:
            linear = replace(first, model=self.whole.linear(), rung=Rung(0, 0, 0), decay=decay)
            if trial := explore(self.task, replace(linear, gain=1e3)):
                if not self.problem.avoid:
                    self.ceiling = trial.size
                break
        return replace(first, decay=decay)

    def improve(self, best: Trial) -> Trial:
        """Take each kind of move while it pays, and go round until none does."""
        limit = self.task.solver.work + WORK_TO_IMPROVE * self.task.effort
        moves: list[Callable[[Trial], Iterator[tuple[Plan, float]]]] = [
            self.planes,
            self.stronger,
            self.other_splittings,
            self.closer_domains,
            self.higher_degrees,
            self.other_boxes,
        ]
        idle, turn = 0, 0
        while idle < len(moves):
            idle += 1
            for plan, by in moves[turn % len(moves)](best):
                patience = 0 if best.holds else WORK_TO_FIND * self.task.effort
                if self.is_good(best) or self.task.solver.work > limit + patience:
                    return best
                trial = self.explore(plan)
                if trial is not None and trial.beats(best, by):
                    best, idle = trial, 0
                    break
            else:
                turn += 1
        return best

    def quicken(self, best: Trial) -> Trial:
        for decay in self.task.decays(best.plan.model):
            if decay <= best.plan.decay or not best.holds:
                break
            trial = self.explore(replace(best.plan, decay=decay))
            if trial is not None and trial.beats(best, GOOD):
                return trial
        return best

    # Each move yields plans, with the factor by which one must be better to be taken.

    def planes(self, best: Trial) -> Iterator[tuple[Plan, float]]:
        if self.problem.avoid:
            yield replace(best.plan, guide=best.P), 1.005

    def stronger(self, best: Trial) -> Iterator[tuple[Plan, float]]:
        if best.strained and best.plan.gain < 1e5:
            yield replace(best.plan, gain=30 * best.plan.gain), 1.25 if best.holds else 1.02

    def other_splittings(self, best: Trial) -> Iterator[tuple[Plan, float]]:
        for shares in self.splittings:
            if shares != best.plan.shares:
                yield replace(best.plan, shares=shares), 1.03

    def higher_degrees(self, best: Trial) -> Iterator[tuple[Plan, float]]:
        for rung in self.rungs[self.rungs.index(best.plan.rung) + 1 :]:
            yield replace(best.plan, rung=rung), 1.06
        if best.restricted and best.plan.kernel_work < 3:
            yield replace(best.plan, kernel_work=3.0), 1.06

    def closer_domains(self, best: Trial) -> Iterator[tuple[Plan, float]]:
        if self.whole.degree:
            model = self.model(np.sqrt(best.P.diagonal()))
            for growth in (2.0, 1.3, 1.08):
                yield replace(best.plan, model=model, shape=growth * best.P), 1.02

    def other_boxes(self, best: Trial) -> Iterator[tuple[Plan, float]]:
        """The box around the region, and that box with one side longer or shorter."""
        if not self.whole.degree:
            return
        around = np.sqrt(best.P.diagonal())
        for axis in np.eye(len(around)):
            for stretch in (2.0, 0.7):
                box = np.minimum(
                    np.where(axis, stretch, 1.05 if stretch > 1 else 2) * around, self.box
                )
                if (box > 1.1 * around).any():
                    yield replace(best.plan, model=self.model(box), shape=None), 1.03
