"""Which columns are inputs, and which are loads. Headers suggest, and what moves what decides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ddc.arrays import Array
from ddc.compiler.starter.names import INPUT_KINDS, is_velocity, kind_of, words_of
from ddc.compiler.starter.shapes import is_stepwise, jumps_with
from ddc.compiler.starter.sheet import Sheet
from ddc.compiler.sysid.causality import answered, commands, is_computed, is_moved, unmoved
from ddc.compiler.sysid.readings import find_rails, refresh_rows

MOST_TESTED = 24  # columns
BY_HEADERS = "by their headers"
_JUMPS = "as the columns that jump when nothing foretells it"
_COMPUTED = "as the columns that a controller computes from the readings"


@dataclass(frozen=True)
class Inputs:
    columns: Sequence[int]  # the likeliest first; none, if only a fit can tell
    reason: str = ""
    references: Mapping[int, str] = field(default_factory=dict)  # to leave out, with the reason
    loads: Sequence[int] = ()


def evident_inputs(sheet: Sheet, among: Sequence[int], marked: bool, stated: bool) -> Inputs:
    """`marked` is whether the states are known by their derivatives or successors.

    Unless that or `stated` says that some state is known, one of these columns must be a state.
    """
    most = len(among) - (not marked and not stated)
    for wanted in INPUT_KINDS:
        named = [j for j in among if _kind(sheet, j) == wanted]
        named = [j for j in named if marked or not feeds_the_controller(sheet, j)]
        if named and not marked and wanted != "input":
            named = _without_measured(sheet, named, among)
        if 0 < len(named) <= most:
            found = Inputs(named, BY_HEADERS)
            return found if marked else _with_commands(sheet, found, among, most)
    if marked:
        return Inputs(among, "as the columns with no derivative or successor")
    return _with_commands(sheet, Inputs([]), among, most)


def with_actuators(sheet: Sheet, found: Inputs, others: Sequence[int]) -> Inputs:
    """Those that are clamped, and otherwise computed from the readings, as in a split range."""
    tested = others if len(others) <= MOST_TESTED else ()
    rails = {j: find_rails(sheet.numbers[j]) for j in tested}
    readings = [sheet.numbers[j] for j in tested if np.isinf(rails[j]).all()]

    def is_actuator(j: int) -> bool:
        if np.isinf(rails[j]).all() or is_velocity(sheet.table.headers[j]):
            return False
        values = sheet.numbers[j]
        free = (values.min() < values) & (values < values.max())
        return is_computed(values, readings, np.flatnonzero(free & np.roll(free, 1)))

    if not (more := [j for j in tested if readings and is_actuator(j)]):
        return found
    reason = f"{found.reason}, and {_COMPUTED}"
    return replace(found, columns=[*found.columns, *more], reason=reason)


def with_loads(sheet: Sheet, found: Inputs, others: Sequence[int]) -> Inputs:
    """Those of the other columns that no input moves, if any state is left.

    A supply that sags the moment an input moves is no state either, and its range covers that.
    """
    inputs = [sheet.numbers[j] for j in found.columns]
    tested = others if len(others) <= MOST_TESTED else ()
    still = (tested[k] for k in unmoved([sheet.numbers[j] for j in tested], inputs))
    moving = [j for j in others if j in sheet.turns or is_velocity(sheet.table.headers[j])]
    loads = [j for j in still if j not in moving or _kind(sheet, j) == "load"]
    supplies = (j for j in others if j not in loads and _kind(sheet, j) == "load")
    loads += [
        j
        for j in supplies
        if any(jumps_with(sheet.numbers[j], np.roll(u, k)) for u in inputs for k in (0, 1))
    ]
    return replace(found, loads=[*found.loads, *loads * (len(loads) < len(others))])


def may_be_named_input(sheet: Sheet, column: int) -> bool:
    return _kind(sheet, column) in INPUT_KINDS or column in sheet.sparse


def _kind(sheet: Sheet, column: int) -> str:
    return kind_of(sheet.table.headers[column])


def _steps(sheet: Sheet, column: int) -> bool:
    values = sheet.numbers[column]
    return column in sheet.sparse or (is_stepwise(values) and not refresh_rows(values))


def feeds_the_controller(sheet: Sheet, column: int) -> bool:
    """Whether this is a PID library's `Input`, which is the plant's output.

    Of that and `Output`, the actuator jumps with the set point, or else keeps further from it.
    """
    headers, numbers = sheet.table.headers, sheet.numbers
    if "input" not in words_of(headers[column]) or _steps(sheet, column):
        return False

    def drive(j: int, target: Array) -> tuple[bool, float]:
        return jumps_with(numbers[j], target), float(np.median(np.abs(numbers[j] - target)))

    outputs = [j for j in numbers if "output" in words_of(headers[j])]
    targets = [numbers[j] for j in numbers if _kind(sheet, j) == "reference"]
    return any(drive(column, target) < drive(j, target) for j in outputs for target in targets)


def _without_measured(sheet: Sheet, named: Sequence[int], among: Sequence[int]) -> list[int]:
    """Less those that only follow another, as `heater_temp` follows `heater`."""
    numbers, driving = sheet.numbers, [j for j in named if _steps(sheet, j)]
    readings = [numbers[j] for j in among if j not in named]

    def follows(j: int) -> bool:
        inputs = [numbers[k] for k in driving]
        is_fed_back = readings and answered(readings, [numbers[j]], inputs) is not None
        return bool(
            is_moved(numbers[j], inputs) and not is_fed_back and not commands([numbers[j]], inputs)
        )

    return [j for j in named if j in driving or not (driving and follows(j))]


def _with_commands(sheet: Sheet, named: Inputs, among: Sequence[int], most: int) -> Inputs:
    """Under feedback, what moves in steps is the reference, and the input jumps with it."""
    numbers, others = sheet.numbers, [j for j in among if j not in named.columns]
    stepwise = [j for j in others if _steps(sheet, j)]
    smooth = [j for j in among if not _steps(sheet, j)]
    pairs = [(j, k) for j in smooth for k in stepwise if jumps_with(numbers[j], numbers[k])]
    pairs = [(j, k) for j, k in pairs if j in named.columns or not named.columns]
    references = {k: "like a reference, which an input follows" for _, k in pairs}
    known = [*dict.fromkeys([*named.columns, *(j for j, _ in pairs if _kind(sheet, j) != "error")])]
    known += [j for j in stepwise if j not in references]
    rest = [j for j in others if j not in (*known, *references)]
    if len(rest) <= MOST_TESTED:
        jumping = commands([numbers[j] for j in rest], [numbers[j] for j in (*known, *references)])
        headers = sheet.table.headers
        found = [rest[k] for k in jumping if not is_velocity(headers[rest[k]])]  # or it was knocked
        known += [j for j in found if not refresh_rows(numbers[j])]
    references |= {j: "like a tracking error" for j in known if _kind(sheet, j) == "error"}
    inputs = [j for j in known if j not in references]
    loads = [j for j in inputs if _kind(sheet, j) == "load"]
    loads = loads if len(loads) < len(inputs) else []
    if not inputs or len(inputs) > most - len(references):
        return named
    more = len(inputs) - len(loads) > len(named.columns)
    reason = f"{BY_HEADERS}, and {_JUMPS}" if named.columns and more else named.reason or _JUMPS
    return Inputs([j for j in inputs if j not in loads], reason, references, loads)
