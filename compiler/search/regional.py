"""The search for a large certified region inside the box.

The linearisation is cheap, and shows the most that any plan can reach and the decay that costs
little of it. The first plan for the whole plant usually comes close. If it does not, a greedy
search climbs: other choices of H(x), higher degrees, and domains that fit the region better.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from math import comb

import numpy as np

from ddc.arrays import Array
from ddc.compiler.plants.model import Model, model_of
from ddc.compiler.search.everywhere import locally_feasible
from ddc.compiler.search.formulation import Rung
from ddc.compiler.search.geometry import first_guide
from ddc.compiler.search.ladder import affordable_rungs, splittings
from ddc.compiler.search.plan import Plan, Trial, explore, finish
from ddc.compiler.search.sets import reaches
from ddc.compiler.search.size import too_large
from ddc.compiler.search.task import Design, Log, Task
from ddc.compiler.sos.lowering import Settings
from ddc.runtime.measures import Law, measure

GOOD = 0.9  # of the most that could be reached
STRENUOUS = 2.0  # a peak input this many times what matches the plant's own rate
WORK_TO_FIND, WORK_TO_IMPROVE = 30.0, 5.0


def search_region(task: Task) -> Design | None:
    return _Search(task).run()


class _Search:
    def __init__(self, task: Task) -> None:
        self.task, self.problem = task, task.plants.problem
        assert self.problem.region is not None
        self.box = reaches(self.problem, self.problem.region)
        self.whole = self.model(self.box)
        self.rungs = affordable_rungs(task)
        self.splittings = splittings(self.whole)
        self.trials: list[Trial] = []
        self.ceiling = 1.0
        # A box needs a multiplier for each side, and an ellipsoid only one.
        n, degree = self.problem.n, max(self.whole.degree, self.rungs[0].controller, 1)
        self.box_is_cheap = n * (n * comb(n + degree - 1, n)) ** 2 <= 500

    def run(self) -> Design | None:
        best = self.largest()
        if best is None:
            return None
        others = sorted((t for t in self.trials if t is not best), key=lambda t: -t.size)
        for trial in [t for t in (best, *others) if t.holds][:4]:
            self.task.solver.clock.say("lowering the effort, and proving the result")
            if design := finish(self.task, trial):
                self.task.log.best = design
                return self.soften(trial, design)
        return None

    def largest(self) -> Trial | None:
        task, decays = self.task, self.task.decays(self.whole)
        guide = first_guide(task, self.whole)
        first = Plan(self.whole, None, self.rungs[0], self.splittings[0], decays[-1], guide)
        linear = self.linearised(replace(first, model=self.whole.linear(), rung=Rung(0, 0, 0)))
        if linear:
            if not (linear[0].holds or linear[0].strained or self.problem.avoid):
                return None  # the nonlinear terms only make it harder
            first = replace(first, decay=linear[0].plan.decay, gain=linear[0].plan.gain)
        elif not locally_feasible(task, self.whole):
            return None
        if not self.box_is_cheap:
            first = replace(first, shape=1.4 * (linear[0].P if linear else np.diag(self.box**2)))
        skipped = len(task.log.too_large)
        best = self.explore(first)
        if len(task.log.too_large) > skipped:
            task.log.refusal = too_large(*task.log.too_large[-1])
            return None
        if self.is_good(best):
            return best
        for decay in dict.fromkeys(min(first.decay, slow) for slow in decays[-2:]):
            if start := self.start(replace(first, decay=decay)):
                return self.quicken(self.improve(start))
        return None

    def linearised(self, plan: Plan) -> list[Trial]:
        """The linearisation at each decay that costs little of its region, the fastest first."""
        trials: list[Trial] = []
        self.task.solver.clock.say("solving for the linearisation")
        for decay in self.task.decays(self.whole):
            if trials and trials[-1].holds and decay == self.task.decays(self.whole)[-1]:
                break
            trial = explore(self.task, replace(plan, decay=decay))
            if trial is None or (trial.strained and not self.is_good(trial)):
                stronger = explore(self.task, replace(plan, decay=decay, gain=1e3))
                trial = stronger if stronger and stronger.beats(trial, 1.25) else trial
            if trial is not None:
                trials.append(trial)
                if self.is_good(trial):
                    return [trial]
        if trials and not self.problem.avoid:
            self.ceiling = max(trial.size for trial in trials)
        return [trial for trial in trials if _pays(trial, trials[-1])] or trials[-1:]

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
        return trial

    def is_good(self, trial: Trial | None) -> bool:
        return trial is not None and trial.holds and trial.size >= GOOD * self.ceiling

    def start(self, first: Plan) -> Trial | None:
        """Any feasible plan, on as large a domain as has one."""
        limit = self.task.solver.work + WORK_TO_FIND * self.task.effort / 2
        for shrink in (1, 0.6, 0.35, 0.2, 0.1, 0.03, 0.01, 1e-3, 1e-4):
            model = self.model(self.box * shrink)
            shape = None if first.shape is None else first.shape * shrink**2
            slowing = 1 if self.task.decay else min(model.pace / self.whole.pace, 1)
            decay = self.task.decay or Fraction(f"{float(first.decay) * slowing:.2g}")
            plan = replace(first, model=model, shape=shape, decay=decay)
            others = [replace(plan, rung=rung) for rung in self.rungs[1:3] if shrink > 0.5]
            for option in [plan, *others]:
                if self.task.solver.work > limit:
                    return None
                if trial := self.explore(option):
                    return trial
        return None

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
                solver = self.task.solver
                spent = solver.work > limit + (not best.holds) * WORK_TO_FIND * self.task.effort / 2
                if spent or self.is_good(best) or (best.holds and solver.clock.is_pressed):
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
            if decay <= best.plan.decay or not best.holds or self.task.solver.clock.is_pressed:
                break
            trial = self.explore(replace(best.plan, decay=decay))
            if trial is not None and _pays(trial, best):
                return trial
        return best

    def soften(self, trial: Trial, design: Design) -> Design:
        """A law of higher degree, if the first needs large inputs and that one far less."""
        rung = max(self.rungs, key=lambda rung: (rung.controller, -rung.eps2))
        if rung.controller <= trial.plan.rung.controller or self.task.effort < 1:
            return design
        first = _peak(design, trial.plan.model)
        if first < STRENUOUS:
            return design
        brief = replace(self.task, effort=WORK_TO_IMPROVE / Settings.most_work, log=Log())
        other = finish(brief, replace(trial, plan=replace(trial.plan, rung=rung)), attempts=2)
        return other if other and _peak(other, trial.plan.model) < 0.65 * first else design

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
        """The domain around the region, with one axis longer, or with all the others longer."""
        if not self.whole.degree:
            return
        around = np.sqrt(best.P.diagonal())
        for axis in np.eye(len(around), dtype=bool):
            for along, across in ((2.0, 1.05), (0.7, 2.0)):
                box = np.minimum(np.where(axis, along, across) * around, self.box)
                if (box > 1.1 * around).any():
                    stretched = best.P * np.outer(box / around, box / around)
                    shape = None if self.box_is_cheap else stretched
                    yield replace(best.plan, model=self.model(box), shape=shape), 1.03


def _pays(fast: Trial, slow: Trial) -> bool:
    """Whether a faster decay is worth its smaller region. Leaving a crawl is worth more."""
    return fast.beats(slow, GOOD if fast.plan.decay > 0.08 * fast.plan.model.pace else 0.75)


def _peak(design: Design, model: Model) -> float:
    """The largest input on the region, in the model's units."""
    measures, n = measure(Law(design.certificate)), model.problem.n
    assert measures is not None
    swings = np.array(measures.inputs).T - np.array(model.problem.equilibrium[n:], dtype=float)
    return float(np.abs(swings / model.inputs).max())
