"""Which columns are the inputs, as far as their headers and their courses tell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ddc.compiler.starter.names import INPUT_KINDS, kind_of
from ddc.compiler.starter.shapes import is_stepwise, jumps_with
from ddc.compiler.starter.sheet import Sheet


@dataclass(frozen=True)
class Inputs:
    columns: Sequence[int]  # none, if only a fit can tell
    reason: str = ""
    references: Mapping[int, str] = field(default_factory=dict)  # to leave out, with the reason


def evident_inputs(sheet: Sheet, among: Sequence[int], marked: bool, stated: bool) -> Inputs:
    """`marked` is whether the states are known by their derivatives or successors.

    Unless that or `stated` says that some state is known, one of these columns must be a state.
    """
    most = len(among) - (not marked and not stated)
    kinds = {j: kind_of(sheet.table.headers[j]) for j in among}
    for wanted in INPUT_KINDS:
        found = [j for j in among if kinds[j] == wanted]
        if 0 < len(found) <= most:
            return Inputs(found, "by their headers")
    if marked:
        return Inputs(among, "as the columns with no derivative or successor")
    stepwise = [j for j in among if j in sheet.sparse or is_stepwise(sheet.numbers[j])]
    if len(stepwise) > most:
        return Inputs([])
    return _under_feedback(sheet, among, stepwise, most) or Inputs(
        stepwise, "as the columns that move in steps"
    )


def may_be_named_input(sheet: Sheet, column: int) -> bool:
    return kind_of(sheet.table.headers[column]) in INPUT_KINDS or column in sheet.sparse


def _under_feedback(
    sheet: Sheet, among: Sequence[int], stepwise: Sequence[int], most: int
) -> Inputs | None:
    """There, what moves in steps is the reference, and the input jumps with it."""
    others = [j for j in among if j not in stepwise]
    numbers = sheet.numbers
    pairs = [(j, k) for j in others for k in stepwise if jumps_with(numbers[j], numbers[k])]
    commands = list(dict.fromkeys(j for j, _ in pairs))
    if not 0 < len(commands) <= most - len(stepwise):
        return None
    references = {k: "like a reference, which an input follows" for _, k in pairs}
    columns = sorted([*commands, *(k for k in stepwise if k not in references)])
    return Inputs(columns, "as the columns that jump with a reference", references)
