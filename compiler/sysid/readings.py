"""What one column shows: error codes, a slow sensor's repeats, and an actuator's rails."""

from math import inf

import numpy as np

from ddc.arrays import Array
from ddc.compiler.sysid.edits import Interval

FAR = 10  # times the signal's longest usual step: a jump that no motion makes
CLEAR = 4  # times any motion that it could be mistaken for
USUAL = 0.99  # the quantile of the steps that is taken as the longest usual one
BRIEF = 3  # rows that a code within the signal's range lasts, on average
FEWEST = 20  # readings, changes or levels, from which a column shows a pattern
RARE = 0.2  # of the rows: more are no errors, but a level of the signal
_PILED = 5  # times as many samples at a rail as at the levels beside it; a sine's peak has 2.4
_VISITS = 3  # to a rail


def error_codes(values: Array) -> list[float]:
    """Values that a driver gives in place of a reading, such as -127 or 65535.

    Each time that one comes, the signal leaps there and comes back to where it was, or after an
    outage to wherever it has moved. Unlike a wild reading it is always the same, so it must come
    twice or else be a whole number.
    """
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < FEWEST:
        return []
    steps, repeats = np.abs(np.diff(values)), dict(zip(levels.tolist(), counts, strict=True))
    longest = np.argsort(-steps)[: int(RARE * len(steps))]
    ends = values[np.r_[longest, longest + 1][np.tile(steps[longest] > FAR * np.median(steps), 2)]]
    suspects, leaps = np.unique(ends, return_counts=True)
    codes = [
        code
        for code in suspects[np.argsort(-leaps, kind="stable")[:FEWEST]].tolist()
        if repeats[code] > 1 or not code % 1
    ]
    while codes and (false := [code for code in codes if not _is_code(values, code, codes)]):
        codes = [code for code in codes if code not in false]
    return sorted(codes)


def _is_code(values: Array, code: float, codes: list[float]) -> bool:
    is_rare = np.mean(values == code) <= RARE
    return (is_rare and _leaps(values, code, codes)) or _interrupts(values, code, codes)


def _interrupts(values: Array, code: float, codes: list[float]) -> bool:
    """Whether a signal that moves, and never leaps otherwise, leaps to the code and from it."""
    at, good, steps = values == code, ~np.isin(values, codes), np.abs(np.diff(values))
    edges, own = steps[at[1:] != at[:-1]], steps[good[1:] & good[:-1]]
    if not len(edges) or len(np.unique(values[good])) < FEWEST or not own.any():
        return False
    moves = np.ptp(values[good]) > FAR * own.max()
    leaps = np.median(edges) > CLEAR * own.max() and np.mean(edges > own.max()) > 1 - RARE
    return bool(moves and leaps)


def _leaps(values: Array, code: float, codes: list[float]) -> bool:
    at, rows = np.flatnonzero(values == code), np.flatnonzero(~np.isin(values, codes))
    if len(rest := values[rows]) < FEWEST or not (steps := np.abs(np.diff(rest))).any():
        return False
    usual = max(np.quantile(steps, USUAL), steps[steps > 0].min())
    leaps = np.abs(code - np.interp(at, rows, rest))
    across = steps[np.searchsorted(rows, at).clip(1, len(steps)) - 1]
    is_brief = len(at) <= BRIEF * (1 + np.count_nonzero(np.diff(at) > 1))
    is_outside = not rest.min() - np.ptp(rest) / 2 < code < rest.max() + np.ptp(rest) / 2
    comes_back = (leaps > CLEAR * across).mean() > 1 - RARE
    return bool(np.median(leaps) > FAR * usual and comes_back and (is_brief or is_outside))


def refresh_rows(values: Array) -> float | None:
    """The rows from one new reading to the next, if the sensor is slower than the log.

    An encoder that turns slowly repeats itself too, but moves by one count, and at any interval. A
    sequence of random steps is as regular, but each level is unrelated to the last.
    """
    changes = np.flatnonzero(np.diff(values))
    if len(changes) < FEWEST:
        return None
    gaps, sizes = np.diff(changes), np.abs(np.diff(values)[changes])
    first = float(np.median(gaps[gaps <= 1.5 * np.quantile(gaps, 0.1) + 1]))
    periods = np.maximum(np.round(gaps / first), 1)
    rows = float(gaps[periods <= 2].sum() / periods[periods <= 2].sum())
    regular = np.abs(gaps - rows * np.maximum(np.round(gaps / rows), 1)) <= max(1, rows / 4)
    leaps = np.mean(sizes > 1.5 * sizes.min()) > RARE and sizes @ sizes < len(sizes) * values.var()
    is_slow = rows >= 2 and np.quantile(gaps, 0.05) >= max(rows / 2, 2)
    return rows if is_slow and leaps and regular.mean() > 1 - RARE / 2 else None


def find_rails(values: Array) -> Interval:
    """The lowest and the highest value, each infinite unless the signal is cut off there."""
    rails, ends = [-inf, inf], [float(values.min()), float(values.max())]
    visits = [np.count_nonzero(np.diff(values == end)) / 2 for end in ends]
    if max(visits) >= _VISITS:
        counts = np.unique(values, return_counts=True)[1]
        for side, (at, *beside) in enumerate((counts[:9], counts[:-10:-1])):
            piled = len(counts) >= FEWEST and at >= _PILED * max(beside)
            if piled and visits[side] >= _VISITS and at >= len(values) / 100:
                rails[side] = ends[side]
    return rails[0], rails[1]
