"""`theorem petersen`: start from the convex solution, and alternate between V and the law.

Only an iterate that has been verified, and that has a larger region, replaces the start.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from math import comb
from typing import Any

import numpy as np

from ddc.arrays import Array
from ddc.compiler.conditions.requirements import offsets
from ddc.compiler.identify.model import Model, model_of
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.plan import peak_inputs
from ddc.compiler.synthesis.scalar_programs import Law, Setup, fit_law, prove, reshape
from ddc.compiler.synthesis.sublevel import Edge, edge_of, rays_for
from ddc.compiler.synthesis.task import Design, Event, Outcome, Task
from ddc.polynomials import Monomial, degree, significant
from ddc.runtime.estimates.linear import local_gain
from ddc.runtime.model.certificate import Certificate, MatrixCondition
from ddc.runtime.model.requirements import Initial

_NO_BETTER = "`theorem petersen` did not improve on its convex start, so that is given."
UNKNOWN = 1e3  # an excess that any step improves on


@dataclass(frozen=True)
class _Iterate:
    X: Array
    law: Law
    margin: float
    edge: Edge
    excess: float  # of V over 1, on the initial box

    @property
    def merit(self) -> float:
        return float(np.log(self.edge.volume) - tuning.EXCESS_PENALTY * self.excess)


def search_petersen(task: Task, convex: Callable[[Task], Iterator[Event]]) -> Iterator[Event]:
    problem, relabelled, outcome = task.problem, replace(task, theorem="corollary1"), Outcome()
    for event in convex(relabelled):
        outcome = outcome.after(event)
        yield replace(event, shortfall=_NO_BETTER) if isinstance(event, Design) else event
    start = outcome.design
    if start is None and problem.region and problem.initial and not outcome.locally_infeasible:
        # This gives a start, and never an answer.
        relaxed = convex(relabelled.posing(problem.without(Initial)))
        start = reduce(Outcome.after, relaxed, Outcome()).design
    if start is None:
        return
    setup, X = _setup(task, start.certificate)
    if problem.functions and problem.region:  # this region may reach any part of the box
        box = offsets(problem, problem.region).T / setup.model.states[:, None] * (1 + 1e-12)
        if (model := setup.model.on(box)) is None:
            return
        setup = replace(setup, model=model)
    if problem.region is None:
        fitted = fit_law(setup, X)
        if fitted and fitted[1] > 0 and (design := prove(setup, X, fitted[1] / 4)):
            yield _if_quadratic(task, design, "were not tried, as there is no `region` to enlarge")
        return
    alternation = _Alternation(setup, X, start_counts=outcome.design is not None)
    work = tuning.ALTERNATION_WORK
    if not problem.n < len(task.lyapunov) <= tuning.MOST_MONOMIALS:
        why = f"were not tried, as there are more than {tuning.MOST_MONOMIALS} in all"
        yield from (_if_quadratic(task, design, why) for design in alternation.run(setup, X, work))
        return
    # The best quadratic V is a better start, and a floor.
    for design in alternation.run(setup, X, work * tuning.QUADRATIC_SHARE):
        yield _if_quadratic(task, design, "were not reached in the time allowed")
    raised = _raised(alternation.last, task.lyapunov, tuning.HIGHER_TERMS)
    for extra in (1,) if problem.n <= tuning.RICH_MULTIPLIER_STATES else (0, 1):
        yield from alternation.run(
            replace(setup, lyapunov=task.lyapunov, extra=extra), raised, work
        )
        if began := alternation.last is not raised:
            break
    if alternation.best is not None:
        why = "gave no larger region" if began else "gave no feasible start, or too large a program"
        yield _if_quadratic(task, alternation.best, why)


def _if_quadratic(task: Task, design: Design, why: str) -> Design:
    if len(design.certificate.controller.monomials) == len(task.lyapunov):
        return design
    return replace(design, shortfall=f"V is quadratic: the further monomials of `lyapunov` {why}.")


class _Alternation:
    """Proves its iterates as it goes, so that a time limit finds the best so far."""

    def __init__(self, setup: Setup, X: Array, start_counts: bool) -> None:
        self.task, self.rays = setup.task, rays_for(X)
        self.first = edge_of(setup.V(X), self.rays).volume
        self.proved = self.first if start_counts else 0.0  # the volume to beat
        self.best: Design | None = None
        self.last = X

    def run(self, setup: Setup, start: Array, work: float) -> Iterator[Design]:
        """Each better design. `last` is then the last iterate's X, or `start` if there was none."""
        solver = self.task.solver
        limit, radius = solver.work + work * self.task.effort, tuning.FIRST_RADIUS
        first = self.iterate(setup, start * tuning.START_SHRINK, UNKNOWN)
        history = [first] if first else []
        while history and radius > tuning.LEAST_RADIUS and solver.work < limit:
            growth = history[-1].edge.volume / self.first - 1
            solver.timer.say(f"alternating, step {len(history)}: the region is {growth:+.1%}")
            candidate = self.step(setup, history[-1], radius, ahead=True)
            radius = (
                min(tuning.RADIUS_GROWTH * radius, tuning.WIDEST_RADIUS)
                if candidate
                else radius / 2
            )
            if candidate := candidate or self.step(setup, history[-1], radius, ahead=False):
                history.append(candidate)
                yield from self.proof(setup, candidate, tuning.WORTH_A_PROOF)
                steps = tuning.STALLED_STEPS
                if (
                    len(history) > steps
                    and candidate.merit - history[-steps].merit < tuning.STALLED
                ):
                    break
        for current in history[::-1][: tuning.LAST_ITERATES]:
            yield from self.proof(setup, current, 1.0)
        self.last = history[-1].X if history else start

    def iterate(self, setup: Setup, X: Array, excess: float) -> _Iterate | None:
        fitted = fit_law(setup, X)
        if fitted is None or fitted[1] < tuning.LEAST_MARGIN:
            return None
        return _Iterate(X, *fitted, edge_of(setup.V(X), self.rays), excess)

    def step(self, setup: Setup, current: _Iterate, radius: float, ahead: bool) -> _Iterate | None:
        """A better iterate. Looking ahead has an error of second order, so it asks more margin."""
        margin = min(tuning.ALTERNATION_MARGIN, current.margin / 2)
        margin += (
            ahead
            * tuning.AHEAD_MARGIN
            * radius**2
            * min(1, current.margin / tuning.ALTERNATION_MARGIN)
        )
        moves = (radius, radius if ahead else 1e-6)
        shape = reshape(setup, current.X, current.law, current.edge, margin, *moves)
        candidate = None if shape is None else self.iterate(setup, *shape)
        return candidate if candidate and candidate.merit > current.merit else None

    def proof(self, setup: Setup, current: _Iterate, gain: float) -> Iterator[Design]:
        """The iterate's design, if it is larger by this factor than the best so far."""
        if current.excess < tuning.PROOF_ROOM and current.edge.volume > gain * self.proved:
            margin = min(current.margin, tuning.ALTERNATION_MARGIN)
            if design := prove(setup, current.X, tuning.PROOF_MARGIN * margin):
                self.best, self.proved = design, current.edge.volume
                yield design


