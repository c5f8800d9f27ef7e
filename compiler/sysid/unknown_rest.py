"""The values marked `?` in `equilibrium`, from a fit in which each uncertain row has a constant.

The solver finds where the fitted plant rests, with the stated values held. The result is
rounded, and is then the set point. The fit is not exactly at rest there, and the true plant may be
further off: the constant's coefficient covers both.
"""

from fractions import Fraction

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.least_squares import fit_regression
from ddc.compiler.identify.terms import fitted_at
from ddc.compiler.sysid.equilibrium import FittedPlant, fitted_plant, spread_out
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.polynomials import evaluate, number_text
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import UnknownRest

AT_REST = 4.0  # residuals; a rate within this many is lost in the noise
LEAST_RESIDUAL = 0.005  # of a rate's size in the log, as with few samples the fit leaves none
DIGITS = 5  # below a signal's range in the log


def rest_point(spec: Spec, dataset: Dataset, sought: UnknownRest) -> tuple[Fraction, ...]:
    """With numbers for the marked values. `dataset` is about the spec's present set point."""
    problem, free = spec.problem, list(sought.signals)
    plant, preview = _plant(problem, dataset), np.array(dataset.record.preview)
    low, high = np.array(dataset.record.ranges).T
    units = np.where(high > low, high - low, 1.0) * np.isin(range(len(low)), free)
    stated, span = np.array(problem.equilibrium, dtype=float), units[free]
    starts = np.where(units > 0, [(low + high) / 2, *spread_out(preview)], stated)
    found = [p for start in starts if plant.rests(p := plant.nearest_rest(start, units), AT_REST)]
    span_of_line, names = spec.spans.get("equilibrium"), ", ".join(problem.names[i] for i in free)
    if not found:
        cause = f"no value of {names} brings the fitted plant to rest at the rest of the set point"
        raise InputError(cause, "mark more of `equilibrium` with `?`, or correct it", span_of_line)
    options = [spec.with_rest_point(_rounded(problem, point, free, span)) for point in found]
    usable = [k for k, option in enumerate(options) if _fault(option.problem) is None] or [0]
    best = min(usable, key=lambda k: np.abs((found[k] - (low + high) / 2)[free] / span).max())
    if np.linalg.matrix_rank(plant.slopes(found[best])[:, free] * span, rtol=1e-7) < len(free):
        cause = f"the fitted plant rests at many values of {names}, so the data cannot choose"
        raise InputError(cause, "give a number for one of them", span_of_line)
    if fault := _fault(options[best].problem):
        chosen = options[best].problem.equilibrium
        values = ", ".join(f"{problem.names[i]} = {number_text(chosen[i])}" for i in free)
        fix = "change that statement, or the rest of `equilibrium`"
        raise InputError(f"the data give {values}, {fault}", fix, span_of_line)
    return options[best].problem.equilibrium


def _plant(problem: Problem, dataset: Dataset) -> FittedPlant:
    fits = list(map(fit_regression, dataset.regressions))
    coefficients, residuals = [fit.coefficients for fit in fits], np.zeros(problem.n)
    sizes = np.abs(fitted_at(problem, coefficients, np.array(dataset.record.preview))).max(axis=1)
    for block, fit in zip(problem.blocks, fits, strict=True):
        rows = list(block.rows)
        residuals[rows] = np.maximum(fit.residual.std(axis=1), LEAST_RESIDUAL * sizes[rows])
    return fitted_plant(problem, coefficients, residuals, dataset.units)


def _rounded(problem: Problem, point: Array, free: list[int], span: Array) -> tuple[Fraction, ...]:
    values = list(problem.equilibrium)
    for i, size in zip(free, span, strict=True):
        values[i] = round(Fraction(point[i]), DIGITS - int(np.ceil(np.log10(size))))
    return tuple(values)


def _fault(problem: Problem) -> str | None:
    """What the spec's reader would have refused, had it known the set point."""
    point = problem.equilibrium
    for keyword, sides, first in (
        ("region", problem.region or (), 0),
        ("limit", problem.limits, problem.n),
    ):
        if any(side and not side[0] < point[i] < side[1] for i, side in enumerate(sides, first)):
            return f"which is not inside `{keyword}`"
    if any(
        all(not s or s[0] <= e <= s[1] for s, e in zip(box, point, strict=False))
        for box in problem.avoid
    ):
        return "which is inside `avoid`"
    for i, known in enumerate(problem.known):
        if i not in problem.uncertain_rows and evaluate(
            known, problem.rest_point
        ) != problem.at_rest(i):
            return f"where the exact equation of {problem.states[i]} does not rest exactly"
    return None
