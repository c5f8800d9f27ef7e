"""The set point, and what is required about it."""

from collections.abc import Callable, Sequence
from fractions import Fraction

from ddc.dsl.semantics.bounds import sizes_by_name, states_named
from ddc.dsl.semantics.loads import loads_at_rest
from ddc.dsl.semantics.signals import Signals, check_distinct
from ddc.dsl.semantics.values import interval, number, positive
from ddc.dsl.syntax import tree
from ddc.dsl.syntax.statements import Statements
from ddc.dsl.wording import listing
from ddc.errors import InputError
from ddc.polynomials import number_text, significant
from ddc.runtime.model.requirements import (
    Avoid,
    Cost,
    Decay,
    Initial,
    InputNoise,
    Integral,
    Limits,
    Region,
    Requirement,
    Saturate,
    Sensitivity,
    Settle,
)
from ddc.runtime.model.sentences import Box, Interval, PartialBox


def read_set_point(statements: Statements, signals: Signals) -> list[Fraction | None]:
    """None for a value that is to be found from the data."""
    statement = statements.optional("equilibrium", tree.Settings)
    settings, sought = (statement.settings, statement.sought) if statement else ((), ())
    check_distinct(sorted([s.name for s in settings] + [s.name for s in sought], key=_place))
    given: dict[int, Fraction | None] = {signals.index(s.name): number(s.value) for s in settings}
    given |= dict.fromkeys(signals.index(s.name) for s in sought)
    point = [given.get(index, Fraction(0)) for index in range(len(signals.states + signals.inputs))]
    return [*point, *loads_at_rest(statements)]


def _place(name: tree.Name) -> tuple[int, int]:
    return name.span.line, name.span.column


def read_requirements(
    statements: Statements, signals: Signals, set_point: Sequence[Fraction | None]
) -> list[Requirement | None]:
    """None stands for a statement that is absent."""
    region = _region(statements, signals, set_point)
    initial = _initial(statements, signals, region)
    limits = _limits(statements, signals, set_point)
    decay = positive(statements.optional("decay", tree.Quantity))
    avoid = [_avoid(s, signals, set_point, initial) for s in statements.every("avoid", tree.Box)]
    return [
        Decay(decay) if decay else None,
        Region(region) if region else None,
        Limits(limits) if any(limits) else None,
        Initial(initial) if initial else None,
        Avoid(tuple(avoid)) if avoid else None,
        _saturate(statements, signals, limits),
        _cost(statements, signals, limits),
        _settle(statements, signals),
        Integral(held) if (held := states_named(statements, "integral", signals)) else None,
        _sensitivity(statements),
        _input_noise(statements, signals),
    ]


def _sensitivity(statements: Statements) -> Sensitivity | None:
    if (statement := statements.optional("sensitivity", tree.Quantity)) is None:
        return None
    if (peak := number(statement.value)) <= 1:
        raise InputError(
            "`sensitivity` must be above 1: feedback that lessens an error at one frequency "
            "raises it at another",
            "write a ratio, such as 1.4 for a gentle loop or 2 for a fast one",
            statement.value.span,
        )
    _check_tuned(statements, statement)
    return Sensitivity(peak)


def _input_noise(statements: Statements, signals: Signals) -> InputNoise | None:
    if (statement := statements.optional("input_noise", tree.Settings)) is None:
        return None
    for setting in statement.settings:
        if number(setting.value) <= 0:
            raise InputError(
                "`input_noise` must be positive: any feedback passes some noise to the input",
                "give the rms that you can accept, in the input's own unit",
                setting.value.span,
            )
    sizes = sizes_by_name(statements, "input_noise", signals.input, len(signals.inputs))
    _check_tuned(statements, statement)
    return InputNoise(tuple(size or None for size in sizes))


def _check_tuned(statements: Statements, aim: tree.Statement) -> None:
    if cost := statements.spans.get("cost"):
        raise InputError(
            f"`{aim.keyword}` cannot be combined with `cost`, on line {cost.line}, "
            "which already chooses the controller",
            "remove one of the two",
            aim.span,
        )
    if "integral" not in statements.spans:
        raise InputError(
            f"`{aim.keyword}` tunes a loop with integral action, and there is no `integral`",
            "add `integral`, with the measured state to hold at its set point; or remove this line",
            aim.span,
        )


def _settle(statements: Statements, signals: Signals) -> Settle | None:
    statement = statements.optional("settle", tree.Settings)
    sizes = sizes_by_name(statements, "settle", signals.state, len(signals.states))
    for setting in statement.settings if statement else ():
        if not number(setting.value):
            cause = (
                "`settle` must be positive: rounding alone keeps a state from ending at exactly 0"
            )
            raise InputError(cause, "give the distance that you can accept", setting.value.span)
    return Settle(tuple(size or None for size in sizes)) if statement else None


