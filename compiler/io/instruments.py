"""Text as instruments write it, and the clock where a format keeps it under no plain `time`."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ddc.arrays import Array
from ddc.compiler.io.decimals import BadNumber, number
from ddc.compiler.io.delimited import Lines, head_of, text_table
from ddc.compiler.io.headers import loose, names_time
from ddc.compiler.io.labview import is_labview, labview_table
from ddc.compiler.io.serial import serial_table
from ddc.compiler.io.table import BadCell, Cells, Rows, Table
from ddc.errors import InputError

ROS_EXPORT = "export the topic with `rostopic echo -p` or `ros2 topic echo --csv`"
_GLANCE = (0, 300)  # the rows that tell whether two columns are the halves of a ROS time
_WHOLE_SECONDS = re.compile(r"(.*stamp)([./_])secs?")


@dataclass(frozen=True)
class _WithClock:
    """The cells, and one more column: start + step * row + the sum of factor * column."""

    cells: Cells
    column: int
    factors: Mapping[int, float]
    start: float = 0.0
    step: float = 0.0

    def count(self) -> int:
        return self.cells.count()

    def place(self, row: int) -> str:
        return self.cells.place(row)

    def first_break(self, rows: Rows) -> int | None:
        return self.cells.first_break(rows)

    def texts(self, column: int, rows: Rows) -> list[str]:
        if column != self.column:
            return self.cells.texts(column, rows)
        with suppress(BadCell):
            return list(map(repr, self.numbers([column], rows)[0].tolist()))
        return self.cells.texts(min(self.factors, default=0), rows)

    def numbers(self, columns: Sequence[int], rows: Rows) -> Array:
        if self.column not in columns:
            return self.cells.numbers(columns, rows)
        read = sorted({*columns, *self.factors} - {self.column}) or [0]
        values = dict(zip(read, self.cells.numbers(read, rows), strict=True))
        times = self.start + self.step * (rows[0] + np.arange(len(values[read[0]]), dtype=float))
        with np.errstate(all="ignore"):
            times += sum(factor * values[j] for j, factor in self.factors.items())
        if not np.isfinite(times).all():
            raise BadCell(rows[0], self.column, "the time is absurdly large")
        return np.array([times if j == self.column else values[j] for j in columns])


def instrument_table(source: str, lines: Lines, names: Collection[str]) -> Table:
    head = head_of(lines())
    if is_labview(head):
        return labview_table(source, lines, head)
    if sum(line.rstrip() == "---" for line in head) > 2 and head[0].rstrip().endswith(":"):
        raise InputError(f"{source} holds ROS messages as YAML, and not as a table", ROS_EXPORT)
    if table := serial_table(source, lines, head, names):
        return table
    table = text_table(source, lines, names)
    return _ros1(table) or _split_stamp(table) or _oscilloscope(table) or table


def _with_clock(table: Table, header: str, cells: _WithClock, how: str) -> Table:
    column, named = len(table.headers), any(table.headers)
    units = (*(table.units + ("",) * column)[:column], "s")
    notes = (*table.notes, f"{table.source}: column {column + 1} is added, with the time {how}.")
    headers = (*table.headers, header * named)
    return replace(table, headers=headers, cells=cells, units=units, notes=notes, clock=column)


def _ros1(table: Table) -> Table | None:
    """`rostopic echo -p` writes its times in nanoseconds."""
    headers = [loose(header).removeprefix("%") for header in table.headers]
    if "time" not in headers or not any(re.match(r"field(\d*\.|$)", h) for h in headers):
        return None
    timed = [h == "time" or h.endswith(".stamp") for h in headers]
    clock = headers.index("time")
    if table.units or not "".join(table.cells.texts(clock, (0, 1))).isdigit():
        return None  # it has been converted
    return replace(table, units=tuple("ns" * is_time for is_time in timed), clock=clock)


def _split_stamp(table: Table) -> Table | None:
    """A ROS time is whole seconds and nanoseconds. `ros2 topic echo --csv` names neither."""
    headers = table.headers
    halves = [
        (found[1], j, j + 1)
        for j, header in enumerate(headers[:-1])
        if (found := _WHOLE_SECONDS.fullmatch(header))
        and headers[j + 1] in (found[1] + found[2] + end for end in ("nsecs", "nanosec"))
    ]
    if not any(headers) and len(headers) > 3 and _opens_with_ros_header(table):
        halves = [("", 0, 1)]
    if not halves:
        return None
    name, whole, part = halves[0]
    cells = _WithClock(table.cells, len(headers), {whole: 1, part: 1e-9})
    how = f"from the seconds in column {whole + 1} and the nanoseconds in column {part + 1}"
    return _with_clock(table, name, cells, how)


def _opens_with_ros_header(table: Table) -> bool:
    """Seconds, nanoseconds that carry into them, and the name of a frame."""
    if any(re.match(r"[-+.]?\d", frame) for frame in table.cells.texts(2, (0, 1))):
        return False
    whole, part = (table.cells.texts(j, _GLANCE) for j in (0, 1))
    if not all(re.fullmatch("[0-9]{1,10}", cell) for cell in whole + part):
        return False
    times = [(int(a), int(b)) for a, b in zip(whole, part, strict=True)]
    return 10**7 < max((b for _, b in times), default=0) < 10**9 and times == sorted(times)


def _oscilloscope(table: Table) -> Table | None:
    """Some give a start and an increment beside the header. Others put `second` beneath it."""
    if any(map(names_time, table.headers)):
        return None
    beside = dict(zip(map(loose, table.headers), table.units, strict=False))
    beside |= dict(loose(header).partition("=")[::2] for header in table.headers if "=" in header)
    first = loose(table.units[0]) if table.units else ""
    width = len(table.headers)
    with suppress(KeyError, BadNumber):
        if first == "sequence":
            start, step = number(beside["start"]), number(beside["increment"])
            cells = _WithClock(table.cells, width, {0: step}, start)
        else:
            start, step = (number(beside[key].removesuffix("s")) for key in ("t0", "tinc"))
            cells = _WithClock(table.cells, width, {}, start, step)
        return _with_clock(table, "time", cells, f"from {start:g} s in steps of {step:g} s")
    if first in ("second", "seconds", "time"):
        return replace(table, clock=0, units=("s" * (first != "time"), *table.units[1:]))
    return None
