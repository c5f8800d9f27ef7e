"""Written numbers, which may be arithmetic, as checked values."""

from fractions import Fraction

from ddc.dsl import limits
from ddc.dsl.semantics.expressions import constant
from ddc.dsl.semantics.literals import numeral
from ddc.dsl.syntax import tree
from ddc.errors import InputError


def number(node: tree.Number) -> Fraction:
    return constant(node) if isinstance(node, tree.Computed) else numeral(node)


def whole_number(node: tree.Number, what: str, least: int) -> int:
    value = number(node)
    if value.denominator != 1 or value < least:
        raise InputError(
            f"{what} cannot be {node.text}", f"use a whole number, {least} or more", node.span
        )
    limits.check_whole_number(value, node.span)
    return int(value)


def degree(node: tree.Number) -> int:
    value = whole_number(node, "a degree", least=0)
    limits.check_degree(value, node.span)
    return value


def positive(statement: tree.Quantity | None) -> Fraction | None:
    """The statement's value, if there is a statement."""
    if statement is None:
        return None
    value = number(statement.value)
    if value <= 0:
        raise InputError(
            f"`{statement.keyword}` must be positive",
            "use a number above 0, or remove the statement",
            statement.value.span,
        )
    return value


def interval(node: tree.Interval) -> tuple[Fraction, Fraction]:
    low, high = number(node.low), number(node.high)
    if low > high:
        fix = f"put the lower end first: `[{node.high.text}, {node.low.text}]`"
        raise InputError("this interval is empty", fix, node.span)
    return low, high
