"""The choice of degrees, domain and objective, and the way from floats to a proof."""

from collections.abc import Iterator

from ddc.compiler.synthesis.alternation import search_petersen
from ddc.compiler.synthesis.global_search import search_global
from ddc.compiler.synthesis.regional_search import search_region
from ddc.compiler.synthesis.task import Event, Task


def search(task: Task) -> Iterator[Event]:
    """The search, as far as the caller follows it. Every design in it has been verified."""
    return search_petersen(task, _convex) if task.theorem == "petersen" else _convex(task)


def _convex(task: Task) -> Iterator[Event]:
    return search_global(task) if task.problem.region is None else search_region(task)
