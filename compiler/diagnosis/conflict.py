"""Requirements that cannot be met together: which ones, and a value of each that can."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from ddc.compiler.diagnosis.advice import attempt, bisect
from ddc.compiler.search.everywhere import data_model
from ddc.compiler.search.task import Task
from ddc.errors import NotCertified
from ddc.polynomials import number_text, significant
from ddc.runtime.claims import box_text
from ddc.runtime.problem import Interval


@dataclass(frozen=True)
class _Requirement:
    """A statement, with the task that comes of easing it by a factor, or of dropping it (None)."""

    keyword: str
    eased: Callable[[Task, Fraction | None], Task]
    text: Callable[[Task], str]
    furthest: float = 1e3  # the largest factor that is worth a try


def blame(task: Task) -> bool:
    """Put the refusal "conflict" in the log, if the task succeeds without its requirements."""
    asked = list(_requirements(task))
    task.solver.clock.say("looking for requirements that conflict")
    culprits = [r for r in asked if attempt(r.eased(task, None))]
    bare = task
    for requirement in asked:
        bare = requirement.eased(bare, None)
    if not culprits and (len(asked) < 2 or not attempt(bare)):
        return False
    named = " and ".join(f"`{r.text(task)}`" for r in culprits or asked)
    others = " with the other requirements" * (len(culprits) == 1 < len(asked))
    together = " together" * (len(culprits) != 1)
    which = {0: "them all", 1: "it"}.get(len(culprits), "any of them")
    task.log.refusal = refusal = NotCertified(
        f"no controller was found that meets {named}{together}{others}",
        f"ease {which}: eased far enough, the spec is certified",
        kind="conflict",
    )
    if values := [text for r in culprits if (text := _nearest(task, r))]:
        refusal.fix = f"{' or '.join(f'`{text}`' for text in values)} is certified"
    problem = task.plants.problem
    if task.theorem != "petersen" and problem.region and not problem.discrete:
        refusal.fix += "; `theorem petersen` is less cautious, and may do better"
    return True


def _nearest(task: Task, requirement: _Requirement) -> str | None:
    def works(factor: Fraction) -> bool:
        return attempt(requirement.eased(task, factor)) is not None

    task.solver.clock.say(f"looking for a value of `{requirement.keyword}` that can be met")
    failed = 1.0
    for factor in map(Fraction, (2, 8, 64, 1024, 2**20)):
        if failed >= requirement.furthest:
            break
        if works(factor):
            best = bisect(float(factor), failed, works, steps=3) or factor
            return requirement.text(requirement.eased(task, best))
        failed = float(factor)
    return None


def _requirements(task: Task) -> Iterator[_Requirement]:
    problem = task.plants.problem
    if task.decay is not None:
        furthest = 1e4 * float(task.decay) / data_model(task).pace
        yield _Requirement(
            "decay", _slower, lambda t: f"decay {number_text(t.decay or 0)}", furthest
        )
    if any(problem.limits):
        yield _Requirement("limit", _wider, lambda t: _line("limit", t, t.plants.problem.limits))
    if problem.initial is not None and problem.region is not None:
        yield _Requirement(
            "initial", _smaller, lambda t: _line("initial", t, t.plants.problem.initial)
        )
        yield _Requirement(
            "region", _roomier, lambda t: _line("region", t, t.plants.problem.region), 8
        )
    if problem.avoid:
        boxes = "`, `".join(_line("avoid", task, box) for box in problem.avoid)
        yield _Requirement("avoid", lambda t, _: _with(t, avoid=()), lambda _: boxes, furthest=0)


def _slower(task: Task, factor: Fraction | None) -> Task:
    return replace(task, decay=factor and task.decay and significant(task.decay / factor, 2))


def _wider(task: Task, factor: Fraction | None) -> Task:
    problem = task.plants.problem
    sides = zip(problem.limits, problem.equilibrium[problem.n :], strict=True)
    return _with(
        task, limits=tuple(factor and side and _scaled(side, e, factor) for side, e in sides)
    )


def _roomier(task: Task, factor: Fraction | None) -> Task:
    problem = task.plants.problem
    sides = zip(problem.region or (), problem.equilibrium, strict=False)
    return _with(task, region=tuple(_scaled(side, e, factor or Fraction(8)) for side, e in sides))


def _smaller(task: Task, factor: Fraction | None) -> Task:
    problem = task.plants.problem
    sides = zip(problem.initial or (), problem.equilibrium, strict=False)
    return _with(task, initial=factor and tuple(_scaled(side, e, 1 / factor) for side, e in sides))


def _scaled(side: Interval, centre: Fraction, factor: Fraction) -> Interval:
    low, high = (centre + significant((end - centre) * factor, 2) for end in side)
    return low, high


def _with(task: Task, **changes: object) -> Task:
    problem = replace(task.plants.problem, **changes)  # type: ignore[arg-type]
    return replace(task, plants=replace(task.plants, problem=problem))


def _line(keyword: str, task: Task, box: tuple[Interval | None, ...] | None) -> str:
    problem = task.plants.problem
    names = problem.inputs if keyword == "limit" else problem.states
    return f"{keyword} {box_text(names, box or ())}"
