"""The search for a global certificate.

The conditions are homogeneous, so P near 0 meets them to any solver's tolerance. Every program
here therefore fixes the scale and asks for a margin. Degrees that have one are solved for small
gains and a round P, at the fastest decay that it allows.
"""

from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ddc.compiler.conditions.formulation import DegreeSet, Formulation, formulate
from ddc.compiler.conditions.theorems import THEOREMS
from ddc.compiler.conditions.theorems.closed_loop import Shares
from ddc.compiler.identify.model import Model, model_of
from ddc.compiler.sos.lowering import Settings, Solution
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.degree_schedule import affordable_degrees, splittings, work_of
from ddc.compiler.synthesis.pointwise import is_pointwise_infeasible
from ddc.compiler.synthesis.rounding import certify
from ddc.compiler.synthesis.task import Design, Event, Linearisation, Posed, Task


def data_model(task: Task) -> Model:
    """The model with the states scaled to the data."""
    units = task.plants.dataset.units[: task.problem.n]
    return model_of(task.plants, units, float(task.decay or 0))


def search_global(task: Task) -> Iterator[Event]:
    model = data_model(task)
    schedule, choices = affordable_degrees(task), splittings(model)
    queue = deque((degree_set, choices[0], Settings()) for degree_set in schedule)
    queue += ((degree_set, shares, Settings()) for degree_set in schedule for shares in choices[1:])
    limit, examined = task.solver.work + tuning.GLOBAL_WORK * task.effort, False
    infeasible: dict[int, bool] = {}
    while queue and task.solver.work < limit:
        degree_set, shares, settings = queue.popleft()
        if examined and (
            settings.needs_kernel or work_of(task.problem, degree_set) > tuning.WORTH_A_TEST
        ):
            if (k := choices.index(shares)) not in infeasible:
                infeasible[k] = is_pointwise_infeasible(task, model, shares)
            if infeasible[k]:
                continue
        yield degree_set
        task.solver.timer.say(f"trying degrees: {degree_set}")
        if not examined:
            # Most specs succeed at the first degrees that reach the solver, so nothing else is
            # done until that has failed.
            solves = task.solver.solves
            if design := (yield from _first_attempt(task, model, degree_set, shares, settings)):
                yield design
                return
            if task.solver.solves == solves and queue:
                continue
            examined = True
            if (yield from is_locally_infeasible(task, model)):
                return
        design, restricted = yield from _attempt(task, model, degree_set, shares, settings)
        if design is not None:
            yield design
            return
        if restricted:
            free = Settings(kernel_work=tuning.GLOBAL_WORK * task.effort / 2, needs_kernel=True)
            queue.append((degree_set, shares, free))


def linearisation(task: Task, model: Model) -> Linearisation | None:
    """The condition at the set point, which every degree and region includes. None if unsolved."""
    return _linear_margin(task, _linear_program(task, model))


def is_locally_infeasible(task: Task, model: Model) -> Generator[Event, None, bool]:
    """The same, as a step of a search."""
    yield (posed := _linear_program(task, model))
    if (local := _linear_margin(task, posed)) is None:
        return False
    yield local
    return local.infeasible


def _linear_program(task: Task, model: Model) -> Posed:
    linear = _formulate(task, model.linear(), DegreeSet(0, 0, 0), {}, task.decays(model)[-1])
    return _widest_program(task, linear, Settings())


def _linear_margin(task: Task, posed: Posed) -> Linearisation | None:
    unsolved = len(task.solver.failures) + len(task.solver.skipped)
    margin, _ = _widest(task, posed)
    solved = len(task.solver.failures) + len(task.solver.skipped) == unsolved
    return Linearisation(margin) if solved else None


def _first_attempt(
    task: Task, model: Model, degree_set: DegreeSet, shares: Shares, settings: Settings
) -> Generator[Posed, None, Design | None]:
    """At the fastest decay and the usual margin. With many states, a thin law comes first."""
    decay, margin = task.decays(model)[0], tuning.USUAL_MARGIN
    if degree_set.controller > 1 and task.problem.n >= tuning.THIN_STATES:
        thin = _formulate(task, model, replace(degree_set, thin=True), shares, decay)
        if design := (yield from _minimum_gain_design(task, thin, margin, Settings(lean=True))):
            return design
    whole = _formulate(task, model, degree_set, shares, decay)
    return (yield from _minimum_gain_design(task, whole, margin, settings))


def _attempt(
    task: Task, model: Model, degree_set: DegreeSet, shares: Shares, settings: Settings
) -> Generator[Posed, None, tuple[Design | None, bool]]:
    """A design, and whether the Gram matrices were restricted."""
    decays = task.decays(model)
    slowest = _formulate(task, model, degree_set, shares, decays[-1])
    yield (posed := _widest_program(task, slowest, settings))
    margin, widest = _widest(task, posed)
    if widest is None or margin < tuning.LEAST_MARGIN:
        return None, widest is not None and widest.restricted
    P = np.linalg.eigvalsh(widest[slowest.P].array()).clip(min=margin)
    wanted = min(tuning.USUAL_MARGIN, tuning.SHARE_OF_WIDEST * margin / P[0])
    for decay in decays:
        formulation = _formulate(task, model, degree_set, shares, decay)
        if design := (yield from _minimum_gain_design(task, formulation, wanted, settings)):
            return design, False
    return certify(task, slowest, widest, margin / P[-1]), widest.restricted


def _formulate(
    task: Task, model: Model, degree_set: DegreeSet, shares: Shares, decay: Fraction
) -> Formulation:
    return formulate(model, THEOREMS[task.theorem], degree_set, shares, decay)


def _widest_program(task: Task, formulation: Formulation, settings: Settings) -> Posed:
    margin = formulation.program.unknown()
    formulation.program.bound(formulation.K, tuning.LARGEST_GAIN)
    settings = replace(settings, normalise=True, gap=tuning.FINEST_GAP)
    return Posed(formulation, task.theorem, -margin, margin, settings)


def _widest(task: Task, posed: Posed) -> tuple[float, Solution | None]:
    solution = task.solve(posed)
    return (0.0 if solution is None else -solution.number(posed.cost)), solution


def _minimum_gain_design(
    task: Task, formulation: Formulation, margin: float, settings: Settings
) -> Generator[Posed, None, Design | None]:
    """With I <= P <= kappa I, keep kappa and K small, and the law near to LQR's."""
    program, P = formulation.program, formulation.P
    kappa, identity = program.unknown(), np.eye(program.n)
    program.semidefinite(P - identity)
    program.semidefinite(kappa * identity - P)
    K = formulation.K
    if task.lqr is not None:  # its linear part counts from LQR's
        away = K.degrees(0, 0) - task.lqr.gain_in(formulation.model) @ P
        K = away * tuning.DEVIATION_WEIGHT + K.degrees(1, K.degree)
    if len(formulation.K.value) <= tuning.SUMMED_GAINS:
        cost = kappa + program.absolute_sum(K) * (1 / K.shape[0])
    else:
        cost = program.unknown()
        program.bound(K, cost)
        cost = kappa + cost
    settings = replace(
        settings,
        gap=float(np.clip(margin * tuning.GAP_PER_MARGIN, tuning.FINEST_GAP, tuning.COARSEST_GAP)),
    )
    cost = cost + formulation.regularisation()
    yield (posed := Posed(formulation, task.theorem, cost, margin, settings))
    if (solution := task.solve(posed)) is None:
        return None
    return certify(task, formulation, solution, margin / max(solution.number(kappa), 1))
