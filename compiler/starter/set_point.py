"""A point at which the plant can rest, for data that show that the origin will not do."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

import numpy as np

from ddc.arrays import Array, Mask
from ddc.compiler.starter.draft import Draft
from ddc.compiler.starter.trial import Fit

REST = 5  # samples
STILL = 0.02  # of a state's range
NEAR = 0.1  # of a signal's range: how far the fit may move the point at which the log starts
BIAS = 1e-3  # of a signal's range: an error that filtering alone can leave in the fit
STARTS = 12  # samples from which to seek a rest point
MORE_DIGITS = 10
STEERED = 0.2  # of its range, that a state moves when the point of rest moves by one range in all
ROOM = 0.2  # of its range, that a signal should have on each side of the set point

_AT_REST = "The log starts at rest here."


def with_set_point(draft: Draft, fit: Fit | None) -> Draft:
    names = draft.states + draft.inputs
    signals = _signals(draft)
    low, high = signals.min(axis=1), signals.max(axis=1)
    n = len(draft.states)
    beside = 0 if draft.is_raw else NEAR  # a loop must hold a point that its log has seen
    far = bool((np.maximum(low, -high) > beside * (high - low))[:n].any())
    far = far and not draft.sheet.matrices  # the paper's matrices are taken about the origin
    origin = np.zeros(len(names))
    if not far and (fit is None or (_rests(fit, origin) and _has_room(draft, origin, signals))):
        return draft
    point, reason = _point(draft, fit, signals)
    values = _written(point, high - low, fit)
    equilibrium = {name: value for name, value in zip(names, values, strict=True) if value}
    return replace(draft, equilibrium=equilibrium, reasons={**draft.reasons, "equilibrium": reason})


def steerable(draft: Draft, fit: Fit) -> list[str]:
    """The first logged states, one for each input, whose resting values the inputs can choose.

    Near the set point, the points of rest are the null space of the fit's slopes.
    """
    names, span = draft.states + draft.inputs, np.ptp(_signals(draft), axis=1)
    point = np.array([float(draft.equilibrium.get(name, 0)) for name in names])
    free = np.flatnonzero(span)
    slopes = fit.slopes(point, span)[:, free]
    rests = np.linalg.svd(slopes)[2][len(slopes) :].T
    chosen: list[int] = []
    for k in np.flatnonzero(free < len(draft.states)).tolist():
        if len(chosen) < rests.shape[1] and np.linalg.norm(rests[[*chosen, k]], -2) > STEERED:
            chosen.append(k)
    return [names[free[k]] for k in chosen]


def _signals(draft: Draft) -> Array:
    """A row for each state and input. Velocities are zero at rest, so theirs are zero."""
    numbers, columns = draft.sheet.numbers, draft.columns
    zeros = np.zeros_like(numbers[columns[draft.inputs[0]]])
    moving = draft.velocities.values()
    names = draft.states + draft.inputs
    return np.array([zeros if x in moving else numbers[columns[x]] for x in names])


def _point(draft: Draft, fit: Fit | None, signals: Array) -> tuple[Array, str]:
    n, mean, span = len(draft.states), signals.mean(axis=1), np.ptp(signals, axis=1)
    if draft.is_raw and fit and (zero := _held_at_zero(draft, fit, signals)) is not None:
        return zero, "The log shows a steady load or an offset, so zero takes an input to hold."
    if (found := _near_start(fit, signals, n)) and _has_room(draft, found[0], signals):
        return found
    if fit is not None:
        beyond, points = [], _rest_points(fit, signals, n, _guesses(draft, signals))
        moving = np.ptp(signals, axis=1) > 0
        if draft.is_raw:  # a plant that can rest anywhere is best known well among the data
            points = iter(sorted(points, key=lambda p: not _inside(p, signals)[moving].all()))
        for point in points:
            if (np.abs(point - mean) <= span / 2).all() and _has_room(draft, point, signals):
                return point, "The fitted plant rests here, among the data."
            beyond.append(point)
        if beyond:
            point = min(beyond, key=lambda p: (np.abs(p - mean) / span.clip(min=1e-300)).max())
            return point, "The fitted plant rests here, but the data lie to one side of it."
    return mean, "This is only the mean of the data: the plant may not rest here."


def _has_room(draft: Draft, point: Array, signals: Array) -> bool:
    """A loop is limited to the inputs of its log, and must be able to push both ways."""
    return not draft.is_raw or bool(_inside(point, signals)[len(draft.states) :].all())


def _inside(point: Array, signals: Array) -> Mask:
    room = np.minimum(point - signals.min(axis=1), signals.max(axis=1) - point)
    return np.asarray(room >= ROOM * np.ptp(signals, axis=1))


def _held_at_zero(draft: Draft, fit: Fit, signals: Array) -> Array | None:
    """Zero states, with the inputs that hold them, if that is well among the data."""
    inputs = np.arange(len(signals)) >= len(draft.states)
    point = _solve(fit, signals.mean(axis=1) * inputs, np.ptp(signals, axis=1) * inputs)
    return point if _rests(fit, point) and _inside(point, signals).all() else None


def _near_start(fit: Fit | None, signals: Array, n: int) -> tuple[Array, str] | None:
    """Where the log starts at rest, if it does, corrected by the fit."""
    if (start := _resting_start(signals, n)) is None:
        return None
    if fit is None or _rests(fit, start):
        return start, _AT_REST
    for point in _rest_points(fit, signals, n, start[None]):
        if _is_bias(point, signals):
            return signals[:, 0], _AT_REST
        if (np.abs(point - start) <= NEAR * np.ptp(signals, axis=1)).all():
            return point, "The fitted plant rests here, near where the log starts."
    return None


def _is_bias(point: Array, signals: Array) -> bool:
    """Whether the log starts perfectly still, so near the point that the fit is the one to err."""
    still = not np.ptp(signals[:, :REST], axis=1).any()
    return still and bool((np.abs(point - signals[:, 0]) <= BIAS * np.ptp(signals, axis=1)).all())


def _guesses(draft: Draft, signals: Array) -> Array:
    """The mean, and states throughout the log. Inputs that take both signs are zero."""
    mean, n = signals.mean(axis=1), len(draft.states)
    guesses = np.vstack([mean, signals[:, :: -(-signals.shape[1] // STARTS)].T])
    off = (signals.min(axis=1) < 0) & (signals.max(axis=1) > 0)
    off &= _inside(0 * mean, signals) | (not draft.is_raw)
    guesses[:, n:] = np.where(off, 0, mean)[n:]
    return guesses


def _rest_points(fit: Fit, signals: Array, n: int, guesses: Array) -> Iterator[Array]:
    """Those that Newton's method finds: first with the inputs as guessed, and then with any."""
    span = np.ptp(signals, axis=1)
    for freedom in (span * (np.arange(len(span)) < n), span):
        points = (_solve(fit, guess, freedom) for guess in guesses)
        yield from (p for p in points if _rests(fit, p) and _is_trusted(fit, p, span))


