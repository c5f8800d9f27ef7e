"""The compiler's stages, in order."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

from threadpoolctl import threadpool_limits

from ddc.compiler.clock import Clock, OutOfTime
from ddc.compiler.diagnosis.cautions import with_cautions
from ddc.compiler.diagnosis.refusal import disproof, explain, out_of_time
from ddc.compiler.diagnosis.sets import check_sets
from ddc.compiler.inputs import load_inputs, plants_of
from ddc.compiler.problem import problem_of
from ddc.compiler.search import search
from ddc.compiler.search.ladder import check_ladder
from ddc.compiler.search.task import Design, Log, Task
from ddc.compiler.sos.solver import Solver
from ddc.dsl.spec import Spec
from ddc.errors import Error


def compile_spec(
    spec: Spec, arrays: object | None, solver_name: str, clock: Clock, advise: bool = True
) -> Design:
    """A verified design. Otherwise raises NotCertified, or InputError for bad input.

    `advise` allows a refusal to search for a change to the spec that would succeed.
    """
    solver, log = Solver(solver_name, clock), Log()
    problem = problem_of(spec)
    warnings: tuple[str, ...] = ()
    try:
        with _running(clock):
            check_ladder(spec, problem)
            inputs = load_inputs(spec, arrays, clock)
            warnings = inputs.dataset.record.warnings
            plants = plants_of(inputs, clock)
            asked = (spec.name, spec.theorem, plants, spec.degrees, spec.decay, spec.lyapunov)
            task = Task(*asked, solver, log=log, disprove=disproof)
            check_sets(task, spec)
            log.best = search(task)
            if log.best is None:
                raise explain(task, advise)
    except OutOfTime:
        if log.best is None:
            raise _warned(out_of_time(clock, log), warnings) from None
    except Error as error:
        raise _warned(error, warnings) from None
    cert = log.best.certificate
    # Searches also try variations of the problem. None of those may come out as the answer.
    assert cert.problem == problem and cert.decay >= (spec.decay or 0)
    return replace(log.best, certificate=with_cautions(cert, spec))


def _warned(refusal: Error, warnings: tuple[str, ...]) -> Error:
    refusal.details += tuple(f"Warning: {warning}" for warning in warnings)
    if warnings and refusal.kind in ("impossible", "not_found"):
        refusal.fix = f"look first at what the warning says. Failing that, {refusal.fix}"
    return refusal


@contextmanager
def _running(clock: Clock) -> Iterator[None]:
    """One BLAS thread is faster on matrices this small, and gives the same digits every time."""
    single = os.environ.get("OPENBLAS_NUM_THREADS") == "1"  # as the command line arranges
    with nullcontext() if single else threadpool_limits(1), clock.enforced():
        yield
