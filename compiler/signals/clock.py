"""A table's time column, in seconds."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ddc.arrays import Array
from ddc.compiler.io.decimals import is_number
from ddc.compiler.io.headers import loose, unit_of
from ddc.compiler.io.table import BadCell, Rows, Table, rows_without
from ddc.compiler.io.timestamps import elapsed, is_timestamp

_SECONDS = {
    name: seconds
    for names, seconds in (
        ("ns nanoseconds", Fraction(1, 10**9)),
        ("us μs usec microseconds", Fraction(1, 10**6)),
        ("ms msec millis milliseconds", Fraction(1, 1000)),
        ("min mins minutes", Fraction(60)),
        ("h hr hrs hours", Fraction(3600)),
        ("d days", Fraction(86400)),
    )
    for name in names.split()
}
_LATEST = 1e100
_SERIAL_DATES = (36526, 73051)  # the years 2000 to 2100, as a spreadsheet counts days


@dataclass(frozen=True)
class Clock:
    times: Array  # seconds, never falling
    note: str  # how they were read
    warnings: tuple[str, ...]


def read_clock(table: Table, column: int, rows: Rows, length: int) -> Clock:
    """A time for each of the `length` samples."""
    first = "".join(table.cells.texts(column, (rows[0], rows[0] + 1)))
    note = f"{table.source}: the clock is {table.label(column)}"
    try:
        if is_timestamp(first) and not is_number(first):
            times = np.array(elapsed(table.cells.texts(column, rows)))
        else:
            times = table.numbers([column], rows)[0]
            if np.abs(times).max(initial=0) > _LATEST:
                raise BadCell(int(np.abs(times).argmax()), None, "the time is absurdly large")
            if (unit := _unit(table, column)) in _SECONDS:
                times = times * _SECONDS[unit].numerator / _SECONDS[unit].denominator
                note += f", converted from {unit} to seconds"
        if len(times) != length:
            cause = f"the clock has {len(times)} values, but the signals have {length}"
            raise BadCell(min(len(times), length), None, cause, "make them equally long")
        _check_order(times, rows[0])
    except BadCell as fault:
        raise table.error(BadCell(rows[0] + fault.row, column, fault.cause, fault.fix)) from None
    return Clock(times, note + ".", _doubts(table, column, times))


def _doubts(table: Table, column: int, times: Array) -> tuple[str, ...]:
    in_range = _SERIAL_DATES[0] <= times[0] <= times[-1] <= _SERIAL_DATES[1]
    if not in_range or _unit(table, column) or times[-1] - times[0] > len(times) / 24:
        return ()
    return (
        f"{table.source}: the clock is read as seconds, but it could be a spreadsheet's count of "
        "days. Put [s] or [d] after its header to say which.",
    )


def _unit(table: Table, column: int) -> str:
    """The unit in the header, as in "t [ms]" or "time_ms", or in the row beneath it."""
    header = table.headers[column]
    beneath = table.units[column] if column < len(table.units) else ""
    suffix = header.replace("_", " ").replace("/", " ").split()[1:][-1:]
    return loose(unit_of(header) or beneath.strip("[]()") or "".join(suffix))


def _check_order(times: Array, first_row: int) -> None:
    falls = np.flatnonzero(np.diff(times) < 0)
    if falls.size:
        row = int(falls[0]) + 1
        cause = f"the clock goes back by {times[row - 1] - times[row]:.6g} s"
        fix = f"put each run in a file of its own, or keep one: {rows_without(first_row + row)}"
        raise BadCell(row, None, cause, fix)
