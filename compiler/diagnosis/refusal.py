"""Why a search ended with no certificate, and what to do next."""

from collections.abc import Callable, Iterator, Sequence

from ddc.compiler.conditions.formulation import DegreeSet
from ddc.compiler.diagnosis import advice
from ddc.compiler.diagnosis.conflict import conflicts, more_sensors
from ddc.compiler.diagnosis.excitation import dependence, weakness
from ddc.compiler.diagnosis.impossible import KNOWN_ROWS, better_data, disproof, searched
from ddc.compiler.diagnosis.plant_set import frequencies_to_excite, smaller_set
from ddc.compiler.diagnosis.stabilisability import (
    UncontrollableMode,
    uncontrollable_mode,
    undetectable_mode,
)
from ddc.compiler.identify.averaged import has_sensor_noise
from ddc.compiler.synthesis.degree_schedule import SMALLER, too_large
from ddc.compiler.synthesis.global_search import data_model, linearisation
from ddc.compiler.synthesis.task import Design, Outcome, Task
from ddc.compiler.timer import Timer
from ddc.errors import NotCertified
from ddc.runtime.model.noise import EstimatedBound
from ddc.runtime.model.uncertainty import UnknownRest

KNOWN_MAP = "give every nonlinear term, and the input's gain, exactly in `model` lines"


def answers(task: Task, advise: bool) -> Iterator[Design | NotCertified]:
    """Each is the answer to give if time runs out before the next. The last is the answer."""
    for outcome in searched(task):
        if isinstance(outcome, NotCertified):
            yield from _advised(task, outcome, [advice.a_region] * advise)
            return
        yield outcome.design or out_of_time(task.solver.timer, outcome.tried)
    assert isinstance(outcome, Outcome)
    if outcome.design is None:
        yield from _explained(task, outcome, advise)


def _explained(task: Task, outcome: Outcome, advise: bool) -> Iterator[NotCertified]:
    if outcome.oversized is not None:
        yield too_large(*outcome.oversized.size)
        return
    if task.problem.by_outputs:
        yield from _of_outputs(task, outcome, advise)
        return
    sought = (
        task.problem.region is None and outcome.linearisation and not outcome.locally_infeasible
    )
    rests = not task.problem.find(UnknownRest)  # both of the next two take that for granted
    if rests and outcome.linearisation is None and (local := linearisation(task, data_model(task))):
        outcome = outcome.after(local)
    refusal = disproof(task, outcome) if rests and not (sought or task.problem.functions) else None
    found = uncontrollable_mode(task.plants)
    if found and not (found.structural or outcome.locally_infeasible):
        found = None
    if found and refusal is None:
        refusal = _obstructed(found)
    if refusal is None and (hidden := undetectable_mode(task.plants)):
        yield from _blind(task, *hidden, advise)
        return
    refusal = refusal or _stopped(task, outcome) or _not_found(task, outcome)
    yield refusal
    if found or refusal.kind == "solver" or not advise:
        return
    if refusal.kind == "not_found":
        too_wide = smaller_set(task)
        refusal.details += too_wide
        for refusal in conflicts(task):
            refusal.details += too_wide
            yield refusal
        if refusal.kind == "conflict":
            return
    if outcome.locally_infeasible:
        refusal.details += _weak_excitation(task) + _sensor_noise(task)
        ways = [advice.another_theorem, advice.less_noise]
    elif refusal.kind == "not_found":
        ways = [advice.free_degrees, advice.another_theorem, advice.a_region, advice.less_noise]
    else:
        ways = [advice.a_region]
    yield from _advised(task, refusal, ways)


def _of_outputs(task: Task, outcome: Outcome, advise: bool) -> Iterator[NotCertified]:
    """The witnesses and the tests of single modes are for plants whose states have names."""
    yield (refusal := _stopped(task, outcome) or _not_found(task, outcome))
    if advise and refusal.kind == "not_found":
        if too_wide := smaller_set(task):
            too_wide += (frequencies_to_excite(task.plants),)
        refusal.details += too_wide
        for refusal in conflicts(task):
            refusal.details += too_wide
            yield refusal


