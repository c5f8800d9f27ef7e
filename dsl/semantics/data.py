"""The statements that say where the samples are and how to read them."""

import os
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from math import tau
from pathlib import Path

from ddc.dsl.semantics.literals import option
from ddc.dsl.semantics.signals import Signals, check_distinct
from ddc.dsl.semantics.values import interval, number, positive, whole_number
from ddc.dsl.spec import CLOCK, Column, Data, File
from ddc.dsl.syntax import tree
from ddc.dsl.syntax.statements import Statements
from ddc.dsl.wording import listing
from ddc.errors import InputError

_MATRICES = ("X0", "U0", "X1")
_CLOCKS = ("t", "time")


def read_data(statements: Statements, signals: Signals, folder: Path, needed: bool) -> Data:
    statement = (statements.required if needed else statements.optional)("data", tree.Data)
    nodes = statement.files if statement else ()
    matrices = _matrices(nodes, folder) if any(node.label for node in nodes) else {}
    _refuse_unused(statements, has_matrices=bool(matrices))
    return Data(
        files=() if matrices else _experiments(nodes, folder),
        matrices=matrices,
        columns=_columns(statements.every("column", tree.Columns), signals),
        rows=_rows(statements.optional("rows", tree.Rows)),
        sample_time=positive(statements.optional("sample_time", tree.Quantity)),
        window=positive(statements.optional("window", tree.Quantity)),
        held=_held(statements.optional("hold", tree.Names), signals),
        turns=_turns(statements.optional("unwrap", tree.Turns), signals),
        clips=_clips(statements.optional("clip", tree.Box), signals),
        error_codes=_error_codes(statements.every("error_code", tree.Settings), signals),
        sensor_periods=_periods(statements.optional("sensor_period", tree.Settings), signals),
    )


def _refuse_unused(statements: Statements, has_matrices: bool) -> None:
    if has_matrices and (span := statements.spans.get("column")):
        raise InputError(
            "`column` does not apply to the matrices X0, U0 and X1",
            "remove it; their signals come in the order of `states` and `inputs`",
            span,
        )


def _file(node: tree.String, folder: Path) -> File:
    if not node.text.strip() or "\0" in node.text:
        raise InputError("this is not a path", "name a data file between the quotes", node.span)
    path = folder / node.text
    if "\\" in node.text and not os.path.exists(path):
        path = folder / node.text.replace("\\", "/")
    return File(node.text, path, node.span)


def _experiments(nodes: Sequence[tree.File], folder: Path) -> tuple[File, ...]:
    experiments, seen = [], set()
    for node in nodes:
        first, *joined = (_file(path, folder) for path in (node.path, *node.joined))
        for file in (first, *joined):
            if file.path in seen:
                raise InputError("this file is given twice", "list each experiment once", file.span)
            seen.add(file.path)
        experiments.append(replace(first, joined=tuple(joined)))
    return tuple(experiments)


def _matrices(nodes: Sequence[tree.File], folder: Path) -> dict[str, File]:
    form = 'follow the form `data X0 = "x.csv", U0 = "u.csv", X1 = "dx.csv"`'
    files = {}
    for node in nodes:
        if node.label is None:
            raise InputError("logs and named matrices cannot be mixed", form, node.span)
        if node.joined:
            raise InputError("matrices have no clock to be joined on", form, node.joined[0].span)
        files[option(node.label, _MATRICES, "one of the data matrices")] = _file(node.path, folder)
    check_distinct(node.label for node in nodes if node.label)
    if missing := [label for label in _MATRICES if label not in files]:
        raise InputError(f"`data` gives no file for {listing(missing)}", form, nodes[-1].span)
    return files


def _columns(lines: Sequence[tree.Columns], signals: Signals) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    owners: dict[str | int, str] = {}
    for node in (node for line in lines for node in line.columns):
        signal = _signal(node.signal, signals)
        column = _scaled(_column(node.key), node, signal)
        label = node.signal.name.text + node.signal.mark
        if signal in columns:
            raise InputError(
                f"`{label}` already has a column, on line {columns[signal].span.line}",
                "keep one of the two",
                node.signal.span,
            )
        # One state's derivative or successor may well be another state.
        if not node.signal.mark and owners.setdefault(column.key, label) != label:
            raise InputError(
                f"this column already holds `{owners[column.key]}`",
                f"give `{label}` a column of its own",
                column.span,
            )
        columns[signal] = column
    return columns


