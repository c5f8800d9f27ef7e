"""What can be told of each column with no fit: derivatives, and what is no signal."""

from collections.abc import Sequence

import numpy as np

from ddc.arrays import Array
from ddc.compiler.io.decimals import is_number
from ddc.compiler.io.headers import bare, loose
from ddc.compiler.signals.columns import default_names
from ddc.compiler.starter.clocks import counts, is_counter, keeps_time
from ddc.compiler.starter.draft import Hints
from ddc.compiler.starter.names import INPUT_KINDS, is_velocity, kind_of, stem_of
from ddc.compiler.starter.sheet import FEW_CELLS, Sheet
from ddc.compiler.sysid.readings import FEWEST
from ddc.errors import InputError

_NO_SIGNAL = {
    "reference": "like a set point",
    "flag": "like a status",
    "clock": "like a clock",
    "counter": "a counter",
}


def why_no_signal(sheet: Sheet, column: int, times: Array | None) -> str:
    """Nothing for a column that may be a state, an input or a derivative."""
    if column in sheet.faults:
        return "has a bad cell"
    if column not in sheet.numbers:
        return "not a series of numbers"
    values = sheet.numbers[column]
    if values.min() == values.max():
        return "constant"
    header = sheet.table.headers[column]
    kind = kind_of(header)
    if kind == "command" and _commands_another(sheet, column):
        return _NO_SIGNAL["reference"]
    if kind == "error" and len(np.unique(values)) < FEWEST:
        return _NO_SIGNAL["flag"]
    if counts(values):
        return "a counter"
    if kind or is_velocity(header):  # a ramp that is named as a signal is one
        return _NO_SIGNAL.get(kind, "")
    if keeps_time(values, times):
        return "a second clock"
    return "a counter" if is_counter(values) else ""


def _commands_another(sheet: Sheet, column: int) -> bool:
    """As `pos_cmd` does beside `pos`, if something else is named as an input."""
    headers = [sheet.table.headers[j] for j in sheet.numbers if j != column]
    stem = stem_of(sheet.table.headers[column])
    others = [h for h in headers if kind_of(h) in INPUT_KINDS and stem_of(h) != stem]
    return bool(others) and any(stem_of(h) == stem and not kind_of(h) for h in headers)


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
