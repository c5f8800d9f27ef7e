"""Columns that say again what others say: in other units, filtered, delayed, or as a sum.

A plant's own states filter one another too. What gives a filter in software away is that it passes
on the noise of its source, in the very same row.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.least_squares import least_squares
from ddc.compiler.starter.names import (
    INPUT_KINDS,
    is_converted,
    is_filtered,
    is_velocity,
    kind_of,
    stem_of,
)
from ddc.compiler.starter.shapes import is_rough, is_stepwise
from ddc.compiler.starter.sheet import Sheet
from ddc.compiler.sysid.causality import CONTROLLER, REVEALED
from ddc.compiler.sysid.criterion import significance

FEWEST = 30  # rows; fewer can be in proportion by chance, as an unstable plant's are
MOST_ROWS = 4000
MOST_COLUMNS = 40  # beyond which only copies in proportion are sought
ALIKE = 0.5  # the least correlation of a signal with a filtered copy
CLOSE = 0.9  # the same, if the copy has other units too
NOISE = 0.15  # of a signal: the most by which two sensors of one quantity differ
EXACT = 1e-6  # of a signal: a difference that is all rounding
TAPS = 32  # the longest moving average that is recognised
LONGEST_DELAY = 10  # rows
MOST_TERMS = 5  # of a controller: P, I, D, a feedforward and a test signal


def copies(sheet: Sheet, among: Sequence[int], chosen: Sequence[int]) -> dict[int, str]:
    """The reason to leave out each of `among` that repeats another, or one that the user chose."""
    signals = {j: sheet.numbers[j][:MOST_ROWS] for j in (*chosen, *among)}
    signals = {j: _standard(values) for j, values in signals.items() if np.ptp(values)}
    if len(signals) < 2 or np.count_nonzero(sheet.kept) < FEWEST:
        return {}
    order = sorted(signals, key=lambda j: (j not in chosen, _demerit(sheet, j)))
    alike = np.abs(np.corrcoef([signals[j] for j in order]))
    found: dict[int, str] = {}
    for (a, first), (b, second) in combinations(enumerate(order), 2):
        if first in found or second in found or alike[a, b] < ALIKE:
            continue
        for copy, source, how in _relations(sheet, signals, first, second, alike[a, b]):
            if copy not in chosen:
                found[copy] = f"a {how} of {sheet.table.label(source)}"
                break
    return found


def sums(sheet: Sheet, among: Sequence[int], references: Sequence[int]) -> dict[int, str]:
    """Those that are a linear combination of the rest, as a tracking error is. It jumps most."""
    signals = {j: sheet.numbers[j][:MOST_ROWS] for j in (*among, *references)}
    signals = {j: _standard(values) for j, values in signals.items() if np.ptp(values)}
    found: dict[int, str] = {}
    if (
        not 3 <= len(signals) <= MOST_COLUMNS
        or np.count_nonzero(sheet.kept) < 5 * len(signals) + FEWEST
    ):
        return found
    moving = [j for j in among if j in signals and not is_stepwise(signals[j])]
    for j in sorted(moving, key=lambda j: (_jumps(signals[j]), j), reverse=True):
        others = [values for k, values in signals.items() if k != j and k not in found]
        if _rms(_residual(signals[j], others)) <= EXACT + 2 * _rounding(signals[j]):
            found[j] = "a linear combination of other columns"
    return found


def terms(sheet: Sheet, inputs: Sequence[int], among: Sequence[int]) -> dict[int, str]:
    """Those that add up to an input wherever it is not clamped, as a PID controller's terms do."""
    found: dict[int, str] = {}
    for j in inputs:
        u, others = sheet.numbers[j], [k for k in among if k != j]
        rows = np.flatnonzero((u.min() < u) & (u < u.max()))[:MOST_ROWS]
        if len(rows) < FEWEST or len(among) > MOST_COLUMNS or is_stepwise(u):
            continue
        parts = [others[k] for k in _summands(u[rows], [sheet.numbers[k][rows] for k in others])]
        if sum(not is_stepwise(sheet.numbers[k]) for k in parts) > 1:
            found |= dict.fromkeys(parts, f"a term of the sum that gives {sheet.table.label(j)}")
    return found


def _summands(total: Array, columns: Sequence[Array]) -> list[int]:
    """The columns whose plain sum is the total but for a constant, if there are any."""
    gram, price = np.cov([total, *columns], bias=True), 2 * significance(len(total))
    if not columns or not gram[0, 0] > 0:
        return []
    best: tuple[float, float, list[int]] = (np.inf, np.inf, [])
    for count in range(2, min(MOST_TERMS, len(columns)) + 1):
        sets = np.array(list(combinations(range(1, len(gram)), count)))
        pairs = gram[sets[:, :, None], sets[:, None, :]].sum(axis=(1, 2))
        left = (1 + (pairs - 2 * gram[0, sets].sum(axis=1)) / gram[0, 0]).clip(min=EXACT**2)
        k = left.argmin()
        best = min(best, (np.log(left[k]) + count * price, left[k] ** 0.5, (sets[k] - 1).tolist()))
    return best[2] if best[1] <= CONTROLLER + 2 * _rounding(total) / total.std() else []


