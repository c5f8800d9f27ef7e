"""`theorem petersen`: start from the convex solution, and alternate between V and the law.

Only an iterate that has been verified, and that has a larger region, replaces the start.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from math import comb
from typing import Any

import numpy as np

from ddc.arrays import Array
from ddc.compiler.plants.model import Model, model_of
from ddc.compiler.search.plan import peak_inputs
from ddc.compiler.search.scalar_programs import Law, Setup, fit_law, prove, reshape
from ddc.compiler.search.sets import offsets
from ddc.compiler.search.sublevel import Edge, edge_of, rays_for
from ddc.compiler.search.task import Design, Log, Task
from ddc.polynomials import Monomial, degree, significant
from ddc.runtime.certificate import Certificate

WORK = 16.0
DEFAULT_DECAY = 0.05  # of the model's pace: this theorem is chosen for the size of its region
MOST_MONOMIALS = 40  # in a V that is more than quadratic
MARGIN = 1e-4
UNKNOWN = 1e3  # an excess that any step improves on
STALLED = 1e-3  # the relative gain in volume over the last few steps, below which it stops


@dataclass(frozen=True)
class _Iterate:
    X: Array
    law: Law
    margin: float
    edge: Edge
    excess: float  # of V over 1, on the initial box

    @property
    def merit(self) -> float:
        return float(np.log(self.edge.volume) - 10 * self.excess)


def search_petersen(task: Task, convex: Callable[[Task], Design | None]) -> Design | None:
    problem, log = task.plants.problem, task.log
    relabelled = replace(task, theorem="corollary1")
    start = log.best = convex(relabelled)
    if start is None and problem.region and problem.initial and not log.locally_infeasible:
        plants = replace(task.plants, problem=replace(problem, initial=None))
        quiet = Log()  # its designs do not meet the requirements, and must never be returned
        start = convex(replace(relabelled, plants=plants, log=quiet))
    if start is None:
        return None
    setup, X = _setup(task, start.certificate)
    if problem.region is None:
        fitted = fit_law(setup, X)
        return (fitted and fitted[1] > 0 and prove(setup, X, fitted[1] / 4)) or log.best
    alternation = _Alternation(setup, X)
    if not problem.n < len(task.lyapunov) <= MOST_MONOMIALS:
        alternation.run(setup, [X], WORK)
    else:  # the best quadratic V is a better start, and a floor
        X = alternation.run(setup, [X], WORK / 4)
        starts = [_raised(X, task.lyapunov, share) for share in (0.3, 0.02)]
        for extra in (1,) if problem.n <= 2 else (0, 1):
            richer = replace(setup, lyapunov=task.lyapunov, extra=extra)
            if alternation.run(richer, starts, WORK) is not starts[0]:
                break
    return log.best


class _Alternation:
    """Keeps the best proved iterate in the task's log, where a time limit finds it."""

    def __init__(self, setup: Setup, X: Array) -> None:
        self.task, self.rays = setup.task, rays_for(X)
        self.first = edge_of(setup.V(X), self.rays).volume
        self.proved = 0.0 if self.task.log.best is None else self.first

    def run(self, setup: Setup, starts: list[Array], work: float) -> Array:
        """The last iterate's X, from the first start that has a law; or else `starts[0]`."""
        solver = self.task.solver
        limit, radius = solver.work + work * self.task.effort, 0.2
        tries = (self.iterate(setup, X * k, UNKNOWN) for k in (1.01, 1.1, 1.5, 3) for X in starts)
        history = list(islice(filter(None, tries), 1))
        while history and radius > 2e-3 and solver.work < limit:
            growth = history[-1].edge.volume / self.first - 1
            solver.clock.say(f"alternating, step {len(history)}: the region is {growth:+.1%}")
            candidate = self.step(setup, history[-1], radius, ahead=True)
            radius = min(1.4 * radius, 0.4) if candidate else radius / 2
            if candidate := candidate or self.step(setup, history[-1], radius, ahead=False):
                history.append(candidate)
                self.keep(setup, candidate, 1.05)
                if len(history) > 5 and candidate.merit - history[-5].merit < STALLED:
                    break
        for current in history[:-4:-1]:
            self.keep(setup, current, 1.0)
        return history[-1].X if history else starts[0]

    def iterate(self, setup: Setup, X: Array, excess: float) -> _Iterate | None:
        fitted = fit_law(setup, X)
        if fitted is None or fitted[1] < 1e-7:
            return None
        return _Iterate(X, *fitted, edge_of(setup.V(X), self.rays), excess)

    def step(self, setup: Setup, current: _Iterate, radius: float, ahead: bool) -> _Iterate | None:
        """A better iterate. Looking ahead has an error of second order, so it asks more margin."""
        margin = min(MARGIN, current.margin / 2)
        margin += ahead * 0.02 * radius**2 * min(1, current.margin / MARGIN)
        moves = (radius, radius if ahead else 1e-6)
        shape = reshape(setup, current.X, current.law, current.edge, margin, *moves)
        candidate = None if shape is None else self.iterate(setup, *shape)
        return candidate if candidate and candidate.merit > current.merit else None

    def keep(self, setup: Setup, current: _Iterate, gain: float) -> None:
        if current.excess < 1e-6 and current.edge.volume > gain * self.proved:
            for share in (0.3, 0.01):
                if design := prove(setup, current.X, share * min(current.margin, MARGIN)):
                    self.task.log.best, self.proved = design, current.edge.volume
                    return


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
            raised[rows, rows] = 0.03 * share * np.linalg.eigvalsh(X)[0] ** d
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
    n, regional = task.plants.problem.n, task.plants.problem.region is not None
    inverse = np.array(start.controller.P_inverse)
    states = np.array(start.proof.scale.states)
    if regional:
        states = np.sqrt(np.linalg.inv(inverse).diagonal())
    model = model_of(task.plants, states, float(task.decay or 0))
    law_degree = max(map(degree, start.controller.law))
    assert start.proof.matrix is not None
    lambda_degree = max(map(degree, start.proof.matrix.eps2), default=0)
    decay, X = start.decay, inverse * np.outer(states, states)
    if regional:
        law_degree = max(law_degree, model.degree + 1, 3) if n <= 3 else max(law_degree, 1)
        decay = task.decay or min(decay, significant(DEFAULT_DECAY * model.pace, 2))
    if task.degrees.controller is not None:
        law_degree = task.degrees.controller + 1
    limits = _limits(model, start)
    return Setup(
        task, model, task.lyapunov[:n], decay, max(law_degree, 1), lambda_degree, limits
    ), X


def _limits(model: Model, start: Certificate) -> Array:
    """An input with no limit gets a generous one, or the last per cent would cost huge gains."""
    problem = model.problem
    limits: Array = offsets(problem, problem.limits, problem.n) / model.inputs
    if problem.region is None:
        return limits
    generous = 4 * np.maximum(peak_inputs(start, model), 1)
    return np.where(np.isfinite(limits), limits, np.outer([-1, 1], generous))
