"""Which columns could be the states and the inputs. Where names do not tell, there are several."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ddc.arrays import Array
from ddc.compiler.starter import sorting
from ddc.compiler.starter.draft import Draft, Hints
from ddc.compiler.starter.hints import Chosen, chosen_columns
from ddc.compiler.starter.names import identifier, kind_of
from ddc.compiler.starter.sheet import Sheet
from ddc.compiler.starter.sorting import check_holes
from ddc.dsl.limits import SIGNALS
from ddc.dsl.spec import CLOCK
from ddc.errors import InputError

MOST_TRIED = 8  # columns that are each tried as the input
_CHOOSE = "choose the columns with --states and --inputs"


@dataclass(frozen=True)
class _Roles:
    states: Sequence[int]
    inputs: Sequence[int]
    reason: str  # for the inputs
    X1: Mapping[int, int] = field(default_factory=dict)
    discrete: bool = False


def candidates(sheet: Sheet, hints: Hints) -> list[Draft]:
    """At least one draft, the likeliest first."""
    states, inputs = chosen_columns(sheet, hints)
    given = states | inputs
    clock = None if sheet.matrices else sorting.find_clock(sheet, given)
    check_holes(sheet, hints, clock is not None)
    others = [j for j in range(len(sheet.table.headers)) if j not in given]
    unfit = {j: why for j in others if (why := sorting.why_no_signal(sheet, j))}
    unfit = {} if sheet.matrices else unfit | ({clock[0]: "a clock"} if clock else {})
    free = [j for j in others if j not in unfit]
    options = [
        r for r in _options(sheet, list(states), list(inputs), free) if r.states and r.inputs
    ]
    if not options:
        raise _too_few(sheet, unfit)
    if max(len(options[0].states), len(options[0].inputs)) > SIGNALS:
        raise InputError(f"{sheet.table.source} has more than {SIGNALS} signals", _CHOOSE)
    clock = None if hints.sample_time else clock
    return [_with_timing(_draft(sheet, hints, r, given, clock, unfit)) for r in options]


def _options(
    sheet: Sheet, states: list[int], inputs: list[int], free: list[int]
) -> Iterator[_Roles]:
    rates, successors = (sorting.marked_columns(sheet, states + free, mark) for mark in "'+")
    discrete = len(successors) > len(rates)
    X1 = {j: k for j, k in (successors if discrete else rates).items() if k not in inputs}
    free = [j for j in free if j in X1 or j not in X1.values()]
    unmarked = [j for j in free if j not in X1]
    found, reason = (inputs, "") if inputs else _evident_inputs(sheet, unmarked, bool(X1))
    if found:
        rest = [j for j in free if j not in found and not _is_command(sheet, j)]
        if X1 and not states and all(j in rest for j in X1):
            rest = [j for j in rest if j in X1 or len(rest) <= 2 * len(X1)]
        yield _Roles(states or rest, found, reason, X1, discrete)
        return
    for j in reversed(unmarked[-MOST_TRIED:]):
        yield _Roles(states or [k for k in free if k != j], [j], "by the best fit", X1, discrete)
    if not states and not any(sheet.table.headers):
        for n in range(1, (len(free) + 1) // 2):
            pairs = dict(zip(free[:n], free[-n:], strict=True))
            yield _Roles(free[:n], free[n:-n], "by the best fit", pairs)


def _evident_inputs(sheet: Sheet, among: list[int], marked: bool) -> tuple[list[int], str]:
    kinds = {j: kind_of(sheet.table.headers[j]) for j in among}
    for wanted in (("input",), ("command",), ("effort",)):
        found = [j for j in among if kinds[j] in wanted]
        if found and (marked or len(found) < len(among)):
            return found, "by their headers"
    if marked:
        return among, "as the columns with no derivative or successor"
    found = [j for j in among if sorting.is_stepwise(sheet.numbers[j])]
    return found if len(found) < len(among) else [], "as the columns that move in steps"


def _is_command(sheet: Sheet, column: int) -> bool:
    return kind_of(sheet.table.headers[column]) in ("input", "command")


def _draft(
    sheet: Sheet,
    hints: Hints,
    roles: _Roles,
    given: Chosen,
    clock: tuple[int, Array] | None,
    unfit: Mapping[int, str],
) -> Draft:
    names = _names(sheet, roles, given)
    X1 = {j: k for j, k in roles.X1.items() if j in roles.states}
    chained = {j: k for j, k in X1.items() if k in roles.states and not roles.discrete}
    mark = "+" if roles.discrete else "'"
    columns = {CLOCK: clock[0]} if clock else {}
    columns |= {name: j for j, name in names.items()}
    columns |= {names[j] + mark: k for j, k in X1.items() if j not in chained}
    unused = (j for j in range(len(sheet.table.headers)) if j not in columns.values())
    return Draft(
        sheet=sheet,
        hints=hints,
        states=tuple(names[j] for j in roles.states),
        inputs=tuple(names[j] for j in roles.inputs),
        columns=columns,
        times=clock[1] if clock else None,
        left_out={j: unfit.get(j, "not chosen") for j in unused},
        discrete=roles.discrete,
        velocities={names[j]: names[k] for j, k in chained.items()},
        reasons={"inputs": roles.reason, "model": "The headers say so."},
    )


def _names(sheet: Sheet, roles: _Roles, given: Chosen) -> dict[int, str]:
    fallbacks = {j: f"x{i}" for i, j in enumerate(roles.states, 1)}
    fallbacks |= {j: f"u{i}" if roles.inputs[1:] else "u" for i, j in enumerate(roles.inputs, 1)}
    names = {j: name for j, name in given.items() if name}
    for j, fallback in fallbacks.items():
        names[j] = names.get(j) or identifier(sheet.table.headers[j], fallback, names.values())
    return {j: names[j] for j in fallbacks}


def _with_timing(draft: Draft) -> Draft:
    """Without derivatives, either the rows are steps of a map or the inputs may be held."""
    if draft.has_X1 or draft.discrete:
        return draft
    values = {name: draft.sheet.numbers[j] for name, j in draft.columns.items() if name != CLOCK}
    unmarked = len(values) == len(draft.states + draft.inputs) and not draft.velocities
    if unmarked and all(sorting.is_rough(values[x]) for x in draft.states):
        return replace(draft, discrete=True)
    return replace(draft, held=tuple(u for u in draft.inputs if sorting.is_stepwise(values[u])))


def _too_few(sheet: Sheet, unfit: Mapping[int, str]) -> InputError:
    if sheet.faults:
        return next(iter(sheet.faults.values()))
    return InputError(
        f"{sheet.table.source} does not seem to hold both a state and an input",
        f"log both, or {_CHOOSE}",
        details=[f"{sheet.table.label(j)}: {why}" for j, why in list(unfit.items())[:20]],
    )
