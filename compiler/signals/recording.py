"""One table's signals, over the rows that the spec uses and in the units that it gives."""

import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ddc.arrays import Array, Indices, Mask
from ddc.compiler.io.table import ALL, BadCell, Rows, Table
from ddc.compiler.signals.cells import sparse_numbers
from ddc.compiler.signals.clock import Clock
from ddc.compiler.signals.columns import (
    Origin,
    X1_key,
    check_distinct,
    find,
    missing,
    origin_of,
    scaled,
)
from ddc.compiler.signals.error_codes import screened
from ddc.dsl.spec import Spec
from ddc.errors import InputError

_DECADES = 120  # a monomial stays within this many powers of ten of 1


@dataclass(frozen=True)
class Recording:
    """Signals of one length, keyed as `Data.columns` is. NaN stands for an empty cell."""

    source: str
    rows: range | Indices  # of each sample in its table, counted from 0
    signals: Mapping[str, Array]
    origins: Mapping[str, Origin] = field(default_factory=dict)
    times: Array | None = None  # seconds, never falling
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    unread: Mapping[str, Mask] = field(default_factory=dict)  # by signal, rows with an error code

    @property
    def readable(self) -> Mask:
        """The rows in which none of the signals has an error code."""
        masks = [mask for key, mask in self.unread.items() if key in self.signals]
        return np.asarray(~np.any([np.zeros(len(self.rows), dtype=bool), *masks], axis=0))

    def on(self, clock: Clock) -> "Recording":
        origins, notes = {**self.origins, clock.origin.key: clock.origin}, (*self.notes, clock.note)
        return replace(self, times=clock.times, origins=origins, notes=notes)

    def noting(self, *notes: str) -> "Recording":
        return replace(self, notes=(*self.notes, *notes))

    def keeping(self, kept: Mask) -> "Recording":
        signals = {key: signal[kept] for key, signal in self.signals.items()}
        times = None if self.times is None else self.times[kept]
        unread = {key: mask[kept] for key, mask in self.unread.items()}
        rows = np.asarray(self.rows)[kept]
        return replace(self, rows=rows, signals=signals, times=times, unread=unread)


def needed_keys(spec: Spec) -> list[str]:
    """The signals that the equations are made of. An exact row needs no derivative."""
    uncertain = [x for x, row in zip(spec.states, spec.model, strict=True) if row.terms]
    return [*spec.states, *spec.drives, *(X1_key(spec, x) for x in uncertain)]


def held_names(spec: Spec) -> list[str]:
    return [spec.drives[j] for j in spec.data.held]


def selected_rows(spec: Spec) -> Rows:
    if spec.data.rows is None:
        return ALL
    first, last = spec.data.rows
    return min(first, sys.maxsize) - 1, None if last is None else min(last, sys.maxsize)


def check_rows(source: str, spec: Spec, count: int) -> None:
    """That the rows which the spec asks for are among the `count` that there are."""
    first, last = spec.data.rows or (1, None)
    if count == 0:
        raise InputError(f"{source} holds no samples", "give at least one row of numbers")
    if (last or first) > count:
        raise InputError(
            f"`rows` asks for row {last or first}, but {source} has {count} samples",
            f"choose rows within 1..{count}; headers and blank lines are not counted",
            spec.spans.get("rows"),
        )


def choose_columns(table: Table, spec: Spec) -> tuple[dict[str, int], dict[str, int]]:
    """The columns of the needed signals, and those that only serve to check an exact row."""
    keys = needed_keys(spec)
    needed = {key: j for key in keys if (j := find(table, spec, key)) is not None}
    if any(name not in needed for name in spec.drives):
        absent = [key for key in (*spec.drives, *spec.states) if key not in needed]
        raise missing(table.source, table.headers, spec, absent[0])
    check_distinct(table, spec, needed)
    complete, spare = all(x in needed for x in spec.states), {}
    for state in spec.states:
        key = X1_key(spec, state)
        if key in needed:
            _check_scale(table, spec, state, needed[key], needed)
        elif key not in keys and (j := _spare_column(table, spec, key)) is not None:
            with suppress(*(InputError,) * complete):  # otherwise it gives a state
                _check_scale(table, spec, state, j, needed)
                spare[key] = j
    return needed, spare


