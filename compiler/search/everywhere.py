"""The search for a global certificate.

The conditions are homogeneous, so P near 0 meets them to any solver's tolerance. Each rung is
therefore first asked for a margin at a fixed scale. A rung that has one is then solved for small
gains and a round P, at the fastest decay that it allows.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ddc.compiler.plants.model import Model, model_of
from ddc.compiler.search.formulation import Formulation, Rung, formulate
from ddc.compiler.search.ladder import rungs, splittings
from ddc.compiler.search.rounding import certify
from ddc.compiler.search.task import Design, Task
from ddc.compiler.sos.lowering import Settings, Solution
from ddc.compiler.theorems import THEOREMS
from ddc.compiler.theorems.loop import Shares

LEAST_MARGIN = 1e-7
WORK = 20.0  # spent on rungs that fail, before the search gives up


def data_model(task: Task) -> Model:
    """The model with the states scaled to the data."""
    spread = task.plants.dataset.spread[: task.plants.problem.n]
    return model_of(task.plants, np.where(spread > 0, spread, 1.0), float(task.decay or 0))


def search_everywhere(task: Task) -> Design | None:
    model, theorem = data_model(task), THEOREMS[task.theorem]
    if not locally_feasible(task, model):
        return None
    limit = task.solver.work + WORK * task.effort
    restricted = []
    for rung in rungs(model, theorem, task.degrees):
        task.log.tried.append(rung)
        for shares in splittings(model):
            if task.solver.work > limit:
                return None
            task.solver.clock.say(f"trying degrees: {rung}")
            design, was_restricted = _attempt(task, model, rung, shares, Settings())
            if design is not None:
                return design
            if was_restricted:
                restricted.append((rung, shares))
    for rung, shares in restricted:
        if task.solver.work > limit:
            break
        task.solver.clock.say(f"trying degrees: {rung}, with free Gram matrices")
        settings = Settings(kernel_work=WORK * task.effort / 2, needs_kernel=True)
        if design := _attempt(task, model, rung, shares, settings)[0]:
            return design
    return None


def locally_feasible(task: Task, model: Model) -> bool:
    """Whether the linearisation has a certificate. If not, no degree or region gives one."""
    theorem = THEOREMS[task.theorem]
    linear = formulate(model.linear(), theorem, Rung(0, 0, 0), {}, task.decays(model)[-1])
    margin, solution = _widest(task, linear, Settings())
    task.log.locally_infeasible = solution is not None and margin <= 1e-9
    return not task.log.locally_infeasible


def _attempt(
    task: Task, model: Model, rung: Rung, shares: Shares, settings: Settings
) -> tuple[Design | None, bool]:
    """A design, and whether the Gram matrices were restricted."""

    def build(decay: Fraction) -> Formulation:
        return formulate(model, THEOREMS[task.theorem], rung, shares, decay)

    decays = task.decays(model)
    slowest = build(decays[-1])
    margin, widest = _widest(task, slowest, settings)
    if widest is None or margin < LEAST_MARGIN:
        return None, widest is not None and widest.restricted
    P = np.linalg.eigvalsh(widest[slowest.P].array())
    wanted = min(0.02, 0.2 * margin / P[0])
    for decay in decays:
        formulation = build(decay)
        gentle = _gentlest(task, formulation, wanted, settings)
        if gentle is not None:
            size = np.linalg.norm(gentle[formulation.P].array(), 2)
            if design := certify(task, formulation, gentle, wanted / size):
                return design, False
    return certify(task, slowest, widest, margin / P[-1]), widest.restricted


def _widest(
    task: Task, formulation: Formulation, settings: Settings
) -> tuple[float, Solution | None]:
    program = formulation.program
    margin = program.unknown()
    program.bound(formulation.K, 1e4)
    solution = task.minimise(program, -margin, margin, replace(settings, normalise=True, gap=1e-6))
    return (0.0 if solution is None else solution.number(margin)), solution


def _gentlest(
    task: Task, formulation: Formulation, margin: float, settings: Settings
) -> Solution | None:
    """With I <= P <= kappa I, keep kappa and the coefficients of K small."""
    program, P = formulation.program, formulation.P
    kappa, identity = program.unknown(), np.eye(program.n)
    program.semidefinite(P - identity)
    program.semidefinite(kappa * identity - P)
    cost = kappa + program.absolute_sum(formulation.K) * (1 / formulation.K.shape[0])
    return task.minimise(program, cost + formulation.tidiness(), margin, settings)
