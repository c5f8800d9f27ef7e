"""Why a search ended with no certificate, and what to do next."""

from collections.abc import Callable, Sequence

from ddc.compiler.clock import Clock
from ddc.compiler.diagnosis import advice
from ddc.compiler.diagnosis.conflict import blame
from ddc.compiler.diagnosis.excitation import dependence, weakness
from ddc.compiler.search.everywhere import data_model, locally_feasible
from ddc.compiler.search.size import SMALLER
from ddc.compiler.search.task import Log, Task
from ddc.errors import NotCertified

BETTER_DATA = (
    "collect data that leave less in doubt: more samples, a larger and richer input, less noise; "
    "or state what you know in `model` lines. `ddc check` shows each coefficient's interval"
)
KNOWN_ROWS = (
    "use `model` lines to remove uncertain nonlinear terms from the equations that the input "
    "does not enter"
)
KNOWN_MAP = "give every nonlinear term, and the input's gain, exactly in `model` lines"


def disproof(task: Task) -> NotCertified | None:
    """The refusal "impossible", if a witness is found."""
    from ddc.compiler.diagnosis.impossible import impossible  # these import scipy
    from ddc.compiler.diagnosis.witness import global_witness, local_witness

    task.solver.clock.say("looking for a plant that fits the data and cannot be stabilised")
    problem, model = task.plants.problem, data_model(task)
    if task.log.local_margin is None:
        locally_feasible(task, model)
    if (task.log.local_margin or 0) < 1e-5 and (witness := local_witness(model)):
        fix = BETTER_DATA if problem.blocks else "check the `model` lines: they are all exact"
        return impossible(problem, witness, fix)
    if problem.region is None and (witness := global_witness(model)):
        return impossible(problem, witness, KNOWN_ROWS)
    return None


def explain(task: Task, advise: bool) -> NotCertified:
    """The refusal is kept in the log as it grows, in case time runs out while advice is sought."""
    log = task.log
    task.is_disproved()
    refusal = log.refusal = log.refusal or _stopped(task) or _not_found(task)
    if refusal.kind in ("solver", "too_large") or not advise:
        return refusal
    if refusal.kind == "not_found" and blame(task):
        assert log.refusal is not None
        return log.refusal
    if log.locally_infeasible:
        refusal.details += _weak_excitation(task)
        ways = [advice.another_theorem, advice.less_noise]
    elif refusal.kind == "not_found":
        ways = [advice.free_degrees, advice.another_theorem, advice.a_region, advice.less_noise]
    else:
        ways = [advice.a_region]
    if found := _first(task, ways):
        refusal.fix = f"{found}. Otherwise, {refusal.fix}"
    return refusal


def out_of_time(clock: Clock, log: Log) -> NotCertified:
    if log.refusal is not None:
        log.refusal.details += ("The time limit cut short the search for what to change.",)
        return log.refusal
    return NotCertified(
        f"the time limit of {clock.limit:g} s ran out, though a controller may exist",
        f"raise --time-limit, or {SMALLER}",
        kind="time",
        details=_tried(log),
    )


def _first(task: Task, ways: Sequence[Callable[[Task], str | None]]) -> str | None:
    return next((found for way in ways if (found := way(task))), None)


def _stopped(task: Task) -> NotCertified | None:
    """The search could not be carried out, which says nothing about the plant."""
    log, solver = task.log, task.solver
    if log.locally_infeasible:
        return None
    if log.unproved or 2 * len(solver.failures) > solver.solves:
        what = (
            f"Its solutions failed the exact check: {log.unproved[-1]}."
            if log.unproved
            else f"{len(solver.failures)} of {solver.solves} solves failed: {solver.failures[-1]}."
        )
        return NotCertified(
            f"the solver {solver.name} failed, though a controller may exist",
            "try another --solver, or a `region` nearer to the range of the data; a problem at "
            "the very edge of feasibility can also do this",
            kind="solver",
            details=[what],
        )
    return None


def _not_found(task: Task) -> NotCertified:
    log, problem = task.log, task.plants.problem
    if log.locally_infeasible:
        return NotCertified(
            "no certificate was found, even for the linearisation at the set point",
            BETTER_DATA,
            details=["So no degree and no region would help this theorem."],
        )
    asked = {"decay": task.decay, "limit": any(problem.limits), "initial": problem.initial}
    eased = " or ".join(f"`{keyword}`" for keyword, value in asked.items() if value)
    known = KNOWN_MAP if problem.discrete else KNOWN_ROWS
    skipped = ["Higher degrees were too large to solve."] * bool(log.too_large)
    return NotCertified(
        "no certificate was found at the degrees tried, though a controller may exist",
        f"ease {eased}; or " * bool(eased) + (BETTER_DATA if problem.region else known),
        details=_tried(log) + skipped,
    )


def _tried(log: Log) -> list[str]:
    return [f"Degrees tried: {'; '.join(map(str, log.tried))}."] * bool(log.tried)


def _weak_excitation(task: Task) -> tuple[str, ...]:
    plants = task.plants
    for b in range(len(plants.fits)):
        unevenness, uncertainty = weakness(plants, b)
        if unevenness > 100 and uncertainty > 1:
            relations, fix = dependence(plants.problem, plants.dataset, b)
            listed = (f"  {relation}" for relation in relations)
            return "The experiment barely excites some terms:", *listed, f"To mend that, {fix}."
    return ()
