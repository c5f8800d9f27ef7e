"""Which column is the clock, in what unit, and which others only keep time or count."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ddc.arrays import Array
from ddc.compiler.signals.clock import read_clock
from ddc.compiler.signals.time_units import (
    HOUR,
    MICRO,
    MILLI,
    MINUTE,
    NANO,
    SECOND,
    stated_unit,
    unit_name,
)
from ddc.compiler.starter.names import kind_of
from ddc.compiler.starter.sheet import Sheet
from ddc.errors import InputError

AGREE = 0.02  # two clocks whose spans differ by less count the same unit; crystals do far better
EVEN = 0.005  # jitter, as a share of the step, that is no reason to prefer another clock
JITTER = 0.05  # of a step: from here on, a clock may show when rows arrived, and not their times
IN_STEP = 2  # of its own steps: a column that strays no further from the clock is a clock too
_FEWEST = 20  # rows in which a state would not rise so evenly


@dataclass(frozen=True)
class Timing:
    column: int
    times: Array  # seconds
    known: bool  # whether the file says the unit, or shows it beyond doubt
    factor: Fraction | None = None  # which the spec must give
    reason: str = ""  # for the factor

    def in_units(self, sheet: Sheet, unit: Fraction, reason: str, known: bool) -> "Timing":
        times = sheet.numbers[self.column] * float(unit)
        said = f"The clock is taken to count {unit_name(unit)}, as {reason}."
        return Timing(self.column, times, known, unit, said)


def find_clock(sheet: Sheet, taken: Collection[int]) -> Timing | None:
    """The best column that is marked as a clock, or else one that rises evenly."""
    table = sheet.table
    usable = sorted({*sheet.numbers, *sheet.faults, *sheet.stamps} - set(taken))
    named = [j for j in usable if kind_of(table.headers[j]) == "clock" or j == table.clock]
    if marked := list(_readable(sheet, list(dict.fromkeys([*named, *sheet.stamps])))):
        return _best(sheet, marked)
    even = [j for j in usable if j in sheet.numbers and _is_unnamed_clock(sheet, j)]
    return next(_readable(sheet, sorted(even, key=lambda j: counts(sheet.numbers[j]))), None)


def _readable(sheet: Sheet, columns: Sequence[int]) -> Iterator[Timing]:
    table = sheet.table
    for j in columns:
        with suppress(InputError):
            clock = read_clock(table, j, sheet.rows, len(sheet.kept))
            unit = stated_unit(table.headers[j], "".join(table.units[j : j + 1]))
            known = bool(clock.stamp or j in table.durations or isinstance(unit, Fraction))
            timing = Timing(j, clock.times[sheet.kept], known)
            if (ambiguity := clock.ambiguity) and ambiguity.probable and j in sheet.numbers:
                timing = timing.in_units(sheet, ambiguity.likely, ambiguity.reason, False)
            if timing.times[-1] > timing.times[0]:
                yield timing


def _best(sheet: Sheet, clocks: list[Timing]) -> Timing:
    """The steadiest of those with the surest unit: the time of a reading, not of its arrival."""
    if sure := next((clock for clock in clocks if clock.known), None):
        clocks = [_by_comparison(sheet, clock, sure) for clock in clocks]

    def doubt(clock: Timing) -> tuple[bool, bool, bool]:
        unsure = not clock.known
        return unsure, unsure and counts(clock.times), unsure and clock.factor is not None

    surest = [clock for clock in clocks if doubt(clock) == min(map(doubt, clocks))]
    least = min(jitter(clock.times) for clock in surest)
    return next(clock for clock in surest if jitter(clock.times) <= 2 * least + EVEN)


def _by_comparison(sheet: Sheet, clock: Timing, sure: Timing) -> Timing:
    if clock.known or clock.column not in sheet.numbers:
        return clock
    ratio = np.ptp(sure.times) / np.ptp(sheet.numbers[clock.column])
    for unit in (SECOND, MILLI, MICRO, NANO, MINUTE, HOUR):
        if abs(ratio / float(unit) - 1) <= AGREE:
            if unit == SECOND and clock.factor is None:
                return replace(clock, known=True)
            return clock.in_units(sheet, unit, f"{sheet.table.label(sure.column)} shows", True)
    return clock


def jitter(times: Array) -> float:
    """The usual difference between a step and the next, as a share of the mean step."""
    changes = np.abs(np.diff(times, 2))
    if not changes.size:
        return 0.0
    coarse = np.mean(np.diff(times) == 0)
    return float(np.quantile(changes, 0.75) * (len(times) - 1) / np.ptp(times) + coarse)


def counts(values: Array) -> bool:
    return len(values) > 3 and bool((np.diff(values) == 1).all())


def is_counter(values: Array) -> bool:
    """Whole numbers that rise by one amount, but for skipping some or starting again."""
    steps = np.diff(values)
    if len(steps) < _FEWEST or (values != values.round()).any():
        return counts(values)
    step = np.median(steps)
    return bool(step > 0 and np.mean(steps == step) >= 0.85 and not (steps % step)[steps > 0].any())


def keeps_time(values: Array, times: Array | None) -> bool:
    """Whether the column rises in proportion to the clock, but for its own rounding."""
    steps = np.diff(values)
    if times is None or len(steps) < _FEWEST or steps.min() < 0 or np.count_nonzero(steps) < 5:
        return False
    values, times = values - values[0], times - times[0]
    slope, start = np.polyfit(times, values, 1)
    rising = steps[steps > 0]
    slack = IN_STEP * np.median(rising) if steps.all() else 0.75 * rising.min()
    return bool(np.abs(values - slope * times - start).max() <= slack)


def _is_unnamed_clock(sheet: Sheet, column: int) -> bool:
    header, steps = sheet.table.headers[column], np.diff(sheet.numbers[column])
    if len(steps) < 3 or steps.min() <= 0 or kind_of(header):
        return False
    if not header and any(sheet.table.headers) and counts(sheet.numbers[column]):
        return False  # a data frame's index
    low, high = np.quantile(steps, [0.1, 0.9])
    return bool(high < 1.5 * low)
