"""The bounds on the noise and on the input gain."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Literal

from ddc.dsl import tree
from ddc.dsl.matrices import semidefinite_matrix
from ddc.dsl.signals import Signals, check_distinct
from ddc.dsl.spec import Matrix, Noise, Row
from ddc.dsl.values import number, option
from ddc.dsl.wording import listing
from ddc.errors import InputError

_FORMS: dict[Literal["energy", "relative", "sample", "estimate"], tuple[str, ...]] = {
    "sample": ("noise sample 0.01", "noise sample x1: 0.01, x2: 0.5"),
    "energy": ("noise energy 0.04", "noise energy [[4, 0], [0, 1]]"),
    "relative": ("noise relative 0.1",),
    "estimate": ("noise estimate 1.5",),
}


def read_noise(statement: tree.Noise, signals: Signals, model: Sequence[Row]) -> Noise:
    kind = option(statement.kind, _FORMS, "a kind of noise bound")
    match kind, statement.bound:
        case "energy", (tree.Number() | tree.Matrix()) as bound:
            return Noise(kind, matrix_bound(bound, len(model)))
        case "sample", tree.Number() as bound:
            size = _size(bound)
            return Noise(kind, (tuple(size if row.terms else Fraction(0) for row in model),))
        case "sample", tuple() as settings:
            return Noise(kind, (_named_sizes(statement, settings, signals, model),))
        case "relative", tree.Number() as bound:
            return Noise(kind, ((_size(bound),),))
        case "estimate", tree.Number() as bound:
            return Noise(kind, ((_factor(bound),),))
    fault = "needs a number" if statement.bound is None else "does not take a bound of this form"
    raise InputError(
        f"`noise {kind}` {fault}", f"follow the form {listing(_FORMS[kind], 'or')}", statement.span
    )


def matrix_bound(bound: tree.Number | tree.Matrix, size: int) -> Matrix:
    """A written matrix, or a number times the identity."""
    if isinstance(bound, tree.Matrix):
        return semidefinite_matrix(bound, size)
    value, zero = _size(bound), Fraction(0)
    return tuple(tuple(value if i == j else zero for j in range(size)) for i in range(size))


def _named_sizes(
    statement: tree.Noise, settings: Sequence[tree.Setting], signals: Signals, model: Sequence[Row]
) -> tuple[Fraction, ...]:
    check_distinct(setting.name for setting in settings)
    sizes = {signals.state(setting.name): _size(setting.value) for setting in settings}
    missing = [signals.states[i] for i, row in enumerate(model) if row.terms and i not in sizes]
    if missing:
        raise InputError(
            f"`noise sample` gives no bound for {listing(missing)}",
            f"add `{missing[0]}: 0.01`, with your own bound; each row with unknowns needs one",
            statement.span,
        )
    return tuple(sizes[i] if row.terms else Fraction(0) for i, row in enumerate(model))


def _size(node: tree.Number) -> Fraction:
    value = number(node)
    if value < 0:
        raise InputError("a bound cannot be negative", "remove the minus sign", node.span)
    return value


def _factor(node: tree.Number) -> Fraction:
    value = number(node)
    if value < 1:
        raise InputError(
            "the factor must be at least 1: no plant fits better than the least-squares one",
            "use a factor such as 1.5",
            node.span,
        )
    return value
