"""What must be done to a log's columns before any model can fit them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddc.compiler.signals.angles import find_wraps
from ddc.compiler.starter.sheet import Sheet


def with_turns(sheet: Sheet, among: Sequence[int]) -> Sheet:
    """With the angles that wrap unwrapped."""
    turns = {j: wraps.turn for j in among if (wraps := find_wraps(sheet.numbers[j]))}
    unwrapped = {j: np.unwrap(sheet.numbers[j], period=turn) for j, turn in turns.items()}
    return replace(sheet, numbers={**sheet.numbers, **unwrapped}, turns=turns)
