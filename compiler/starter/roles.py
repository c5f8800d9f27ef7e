"""Which columns could be the states and the inputs. Where names do not tell, there are several."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ddc.compiler.signals.clock import usual_step
from ddc.compiler.starter import sorting
from ddc.compiler.starter.clocks import Timing, find_clock
from ddc.compiler.starter.copies import copies, sums, terms
from ddc.compiler.starter.draft import Draft, Hints
from ddc.compiler.starter.hints import Chosen, chosen_columns
from ddc.compiler.starter.inputs import (
    BY_HEADERS,
    Inputs,
    evident_inputs,
    feeds_the_controller,
    may_be_named_input,
    with_actuators,
    with_loads,
)
from ddc.compiler.starter.names import identifier, kind_of
from ddc.compiler.starter.preparing import Codes, with_turns, without_error_codes
from ddc.compiler.starter.shapes import is_rough, is_stepwise, successors_or_rates
from ddc.compiler.starter.sheet import Sheet
from ddc.compiler.sysid.readings import refresh_rows
from ddc.dsl.limits import SIGNALS
from ddc.dsl.spec import CLOCK
from ddc.errors import InputError
from ddc.polynomials import significant

MOST_TRIED = 8  # columns that are each tried as the input
_BY_FIT = "by the best fit"
_CHOOSE = "choose the columns with --states and --inputs"


@dataclass(frozen=True)
class _Roles:
    states: Sequence[int]
    inputs: Sequence[int]
    reason: str  # for the inputs
    X1: Mapping[int, int] = field(default_factory=dict)
    discrete: bool = False
    left_out: Mapping[int, str] = field(default_factory=dict)
    evidence: str = ""  # of what unnamed columns X1 are
    loads: Sequence[int] = ()


def candidates(sheet: Sheet, hints: Hints) -> list[Draft]:
    """At least one draft, the likeliest first."""
    states, inputs = chosen_columns(sheet, hints)
    given = states | inputs
    clock = None if sheet.matrices else find_clock(sheet, given)
    sorting.check_holes(sheet, hints, clock is not None)
    times = None if clock is None else clock.times
    others = [j for j in range(len(sheet.table.headers)) if j not in given]
    unfit = {j: why for j in others if (why := sorting.why_no_signal(sheet, j, times))}
    unfit = {} if sheet.matrices else unfit | ({clock.column: "a clock"} if clock else {})
    free = [j for j in others if j not in unfit]
    measured, codes = [*states, *(j for j in free if not may_be_named_input(sheet, j))], Codes()
    if not sheet.matrices and not sorting.marked_columns(sheet, [*states, *free], "+"):
        if not sorting.marked_columns(sheet, [*states, *free], "'"):
            sheet, codes = without_error_codes(sheet, measured)
        sheet = with_turns(sheet, measured)
    options = [r for r in _options(sheet, [*states], [*inputs], free) if r.states and r.inputs]
    if not options:
        raise _too_few(sheet, unfit)
    if max(len(options[0].states), len(options[0].inputs)) > SIGNALS:
        raise InputError(f"{sheet.table.source} has more than {SIGNALS} signals", _CHOOSE)
    clock = None if hints.sample_time else clock
    drafts = (_draft(sheet, hints, roles, given, clock, unfit) for roles in options)
    return [_with_timing(replace(draft, error_codes=codes)) for draft in drafts]


def _options(
    sheet: Sheet, states: list[int], inputs: list[int], free: list[int]
) -> Iterator[_Roles]:
    rates, successors = (sorting.marked_columns(sheet, states + free, mark) for mark in "'+")
    discrete = len(successors) > len(rates)
    X1 = {j: k for j, k in (successors if discrete else rates).items() if k not in inputs}
    unmarked = [j for j in free if j not in X1 and j not in X1.values()]
    paired = [] if states or any(sheet.table.headers) else list(_paired(sheet, free))
    if evident := [roles for roles in paired if roles.evidence]:
        yield from [roles for roles in evident if roles.discrete] or evident
        return
    offered = free
    out = {} if sheet.matrices else copies(sheet, unmarked, [*states, *inputs, *X1])
    free = [j for j in free if j in X1 or (j in unmarked and j not in out)]
    unmarked = [j for j in free if j not in X1 and j not in sheet.turns]
    stated = bool(states or sheet.turns)
    found = Inputs(inputs) if inputs else evident_inputs(sheet, unmarked, bool(X1), stated)
    if not found.columns:
        for j in reversed(unmarked[-MOST_TRIED:]):
            yield _Roles(states or [k for k in free if k != j], [j], _BY_FIT, X1, discrete, out)
        yield from paired
        return
    parts = {} if X1 or states else terms(sheet, found.columns, offered)
    if parts and set(free) - {*parts, *found.columns}:
        for roles in _options(sheet, states, inputs, [j for j in offered if j not in parts]):
            yield replace(roles, left_out={**roles.left_out, **parts})
        return
    out |= found.references
    taken = (*found.columns, *found.loads, *out, *sheet.sparse)
    rest = [j for j in free if j not in taken and not _is_command(sheet, j)]
    if X1 and not states and all(j in rest for j in X1):
        rest = [j for j in rest if j in X1 or len(rest) <= 2 * len(X1)]
    elif not X1 and not states:
        named = [j for j in sheet.numbers if kind_of(sheet.table.headers[j]) == "reference"]
        targets = [j for j in found.references if kind_of(sheet.table.headers[j]) != "error"]
        out |= sums(sheet, rest, [*named, *targets])
        rest = [j for j in rest if j not in out]
        found = found if inputs else with_actuators(sheet, found, rest)
        rest = [j for j in rest if j not in found.columns]
        found = with_loads(sheet, found, rest)
        rest = [j for j in rest if j not in found.loads]
    yield _Roles(states or rest, found.columns, found.reason, X1, discrete, out, loads=found.loads)


def _paired(sheet: Sheet, free: list[int]) -> Iterator[_Roles]:
    """States, inputs, and a derivative or a successor for each state, in that order."""
    for n in range(1, (len(free) + 1) // 2):
        X0, X1 = (np.array([sheet.numbers[j] for j in part]) for part in (free[:n], free[-n:]))
        discrete, evidence = successors_or_rates(X0, X1)
        pairs = dict(zip(free[:n], free[-n:], strict=True))
        yield _Roles(free[:n], free[n:-n], _BY_FIT, pairs, discrete, evidence=evidence)


def _is_command(sheet: Sheet, column: int) -> bool:
    is_named = kind_of(sheet.table.headers[column]) in ("input", "command")
    return is_named and not feeds_the_controller(sheet, column)


def _draft(
    sheet: Sheet,
    hints: Hints,
    roles: _Roles,
    given: Chosen,
    clock: Timing | None,
    unfit: Mapping[int, str],
) -> Draft:
    names = _names(sheet, roles, given)
    X1 = {j: k for j, k in roles.X1.items() if j in roles.states}
    chained = {j: k for j, k in X1.items() if k in roles.states and not roles.discrete}
    mark = "+" if roles.discrete else "'"
    columns = {CLOCK: clock.column} if clock else {}
    columns |= {name: j for j, name in names.items()}
    columns |= {names[j] + mark: k for j, k in X1.items() if j not in chained}
    unused = (j for j in range(len(sheet.table.headers)) if j not in columns.values())
    return Draft(
        sheet=sheet,
        hints=hints,
        states=tuple(names[j] for j in roles.states),
        inputs=tuple(names[j] for j in roles.inputs),
        loads=tuple(names[j] for j in roles.loads),
        has_doubtful_roles=not (X1 or sheet.matrices or (hints.states and hints.inputs))
        and (roles.reason != BY_HEADERS or len(names) + len(roles.left_out) > 2),
        columns=columns,
        clock=clock,
        left_out={j: unfit.get(j) or roles.left_out.get(j, "not chosen") for j in unused},
        discrete=roles.discrete,
        velocities={names[j]: names[k] for j, k in chained.items()},
        reasons={
            "inputs": roles.reason,
            "model": "The headers say so.",
            "time": roles.evidence or sheet.evidence,
        },
    )


def _names(sheet: Sheet, roles: _Roles, given: Chosen) -> dict[int, str]:
    fallbacks = {j: f"x{i}" for i, j in enumerate(roles.states, 1)}
    fallbacks |= {j: f"u{i}" if roles.inputs[1:] else "u" for i, j in enumerate(roles.inputs, 1)}
    fallbacks |= {j: f"w{i}" for i, j in enumerate(roles.loads, 1)}
    names = {j: name for j, name in given.items() if name}
    for j, fallback in fallbacks.items():
        names[j] = names.get(j) or identifier(sheet.table.headers[j], fallback, names.values())
    return {j: names[j] for j in fallbacks}


def _with_timing(draft: Draft) -> Draft:
    """Without derivatives, either the rows are steps of a map or the inputs may be held."""
    sparse = tuple(u for u in draft.inputs + draft.loads if draft.columns[u] in draft.sheet.sparse)
    if sparse:
        reason = "Each value lasts until the next is logged, across empty cells."
        draft = replace(draft, held=sparse, reasons={**draft.reasons, "hold": reason})
    if draft.has_X1 or draft.discrete:
        return draft
    values = {name: draft.sheet.numbers[j] for name, j in draft.columns.items() if name != CLOCK}
    unmarked = (
        len(values) == len(draft.states + draft.inputs + draft.loads) and not draft.velocities
    )
    if unmarked and all(is_rough(values[x]) for x in draft.states):
        return replace(draft, discrete=True)
    held = tuple(u for u in draft.inputs + draft.loads if u in sparse or is_stepwise(values[u]))
    step = draft.sample_time if draft.times is None else usual_step(draft.times)
    slow = {x: rows for x in draft.states if (rows := refresh_rows(values[x]))}
    periods = {x: float(significant(rows * step, 3)) for x, rows in slow.items()} if step else {}
    return replace(draft, held=held, sensor_periods=periods)


def _too_few(sheet: Sheet, unfit: Mapping[int, str]) -> InputError:
    if sheet.faults:
        return next(iter(sheet.faults.values()))
    return InputError(
        f"{sheet.table.source} does not seem to hold both a state and an input",
        f"log both, or {_CHOOSE}",
        details=[f"{sheet.table.label(j)}: {why}" for j, why in list(unfit.items())[:20]],
    )
