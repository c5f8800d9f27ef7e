"""Whether the set point is an equilibrium, as far as the data show, and if not, which point is.

A constant in each equation gives the plant's drift at the set point. If the criterion prefers that
fit, the solver looks for inputs that hold the same states, and then for any point of rest nearby.
"""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.chebyshev import chebyshev
from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.identify.terms import set_point_of
from ddc.compiler.sysid.criterion import ROUNDING, independent, nrmse, price, significance
from ddc.compiler.sysid.edits import SetPoint
from ddc.compiler.sysid.equilibrium import FittedPlant, fitted_plant
from ddc.compiler.sysid.findings import OffEquilibrium
from ddc.dsl.spec import Spec
from ddc.polynomials import evaluate, number_text
from ddc.runtime.model.functions import extended_nearly
from ddc.runtime.model.noise import EstimatedBound, SampleBound
from ddc.runtime.model.problem import Problem

MOST_SAMPLES = 50_000
LOST = 0.5  # of the residual: a drift that is lost in it
_BIAS = 0.15  # of the drift, which noise in the states may leave; a stated bound would not allow it
_FURTHEST = 3  # ranges of the data beyond their ends, past which the fit is no guide
_PRECISE = 1e-3  # of the residual: the drift that rounding the point may add


def wrong_set_point(
    spec: Spec, dataset: Dataset, is_known: bool = False
) -> Iterator[OffEquilibrium]:
    """If a constant `is_known` to be missing, it need only be significant."""
    problem = spec.problem
    fits, off, residuals = [], [], np.zeros(problem.n)
    for block, regression in zip(problem.blocks, dataset.regressions, strict=True):
        W, Y = sampled(regression, MOST_SAMPLES)
        fits.append(fit := least_squares(np.vstack([W, np.ones(W.shape[1])]), Y))
        before, after = (
            np.hypot(nrmse(f.residual, Y), ROUNDING) for f in (least_squares(W, Y), fit)
        )
        for k, i in enumerate(block.rows):
            freedom = independent(fit.residual[k]) - len(W) - 1
            off += [i] * int(
                np.log(before[k] / after[k]) > (significance if is_known else price)(freedom)
            )
            residuals[i] = np.linalg.norm(fit.residual[k]) + 1e-9 * np.linalg.norm(Y[k])
        residuals[list(block.rows)] /= W.shape[1] ** 0.5
    if not off:
        return
    blocks, drift = [], np.zeros(problem.n)
    for block, fit in zip(problem.blocks, fits, strict=True):
        S = fit.coefficients
        if isinstance(problem.noise, SampleBound):  # so that the point meets a tight bound
            moved = fit.residual[0] - chebyshev(fit.basis, fit.residual[0])
            S = S + fit.whitening.T @ (fit.basis @ moved)
        blocks.append(S[:, :-1])
        drift[list(block.rows)] = S[:, -1]
    point, held = _nearest(fitted_plant(problem, blocks, residuals, dataset.units, drift), dataset)
    values = dict(zip(problem.names, point, strict=False))
    written = {x: v for x, v in values.items() if v or x in problem.loads} or {
        problem.states[0]: Fraction(0)
    }
    yield OffEquilibrium(
        tuple(map(problem.equation_name, sorted(off))),
        tuple(map(problem.equation_name, spec.dropped)),
        {u: values[u] for u in problem.inputs} if held else None,
        signal=problem.states[min(off)],
        edits=(SetPoint(written),) * bool(point),
    )


def _nearest(plant: FittedPlant, dataset: Dataset) -> tuple[list[Fraction], bool]:
    """A point of rest, if there is one, and whether it has the set point's states."""
    problem, units = plant.problem, dataset.units
    centre, places = set_point_of(problem), np.arange(len(units)) - problem.n
    biased = _BIAS * isinstance(problem.noise, EstimatedBound)
    allowed = max(LOST, biased * float(np.abs(plant.rates(centre)).max()))
    for free, within in ((places >= 0, allowed), (True, LOST)):
        point = plant.nearest_rest(centre, units * (free & (places < problem.m)))
        if plant.rests(point, within) and _is_near(point, dataset, centre):
            return _written(plant, point, units), free is not True
    return [], False


def _is_near(point: Array, dataset: Dataset, centre: Array) -> bool:
    low, high = np.array(dataset.record.ranges).T
    margin = _FURTHEST * (high - low)
    return bool(
        (
            (point >= np.minimum(low - margin, centre))
            & (point <= np.maximum(high + margin, centre))
        ).all()
    )


def _written(fit: FittedPlant, point: Array, units: Array) -> list[Fraction]:
    """With the fewest digits that keep it at rest, and exactly at rest in the exact rows."""
    problem = fit.problem
    uncertain, rates = problem.uncertain_rows, fit.rates(point)
    for digits in range(2, 15):
        places = digits - np.floor(np.log10(units)).astype(int)
        written = [
            e if abs(v - float(e)) < 0.5 * 10.0**-p else round(Fraction(v), int(p))
            for v, e, p in zip(point.tolist(), problem.equilibrium, places, strict=True)
        ]
        written = _exactly_at_rest(problem, written)
        added = fit.rates(np.array(written, dtype=float)) - rates
        if np.abs(added[uncertain]).max() <= _PRECISE:
            break
    return written


def _exactly_at_rest(problem: Problem, point: list[Fraction]) -> list[Fraction]:
    """Each exact row is solved for one signal, if that has a short decimal."""

    def drift(i: int, at: list[Fraction]) -> Fraction:
        return Fraction(
            evaluate(problem.known[i], extended_nearly(problem.functions, at))
            - at[i] * problem.discrete
        )

    done: list[int] = []
    for i in sorted(set(range(problem.n)) - set(problem.uncertain_rows)):
        done.append(i)
        for k in range(len(point)) if drift(i, point) else ():
            slope = drift(i, [*point[:k], point[k] + 1, *point[k + 1 :]]) - drift(i, point)
            value = Fraction(number_text(point[k] - drift(i, point) / slope)) if slope else point[k]
            moved = [*point[:k], value, *point[k + 1 :]]
            if not any(drift(row, moved) for row in done):
                point = moved
                break
    return point
