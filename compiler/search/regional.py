"""The search for a large certified region inside the box.

The linearisation is cheap, and shows the most that any plan can reach and the decay that costs
little of it. The first plan for the whole plant usually comes close. If it does not, a greedy
search climbs: other choices of H(x), higher degrees, and domains that fit the region better.
"""

from dataclasses import replace

import numpy as np

from ddc.compiler.search.everywhere import locally_feasible
from ddc.compiler.search.formulation import Rung
from ddc.compiler.search.geometry import first_guide
from ddc.compiler.search.moves import Moves
from ddc.compiler.search.plan import Plan, Trial, explore, finish, peak_inputs
from ddc.compiler.search.size import too_large
from ddc.compiler.search.task import Design, Log, Task
from ddc.compiler.sos.lowering import Settings
from ddc.polynomials import significant

GOOD = 0.9  # of the most that could be reached
STRENUOUS = 2.0  # a peak input this many times what matches the plant's own rate
WORK_TO_FIND, WORK_TO_IMPROVE = 30.0, 5.0


def search_region(task: Task) -> Design | None:
    return _Search(task).run()


class _Search:
    def __init__(self, task: Task) -> None:
        self.task, self.problem = task, task.plants.problem
        self.moves = Moves(task)
        self.whole, self.rungs = self.moves.whole, self.moves.rungs
        self.trials: list[Trial] = []
        self.ceiling = 1.0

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
        first = Plan(self.whole, None, self.rungs[0], self.moves.splittings[0], decays[-1], guide)
        linear = self.linearised(replace(first, model=self.whole.linear(), rung=Rung(0, 0, 0)))
        if linear:
            if not (linear[0].holds or linear[0].strained or self.problem.avoid):
                return None  # the nonlinear terms only make it harder
            first = replace(first, decay=linear[0].plan.decay, gain=linear[0].plan.gain)
        elif not locally_feasible(task, self.whole):
            return None
        if not self.moves.box_is_cheap:
            first = replace(
                first, shape=1.4 * (linear[0].P if linear else np.diag(self.moves.box**2))
            )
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
            model = self.moves.model(self.moves.box * shrink)
            shape = None if first.shape is None else first.shape * shrink**2
            slowing = 1 if self.task.decay else min(model.pace / self.whole.pace, 1)
            decay = self.task.decay or significant(float(first.decay) * slowing, 2)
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
        moves = self.moves.kinds()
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
        first = peak_inputs(design.certificate, trial.plan.model).max()
        if first < STRENUOUS:
            return design
        brief = replace(self.task, effort=WORK_TO_IMPROVE / Settings.most_work, log=Log())
        other = finish(brief, replace(trial, plan=replace(trial.plan, rung=rung)), attempts=2)
        if other and peak_inputs(other.certificate, trial.plan.model).max() < 0.65 * first:
            return other
        return design


def _pays(fast: Trial, slow: Trial) -> bool:
    """Whether a faster decay is worth its smaller region. Leaving a crawl is worth more."""
    return fast.beats(slow, GOOD if fast.plan.decay > 0.08 * fast.plan.model.pace else 0.75)
