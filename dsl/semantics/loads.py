"""The range of each load, and its value at the set point."""

from fractions import Fraction

from ddc.dsl.semantics.values import interval, number
from ddc.dsl.syntax import tree
from ddc.dsl.syntax.statements import Statements
from ddc.errors import InputError
from ddc.polynomials import number_text
from ddc.runtime.model.uncertainty import Load


def read_load(statements: Statements) -> Load | None:
    statement = statements.optional("load", tree.Box)
    return Load(tuple(map(interval, statement.intervals))) if statement else None


def loads_at_rest(statements: Statements) -> list[Fraction]:
    """The value in `equilibrium`, or else the middle of the range."""
    statement = statements.optional("load", tree.Box)
    point = statements.optional("equilibrium", tree.Settings)
    return [_at_rest(node, point) for node in (statement.intervals if statement else ())]


def _at_rest(load: tree.Interval, point: tree.Settings | None) -> Fraction:
    name, (low, high) = load.name.text, interval(load)
    middle = (low + high) / 2
    default = f"leave it out for the middle of its range, {number_text(middle)}"
    for sought in point.sought if point else ():
        if sought.name.text == name:
            cause = f"`{name}` is a load, so its value at the set point is chosen, and not found"
            raise InputError(cause, f"give a number, or {default}", sought.name.span)
    for setting in point.settings if point else ():
        if setting.name.text == name:
            if not low <= (value := number(setting.value)) <= high:
                raise InputError(
                    f"this is outside `load`, where `{name}` is in "
                    f"[{number_text(low)}, {number_text(high)}]",
                    f"widen `load`, give a value within it, or {default}",
                    setting.value.span,
                )
            return value
    return middle
