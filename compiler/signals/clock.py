"""A table's time column, in seconds."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ddc.arrays import Array, Mask
from ddc.compiler.io.decimals import BadNumber, is_number, number
from ddc.compiler.io.table import BadCell, Rows, Table, rows_without
from ddc.compiler.io.timestamps import elapsed, is_timestamp
from ddc.compiler.signals.columns import Origin, origin_of, scaled
from ddc.compiler.signals.time_units import (
    SECOND,
    UnitAmbiguity,
    ambiguity_of,
    stated_unit,
    unit_name,
)
from ddc.dsl.spec import CLOCK, Column
from ddc.errors import InputError

GAP = 2.5  # a step this many times the usual one is a gap
_LATEST = 1e100


@dataclass(frozen=True)
class Clock:
    times: Array  # seconds, never falling
    note: str  # how they were read
    origin: Origin  # its column, and the seconds in the unit that it was read in
    stamp: str | None = None  # the timestamp that the times count from, if the cells are those
    ambiguity: UnitAmbiguity | None = None

    def objection(self) -> tuple[str, str]:
        """The ambiguity as a cause and a fix."""
        assert self.ambiguity is not None
        likely, origin = self.ambiguity.likely, self.origin
        return (
            f"the unit of the clock, {origin.label}, is uncertain: {self.ambiguity.reason}",
            f"if it counts {unit_name(likely)}, write `{origin.line(likely)}`; or give the "
            "seconds in its true unit as the factor, which is `* 1` for seconds",
        )


def read_clock(
    table: Table, column: int, rows: Rows, length: int, named: Column | None = None
) -> Clock:
    """A time for each of the `length` samples. `named` is the spec's entry for this column."""
    first = "".join(table.cells.texts(column, (rows[0], rows[0] + 1)))
    stamp = first if is_timestamp(first) and not is_number(first) else None
    factor, offset = (named.factor, named.offset) if named else (None, Fraction(0))
    unit, ambiguity = SECOND, None
    if (stamp or column in table.durations) and factor not in (None, 1):
        cause = f"{table.source}: {table.label(column)} holds times, which have their own unit"
        raise InputError(cause, "remove the factor", named.span if named else None)
    try:
        times = _values(table, column, rows, length, stamp)
        if stamp or column in table.durations:
            how = f"read as {'timestamps' if stamp else 'durations'}"
        elif factor is not None:
            unit, how = factor, f"read in {unit_name(factor)} as the spec says"
        else:
            unit, how, ambiguity = _unit(table, column, times)
        times = scaled(times, unit, offset)
        _check_times(times, rows[0])
    except BadCell as fault:
        raise table.error(BadCell(rows[0] + fault.row, column, fault.cause, fault.fix)) from None
    note = f"{table.source}: the clock is {table.label(column)}, {how}"
    note += f" and moved by {float(offset):.12g} s" * bool(offset)
    if step := usual_step(times):
        note += f", with a sample every {step:.4g} s"
    origin = origin_of(table, column, CLOCK, unit, offset)
    return Clock(times, note + ".", origin, stamp, ambiguity)


def usual_step(times: Array) -> float | None:
    """The sample period, with jitter and rounding averaged out. None if no time passes."""
    steps = np.diff(times)
    if not (steps > 0).any():
        return None
    if steps.all():
        middle = np.quantile(steps, 0.5, method="lower")
        usual = np.abs(steps - middle) < 0.6 * middle  # which leaves out a lost sample
    else:
        usual = ~gaps_in(times)
    return float(f"{steps[usual].mean():.9g}")


def gaps_in(times: Array) -> Mask:
    """For each step, whether it is a gap."""
    steps = np.diff(times)
    rising = steps[steps > 0]
    return steps > (GAP * np.quantile(rising, 0.8, method="lower") if len(rising) else 0)


def _values(table: Table, column: int, rows: Rows, length: int, stamp: str | None) -> Array:
    if stamp:
        values = np.array(elapsed(table.cells.texts(column, rows)))
    else:
        values = table.numbers([column], rows)[0]
    if len(values) != length:
        cause = f"the clock has {len(values)} values, but the signals have {length}"
        raise BadCell(min(len(values), length), None, cause, "make them equally long")
    _check_size(values)
    return values


def _unit(table: Table, column: int, values: Array) -> tuple[Fraction, str, UnitAmbiguity | None]:
    """The unit by the header, words that say so, and any ambiguity in it."""
    header = table.headers[column]
    unit = stated_unit(header, table.units[column] if column < len(table.units) else "")
    try:
        start = number("".join(table.cells.texts(column, (0, 1))))
    except BadNumber:
        start = float(values[0])
    ambiguity = ambiguity_of(header, unit, values, start)
    if isinstance(unit, Fraction):
        return unit, f"read in {unit_name(unit)} as the file says", ambiguity
    return SECOND, "read in seconds as no other unit is given", ambiguity


def _check_size(times: Array) -> None:
    if np.abs(times).max(initial=0) > _LATEST:
        raise BadCell(int(np.abs(times).argmax()), None, "the time is absurdly large")


def _check_times(times: Array, first_row: int) -> None:
    _check_size(times)
    falls = np.flatnonzero(np.diff(times) < 0)
    if falls.size:
        row = int(falls[0]) + 1
        cause = f"the clock goes back by {times[row - 1] - times[row]:.6g} s"
        fix = f"put each run in a file of its own, or keep one: {rows_without(first_row + row)}"
        raise BadCell(row, None, cause, fix)
