"""A point at which the plant can rest, for data that show that the origin will not do."""

from dataclasses import replace
from decimal import Decimal

import numpy as np

from ddc.arrays import Array
from ddc.compiler.starter.draft import Draft
from ddc.compiler.starter.trial import Fit

REST = 5  # samples
STILL = 0.02  # of a state's range


def with_set_point(draft: Draft, fit: Fit | None) -> Draft:
    names = draft.states + draft.inputs
    signals = _signals(draft)
    low, high = signals.min(axis=1), signals.max(axis=1)
    n = len(draft.states)
    far = bool((np.maximum(low, -high) > 0.1 * (high - low))[:n].any())
    far = far and not draft.sheet.matrices  # the paper's matrices are taken about the origin
    if not far and (fit is None or _rests(fit, np.zeros(len(names)))):
        return draft
    point, reason = _point(draft, fit, signals)
    values = map(_rounded, point, high - low)
    equilibrium = {name: value for name, value in zip(names, values, strict=True) if value}
    return replace(draft, equilibrium=equilibrium, reasons={**draft.reasons, "equilibrium": reason})


def _signals(draft: Draft) -> Array:
    """A row for each state and input. Velocities are zero at rest, so theirs are zero."""
    numbers, columns = draft.sheet.numbers, draft.columns
    zeros = np.zeros_like(numbers[columns[draft.inputs[0]]])
    moving = draft.velocities.values()
    names = draft.states + draft.inputs
    return np.array([zeros if x in moving else numbers[columns[x]] for x in names])


def _point(draft: Draft, fit: Fit | None, signals: Array) -> tuple[Array, str]:
    n, mean, span = len(draft.states), signals.mean(axis=1), np.ptp(signals, axis=1)
    if (start := _resting_start(signals, n)) is not None:
        return start, "The log starts at rest here."
    if fit is not None:
        is_state = np.arange(len(mean)) < n
        off = ~is_state & (signals.min(axis=1) < 0) & (signals.max(axis=1) > 0)
        for guess, freedom in ((np.where(off, 0, mean), span * is_state), (mean, span)):
            point = _solve(fit, guess, freedom)
            if _rests(fit, point) and (np.abs(point - mean) <= span / 2).all():
                return point, "The fitted plant rests here, among the data."
    return mean, "This is only the mean of the data: the plant may not rest here."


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
        rates = fit.rates(point)
        slopes = np.array([fit.rates(point + 1e-6 * d) - rates for d in np.diag(freedom)]).T / 1e-6
        step = np.linalg.lstsq(slopes, -rates, rcond=1e-8)[0]
        point = point + freedom * step / max(1, 4 * np.abs(step).max())
    return point


def _rounded(value: float, span: float) -> Decimal:
    """To between a thousandth and a ten-thousandth of the signal's range."""
    digits = 3 - int(np.floor(np.log10(span))) if span else 12
    return Decimal(repr(round(float(value), digits))).normalize()
