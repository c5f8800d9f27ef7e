"""The first program that the search poses for the whole plant, and its SDP.

It comes from the functions that the search itself calls, so there is no second derivation to drift
from it. Programs for the linearisation come first, and are solved as usual.
"""

from dataclasses import dataclass

from ddc.compiler.diagnosis.second_opinion import screened
from ddc.compiler.inputs import load_inputs, plants_of
from ddc.compiler.pipeline import running, task_of
from ddc.compiler.sos.lowering import Lowered
from ddc.compiler.sos.solver import Solver
from ddc.compiler.synthesis import programs
from ddc.compiler.synthesis.degree_schedule import check_size, too_large
from ddc.compiler.synthesis.task import Posed
from ddc.compiler.timer import Timer
from ddc.dsl.spec import Spec
from ddc.errors import NotCertified


@dataclass(frozen=True)
class FirstProgram(Posed):
    name: str
    asked: str  # the spec's theorem, which may begin with another's program
    lowered: Lowered


def first_program(spec: Spec, timer: Timer) -> FirstProgram:
    """If the search ends at the linearisation, its last program for that."""
    solver, latest = Solver(timer=timer), None
    with running(timer):
        check_size(spec, spec.problem)
        inputs = load_inputs(spec, None, timer)
        task, _ = screened(task_of(inputs.spec, plants_of(inputs, timer), solver), inputs)
        for posed in programs(task):
            if lowered := task.lower(
                posed.source.program, posed.cost, posed.margin, posed.settings
            ):
                latest = FirstProgram(
                    **vars(posed), name=task.name, asked=spec.theorem, lowered=lowered
                )
                if not posed.model.linearised:
                    return latest
    if solver.skipped:
        raise too_large(*min(solver.skipped))
    if latest is None:
        cause = "the search ends before it poses a program, so there is none to show"
        raise NotCertified(cause, "run `ddc compile` for the reason")
    return latest
