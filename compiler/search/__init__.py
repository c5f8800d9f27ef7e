"""The choice of degrees, domain and objective, and the way from floats to a proof."""

from ddc.compiler.search.alternation import search_petersen
from ddc.compiler.search.everywhere import search_everywhere
from ddc.compiler.search.regional import search_region
from ddc.compiler.search.task import Design, Task


def search(task: Task) -> Design | None:
    """A verified design, or None. `task.log` then says what was tried."""
    if task.theorem == "petersen":
        return search_petersen(task, _convex)
    return _convex(task)


def _convex(task: Task) -> Design | None:
    if task.plants.problem.region is None:
        return search_everywhere(task)
    return search_region(task)