def _is_trusted(fit: Fit, point: Array, span: Array) -> bool:
    """Far from the data the fit is so uncertain that any point would seem to rest."""
    return bool((np.abs(point - fit.centre) <= 2 * span + 1e-12).all())


def _resting_start(signals: Array, n: int) -> Array | None:
    """The mean up to the first change of an input, if the states are still until then."""
    changes = (signals[n:] != signals[n:, :1]).any(axis=0)
    start = signals[:, : int(changes.argmax())]
    if start.shape[1] < REST or (np.ptp(start, axis=1) > STILL * np.ptp(signals, axis=1)).any():
        return None
    return np.asarray(start.mean(axis=1))


def _rests(fit: Fit, point: Array) -> bool:
    """Whether the fitted rates there are lost in the residual, or in their own uncertainty."""
    allowed = np.maximum(0.5 * fit.residual, 4 * fit.doubt(point))
    rounding = 1e-9 * np.abs(fit.rates(fit.centre) - fit.rates(point))
    return bool((np.abs(fit.rates(point)) <= allowed + rounding + 1e-12).all())


def _solve(fit: Fit, point: Array, freedom: Array) -> Array:
    """Newton's method, with the shortest steps in units of `freedom`."""
    for _ in range(30):
        step = np.linalg.lstsq(fit.slopes(point, freedom), -fit.rates(point), rcond=1e-8)[0]
        point = point + freedom * step / max(1, 4 * np.abs(step).max())
        if np.abs(step).max() < 1e-13:
            break
    return point


def _written(point: Array, span: Array, fit: Fit | None) -> list[Decimal]:
    """Rounded, but with digits enough that a point of rest stays one."""
    options = [
        [_rounded(value, size, more) for value, size in zip(point, span, strict=True)]
        for more in range(MORE_DIGITS)
    ]
    resting = (p for p in options if fit and _rests(fit, np.array(p, dtype=float)))
    return next(resting, options[0])


def _rounded(value: float, span: float, more: int) -> Decimal:
    """To between a thousandth and a ten-thousandth of the signal's range, and `more` digits."""
    digits = 3 + more - int(np.floor(np.log10(span))) if span else 12
    return Decimal(repr(round(float(value), digits))).normalize()
