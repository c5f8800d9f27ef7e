"""What must be done to a log's columns before any model can fit them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddc.compiler.signals.angles import find_wraps
from ddc.compiler.starter.shapes import is_stepwise
from ddc.compiler.starter.sheet import Sheet
from ddc.compiler.sysid.readings import error_codes

Codes = dict[int, dict[float, int]]  # by column, each error code with its count of rows


def without_error_codes(sheet: Sheet, among: Sequence[int]) -> tuple[Sheet, Codes]:
    """The guesses are made on a line across each. The spec leaves those rows out."""
    numbers, found = dict(sheet.numbers), Codes()
    for j in among:
        if not is_stepwise(values := numbers[j]) and (codes := error_codes(values)):
            good = np.flatnonzero(~np.isin(values, codes))
            numbers[j] = np.interp(np.arange(len(values)), good, values[good])
            found[j] = {code: int(np.count_nonzero(values == code)) for code in codes}
    return replace(sheet, numbers=numbers), found


def with_turns(sheet: Sheet, among: Sequence[int]) -> Sheet:
    """With the angles that wrap unwrapped."""
    turns = {j: wraps.turn for j in among if (wraps := find_wraps(sheet.numbers[j]))}
    unwrapped = {j: np.unwrap(sheet.numbers[j], period=turn) for j, turn in turns.items()}
    return replace(sheet, numbers={**sheet.numbers, **unwrapped}, turns=turns)
