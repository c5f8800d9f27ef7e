"""The refusal that says "impossible". It is made only from a witness that has been checked."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, assert_never

from ddc.compiler.diagnosis.stabilisability import mode_text, uncontrollable_mode
from ddc.compiler.synthesis import search
from ddc.compiler.synthesis.global_search import data_model
from ddc.compiler.synthesis.task import Linearisation, Outcome, Task
from ddc.errors import NotCertified
from ddc.polynomials import number_text, polynomial_text
from ddc.runtime.check.witness import pins_input
from ddc.runtime.model.noise import EnergyBound, EstimatedBound, RelativeBound, SampleBound
from ddc.runtime.model.problem import Problem

if TYPE_CHECKING:
    from ddc.compiler.diagnosis.witness import Witness

KNOWN_ROWS = (
    "use `model` lines to remove uncertain nonlinear terms from the equations that the input "
    "does not enter"
)
SLIM_MARGIN = 1e-5  # a linearisation with more has a certificate, and so no local witness


def better_data(problem: Problem) -> str:
    """What would shrink the set of plants. Bounds that grow with the log gain nothing by length."""
    if not problem.blocks:
        return "check the `model` lines: they are all exact, so no data can change the answer"
    match problem.noise:
        case SampleBound():
            ways = "more samples, a larger and richer input, less noise"
        case EnergyBound():
            ways = "a larger and richer input, less noise"
        case EstimatedBound():
            ways = "a larger and richer input, less noise (a longer log of the same kind does not)"
        case RelativeBound():
            ways = "an input that is richer and has a larger share in the motion, less noise"
        case _:
            assert_never(problem.noise)
    return (
        f"collect data that leave a smaller set of plants: {ways}; or "
        "state what you know in `model` lines. "
        "`ddc check` shows each coefficient's interval"
    )


def searched(task: Task) -> Iterator[Outcome | NotCertified]:
    """The search's outcome after each step. A witness ends a global search, which can be long."""
    outcome = Outcome()
    yield outcome
    for event in search(task):
        yield (outcome := outcome.after(event))
        climbing = isinstance(event, Linearisation) and not event.infeasible
        if climbing and task.problem.region is None and (refusal := disproof(task, outcome)):
            yield refusal
            return


def disproof(task: Task, outcome: Outcome) -> NotCertified | None:
    """The refusal, if a witness is found."""
    from ddc.compiler.diagnosis.witness import global_witness, local_witness  # they import SciPy

    task.solver.timer.say("looking for a plant that fits the data and cannot be stabilised")
    problem, model, local = task.problem, data_model(task), outcome.linearisation
    if (local is None or local.margin < SLIM_MARGIN) and (witness := local_witness(model)):
        found = uncontrollable_mode(task.plants) if problem.blocks else None
        refusal = _impossible(problem, witness, found.fix if found else better_data(problem))
        refusal.details += (found.detail,) if found else ()
        return refusal
    if problem.region is None and (witness := global_witness(model)):
        return _impossible(problem, witness, KNOWN_ROWS)
    return None


def _impossible(problem: Problem, witness: "Witness", fix: str) -> NotCertified:
    plant = {problem.equation_name(i): p for i, p in enumerate(witness.plant)}
    bound = "estimated noise bound" if isinstance(problem.noise, EstimatedBound) else "noise bound"
    details = [
        f"This plant meets the {bound}, by an exact check (shown to 4 digits):",
        *(f"  {name} = {polynomial_text(p, problem.names, 4)}" for name, p in plant.items()),
    ]
    if witness.plane is not None:
        i, level = witness.plane
        name, value = problem.states[i], number_text(level)
        sign, side = (">", "above") if level > problem.equilibrium[i] else ("<", "below")
        cause = "no controller stabilises it globally"
        details.append(
            f"Wherever {name} = {value} it has {name}' {sign} 0, whatever the input and the other "
            f"states. So a state with {name} {side} {value} never comes back."
        )
    else:
        modes = ", ".join(mode_text(mode) for mode in witness.modes if mode.imag >= 0)
        if any(any(e[problem.n : problem.n + problem.m]) for p in witness.plant for e in p):
            cause = "no differentiable controller stabilises it"
            if not pins_input(problem, witness.plant):
                cause += " with the inputs at their set point"
                fix = f"if other inputs hold it there too, give them in `equilibrium`; or {fix}"
            details.append(f"Its linearisation has unstable modes that no input reaches: {modes}.")
        else:
            cause = "no controller stabilises it"
            details.append(f"Its input has no effect, and it has unstable modes: {modes}.")
    details += ["That is with each load at its set point."] * bool(problem.loads)
    refusal = NotCertified(
        f"impossible with these data: a plant fits them, and {cause}",
        fix,
        kind="impossible",
        details=details,
    )
    refusal.witness = plant
    return refusal