def _demerit(sheet: Sheet, column: int) -> tuple[int, bool, bool, bool, int]:
    """Of columns that say the same, the one to keep is the least by this."""
    header = sheet.table.headers[column]
    rank = (*INPUT_KINDS, kind).index(kind) if (kind := kind_of(header)) else len(INPUT_KINDS)
    return (
        rank + (kind == "error"),
        is_filtered(header),
        is_converted(header),
        column in sheet.turns,
        column,
    )


def _relations(
    sheet: Sheet, signals: dict[int, Array], first: int, second: int, alike: float
) -> Iterator[tuple[int, int, str]]:
    """The copy, its source, and what kind of copy it is. `first` is the better one to keep."""
    x, y = signals[first], signals[second]
    headers = sheet.table.headers[first], sheet.table.headers[second]
    akin = bool(stem_of(headers[0])) and stem_of(headers[0]) == stem_of(headers[1])
    driving = kind_of(headers[0]) in INPUT_KINDS, kind_of(headers[1]) in INPUT_KINDS
    if driving[0] != driving[1] and not akin and not is_stepwise(x):
        return  # an input in proportion to a state is feedback
    if _in_proportion(x, y):
        same = np.array_equal(sheet.numbers[first], sheet.numbers[second])
        yield second, first, "copy" if same else "scaled or noisy copy"
    if akin and is_filtered(headers[1]) and _same_units(sheet, second, first):
        yield second, first, "filtered copy"
    if (
        len(signals) > MOST_COLUMNS
        or any(driving)
        or is_velocity(headers[0]) != is_velocity(headers[1])
    ):
        return
    if any(is_stepwise(z) or is_rough(z) for z in (x, y)):
        return
    for copy, source in ((second, first), (first, second)):
        if _is_delayed(signals[copy], signals[source]):
            yield copy, source, "delayed copy"
    copy, source = sorted((second, first), key=lambda j: _rms(np.diff(signals[j], 2)))
    others = [
        z
        for j, z in signals.items()
        if j not in (first, second) and not _in_proportion(z, signals[source])
    ]
    if (alike >= CLOSE or _same_units(sheet, copy, source)) and _passes_noise(
        signals[copy], signals[source], others
    ):
        yield copy, source, "filtered copy"


def _same_units(sheet: Sheet, copy: int, source: int) -> bool:
    """A low-pass filter keeps the mean, and does not widen the spread."""
    y, x = sheet.numbers[copy], sheet.numbers[source]
    return bool(abs(y.mean() - x.mean()) <= 0.3 * x.std() and 0.3 <= y.std() / x.std() <= 1.05)


def _in_proportion(x: Array, y: Array) -> bool:
    """Whether they differ by rounding only, or by white noise that is small beside their motion."""
    rest = _residual(y, [x])
    size = _rms(rest)
    if size <= EXACT + 2 * np.hypot(_rounding(x), _rounding(y)):
        return True
    return size <= NOISE and _rms(np.diff(rest)) > size and not (is_rough(x) or is_rough(y))


def _is_delayed(copy: Array, source: Array) -> bool:
    slack = EXACT + 2 * np.hypot(_rounding(copy), _rounding(source))
    delays = range(1, LONGEST_DELAY + 1)
    return any(_rms(_residual(copy[k:], [source[:-k]])) <= slack for k in delays)


def _passes_noise(copy: Array, source: Array, others: Sequence[Array]) -> bool:
    """Whether the source's newest sample tells far more of the copy's than all the past does."""
    taps = min(TAPS, len(copy) // 10)

    def past(signal: Array, count: int) -> list[Array]:
        return [signal[taps - k : len(signal) - k] for k in range(1, count + 1)]

    own = past(copy, 2) + past(source, taps)
    known = _residual(copy[taps:], [*own, source[taps:]])
    unknown = _residual(copy[taps:], own + [row for z in others for row in past(z, 2)])
    surprise = np.median(np.abs(unknown))
    return bool(surprise > EXACT and np.median(np.abs(known)) < REVEALED * surprise)


def _rounding(values: Array) -> float:
    """The root mean square of the error from rounding to the closest levels that there are.

    A signal with a few levels may have been given just those, and shows no rounding.
    """
    levels = np.unique(values)
    return float(np.diff(levels).min() / 12**0.5) if len(levels) >= FEWEST else 0.0


def _jumps(values: Array) -> bool:
    return bool(np.abs(np.diff(values)).max() > 0.2 * np.ptp(values))


def _standard(values: Array) -> Array:
    scaled = values / np.abs(values).max()
    return np.asarray((scaled - scaled.mean()) / scaled.std())


def _residual(y: Array, regressors: Sequence[Array]) -> Array:
    W = np.array([*regressors, np.ones(len(y))])
    return np.asarray(least_squares(W, y[None], 1e-12).residual[0])


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
