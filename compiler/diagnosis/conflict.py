"""Requirements that cannot be met together: which ones, and a value of each that can."""

from collections.abc import Iterator
from fractions import Fraction

from ddc.compiler.diagnosis.advice import attempt, bisect
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.global_search import data_model
from ddc.compiler.synthesis.task import Task
from ddc.errors import NotCertified
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.requirements import Avoid, Decay, Initial, Limits, Region, Requirement

FACTORS = (2, 8, 64, 1024, 2**20)  # by which a requirement is eased, in turn
FURTHEST = 1e3  # the largest that is worth a try
ROOMIER = Fraction(8)  # a `region` cannot be dropped, so one this much wider stands in


def conflicts(task: Task) -> Iterator[NotCertified]:
    """If the task succeeds without its requirements: the refusal, and then again with values."""
    problem, asked = task.problem, _suspects(task.problem)
    task.solver.timer.say("looking for requirements that conflict")
    culprits = [wish for wish in asked if attempt(task.posing(_dropped(problem, wish)))]
    bare = problem
    for wish in asked:
        bare = _dropped(bare, wish)
    if not culprits and (len(asked) < 2 or not attempt(task.posing(bare))):
        return
    named = " and ".join(_quoted(wish, problem) for wish in culprits or asked)
    others = " with the other requirements" * (len(culprits) == 1 < len(asked))
    cause = (
        f"no controller was found that meets {named}{' together' * (len(culprits) != 1)}{others}"
    )
    which = {0: "them all", 1: "it"}.get(len(culprits), "any of them")
    fix = f"ease {which}: eased far enough, the spec is certified"
    yield NotCertified(cause, fix, kind="conflict")
    if values := [found for wish in culprits if (found := _nearest(task, wish))]:
        fix = f"{' or '.join(_quoted(value, problem) for value in values)} is certified"
    if task.theorem != "petersen" and problem.region and not problem.discrete:
        fix += "; `theorem petersen` is less conservative, and may do better"
    yield NotCertified(cause, fix, kind="conflict")


def _suspects(problem: Problem) -> list[Requirement]:
    """`region` and `initial` constrain a design only together."""
    asked = [problem.find(Decay), problem.find(Limits)]
    both = [problem.find(Initial), problem.find(Region)]
    return [wish for wish in (*asked, *both * all(both), problem.find(Avoid)) if wish]


def _dropped(problem: Problem, wish: Requirement) -> Problem:
    if isinstance(wish, Region):
        return problem.having(wish.eased(problem, ROOMIER))
    return problem.without(type(wish))


def _nearest(task: Task, wish: Requirement) -> Requirement | None:
    def works(factor: Fraction) -> bool:
        eased = wish.eased(task.problem, factor)
        return bool(eased and attempt(task.posing(task.problem.having(eased))))

    task.solver.timer.say(f"looking for a value of `{wish.keyword}` that can be met")
    failed, furthest = 1.0, float(ROOMIER) if isinstance(wish, Region) else FURTHEST
    if isinstance(wish, Decay):
        furthest = float(wish.rate) / (tuning.DECAYS[-1] * data_model(task).pace)
    for factor in map(Fraction, FACTORS):
        if failed >= furthest:
            break
        if works(factor):
            return wish.eased(task.problem, bisect(float(factor), failed, works, steps=3) or factor)
        failed = float(factor)
    return None


def _quoted(wish: Requirement, problem: Problem) -> str:
    return ", ".join(f"`{line}`" for line in wish.statements(problem))
