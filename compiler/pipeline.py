"""The compiler's stages, in order."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

from threadpoolctl import threadpool_limits

from ddc.compiler.diagnosis.behaviour import with_behaviour_warnings
from ddc.compiler.diagnosis.cautions import warned, with_cautions
from ddc.compiler.diagnosis.held import with_hold_tested
from ddc.compiler.diagnosis.refusal import out_of_time
from ddc.compiler.diagnosis.residual_response import with_residual_response
from ddc.compiler.diagnosis.second_opinion import tested_answers
from ddc.compiler.diagnosis.sets import check_sets
from ddc.compiler.identify.model import Plants
from ddc.compiler.inputs import load_inputs, plants_of
from ddc.compiler.sos.solver import Solver
from ddc.compiler.synthesis.degree_schedule import check_size, leaves_the_method
from ddc.compiler.synthesis.rest_bound import with_rest_bound
from ddc.compiler.synthesis.task import Design, Task
from ddc.compiler.timer import OutOfTime, Timer
from ddc.dsl.spec import Spec
from ddc.errors import Error, ProofError
from ddc.runtime.estimates.account import estimate


def compile_spec(
    spec: Spec, arrays: object | None, solver_name: str, timer: Timer, advise: bool = True
) -> Design:
    """A verified design. Otherwise raises NotCertified, or InputError for bad input.

    `advise` allows a refusal to search for a change to the spec that would succeed.
    """
    solver = Solver(solver_name, timer)
    answer: Design | Error = out_of_time(timer)
    inputs = None
    try:
        with running(timer):
            check_size(spec, spec.problem)
            inputs = load_inputs(spec, arrays, timer)
            spec = inputs.spec
            check_size(spec, spec.problem)  # again, now that its order is known
            plants = plants_of(inputs, timer)
            task = task_of(spec, plants, solver)
            check_sets(task, spec)
            for latest in tested_answers(task, inputs, advise):
                answer = latest
    except OutOfTime:
        if isinstance(answer, Error) and answer.kind != "time":
            answer.details += ("The time limit cut short the search for what to change.",)
    except Error as error:
        answer = error
    if isinstance(answer, Error):
        raise (
            warned(answer, spec.problem, inputs.dataset.record, inputs.findings)
            if inputs
            else answer
        )
    # Searches also try variations of the problem. None of those may come out as the answer.
    if not answer.certificate.problem.answers(spec.problem):
        raise ProofError("the certificate that was found is for another problem than the spec's")
    # With its own clock, as a design that the time limit cut short needs `can_start` too.
    cert = with_rest_bound(answer.certificate, Solver(solver_name))
    answer = replace(answer, certificate=replace(cert, limited_by=answer.limited_by))
    estimates = estimate(answer.certificate)
    design = with_cautions(answer, estimates.region)
    if inputs and spec.data.held and not (spec.discrete or spec.problem.is_sampled):
        design = with_hold_tested(design, inputs.dataset.step)
    cert = with_behaviour_warnings(design.certificate, estimates)
    return replace(
        design, certificate=with_residual_response(cert, inputs.dataset) if inputs else cert
    )


def task_of(spec: Spec, plants: Plants, solver: Solver) -> Task:
    task = Task(spec.name, spec.theorem, plants, spec.degrees, spec.lyapunov, solver)
    return replace(
        task, any_method=leaves_the_method(spec), has_slow_sensors=bool(spec.data.sensor_periods)
    )


@contextmanager
def running(timer: Timer) -> Iterator[None]:
    """One BLAS thread is faster on matrices this small, and gives the same digits every time."""
    single = os.environ.get("OPENBLAS_NUM_THREADS") == "1"  # as the command line arranges
    with nullcontext() if single else threadpool_limits(1), timer.enforced():
        yield
