"""The search for a large certified region inside the box.

The linearisation is cheap, and shows the most that any plan can reach and the decay that costs
little of it. The first plan for the whole plant usually comes close. If it does not, a greedy
search climbs: other choices of H(x), higher degrees, and domains that fit the region better.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from ddc.compiler.conditions.formulation import Rung
from ddc.compiler.sos.lowering import Settings
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.geometry import first_guide
from ddc.compiler.synthesis.global_search import linearisation
from ddc.compiler.synthesis.moves import Moves
from ddc.compiler.synthesis.plan import Plan, Trial, explore, finish, peak_inputs
from ddc.compiler.synthesis.task import Design, Event, Oversized, Task
from ddc.polynomials import significant

Exploring = Generator[Event, None, Trial | None]


def search_region(task: Task) -> Iterator[Event]:
    return _Search(task).run()


class _Search:
    def __init__(self, task: Task) -> None:
        self.task, self.problem = task, task.problem
        self.moves = Moves(task)
        self.whole, self.rungs = self.moves.whole, self.moves.rungs
        self.trials: list[Trial] = []
        self.ceiling = 1.0

    def run(self) -> Iterator[Event]:
        best = yield from self.largest()
        if best is not None and best.holds:
            self.task.solver.timer.say("lowering the effort, and proving the result")
            if design := finish(self.task, best):
                yield design
                yield from self.with_smaller_inputs(best, design)

    def largest(self) -> Exploring:
        task, decays = self.task, self.task.decays(self.whole)
        guide = first_guide(task, self.whole)
        first = Plan(self.whole, None, self.rungs[0], self.moves.splittings[0], decays[-1], guide)
        linear = self.linearised(replace(first, model=self.whole.linear(), rung=Rung(0, 0, 0)))
        if linear:
            if not (linear[0].holds or linear[0].at_gain_bound or self.problem.avoid):
                return None  # the nonlinear terms only make it harder
            first = replace(first, decay=linear[0].plan.decay, gain=linear[0].plan.gain)
        elif local := linearisation(task, self.whole):
            yield local
            if local.infeasible:
                return None
        if not self.moves.box_is_cheap:
            shape = linear[0].P if linear else np.diag(self.moves.box**2)
            first = replace(first, shape=tuning.FIRST_ELLIPSOID * shape)
        skipped = len(task.solver.skipped)
        best = yield from self.explore(first)
        if len(task.solver.skipped) > skipped:
            yield Oversized(task.solver.skipped[-1])
            return None
        if self.is_good(best):
            return best
        for decay in dict.fromkeys(min(first.decay, slow) for slow in decays[-2:]):
            if start := (yield from self.start(replace(first, decay=decay))):
                improved = yield from self.improve(start)
                return (yield from self.quicken(improved))
        return None

    def linearised(self, plan: Plan) -> list[Trial]:
        """The linearisation at each decay that costs little of its region, the fastest first."""
        trials: list[Trial] = []
        self.task.solver.timer.say("solving for the linearisation")
        for decay in self.task.decays(self.whole):
            if trials and trials[-1].holds and decay == self.task.decays(self.whole)[-1]:
                break
            trial = explore(self.task, replace(plan, decay=decay))
            if trial is None or (trial.at_gain_bound and not self.is_good(trial)):
                stronger = explore(self.task, replace(plan, decay=decay, gain=tuning.LINEAR_GAIN))
                if stronger and stronger.beats(trial, tuning.WORTH_HIGHER_GAIN):
                    trial = stronger
            if trial is not None:
                trials.append(trial)
                if self.is_good(trial):
                    return [trial]
        if trials and not self.problem.avoid:
            self.ceiling = max(trial.size for trial in trials)
        return [trial for trial in trials if _is_worth_it(trial, trials[-1])] or trials[-1:]

    def explore(self, plan: Plan) -> Exploring:
        yield plan.rung
        best = max((t.size for t in self.trials if t.holds), default=None)
        so_far = "" if best is None else f"; best region so far: {np.sqrt(best):.0%} of the box"
        self.task.solver.timer.say(f"trying degrees: {plan.rung}{so_far}")
        trial = explore(self.task, plan)
        if trial is not None:
            self.trials.append(trial)
        return trial

    def is_good(self, trial: Trial | None) -> bool:
        return trial is not None and trial.holds and trial.size >= tuning.GOOD_SIZE * self.ceiling

    def start(self, first: Plan) -> Exploring:
        """Any feasible plan, on as large a domain as has one."""
        limit = self.task.solver.work + tuning.WORK_TO_FIND * self.task.effort
        for k, shrink in enumerate(tuning.DOMAIN_SHRINKS):
            model = self.moves.model(self.moves.box * shrink)
            shape = None if first.shape is None else first.shape * shrink**2
            slowing = min(model.pace / self.whole.pace, 1)
            decay = self.task.decay or significant(float(first.decay) * slowing, 2)
            plan = replace(first, model=model, shape=shape, decay=decay)
            # Higher degrees help only where the domain is large enough for higher terms to count.
            for rung in self.rungs[: 3 if k < 2 else 1]:
                if self.task.solver.work > limit:
                    return None
                if trial := (yield from self.explore(replace(plan, rung=rung))):
                    return trial
        return None

    def improve(self, best: Trial) -> Generator[Event, None, Trial]:
        """Take each kind of move while it pays, and go round until none does."""
        solver, effort = self.task.solver, self.task.effort
        limit = solver.work + tuning.WORK_TO_IMPROVE * effort
        moves = self.moves.kinds()
        idle, turn = 0, 0
        while idle < len(moves):
            idle += 1
            for plan, by in moves[turn % len(moves)](best):
                spent = solver.work > limit + (not best.holds) * tuning.WORK_TO_FIND * effort
                if spent or self.is_good(best) or (best.holds and solver.timer.is_pressed):
                    return best
                trial = yield from self.explore(plan)
                if trial is not None and trial.beats(best, by):
                    best, idle = trial, 0
                    break
            else:
                turn += 1
        return best

    def quicken(self, best: Trial) -> Exploring:
        for decay in self.task.decays(best.plan.model):
            if decay <= best.plan.decay or not best.holds or self.task.solver.timer.is_pressed:
                break
            trial = yield from self.explore(replace(best.plan, decay=decay))
            if trial is not None and _is_worth_it(trial, best):
                return trial
        return best

    def with_smaller_inputs(self, trial: Trial, design: Design) -> Iterator[Design]:
        """A law of higher degree, if the first needs large inputs and that one far less."""
        rung = max(self.rungs, key=lambda rung: (rung.controller, -rung.eps2))
        if rung.controller <= trial.plan.rung.controller or self.task.effort < 1:
            return
        first = peak_inputs(design.certificate, trial.plan.model).max()
        if first < tuning.LARGE_INPUT:
            return
        brief = replace(self.task, effort=tuning.WORK_TO_IMPROVE / Settings.most_work)
        other = finish(brief, replace(trial, plan=replace(trial.plan, rung=rung)), attempts=2)
        if (
            other
            and peak_inputs(other.certificate, trial.plan.model).max()
            < tuning.SMALLER_INPUT * first
        ):
            yield other


def _is_worth_it(fast: Trial, slow: Trial) -> bool:
    """Whether a faster decay keeps enough of the slower one's region."""
    sluggish = fast.plan.decay <= tuning.SLOW_DECAY * fast.plan.model.pace
    return fast.beats(slow, tuning.KEPT_FOR_SLOW_DECAY if sluggish else tuning.KEPT_FOR_FAST_DECAY)
