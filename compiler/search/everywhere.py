"""The search for a global certificate.

The conditions are homogeneous, so P near 0 meets them to any solver's tolerance. Every program
here therefore fixes the scale and asks for a margin. A rung that has one is solved for small
gains and a round P, at the fastest decay that it allows.
"""

from collections import deque
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ddc.compiler.plants.model import Model, model_of
from ddc.compiler.search.formulation import Formulation, Rung, formulate
from ddc.compiler.search.ladder import affordable_rungs, splittings
from ddc.compiler.search.rounding import certify
from ddc.compiler.search.task import Design, Task
from ddc.compiler.sos.lowering import Settings, Solution
from ddc.compiler.theorems import THEOREMS
from ddc.compiler.theorems.loop import Shares

USUAL_MARGIN, LEAST_MARGIN = 0.02, 1e-7
SUMMED_UP_TO = 1500  # coefficients of K; their sum costs an unknown each, and their largest one
WORK = 12.0  # spent on rungs that fail, before the search gives up


def data_model(task: Task) -> Model:
    """The model with the states scaled to the data."""
    units = task.plants.dataset.units[: task.plants.problem.n]
    return model_of(task.plants, units, float(task.decay or 0))


def search_everywhere(task: Task) -> Design | None:
    model, log = data_model(task), task.log
    ladder, choices = affordable_rungs(task), splittings(model)
    queue = deque((rung, choices[0], Settings()) for rung in ladder)
    queue += ((rung, shares, Settings()) for rung in ladder for shares in choices[1:])
    limit, examined = task.solver.work + WORK * task.effort, False
    while queue and task.solver.work < limit:
        rung, shares, settings = queue.popleft()
        if rung not in log.tried:
            log.tried.append(rung)
        task.solver.clock.say(f"trying degrees: {rung}")
        if not examined:
            # Most specs succeed at the first rung that reaches the solver, so nothing else is
            # done until that has failed.
            solves = task.solver.solves
            first = _formulate(task, model, rung, shares, task.decays(model)[0])
            if design := _gentle_design(task, first, USUAL_MARGIN, settings):
                return design
            if task.solver.solves == solves and queue:
                continue
            examined = True
            if not locally_feasible(task, model) or task.is_disproved():
                return None
        design, restricted = _attempt(task, model, rung, shares, settings)
        if design is not None:
            return design
        if restricted:
            free = Settings(kernel_work=WORK * task.effort / 2, needs_kernel=True)
            queue.append((rung, shares, free))
    return None


def locally_feasible(task: Task, model: Model) -> bool:
    """Whether the linearisation has a certificate. If not, no degree or region gives one."""
    linear = _formulate(task, model.linear(), Rung(0, 0, 0), {}, task.decays(model)[-1])
    failures = len(task.solver.failures) + len(task.log.too_large)
    margin, _ = _widest(task, linear, Settings())
    if len(task.solver.failures) + len(task.log.too_large) == failures:
        task.log.local_margin = margin
    return not task.log.locally_infeasible


def _attempt(
    task: Task, model: Model, rung: Rung, shares: Shares, settings: Settings
) -> tuple[Design | None, bool]:
    """A design, and whether the Gram matrices were restricted."""
    decays = task.decays(model)
    slowest = _formulate(task, model, rung, shares, decays[-1])
    margin, widest = _widest(task, slowest, settings)
    if widest is None or margin < LEAST_MARGIN:
        return None, widest is not None and widest.restricted
    P = np.linalg.eigvalsh(widest[slowest.P].array()).clip(min=margin)
    wanted = min(USUAL_MARGIN, 0.2 * margin / P[0])
    for decay in decays:
        formulation = _formulate(task, model, rung, shares, decay)
        if design := _gentle_design(task, formulation, wanted, settings):
            return design, False
    return certify(task, slowest, widest, margin / P[-1]), widest.restricted


def _formulate(
    task: Task, model: Model, rung: Rung, shares: Shares, decay: Fraction
) -> Formulation:
    return formulate(model, THEOREMS[task.theorem], rung, shares, decay)


def _widest(
    task: Task, formulation: Formulation, settings: Settings
) -> tuple[float, Solution | None]:
    program = formulation.program
    margin = program.unknown()
    program.bound(formulation.K, 1e4)
    solution = task.minimise(program, -margin, margin, replace(settings, normalise=True, gap=1e-6))
    return (0.0 if solution is None else solution.number(margin)), solution


def _gentle_design(
    task: Task, formulation: Formulation, margin: float, settings: Settings
) -> Design | None:
    """With I <= P <= kappa I, keep kappa and the coefficients of K small."""
    program, P = formulation.program, formulation.P
    kappa, identity = program.unknown(), np.eye(program.n)
    program.semidefinite(P - identity)
    program.semidefinite(kappa * identity - P)
    K = formulation.K
    if len(K.value) <= SUMMED_UP_TO:
        cost = kappa + program.absolute_sum(K) * (1 / K.shape[0])
    else:
        cost = program.unknown()
        program.bound(K, cost)
        cost = kappa + cost
    settings = replace(settings, gap=float(np.clip(margin / 20, 1e-6, 1e-3)))
    solution = task.minimise(program, cost + formulation.tidiness(), margin, settings)
    if solution is None:
        return None
    return certify(task, formulation, solution, margin / max(solution.number(kappa), 1))
