"""What can be told of each column with no fit: the clock, derivatives, and what is no signal."""

from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np

from ddc.arrays import Array
from ddc.compiler.io.decimals import is_number
from ddc.compiler.io.headers import bare, loose
from ddc.compiler.signals.clock import read_clock
from ddc.compiler.signals.columns import default_names
from ddc.compiler.starter.draft import Hints
from ddc.compiler.starter.names import kind_of
from ddc.compiler.starter.sheet import Sheet
from ddc.errors import InputError

_NO_SIGNAL = {
    "reference": "like a set point",
    "flag": "like a status or an error",
    "clock": "like a clock",
    "counter": "a counter",
}
FEW_CELLS = 0.2  # of a column


def find_clock(sheet: Sheet, taken: Collection[int]) -> tuple[int, Array] | None:
    """A column that is named as a clock, or holds timestamps, or else one that rises evenly."""
    headers = sheet.table.headers
    length = max(map(len, sheet.numbers.values()), default=0)
    usable = sorted({*sheet.numbers, *sheet.faults, *sheet.stamps} - set(taken))
    named = [j for j in usable if kind_of(headers[j]) == "clock"]
    even = [j for j in usable if j in sheet.numbers and _is_unnamed_clock(sheet, j)]
    even.sort(key=lambda j: _counts(sheet.numbers[j]))
    for j in (*named, *sheet.stamps, *even):
        with suppress(InputError):
            times = read_clock(sheet.table, j, sheet.rows, length).times
            if times[-1] > times[0]:
                return j, times
    return None


def why_no_signal(sheet: Sheet, column: int) -> str:
    """Nothing for a column that may be a state, an input or a derivative."""
    if column in sheet.faults:
        return "has a bad cell"
    if column not in sheet.numbers:
        return "not a series of numbers"
    values = sheet.numbers[column]
    if values.min() == values.max():
        return "constant"
    if _counts(values):
        return "a counter"
    return _NO_SIGNAL.get(kind_of(sheet.table.headers[column]), "")


def marked_columns(sheet: Sheet, among: Sequence[int], mark: str) -> dict[int, int]:
    """For each column that has one, the column of its derivative (') or its successor (+)."""
    forms = {j: bare(sheet.table.headers[j]) for j in sheet.numbers}
    found = {}
    for j in among:
        names = set(map(loose, default_names(forms[j] + mark)))
        if mark == "'" and forms[j].endswith("dot"):
            names.add(forms[j].removesuffix("dot") + "ddot")
        if matches := [k for k, form in forms.items() if forms[j] and form in names]:
            found[j] = matches[0]
    return found


def is_stepwise(values: Array) -> bool:
    """Mostly constant, and not as a quantised signal is, which moves by its smallest step."""
    steps = np.abs(np.diff(values))
    jumps = steps[steps > 0]
    if not 0 < len(jumps) <= 0.55 * len(steps):
        return False
    return bool(np.median(jumps) > 0.1 * np.ptp(values))


def is_rough(values: Array) -> bool:
    """Whether a sample says so little about the next that no derivative can be had."""
    return bool(np.diff(values).std() > values.std())


def _counts(values: Array) -> bool:
    return len(values) > 3 and bool((np.diff(values) == 1).all())


def _is_unnamed_clock(sheet: Sheet, column: int) -> bool:
    header, steps = sheet.table.headers[column], np.diff(sheet.numbers[column])
    if len(steps) < 3 or steps.min() <= 0 or kind_of(header):
        return False
    if not header and any(sheet.table.headers):  # a data frame's index
        return False
    low, high = np.quantile(steps, [0.1, 0.9])
    return bool(high < 1.5 * low)


def check_holes(sheet: Sheet, hints: Hints, has_clock: bool) -> None:
    """Raises the reader's error for the first such column that the spec might need."""
    for column, fault in sheet.faults.items():
        kind = kind_of(sheet.table.headers[column])
        if kind == "clock":
            needed, options = not (has_clock or hints.sample_time), "--sample-time"
        else:
            chosen = hints.states and hints.inputs
            needed = not chosen and kind not in ("reference", "flag", "counter")
            options = "--states and --inputs"
        if needed and _is_nearly_whole(sheet, column):
            detail = f"If the column is not needed, run again with {options}."
            raise InputError(fault.cause, fault.fix, details=[*fault.details, detail])


def _is_nearly_whole(sheet: Sheet, column: int) -> bool:
    """Whether it is a series of numbers that vary, but for a few cells."""
    cells = sheet.table.cells.texts(column, sheet.rows)
    numbers = list(filter(is_number, cells))
    return len(set(numbers)) > 1 and len(cells) - len(numbers) <= max(1, FEW_CELLS * len(cells))
