"""The choice of degrees, domain and objective, and the way from floats to a proof."""

from collections.abc import Iterator
from dataclasses import replace

from ddc.compiler.synthesis.alternation import search_petersen
from ddc.compiler.synthesis.cost_bound import with_cost_bound
from ddc.compiler.synthesis.global_search import search_global
from ddc.compiler.synthesis.reference import reference_for
from ddc.compiler.synthesis.regional_search import search_region
from ddc.compiler.synthesis.task import Design, Event, Task
from ddc.runtime.model.requirements import Cost


def search(task: Task) -> Iterator[Event]:
    """The search, as far as the caller follows it. Every design in it has been verified."""
    if task.problem.loop_statements:
        from ddc.compiler.synthesis.loop_search import search_loop

        yield from search_loop(task)
        return
    cost = task.problem.find(Cost)
    # A quick search wants any answer, and `petersen` is chosen for the size of its region.
    if task.effort >= 1 and (cost or task.theorem != "petersen"):
        task = replace(task, reference=reference_for(task.plants))
    task = task.posing(task.problem.without(Cost))  # it is bounded once the law is known
    for event in search_petersen(task, _convex) if task.theorem == "petersen" else _convex(task):
        if not (cost and isinstance(event, Design)):
            yield event
        elif bounded := with_cost_bound(task, event, cost):
            yield bounded


def _convex(task: Task) -> Iterator[Event]:
    return search_global(task) if task.problem.region is None else search_region(task)
