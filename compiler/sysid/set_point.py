"""A set point for a log that comes with none: a point of rest, where the plant has been.

The candidates are tried in order of how likely they are to be wanted: zero, the point at which the
log starts at rest, a point that needs no input, and the one nearest to the middle of the data.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Literal

import numpy as np

from ddc.arrays import Array
from ddc.compiler.sysid.equilibrium import fitted_plant, spread_out
from ddc.compiler.sysid.offset import LOST
from ddc.compiler.sysid.trial import Fit, Structure

REST = 5  # samples
STILL = 0.02  # of a state's range
NEAR = 0.1  # of a signal's range: how far the fit may move the point at which the log starts
TAIL = 0.05  # of the samples, that a point which is searched for has on each side of each state
ROOM = 0.2  # of its range, that a loop's input needs on each side of the set point
STEERED = 0.2  # of its range, that a state moves when the point of rest moves by one range in all
STANDARD_ERRORS = 4
MORE_DIGITS = 10

Origin = Literal["zero", "zero with an input", "start", "rest", "median"]


@dataclass(frozen=True)
class SetPoint:
    values: dict[str, Decimal]  # those that are not zero
    origin: Origin  # only at the median may the plant fail to rest


def guess_set_point(structure: Structure, fit: Fit | None, for_a_loop: bool) -> SetPoint:
    """A loop is limited to the inputs of its log, and must be able to push both ways."""
    log = _Log(structure, for_a_loop)
    if fit is None:
        seen = structure.about_zero or log.has_visited(0 * log.median, 0)
        return SetPoint({}, "zero") if seen else SetPoint(log.written(log.median, 0), "median")
    plant = _Plant(fit)
    found = _first_rest(_candidates(log, plant), structure, log, plant)
    return found or SetPoint(log.written(log.median, 0), "median")


def roomiest_set_point(fit: Fit) -> SetPoint | None:
    """Where the plant rests with each input in the middle of its range, if it has been there."""
    log, plant = _Log(fit.structure, True), _Plant(fit)
    start = np.where(log.inputs, (log.low + log.high) / 2, log.median)
    point = plant.nearest_rest(start, log.units * log.states)
    return _first_rest([("rest", point)], fit.structure, log, plant)


def _first_rest(
    candidates: Iterable[tuple[Origin, Array]], structure: Structure, log: "_Log", plant: "_Plant"
) -> SetPoint | None:
    for origin, point in candidates:
        tail = TAIL * (origin == "rest")
        seen = log.has_visited(point, tail) or (origin == "zero" and structure.about_zero)
        if seen and plant.rests(point) and log.has_room(point):
            options = [log.written(point, more) for more in range(MORE_DIGITS)]
            resting = (p for p in options if plant.rests(log.point(p)))
            return SetPoint(next(resting, options[0]), origin)
    return None


def steerable(fit: Fit, point: SetPoint) -> list[str]:
    """The first logged states, one for each input, whose resting values the inputs can choose.

    Near the set point, the points of rest are the null space of the fit's slopes.
    """
    structure, log = fit.structure, _Log(fit.structure, True)
    free, rows = np.flatnonzero(log.units), [structure.states.index(x) for x in fit.errors]
    slopes = (_Plant(fit).fitted.slopes(log.point(point.values) - fit.centre) * log.units)[rows]
    rests = np.linalg.svd(slopes[:, free])[2][len(rows) :].T
    chosen: list[int] = []
    for k in np.flatnonzero(free < log.n).tolist():
        if len(chosen) < rests.shape[1] and np.linalg.norm(rests[[*chosen, k]], -2) > STEERED:
            chosen.append(k)
    return [structure.names[free[k]] for k in chosen]


class _Log:
    """A row for each signal. Velocities are zero at rest, so theirs are zero."""

    def __init__(self, structure: Structure, for_a_loop: bool) -> None:
        self.names, self.n, self.for_a_loop = structure.names, len(structure.states), for_a_loop
        zeros, moving = 0 * structure.signals[structure.inputs[0]], structure.velocities.values()
        self.signals = np.array(
            [
                zeros
                if x in moving
                else structure.signals[x].clip(*structure.clips.get(x, (None, np.inf)))
                for x in self.names
            ]
        )
        self.low, self.high = self.signals.min(axis=1), self.signals.max(axis=1)
        places = np.arange(len(self.names))
        self.states, self.loads = places < self.n, places >= self.n + len(structure.inputs)
        self.inputs = ~self.states & ~self.loads
        self.units = (self.high - self.low) * ~self.loads
        self.middle = (self.low + self.high) / 2 * self.loads
        centres = np.where(self.states, np.median(self.signals, axis=1), self.signals.mean(axis=1))
        self.median = np.where(self.loads, self.middle, centres)

    def has_visited(self, point: Array, tail: float) -> bool:
        low, high = np.quantile(self.signals[: self.n], [tail, 1 - tail], axis=1)
        slack = 1e-9 * (high - low) + 1e-12
        return bool(((low - slack <= point[: self.n]) & (point[: self.n] <= high + slack)).all())

    def has_room(self, point: Array) -> bool:
        room = np.minimum(point - self.low, self.high - point) / self.units.clip(min=1e-300)
        return bool((room[self.inputs] >= (ROOM if self.for_a_loop else -NEAR)).all())

    def resting_start(self) -> Array | None:
        """The mean up to the first change of an input, if the states are still until then."""
        inputs = self.signals[self.inputs]
        start = self.signals[:, : int((inputs != inputs[:, :1]).any(axis=0).argmax())]
        if start.shape[1] < REST or (np.ptp(start, axis=1) > STILL * self.units)[self.states].any():
            return None
        return np.asarray(np.where(self.loads, self.middle, start.mean(axis=1)))

    def point(self, values: dict[str, Decimal]) -> Array:
        return np.array([float(values.get(name, 0)) for name in self.names])

    def written(self, point: Array, more: int) -> dict[str, Decimal]:
        """To a thousandth of each signal's range or a little finer, and `more` digits."""
        spans = self.high - self.low
        digits = [3 + more - int(np.floor(np.log10(span))) if span else 12 for span in spans]
        rounded = (Decimal(repr(round(float(v), d))) for v, d in zip(point, digits, strict=True))
        return {x: v.normalize() for x, v in zip(self.names, rounded, strict=True) if v}


