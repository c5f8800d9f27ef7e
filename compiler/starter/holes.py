"""A signal with a few bad cells stops the guess: without it, the spec would be another plant's."""

from ddc.compiler.data.decimals import is_number
from ddc.compiler.starter.draft import Hints
from ddc.compiler.starter.names import kind_of
from ddc.compiler.starter.sheet import Sheet
from ddc.errors import InputError

FEW_CELLS = 0.2  # of a column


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
