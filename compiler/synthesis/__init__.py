"""The choice of degrees, domain and objective, and the way from floats to a proof."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ddc.compiler.conditions.formulation import DegreeSet
from ddc.compiler.conditions.theorems import THEOREMS
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.alternation import search_petersen
from ddc.compiler.synthesis.cost_bound import with_cost_bound
from ddc.compiler.synthesis.degree_schedule import (
    degree_schedule,
    is_too_large,
    suits_sectors,
    work_of,
)
from ddc.compiler.synthesis.global_search import search_global
from ddc.compiler.synthesis.lqr import lqr_law
from ddc.compiler.synthesis.regional_search import search_region
from ddc.compiler.synthesis.task import Design, Event, Posed, Task
from ddc.runtime.model.certificate import LoopCondition
from ddc.runtime.model.requirements import Cost


def search(task: Task) -> Iterator[Event]:
    """The search, as far as the caller follows it. Every design in it has been verified."""
    problem = task.problem
    if not _begins_with_a_loop(task):
        yield from _by_squares(task)
        return
    from ddc.compiler.synthesis.loop_search import search_loop

    best = None
    for best in search_loop(task):
        yield best
    if not _allows_squares(task):
        return
    if best and (
        _is_wide(best)
        or task.effort < 1
        or work_of(problem, _first_degrees(task)) > tuning.SQUARES_UP_TO
    ):
        return
    for event in _by_squares(task):
        if not (best and isinstance(event, Design)) or _log_volume(event) > _log_volume(best):
            yield event


def programs(task: Task) -> Iterator[Posed]:
    """Those that the search poses on its way to a first solution, each before it is solved."""
    if _begins_with_a_loop(task):
        from ddc.compiler.synthesis.loop_search import opening_programs

        yield from opening_programs(task)
        if not _allows_squares(task):
            return
    yield from (event for event in _by_squares(task) if isinstance(event, Posed))


def _begins_with_a_loop(task: Task) -> bool:
    return bool(task.problem.loop_statements) or (task.any_method and suits_sectors(task.problem))


def _allows_squares(task: Task) -> bool:
    return not (task.problem.loop_statements or is_too_large(task.problem, _first_degrees(task)))


def _first_degrees(task: Task) -> DegreeSet:
    return degree_schedule(task.problem, THEOREMS[task.theorem], task.degrees)[0]


def _is_wide(design: Design) -> bool:
    condition = design.certificate.proof.condition
    return (
        isinstance(condition, LoopCondition) and min(condition.region.domain) >= tuning.WIDE_SECTORS
    )


def _log_volume(design: Design) -> float:
    return -float(np.linalg.slogdet(design.certificate.controller.P_inverse)[1])


def _by_squares(task: Task) -> Iterator[Event]:
    cost = task.problem.find(Cost)
    # A quick search wants any answer, and `petersen` is chosen for the size of its region.
    if task.effort >= 1 and (cost or task.theorem != "petersen"):
        task = replace(task, lqr=lqr_law(task.plants))
    task = task.posing(task.problem.without(Cost))  # it is bounded once the law is known
    for event in search_petersen(task, _convex) if task.theorem == "petersen" else _convex(task):
        if not (cost and isinstance(event, Design)):
            yield event
        elif bounded := with_cost_bound(task, event, cost):
            yield bounded


def _convex(task: Task) -> Iterator[Event]:
    return search_global(task) if task.problem.region is None else search_region(task)