class _Plant:
    """In the log's own signals, where the fit's are centred. At rest there is no dry friction."""

    def __init__(self, fit: Fit) -> None:
        coefficients, residuals, errors = fit.solved()
        problem, self.centre = fit.spec.problem, fit.centre
        constants = np.zeros(problem.n)
        signs = [k for k, f in enumerate(problem.functions, len(problem.names)) if f.name == "sign"]
        for block, S in zip(problem.blocks, coefficients, strict=True):
            for j, (e,) in enumerate(block.terms):
                if k := next((k for k in signs if e[k]), None):
                    constants[block.rows[0]] -= S[0, j] * float(problem.rest_point[k])
                    S[0, j] = 0
        within = np.maximum(LOST * residuals, STANDARD_ERRORS * errors)
        self.fitted = fitted_plant(problem, coefficients, within, fit.dataset.units, constants)
        if problem.discrete:  # the coefficients are those of the change over a step already
            self.fitted = replace(self.fitted, problem=replace(problem, discrete=False))

    def rests(self, point: Array) -> bool:
        return self.fitted.rests(point - self.centre, 1)

    def nearest_rest(self, start: Array, units: Array) -> Array:
        return self.centre + self.fitted.nearest_rest(start - self.centre, units)


def _candidates(log: _Log, plant: _Plant) -> Iterator[tuple[Origin, Array]]:
    yield "zero", log.middle
    if log.for_a_loop and log.has_visited(log.middle, TAIL):
        zero = log.median * ~log.states
        yield "zero with an input", plant.nearest_rest(zero, log.units * log.inputs)
    if (start := log.resting_start()) is not None:
        yield "start", start
        for free in (log.states, True):
            point = plant.nearest_rest(start, log.units * free)
            if (np.abs(point - start) <= NEAR * log.units + 1e-12).all():
                yield "start", point
    starts = np.array([log.median, *np.where(log.states, spread_out(log.signals), log.median)])
    if log.has_room(log.median * ~log.inputs):
        for start in starts * ~log.inputs:
            yield "rest", plant.nearest_rest(start, log.units * log.states)
    for start in starts:  # the inputs move first, as the states are where the plant has been
        for units in (log.units * np.where(log.states, NEAR, 1), log.units * log.states):
            yield "rest", plant.nearest_rest(start, units)