def _signal(node: tree.Signal, signals: Signals) -> str:
    if node.mark:
        return signals.states[signals.marked_state(node)] + node.mark
    clocks = [clock for clock in _CLOCKS if clock not in signals.names]
    kinds = f"a state, an input{', a load' * bool(signals.loads)} or the clock"
    name = option(node.name, [*signals.names, *clocks], kinds)
    return CLOCK if name in clocks else name


def _column(node: tree.String | tree.Number) -> Column:
    if isinstance(node, tree.Number):
        return Column(whole_number(node, "a column's position", least=1), node.span)
    if not node.text.strip():
        fix = "give a column with no header by its position, counted from 1"
        raise InputError("this header is empty", fix, node.span)
    return Column(node.text, node.span)


def _rows(statement: tree.Rows | None) -> tuple[int, int | None] | None:
    if statement is None:
        return None
    first = whole_number(statement.first, "a row number", least=1) if statement.first else 1
    last = whole_number(statement.last, "a row number", least=1) if statement.last else None
    if last is not None and last < first:
        raise InputError("this range is empty", f"write `rows {last}..{first}`", statement.span)
    return first, last


def _held(statement: tree.Names | None, signals: Signals) -> tuple[int, ...]:
    if statement is None:
        return ()
    check_distinct(statement.names)
    return tuple(sorted(map(signals.drive, statement.names)) or range(len(signals.inputs)))


def _scaled(column: Column, node: tree.Column, signal: str) -> Column:
    if written := node.factor:
        factor = number(written)
        if not factor:
            raise InputError("a column's factor cannot be 0", "give its true scale", written.span)
        if factor < 0 and signal == CLOCK:
            raise InputError("the clock cannot run backwards", "remove the minus", written.span)
        column = replace(column, factor=factor)
    return replace(column, offset=number(node.offset)) if node.offset else column


def _turns(statement: tree.Turns | None, signals: Signals) -> dict[int, Fraction]:
    nodes = statement.turns if statement else ()
    check_distinct(node.name for node in nodes)
    for size in (node.size for node in nodes if node.size):
        if number(size) <= 0:
            raise InputError("a full turn must be positive", "write 360 for degrees", size.span)
    return {signals.state(n.name): number(n.size) if n.size else Fraction(tau) for n in nodes}


def _clips(statement: tree.Box | None, signals: Signals) -> dict[int, tuple[Fraction, Fraction]]:
    nodes = statement.intervals if statement else ()
    check_distinct(node.name for node in nodes)
    clips = {signals.input(node.name): interval(node) for node in nodes}
    for node, (low, high) in zip(nodes, clips.values(), strict=True):
        if low == high:
            cause = f"this would clip `{node.name.text}` to a constant"
            raise InputError(cause, "give the two ends of the actuator's range", node.span)
    return clips


def _error_codes(
    lines: Sequence[tree.Settings], signals: Signals
) -> dict[int, tuple[Fraction, ...]]:
    codes: dict[int, tuple[Fraction, ...]] = {}
    for setting in (setting for line in lines for setting in line.settings):
        i, code = signals.state(setting.name), number(setting.value)
        if code in codes.get(i, ()):
            cause = f"`{setting.name.text}` already has this error code"
            raise InputError(cause, "keep one of the two", setting.value.span)
        codes[i] = (*codes.get(i, ()), code)
    return codes


def _periods(statement: tree.Settings | None, signals: Signals) -> dict[int, Fraction]:
    settings = statement.settings if statement else ()
    check_distinct(setting.name for setting in settings)
    for value in (setting.value for setting in settings):
        if number(value) <= 0:
            fix = "give the seconds from one new reading to the next"
            raise InputError("a sensor's period must be positive", fix, value.span)
    return {signals.state(setting.name): number(setting.value) for setting in settings}