def _advised(
    task: Task, refusal: NotCertified, ways: Sequence[Callable[[Task], str | None]]
) -> Iterator[NotCertified]:
    yield refusal
    if found := next((found for way in ways if (found := way(task))), None):
        refusal.fix = f"{found}. Otherwise, {refusal.fix}"


def out_of_time(timer: Timer, tried: Sequence[DegreeSet] = ()) -> NotCertified:
    return NotCertified(
        f"the time limit of {timer.limit:g} s ran out, though a controller may exist",
        f"raise --time-limit, or {SMALLER}",
        kind="time",
        details=_tried(tried),
    )


def _stopped(task: Task, outcome: Outcome) -> NotCertified | None:
    """The search could not be carried out, which says nothing about the plant."""
    solver = task.solver
    if outcome.locally_infeasible:
        return None
    if solver.rejected or 2 * len(solver.failures) > solver.solves:
        what = (
            f"Its solutions failed the exact check: {solver.rejected[-1]}."
            if solver.rejected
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


def _obstructed(found: UncontrollableMode) -> NotCertified:
    return NotCertified(
        "no certificate was found, as a mode that does not decay is out of the inputs' reach",
        found.fix,
        details=[found.detail, "A certificate needs every mode to decay exponentially."],
    )


def _blind(task: Task, mode: str, states: list[int], advise: bool) -> Iterator[NotCertified]:
    problem = task.problem
    read, name = ", ".join(problem.states[i] for i in problem.measured), problem.states[states[0]]
    refusal = NotCertified(
        f"the sensors cannot reveal {name}, and it does not decay by itself",
        f"add {name} to `measure`, or leave it out of `states` if nothing depends on it",
        details=[f"In the fitted plant, no reading of {read} shows {mode}."],
    )
    yield refusal
    if advise and (more := more_sensors(task, states)):
        refusal.fix = f"read it too: `{more.statements(problem)[0]}` is certified"


def _not_found(task: Task, outcome: Outcome) -> NotCertified:
    problem = task.problem
    if outcome.locally_infeasible:
        return NotCertified(
            "no certificate was found, even for the linearisation at the set point",
            better_data(problem),
            details=[
                "Every degree and every region includes that condition, so they are unlikely to "
                "help. This is a floating-point search with bounded gains, and not a proof."
            ],
        )
    if problem.loop_statements:
        return NotCertified(
            "no loop was found that can be proved, though one may exist",
            f"relax the statements about the loop; or {better_data(problem)}",
        )
    asked = {"decay": task.decay, "limit": any(problem.limits), "initial": problem.initial}
    eased = " or ".join(f"`{keyword}`" for keyword, value in asked.items() if value)
    known = KNOWN_MAP if problem.discrete else KNOWN_ROWS
    skipped = ["Higher degrees were too large to solve."] * bool(task.solver.skipped)
    return NotCertified(
        "no certificate was found at the degrees tried, though a controller may exist",
        f"relax {eased}; or " * bool(eased) + (better_data(problem) if problem.region else known),
        details=_tried(outcome.tried) + skipped,
    )


def _tried(degree_sets: Sequence[DegreeSet]) -> list[str]:
    return [f"Degrees tried: {'; '.join(map(str, degree_sets))}."] * bool(degree_sets)


def _sensor_noise(task: Task) -> tuple[str, ...]:
    """A stated bound is left as it is, so only the user can take the gain from a filter."""
    problem, dataset = task.problem, task.plants.dataset
    stated = not isinstance(problem.noise, EstimatedBound) and dataset.record.window is None
    if not (problem.discrete and stated and has_sensor_noise(dataset.regressions)):
        return ()
    return (
        "The errors of successive samples tend to cancel, as those from sensor noise do. A filter "
        "removes most of such noise: write `noise estimate 1.5`, or give a `window` and a bound on "
        "the filtered error.",
    )


def _weak_excitation(task: Task) -> tuple[str, ...]:
    plants = task.plants
    for b in range(len(plants.fits)):
        unevenness, uncertainty = weakness(plants, b)
        if unevenness > 100 and uncertainty > 1:
            relations, fix = dependence(plants.problem, plants.dataset, b)
            listed = (f"  {relation}" for relation in relations)
            return "The experiment barely excites some terms:", *listed, f"To mend that, {fix}."
    return ()