def _saturate(statements: Statements, signals: Signals, limits: PartialBox) -> Saturate | None:
    if (span := statements.spans.get("saturate")) and not any(limits):
        cause = "`saturate` clamps each input to its `limit`, and none is given"
        more = ", and a `region`" * ("region" not in statements.spans)
        raise InputError(
            cause, f"add a line such as `limit {signals.inputs[0]} in [-5, 5]`{more}", span
        )
    return Saturate() if span else None


def _cost(statements: Statements, signals: Signals, limits: PartialBox) -> Cost | None:
    if (span := statements.spans.get("cost")) is None:
        return None
    n = len(signals.states)
    weights = sizes_by_name(statements, "cost", signals.state_or_input, n + len(signals.inputs))
    if free := [u for u, weight in zip(signals.inputs, weights[n:], strict=True) if not weight]:
        low, high = limits[signals.inputs.index(free[0])] or (-5, 5)
        weight = number_text(significant(Fraction(2) ** 2 / (high - low) ** 2, 2))
        raise InputError(
            f"`cost` gives no positive weight to {listing(free)}, so the best gain is infinite",
            f"add `{free[0]}: {weight}`: one over the square of the size that the input may have",
            span,
        )
    if not any(weights[:n]):
        raise InputError(
            "`cost` weighs no state, so the best law does as little as it can",
            f"add `{signals.states[0]}: 1`: one over the square of the error that you accept",
            span,
        )
    return Cost(weights)


def _region(
    statements: Statements, signals: Signals, set_point: Sequence[Fraction | None]
) -> Box | None:
    statement = statements.optional("region", tree.Box)
    if statement is None:
        _refuse_without_region(statements)
        return None
    box = _whole_box(statement, signals)
    for node in statement.intervals:
        _check_around(node, set_point[signals.index(node.name)])
    return box


def _limits(
    statements: Statements, signals: Signals, set_point: Sequence[Fraction | None]
) -> PartialBox:
    nodes = [node for line in statements.every("limit", tree.Box) for node in line.intervals]
    box = _partial_box(nodes, signals.input, len(signals.inputs))
    for node in nodes:
        _check_around(node, set_point[signals.index(node.name)])
    return box


def _initial(statements: Statements, signals: Signals, region: Box | None) -> Box | None:
    statement = statements.optional("initial", tree.Box)
    if statement is None:
        return None
    box = _whole_box(statement, signals)
    for node in statement.intervals:
        index = signals.state(node.name)
        if region and not all(_holds(region[index], end) for end in box[index]):
            low, high = map(number_text, region[index])
            raise InputError(
                f"this reaches outside `region`, where `{node.name.text}` is in [{low}, {high}]",
                "shrink `initial`, or widen `region`",
                node.span,
            )
    return box


def _avoid(
    statement: tree.Box, signals: Signals, set_point: Sequence[Fraction | None], initial: Box | None
) -> PartialBox:
    box = _partial_box(statement.intervals, signals.state, len(signals.states))
    sides = [(index, side) for index, side in enumerate(box) if side]
    if all(_holds(side, set_point[index]) for index, side in sides):
        raise InputError(
            "this box holds the set point, which every certified region holds too",
            "move the box, or the set point with `equilibrium`; a box includes its edges",
            statement.span,
        )
    if initial and all(_meet(side, initial[index]) for index, side in sides):
        raise InputError(
            "this box meets `initial`, so no region can contain the one and miss the other",
            "leave a gap between them; a box includes its edges",
            statement.span,
        )
    return box


def _refuse_without_region(statements: Statements) -> None:
    for keyword in ("limit", "avoid"):
        if span := statements.spans.get(keyword):
            raise InputError(
                f"`{keyword}` needs a `region`: without one the claim covers every state",
                "add a `region` statement with an interval for each state",
                span,
            )


def _whole_box(statement: tree.Box, signals: Signals) -> Box:
    box = _partial_box(statement.intervals, signals.state, len(signals.states))
    missing = [state for state, side in zip(signals.states, box, strict=True) if side is None]
    if missing:
        raise InputError(
            f"`{statement.keyword}` gives no interval for {listing(missing)}",
            f"add `{missing[0]} in [-1, 1]`, with your own ends; every state needs one",
            statement.span,
        )
    return tuple(filter(None, box))


def _partial_box(
    nodes: Sequence[tree.Interval], resolve: Callable[[tree.Name], int], size: int
) -> PartialBox:
    check_distinct(node.name for node in nodes)
    sides = {resolve(node.name): interval(node) for node in nodes}
    return tuple(sides.get(index) for index in range(size))


def _check_around(node: tree.Interval, centre: Fraction | None) -> None:
    low, high = interval(node)
    if centre is not None and not low < centre < high:
        raise InputError(
            f"the set point, `{node.name.text} = {number_text(centre)}`, "
            "is not strictly inside this interval",
            f"give the set point in `equilibrium`, or write `{node.name.text} = ?` there to have "
            "it found from the data; or widen the interval",
            node.span,
        )


def _holds(side: Interval, point: Fraction | None) -> bool:
    return point is not None and side[0] <= point <= side[1]


def _meet(a: Interval, b: Interval) -> bool:
    return a[0] <= b[1] and b[0] <= a[1]
