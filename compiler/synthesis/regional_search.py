"""The search for a large certified region inside the box.

The linearisation is cheap, and shows the most that any plan can reach and the decay that costs
little of it. The first plan for the whole plant usually comes close. If it does not, a greedy
search climbs: other choices of H(x), higher degrees, and domains that fit the region better.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from ddc.compiler.conditions.formulation import DegreeSet
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.geometry import first_guide
from ddc.compiler.synthesis.global_search import is_locally_infeasible
from ddc.compiler.synthesis.lqr import LqrLaw
from ddc.compiler.synthesis.moves import Moves
from ddc.compiler.synthesis.plan import Plan, Trial, explore, finishes
from ddc.compiler.synthesis.task import Design, Event, Oversized, Task
from ddc.polynomials import significant
from ddc.runtime.model.requirements import Cost

Exploring = Generator[Event, None, Trial | None]


def search_region(task: Task) -> Iterator[Event]:
    """With `cost` the LQR law comes first, and otherwise the region."""
    lqr, moves, own = task.lqr, Moves(task), None
    if lqr is not None and lqr.stated:
        own = yield from _Search(task, moves, pinned=True).largest()
        if own and own.holds and own.size >= tuning.SMALL_REGION and (design := _proved(task, own)):
            yield design
            return
    largest = yield from _Search(task, moves, pinned=False).largest()
    if largest is not None and largest.holds:
        task.solver.timer.say("choosing the gain, and proving the result")
        if lqr is not None:
            yield from _traded(task, moves, largest, lqr)
        elif design := _proved(task, largest):
            yield design
    elif own and own.holds and (design := _proved(task, own)):
        yield design


def _traded(task: Task, moves: Moves, largest: Trial, lqr: LqrLaw) -> Iterator[Event]:
    """Give up region, down to about half, until the cost is near enough to LQR's."""
    n, model = task.problem.n, largest.plan.model
    allowed = tuning.STATED_COST if lqr.stated else tuning.USUAL_COST
    sizes = [volume ** (2 / n) for volume in tuning.KEPT_VOLUMES]
    best: tuple[float, Design] | None = None
    for size in (1.0, *(size for size in sizes if size < tuning.FINISHES[0][0])):
        for finish in finishes(task, largest, size):
            excess = lqr.excess(finish.local_gain, model)
            if best is not None and excess > max(tuning.WORTH_LESS_REGION * best[0], allowed):
                break
            if design := finish.proved(task):
                best = excess, design
                break
        if best is not None:
            yield replace(
                best[1], shortfall=_trade(task, lqr, best[0]) if best[0] > allowed else None
            )
            if best[0] <= allowed or task.solver.timer.is_pressed:
                return
    if not lqr.stated:
        own = yield from _Search(task, moves, pinned=True).largest()
        enough = own and own.holds and own.size >= tuning.LEAST_VOLUME ** (2 / n) * largest.size
        if own and enough and (design := _proved(task, own)):
            yield design


def _trade(task: Task, lqr: LqrLaw, excess: float) -> str:
    said = f"Near the set point this law costs about {excess:.2g} times what LQR's does"
    if lqr.stated:
        return (
            f"{said}: LQR's own was not certified on a useful region, for every plant that fits "
            "and with the other requirements."
        )
    sizes = np.concatenate([lqr.states, lqr.inputs])
    (line,) = Cost(tuple(significant(size**-2, 2) for size in sizes)).statements(task.problem)
    return f"{said}, which was traded for a larger region. To put the cost first, add `{line}`."


def _proved(task: Task, trial: Trial) -> Design | None:
    return next(filter(None, (finish.proved(task) for finish in finishes(task, trial))), None)


class _Search:
    def __init__(self, task: Task, moves: Moves, pinned: bool) -> None:
        self.task, self.problem, self.moves, self.pinned = task, task.problem, moves, pinned
        self.whole, self.degree_sets = self.moves.whole, self.moves.degree_sets
        self.trials: list[Trial] = []
        self.ceiling = 1.0

    def largest(self) -> Exploring:
        task, decays = self.task, self.task.decays(self.whole)
        guide = first_guide(task, self.whole)
        degrees, shares = self.degree_sets[0], self.moves.splittings[0]
        first = Plan(self.whole, None, degrees, shares, decays[-1], guide, pinned=self.pinned)
        linear = yield from self.linearised(
            replace(first, model=self.whole.linear(), degree_set=DegreeSet(0, 0, 0))
        )
        if linear:
            if not (linear[0].holds or linear[0].at_gain_bound or self.problem.avoid):
                return None  # the nonlinear terms only make it harder
            first = replace(first, decay=linear[0].plan.decay, gain=linear[0].plan.gain)
        elif self.pinned or (yield from is_locally_infeasible(task, self.whole)):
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

    def linearised(self, plan: Plan) -> Generator[Event, None, list[Trial]]:
        """The linearisation at each decay that costs little of its region, the fastest first."""
        trials: list[Trial] = []
        self.task.solver.timer.say("solving for the linearisation")
        for decay in self.task.decays(self.whole):
            if trials and trials[-1].holds and decay == self.task.decays(self.whole)[-1]:
                break
            trial = yield from explore(self.task, replace(plan, decay=decay))
            if trial is None or (trial.at_gain_bound and not self.is_good(trial)):
                stronger = yield from explore(
                    self.task, replace(plan, decay=decay, gain=tuning.LINEAR_GAIN)
                )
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
        yield plan.degree_set
        best = max((t.size for t in self.trials if t.holds), default=None)
        so_far = "" if best is None else f"; best region so far: {np.sqrt(best):.0%} of the box"
        self.task.solver.timer.say(f"trying degrees: {plan.degree_set}{so_far}")
        trial = yield from explore(self.task, plan)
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
            for degree_set in self.degree_sets[: 3 if k < 2 else 1]:
                if self.task.solver.work > limit:
                    return None
                if trial := (yield from self.explore(replace(plan, degree_set=degree_set))):
                    return trial
        return None

    def improve(self, best: Trial) -> Generator[Event, None, Trial]:
        """Take each kind of move while it pays, and go round until none does."""
        solver, effort = self.task.solver, self.task.effort
        limit = solver.work + tuning.WORK_TO_IMPROVE * effort
        moves = self.moves.kinds(cramped=best.size < tuning.CRAMPED * self.ceiling)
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


def _is_worth_it(fast: Trial, slow: Trial) -> bool:
    """Whether a faster decay keeps enough of the slower one's region."""
    sluggish = fast.plan.decay <= tuning.SLOW_DECAY * fast.plan.model.pace
    return fast.beats(slow, tuning.KEPT_FOR_SLOW_DECAY if sluggish else tuning.KEPT_FOR_FAST_DECAY)