def _raised(X: Array, z: Sequence[Monomial], share: float) -> Array:
    """For the monomials z, a form with the same region: a blend of V, V^2 and so on.

    A degree that z has only in part gets a small diagonal.
    """
    n, top = len(X), max(map(sum, z))
    raised = np.zeros((len(z), len(z)))
    raised[:n, :n] = (1 - share) * X
    for d in range(2, top + 1):
        rows = [k for k, e in enumerate(z) if sum(e) == d]
        if len(rows) < comb(n + d - 1, d) or n**d > 2000:
            raised[rows, rows] = tuning.LONE_TERMS * share * np.linalg.eigvalsh(X)[0] ** d
            continue
        words = [tuple(map(word.count, range(n))) for word in product(range(n), repeat=d)]
        gather = np.array([[word == e for word in words] for e in z], dtype=float)
        power: Any = np.ones((1, 1))
        for _ in range(d):
            power = np.kron(power, X)
        raised += share / (top - 1) * gather @ power @ gather.T
    return raised


def _setup(task: Task, start: Certificate) -> tuple[Setup, Array]:
    """The programs' settings for a quadratic V, and the start's V in their coordinates."""
    n, regional = task.problem.n, task.problem.region is not None
    inverse = np.array(start.controller.P_inverse)
    states = np.array(start.proof.scale.states)
    if regional:
        states = np.sqrt(np.linalg.inv(inverse).diagonal())
    model = model_of(task.plants, states, float(task.decay or 0))
    law_degree = max(map(degree, start.controller.law))
    assert isinstance(start.proof.condition, MatrixCondition)
    lambda_degree = max(map(degree, start.proof.condition.eps2), default=0)
    decay, X = start.decay, inverse * np.outer(states, states)
    if regional:
        law_degree = (
            max(law_degree, model.degree + 1, 3)
            if n <= tuning.CUBIC_LAW_STATES
            else max(law_degree, 1)
        )
        decay = task.decay or min(decay, significant(tuning.ALTERNATION_DECAY * model.pace, 2))
    if task.degrees.controller is not None:
        law_degree = task.degrees.controller + 1
    limits, gain = _limits(model, start), None
    if task.lqr is not None:
        gain = local_gain(start) * states / model.inputs[:, None]
    return Setup(
        task, model, task.lyapunov[:n], decay, max(law_degree, 1), lambda_degree, limits, gain
    ), X


def _limits(model: Model, start: Certificate) -> Array:
    """An input with no limit gets a generous one, or the last per cent would cost huge gains."""
    problem = model.problem
    limits: Array = offsets(problem, problem.limits, problem.n) / model.inputs
    if problem.region is None:
        return limits
    generous = tuning.GENEROUS_LIMIT * np.maximum(peak_inputs(start, model), 1)
    return np.where(np.isfinite(limits), limits, np.outer([-1, 1], generous))
