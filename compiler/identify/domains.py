"""That each function is defined in the data and in the `region` box."""

import numpy as np

from ddc.compiler.identify.terms import variables_at
from ddc.compiler.signals.experiment import Experiment
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.polynomials import evaluate, floats, polynomial_text, unit
from ddc.runtime.check.balls import LARGEST, undefined
from ddc.runtime.check.enclosure import ranges
from ddc.runtime.check.exact import fraction
from ddc.runtime.check.frame import Frame
from ddc.runtime.model.certificate import Scale
from ddc.runtime.model.problem import Problem

INSIDE = 1e-6  # of each side: the box may end where a function does, as the region never gets there


def check_defined(experiment: Experiment, spec: Spec) -> None:
    """A function of a state that is still to be derived is left for later."""
    problem, first = spec.problem, len(spec.problem.names)
    if not problem.functions:
        return
    absent = {i for i, x in enumerate(experiment.states) if x is None}
    states = [np.full(experiment.length, np.nan) if x is None else x for x in experiment.states]
    values = variables_at(problem, [*states, *experiment.inputs])
    for k, function in enumerate(problem.functions, first):
        bad = np.flatnonzero(~(np.abs(values[k]) < LARGEST))
        if len(bad) and not absent & problem.variables_in(unit(len(values), k)):
            argument = evaluate(floats(function.argument), [value[bad[0]] for value in values])
            raise InputError(
                f"{experiment.source}: `{problem.variables[k]}` is not defined, or is too large, "
                f"at row {experiment.rows[bad[0]] + 1}, where {_argument(problem, k)} is "
                f"{argument:.6g}" + f", and at {len(bad) - 1} more" * (len(bad) > 1),
                "check the column's unit and offset, or leave such rows out with `rows`",
                spec.function_spans[k - first],
            )


def check_region(spec: Spec) -> None:
    problem, first = spec.problem, len(spec.problem.names)
    if not (problem.functions and problem.region):
        return
    frame = Frame(problem, Scale((1.0,) * problem.n, 1.0))
    sides = [
        [float(fraction(end)) for end in frame.interval(*side)]
        for side in enumerate(problem.region)
    ]
    box = [(a + INSIDE * (b - a), b - INSIDE * (b - a)) for a, b in sides]
    for k, function in enumerate(problem.functions, first):
        factor = frame.factor_of(unit(len(problem.variables), k))
        if failure := undefined(factor, ranges(factor, box)):
            shift = np.linalg.lstsq(
                np.array(factor.coordinates, dtype=float), np.array(failure.point)
            )[0]
            used = sorted(
                problem.variables_in(unit(len(problem.variables), k)) & set(range(problem.n))
            )
            where = ", ".join(
                f"{problem.states[i]} = {float(problem.equilibrium[i]) + shift[i]:.4g}"
                for i in used
            )
            needs = {"sqrt": "is not negative", "log": "is positive", "reciprocal": "is not 0"}
            needed = needs.get(function.name, "keeps clear of that value")
            raise InputError(
                f"`{problem.variables[k]}` is not defined, or is too large, near {where}, which is "
                "inside `region`",
                f"narrow `region`, so that {_argument(problem, k)} {needed}",
                spec.function_spans[k - first],
            )


def _argument(problem: Problem, k: int) -> str:
    return polynomial_text(problem.functions[k - len(problem.names)].argument, problem.variables)