def _spare_column(table: Table, spec: Spec, key: str) -> int | None:
    with suppress(*(() if key in spec.data.columns else (InputError,))):
        return find(table, spec, key)
    return None


def _check_scale(table: Table, spec: Spec, state: str, j: int, needed: Mapping[str, int]) -> None:
    """The derivative or successor of a scaled state may be in the old unit or in the new."""
    key, column = X1_key(spec, state), spec.data.columns.get(state)
    if column is None or key in spec.data.columns or j in map(needed.get, spec.states):
        return
    factor, offset = column.factor or 1, column.offset * spec.discrete
    if factor != 1 or offset:
        origin = origin_of(table, j, key)
        raise InputError(
            f"{table.source}: {state} is scaled, but {key} would be read from {origin.label} as "
            "it stands",
            f"write `{origin.line(factor, offset)}` to scale it too, or `{origin.line(1)}`",
            column.span,
        )


def recording_of(
    table: Table, spec: Spec, needed: Mapping[str, int], spare: Mapping[str, int]
) -> Recording:
    """A spare column that cannot be read is left out, unless the spec names it."""
    try:
        return _recording(table, spec, {**needed, **spare})
    except InputError:
        named = {key: j for key, j in spare.items() if key in spec.data.columns}
        if named == spare or not needed:
            raise
        return _recording(table, spec, {**needed, **named})


def _recording(table: Table, spec: Spec, chosen: Mapping[str, int]) -> Recording:
    rows = selected_rows(spec)
    held = [j for key, j in chosen.items() if key in held_names(spec)]
    values = sparse_numbers(table, list(chosen.values()), rows, held)
    count = values.shape[1]
    check_rows(table.source, spec, rows[0] + count if count else table.cells.count())
    signals, origins, said = {}, {}, []
    raw = screened(table.source, dict(zip(chosen, values, strict=True)), spec)
    for key, j in chosen.items():
        twin = next((x for x in spec.states if chosen.get(x) == j), key)  # a state in this column
        column = spec.data.columns.get(key) or spec.data.columns.get(twin)
        factor, offset = (column.factor or 1, column.offset) if column else (1, 0)
        origins[key] = origin = origin_of(table, j, key, factor, offset)
        signals[key] = scaled(raw.columns[twin], factor, offset)
        if fault := magnitude_fault(signals[key], spec, key):
            raise table.error(BadCell(rows[0] + fault.row, j, fault.cause, fault.fix))
        if factor != 1 or offset:
            said.append(f"{key} is {origin.label}{origin.arithmetic(factor, offset)}")
    notes = table.notes + (f"{table.source}: {'; '.join(said)}.",) * bool(said) + raw.notes
    numbers = range(rows[0], rows[0] + count)
    return Recording(
        table.source, numbers, signals, origins, None, notes, table.warnings, raw.unread
    )


def magnitude_fault(values: Array, spec: Spec, key: str) -> BadCell | None:
    """What is wrong with the size of a signal, at a row counted within `values`."""
    degree = _degree(spec, key)
    row = int(np.fmax(sizes := np.abs(values), 0, out=sizes).argmax())  # passing over empty cells
    largest, limit = abs(values[row]), 10 ** (_DECADES / degree)
    use = f" for monomials of degree {degree}" if degree > 1 else ""
    if largest > limit:
        cause = f"{values[row]:.6g} is too large{use}; the limit is {limit:.3g}"
        fix = f"if it marks a fault, leave the row out with `rows`; if not, rescale {key}"
    elif 0 < largest < 1 / limit:
        cause = f"the column's largest value, {values[row]:.6g}, is too small{use}"
        fix = f"rescale {key} so that it exceeds {1 / limit:.3g}"
    else:
        return None
    return BadCell(row, None, cause, fix)


def _degree(spec: Spec, key: str) -> int:
    """The highest degree of a monomial that the signal is in."""
    names = spec.states + spec.drives
    if key not in names:
        return 1
    i = names.index(key)
    polynomials = (p for row in spec.model for p in (row.known, *row.terms))
    return max((sum(e) for p in polynomials for e in p if e[i]), default=1)
