"""Whether the set point is an equilibrium, as far as the data show, and if not, which point is.

A fit with a constant term gives the plant's drift c at the set point, and its input gain B there.
If c matters, the inputs u_e - B^+ c come nearest to holding the same states. If they do not hold
them, Newton's method with the shortest steps finds the nearest point at which the fit rests.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.chebyshev import chebyshev
from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.identify.suspicion import Suspicion
from ddc.compiler.identify.terms import fitted_at, fitted_slopes, set_point_of
from ddc.dsl.spec import Spec
from ddc.polynomials import evaluate, number_text
from ddc.runtime.model.functions import extended_nearly
from ddc.runtime.model.noise import EstimatedBound, SampleBound
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import UnknownRest

MOST_SAMPLES = 50_000
EXPLAINS = 0.6  # a constant matters if it leaves less than this share of the residual
CHANCE = 15  # of 2 N log(before / after), which one idle term exceeds once in 10,000 logs
_HOLDS = 0.5  # of the residual: a drift that is lost in it
_BIAS = 0.15  # of the drift, which noise in the states may leave; a stated bound would not allow it
_FURTHEST = 3  # ranges of the data beyond their ends, past which the fit is no guide
_PRECISE = 1e-3  # of the residual: the drift that rounding the point may add


@dataclass(frozen=True)
class _Drifting:
    """The fit with a constant in each row."""

    problem: Problem
    coefficients: list[Array]
    drift: Array
    scale: Array  # the size of each row's residual, and much less for an exact row
    shares: Array  # of its residual that each row's constant leaves, or 1 if that may be chance

    def rates(self, point: Array) -> Array:
        rates: Array = fitted_at(self.problem, self.coefficients, point)
        return (rates + self.drift) / self.scale

    def towards_rest(self, freedom: Array) -> Array:
        """The point that Newton's method ends at, with each signal moved in these units."""
        point = set_point_of(self.problem)
        for _ in range(40):
            slopes = fitted_slopes(self.problem, self.coefficients, point) / self.scale[:, None]
            if not np.isfinite(slopes).all():
                break
            step = np.linalg.lstsq(slopes * freedom, -self.rates(point), rcond=1e-13)[0]
            point = point + freedom * step / max(1, np.abs(step[: self.problem.n]).max())
            if np.abs(step).max() < 1e-12:
                break
        return point


def wrong_set_point(
    spec: Spec, dataset: Dataset, explains: float = EXPLAINS
) -> Iterator[Suspicion]:
    """`explains` is the share of the residual below which a constant matters."""
    problem = spec.problem
    fit = _with_constants(problem, dataset, explains)
    if not (off := np.flatnonzero(fit.shares < explains).tolist()):
        return
    rows = ", ".join(map(problem.equation_name, off))
    cause = (
        f"The set point does not seem to be an equilibrium: a constant in {rows} fits the data "
        "far better. The plant would then settle elsewhere, if at all"
    )
    if dropped := dropped_unknowns(spec):
        cause += f". {dropped[:-1]}"
    fix, lines = _advice(fit, dataset)
    yield Suspicion("offset", problem.states[off[0]], cause, fix, lines)


def dropped_unknowns(spec: Spec) -> str:
    """A sentence on any lone `?`, or nothing."""
    dropped = () if spec.problem.find(UnknownRest) else spec.dropped
    rows = " and in ".join(map(spec.problem.equation_name, dropped))
    return (
        rows
        and f"The lone `?` in {rows} was dropped: the set point is taken to be an "
        "equilibrium, which settles that constant."
    )


def _with_constants(problem: Problem, dataset: Dataset, explains: float) -> _Drifting:
    drift, scale, shares = np.zeros(problem.n), np.zeros(problem.n), np.ones(problem.n)
    blocks, fits = [], []
    for block, regression in zip(problem.blocks, dataset.regressions, strict=True):
        W, Y = sampled(regression, MOST_SAMPLES)
        count, rows = W.shape[1], list(block.rows)
        fits.append(fit := least_squares(np.vstack([W, np.ones(count)]), Y))
        before, after = (np.linalg.norm(f.residual, axis=1) for f in (least_squares(W, Y), fit))
        signal, left = np.linalg.norm(Y, axis=1), after / before.clip(min=1e-300)
        sure = count >= 2 * len(W) + 5
        if not isinstance(problem.noise, EstimatedBound):  # where the bound is the first test
            sure = -2 * (count - len(W) - 4) * np.log(left.clip(min=1e-300)) > CHANCE
        shares[rows] = np.where(sure & (before > 1e-6 * signal), left, 1)
        scale[rows] = (after + 1e-9 * signal) / count**0.5
    for block, fit in zip(problem.blocks, fits, strict=True):
        S = fit.coefficients
        if isinstance(problem.noise, SampleBound) and (shares < explains).any():
            moved = fit.residual[0] - chebyshev(fit.basis, fit.residual[0])
            S = S + fit.whitening.T @ (fit.basis @ moved)  # so that the point meets a tight bound
        blocks.append(S[:, :-1])
        drift[list(block.rows)] = S[:, -1]
    tight = 1e-4 * min(scale[scale > 0] / dataset.units[: problem.n][scale > 0], default=1)
    scale = np.where(scale > 0, scale, tight * dataset.units[: problem.n])
    return _Drifting(problem, blocks, drift, scale, shares)


def _advice(fit: _Drifting, dataset: Dataset) -> tuple[str, tuple[str, ...]]:
    problem, units = fit.problem, dataset.units
    centre, inputs = set_point_of(problem), np.isin(problem.names, problem.inputs)
    biased = _BIAS * isinstance(problem.noise, EstimatedBound)
    allowed = max(_HOLDS, biased * float(np.abs(fit.rates(centre)).max()))
    with np.errstate(all="ignore"):
        held, rest = fit.towards_rest(units * inputs), fit.towards_rest(units)
    if np.abs(fit.rates(held)).max() <= allowed and _is_near(held, dataset, centre):
        point = _written(fit, held, units)
        values = ", ".join(
            f"{u} = {number_text(v)}"
            for u, v in zip(problem.inputs, point[problem.n :], strict=False)
        )
        said = f"the data suggest that {values} holds these states"
    elif np.abs(fit.rates(rest)).max() <= _HOLDS and _is_near(rest, dataset, centre):
        point = _written(fit, rest, units)
        said = "no input seems to hold these states. For the nearest point at which the fit rests"
    else:
        return (
            "no input seems to hold these states, or any near them: check `equilibrium`, "
            "the columns' offsets and the terms",
            (),
        )
    pairs = zip(problem.names, point, strict=True)
    each = [f"{x} = {number_text(v)}" for x, v in pairs if v or x in problem.loads]
    line = f"equilibrium {', '.join(each or [f'{problem.states[0]} = 0'])}"
    return f"{said}{':' if said.startswith('the') else ','} write `{line}`", (line,)


def _is_near(point: Array, dataset: Dataset, centre: Array) -> bool:
    low, high = np.array(dataset.record.ranges).T
    margin = _FURTHEST * (high - low)
    return bool(
        (
            (point >= np.minimum(low - margin, centre))
            & (point <= np.maximum(high + margin, centre))
        ).all()
    )


def _written(fit: _Drifting, point: Array, units: Array) -> list[Fraction]:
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
