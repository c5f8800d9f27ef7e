"""The compiler's stages, in order."""

from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from ddc.compiler.clock import Clock, OutOfTime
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
    warnings: tuple[str, ...] = ()
    try:
        with _running(clock):
            check_ladder(spec, problem_of(spec))
            inputs = load_inputs(spec, arrays, clock)
            warnings = inputs.dataset.record.warnings
            plants = plants_of(inputs, clock)
            asked = (spec.name, spec.theorem, plants, spec.degrees, spec.decay, spec.lyapunov)
            task = Task(*asked, solver, log=log, disprove=disproof)
            check_sets(task, spec)
            if design := search(task):
                return design
            raise explain(task, advise)
    except OutOfTime:
        if log.best is not None:
            return log.best
        refusal: Error = out_of_time(clock, log)
    except Error as error:
        refusal = error
    refusal.details += tuple(f"Warning: {warning}" for warning in warnings)
    raise refusal from None


@contextmanager
def _running(clock: Clock) -> Iterator[None]:
    """One BLAS thread is faster on matrices this small, and gives the same digits every time."""
    with threadpool_limits(1), clock.enforced():
        yield
