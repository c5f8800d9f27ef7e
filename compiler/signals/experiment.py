"""One table to one experiment: the signals that the spec names, over the rows that it uses."""

import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ddc.arrays import Array
from ddc.compiler.io.table import ALL, BadCell, Rows, Table
from ddc.compiler.signals.clock import read_clock
from ddc.compiler.signals.columns import X1_key, check_distinct, find, missing
from ddc.dsl.spec import CLOCK, Spec
from ddc.errors import InputError

_DECADES = 120  # a monomial stays within this many powers of ten of 1


@dataclass(frozen=True)
class Experiment:
    """Finite signals of one length. None stands for a signal that was not logged."""

    source: str
    headers: tuple[str, ...]  # of its table, for messages on what is missing
    first_row: int  # of the table, counted from 0
    states: tuple[Array | None, ...]
    inputs: tuple[Array, ...]
    X1: tuple[Array | None, ...]  # each state's derivative or, in discrete time, its successor
    clock: Array | None = None  # seconds, never falling; only where the order of rows matters
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def length(self) -> int:
        return len(self.inputs[0])


def experiment_of(table: Table, spec: Spec) -> Experiment:
    rows = selected_rows(spec)
    needed, spare = _choose(table, spec)
    try:
        signals = _signals(table, spec, needed | spare, rows)
    except InputError:
        if not spare:
            raise
        signals = _signals(table, spec, needed, rows)
    experiment = Experiment(
        source=table.source,
        headers=table.headers,
        first_row=rows[0],
        states=tuple(map(signals.get, spec.states)),
        inputs=tuple(signals[name] for name in spec.inputs),
        X1=tuple(signals.get(X1_key(spec, name)) for name in spec.states),
        notes=table.notes,
        warnings=table.warnings,
    )
    if all(key in signals for key in needed_keys(spec)):
        return experiment
    return _with_clock(experiment, table, spec, needed)


def needed_keys(spec: Spec) -> list[str]:
    """The signals that the equations are made of. An exact row needs no derivative."""
    uncertain = [x for x, row in zip(spec.states, spec.model, strict=True) if row.terms]
    return [*spec.states, *spec.inputs, *(X1_key(spec, x) for x in uncertain)]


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


def _choose(table: Table, spec: Spec) -> tuple[dict[str, int], dict[str, int]]:
    """The columns of the needed signals, and those that only serve to check an exact row."""
    keys = needed_keys(spec)
    needed = {key: j for key in keys if (j := find(table, spec, key)) is not None}
    if any(name not in needed for name in spec.inputs):
        absent = [key for key in (*spec.inputs, *spec.states) if key not in needed]
        raise missing(table.source, table.headers, spec, absent[0])
    check_distinct(table, spec, needed)
    spare = {}
    for key in (X1_key(spec, x) for x in spec.states):
        with suppress(*(() if key in spec.data.columns else (InputError,))):
            if key not in keys and (j := find(table, spec, key)) is not None:
                spare[key] = j
    return needed, spare


def _signals(table: Table, spec: Spec, chosen: Mapping[str, int], rows: Rows) -> dict[str, Array]:
    values = table.numbers(list(chosen.values()), rows)
    count = values.shape[1]
    check_rows(table.source, spec, rows[0] + count if count else table.cells.count())
    for (key, column), signal in zip(chosen.items(), values, strict=True):
        if fault := magnitude_fault(signal, spec, key):
            raise table.error(BadCell(rows[0] + fault.row, column, fault.cause, fault.fix))
    return dict(zip(chosen, values, strict=True))


def _with_clock(
    experiment: Experiment, table: Table, spec: Spec, chosen: dict[str, int]
) -> Experiment:
    rows, period = selected_rows(spec), spec.data.sample_time
    if period is not None and CLOCK not in spec.data.columns:
        note = f"{table.source}: the rows are taken to be {float(period):g} s apart."
        times = np.arange(experiment.length, dtype=np.float64) * float(period)
        experiment = replace(experiment, clock=times, notes=(*experiment.notes, note))
    elif (column := find(table, spec, CLOCK)) is not None:
        check_distinct(table, spec, chosen | {CLOCK: column})
        clock = read_clock(table, column, rows, experiment.length)
        notes, warnings = (*experiment.notes, clock.note), experiment.warnings + clock.warnings
        return replace(experiment, clock=clock.times, notes=notes, warnings=warnings)
    if (row := table.cells.first_break(rows)) is None:
        return experiment
    warning = (
        f"{table.source}: a blank line or a comment comes before row {row + 1} "
        f"({table.cells.place(row)}), but the rows are taken as one unbroken run."
    )
    return replace(experiment, warnings=(*experiment.warnings, warning))


def magnitude_fault(values: Array, spec: Spec, key: str) -> BadCell | None:
    """What is wrong with the size of a signal, at a row counted within `values`."""
    degree = _degree(spec, key)
    row = int(np.abs(values).argmax())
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
    names = spec.states + spec.inputs
    if key not in names:
        return 1
    i = names.index(key)
    polynomials = (p for row in spec.model for p in (row.known, *row.terms))
    return max((sum(e) for p in polynomials for e in p if e[i]), default=1)
