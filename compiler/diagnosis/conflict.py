"""Statements that cannot be met together: which ones, and a value of each that can."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import reduce
from math import inf

from ddc.compiler.diagnosis.advice import attempt, bisect
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.global_search import data_model
from ddc.compiler.synthesis.task import Design, Task
from ddc.errors import NotCertified
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.requirements import (
    Avoid,
    Decay,
    Initial,
    Integral,
    Limits,
    Region,
    Requirement,
    Saturate,
    Settle,
)
from ddc.runtime.model.uncertainty import (
    Delay,
    Disturbance,
    Lag,
    Load,
    Measure,
    Period,
    SensorError,
)

FACTORS = (2, 8, 64, 1024, 2**20)  # by which a statement is relaxed, in turn
OF_FREE_END = (1 / 8, 1 / 2, 1.2, 4)  # the same for `settle`, as shares of SETTLE without it
FURTHEST = 1e3  # the largest that is worth a try
ROOMIER = Fraction(8)  # a `region` cannot be dropped, so one this much wider stands in
FASTER, MOST_WAITING = Fraction(64), 6  # nor a `period`; a shorter one puts more outputs in transit
MOST_VALUES = 2  # in a loop, where each try takes seconds

Suspect = Requirement | Period | Delay | Lag | Measure | SensorError | Disturbance | Load


def conflicts(task: Task) -> Iterator[NotCertified]:
    """If the task succeeds without its suspects: the refusal, and then again with values."""
    problem, asked = task.problem, _suspects(task.problem)
    if task.has_slow_sensors:  # no shorter period has a new reading for each call
        asked = [requirement for requirement in asked if not isinstance(requirement, Period)]
    task.solver.timer.say("looking for the statements that cannot be met")
    without = [
        (requirement, attempt(task.posing(_dropped(problem, requirement)))) for requirement in asked
    ]
    culprits = [requirement for requirement, design in without if design]
    factors = next((_to_settle(w, d) for w, d in without if d and isinstance(w, Settle)), FACTORS)
    if not culprits and (len(asked) < 2 or not attempt(task.posing(_bare(problem, asked)))):
        return
    named = " and ".join(_quoted(requirement, problem) for requirement in culprits or asked)
    others = " with the other requirements" * (len(culprits) == 1 < len(asked))
    cause = (
        f"no controller was found that meets {named}{' together' * (len(culprits) != 1)}{others}"
    )
    fix = " or ".join(_without(problem, [requirement]) for requirement in culprits)
    fix = f"the spec is certified {fix or _without(problem, asked)}"
    yield NotCertified(cause, fix, kind="conflict")
    values: list[str] = []
    for group in [[requirement] for requirement in culprits] or [asked] * bool(
        problem.loop_statements
    ):
        if found := _nearest(task, group, factors if isinstance(group[0], Settle) else FACTORS):
            values.append(" with ".join(_quoted(value, problem) for value in found))
            yield NotCertified(cause, fix := f"{' or '.join(values)} is certified", kind="conflict")
        if problem.loop_statements and len(values) == MOST_VALUES:
            break
    limited = problem.find(Limits) in culprits and not problem.clamped
    if limited and attempt(task.posing(problem.having(Saturate()))):
        fix += "; so is the spec as it stands with `saturate`, which clamps the inputs"
    if not (task.theorem == "petersen" or problem.discrete or problem.loop_statements):
        fix += "; `theorem petersen` is less conservative, and may do better" * bool(problem.region)
    yield NotCertified(cause, fix, kind="conflict")


def more_sensors(task: Task, order: Sequence[int]) -> Measure | None:
    """The readings with one more, tried in this order, or else with every state."""
    read = task.problem.measured
    unread = [i for i in order if i not in read]
    for extra in dict.fromkeys([*((i,) for i in unread[:3]), tuple(sorted(unread))]):
        if attempt(task.posing(task.problem.having(more := Measure(read + extra)))):
            return more
    return None


def _suspects(problem: Problem) -> list[Suspect]:
    """Those that are easiest to change come first.

    A `region` must hold `initial` and the errors.
    """
    found: list[Suspect | None] = [problem.find(Settle), problem.find(Decay), problem.find(Limits)]
    if problem.region:
        found.append(problem.find(Initial))
    found += [problem.find(Delay), None if problem.discrete else problem.find(Period)]
    found += [problem.find(Measure)] * (len(problem.measured) < problem.n)
    found += [problem.find(SensorError), problem.find(Disturbance)]
    found += [problem.find(Load)] * any(problem.load_bounds) + [problem.find(Integral)]
    found += [problem.find(Lag)] * (problem.is_sampled and any(problem.input_lags))
    errors = (*problem.disturbances, *problem.load_bounds, *problem.sensor_errors)
    if problem.initial or any(errors):
        found.append(problem.find(Region))
    return [requirement for requirement in (*found, problem.find(Avoid)) if requirement]


def _dropped(problem: Problem, requirement: Suspect) -> Problem:
    if isinstance(requirement, Region):
        return problem.having(requirement.relaxed(problem, ROOMIER))
    if isinstance(requirement, Load):  # the plant's terms still hold it
        return problem.having(requirement.at_rest(problem))
    if isinstance(requirement, Period):
        waiting = max(problem.dead_times) * problem.m
        shorter = min(FASTER, MOST_WAITING / waiting) if waiting else FASTER
        return problem.having(requirement.relaxed(problem, max(shorter, Fraction(1))))
    return problem.without(type(requirement), *[Saturate] * isinstance(requirement, Limits))


def _without(problem: Problem, dropped: Sequence[Suspect]) -> str:
    """The very change that was tried."""
    tried = _bare(problem, dropped) if dropped[1:] else _dropped(problem, dropped[0])
    left = [tried.find(type(requirement)) for requirement in dropped]
    gone = [f"`{r.keyword}`" for r, kept in zip(dropped, left, strict=True) if kept is None]
    parts = [f"without {', '.join(gone)}"] * bool(gone)
    return " and ".join(parts + [f"with {_quoted(kept, problem)}" for kept in left if kept])


def _bare(problem: Problem, asked: Sequence[Suspect]) -> Problem:
    bare = reduce(_dropped, asked, problem)
    return bare.without(Period, Measure) if problem.find(Period) in asked else bare


def _to_settle(requirement: Settle, design: Design) -> Sequence[float]:
    """The factors to try, from where the loop ends when that is not asked."""
    ends = zip(design.certificate.controller.settle or (), requirement.bounds, strict=False)
    needed = max((end / float(bound) for end, bound in ends if bound), default=0.0)
    return [needed * share for share in OF_FREE_END if needed * share > 1] or FACTORS


def _nearest(task: Task, group: Sequence[Suspect], factors: Sequence[float]) -> list[Suspect]:
    """The statements, all relaxed by about the least factor with which the spec is certified."""
    problem, first = task.problem, group[0]

    def relaxed(factor: Fraction) -> list[Suspect]:
        return [value for requirement in group if (value := requirement.relaxed(problem, factor))]

    def works(factor: Fraction) -> bool:
        return bool(relaxed(factor) and attempt(task.posing(problem.having(*relaxed(factor)))))

    task.solver.timer.say(f"looking for a value of `{first.keyword}` that can be met")
    if len(group) == 1 and isinstance(first, Measure):
        return [more] if (more := more_sensors(task, range(problem.n))) else []
    failed, furthest = 1.0, float(ROOMIER) if isinstance(first, Region) else FURTHEST
    if len(group) == 1 and isinstance(first, Settle):
        furthest = inf
    if len(group) == 1 and isinstance(first, Decay):
        furthest = float(first.rate) / (tuning.DECAYS[-1] * data_model(task).pace)
    for factor in map(Fraction, factors):
        if failed >= furthest:
            break
        if works(factor):
            return relaxed(bisect(float(factor), failed, works, steps=3) or factor)
        failed = float(factor)
    return []


def _quoted(requirement: Suspect, problem: Problem) -> str:
    return ", ".join(f"`{line}`" for line in requirement.statements(problem))
