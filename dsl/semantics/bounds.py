"""The bounds on the noise and on the input gain. A matrix must be exactly positive semidefinite."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import combinations
from math import lcm

from ddc.dsl import limits
from ddc.dsl.semantics.literals import option
from ddc.dsl.semantics.loads import read_load
from ddc.dsl.semantics.signals import Signals, check_distinct
from ddc.dsl.semantics.values import number, positive
from ddc.dsl.spec import Row
from ddc.dsl.syntax import tree
from ddc.dsl.syntax.statements import Statements
from ddc.dsl.wording import listing
from ddc.errors import InputError, Span
from ddc.runtime.model.noise import EnergyBound, EstimatedBound, Noise, RelativeBound, SampleBound
from ddc.runtime.model.sentences import ExactMatrix
from ddc.runtime.model.uncertainty import (
    Delay,
    Disturbance,
    GainBound,
    Lag,
    Measure,
    Period,
    SensorError,
    Uncertainty,
)

_FORMS: dict[str, tuple[str, ...]] = {
    "sample": ("noise sample 0.01", "noise sample x1: 0.01, x2: 0.5"),
    "energy": ("noise energy 0.04", "noise energy [[4, 0], [0, 1]]"),
    "relative": ("noise relative 0.1",),
    "estimate": ("noise estimate 1.5",),
    "confidence": ("noise confidence 0.99",),
}
_PROVISIONAL = Fraction(3, 2)  # the factor of `noise confidence`, until the data are read
_LEVELS = Fraction(1, 2), Fraction(999_999, 1_000_000)


def read_noise(statement: tree.Noise, signals: Signals, model: Sequence[Row]) -> Noise:
    kind = option(statement.kind, _FORMS, "a kind of noise bound")
    match kind, statement.bound:
        case "energy", (tree.Number() | tree.Matrix()) as bound:
            return EnergyBound(matrix_bound(bound, len(model)))
        case "sample", tree.Number() as bound:
            size = _size(bound)
            return SampleBound(tuple(size if row.terms else Fraction(0) for row in model))
        case "sample", tuple() as settings:
            return SampleBound(_named_sizes(statement, settings, signals, model))
        case "relative", tree.Number() as bound:
            return RelativeBound(_size(bound))
        case "estimate", tree.Number() as bound:
            return EstimatedBound(_factor(bound))
        case "confidence", tree.Number():
            return EstimatedBound(_PROVISIONAL)
    fault = "needs a number" if statement.bound is None else "does not take a bound of this form"
    raise InputError(
        f"`noise {kind}` {fault}", f"follow the form {listing(_FORMS[kind], 'or')}", statement.span
    )


def read_confidence(statement: tree.Noise) -> Fraction | None:
    if statement.kind.text != "confidence" or not isinstance(statement.bound, tree.Number):
        return None
    level, (low, high) = number(statement.bound), _LEVELS
    if not low <= level <= high:
        cause = f"the confidence is a probability, from {float(low)} to {float(high)}"
        raise InputError(cause, "write 0.99 for 99 %", statement.bound.span)
    return level


def read_uncertainties(statements: Statements, signals: Signals) -> list[Uncertainty | None]:
    """None stands for a statement that is absent."""
    gain = statements.optional("gain_bound", tree.GainBound)
    period = positive(statements.optional("period", tree.Quantity))
    delay = statements.optional("delay", tree.Quantity)
    measured = states_named(statements, "measure", signals)
    errors, pushes = (
        sizes_by_name(statements, keyword, signals.state, len(signals.states))
        for keyword in ("sensor_error", "disturbance")
    )
    lags = sizes_by_name(statements, "lag", signals.drive, len(signals.drives))
    return [
        GainBound(matrix_bound(gain.bound, len(signals.states))) if gain else None,
        Lag(lags) if any(lags) else None,
        Period(period) if period else None,
        Delay(_size(delay.value)) if delay else None,
        Measure(measured) if measured else None,
        SensorError(errors) if "sensor_error" in statements.spans else None,
        Disturbance(pushes) if "disturbance" in statements.spans else None,
        read_load(statements),
    ]


def states_named(statements: Statements, keyword: str, signals: Signals) -> tuple[int, ...]:
    """In the order that they are written."""
    statement = statements.optional(keyword, tree.Names)
    check_distinct(statement.names if statement else ())
    return tuple(map(signals.state, statement.names)) if statement else ()


def sizes_by_name(
    statements: Statements, keyword: str, resolve: Callable[[tree.Name], int], count: int
) -> tuple[Fraction, ...]:
    """The values of a statement such as `lag u: 0.04`, and zero for each signal left out."""
    statement = statements.optional(keyword, tree.Settings)
    settings = statement.settings if statement else ()
    check_distinct(setting.name for setting in settings)
    for setting in settings:
        if number(setting.value) < 0:
            cause = f"a value of `{keyword}` cannot be negative"
            raise InputError(cause, "remove the minus sign", setting.value.span)
    given = {resolve(setting.name): number(setting.value) for setting in settings}
    return tuple(given.get(index, Fraction(0)) for index in range(count))


def matrix_bound(bound: tree.Number | tree.Matrix, size: int) -> ExactMatrix:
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


def semidefinite_matrix(node: tree.Matrix, size: int) -> ExactMatrix:
    _check_shape(node, size)
    matrix = tuple(tuple(map(number, row)) for row in node.rows)
    for i, j in combinations(range(size), 2):
        if matrix[i][j] != matrix[j][i]:
            raise InputError(
                f"the matrix is not symmetric: row {j + 1}, column {i + 1} is "
                f"{node.rows[j][i].text}, and its mirror image is {node.rows[i][j].text}",
                "make the two equal; the bound is the product R Rᵀ, not its factor R",
                node.rows[j][i].span,
            )
    if not _is_semidefinite(matrix, node.span):
        raise InputError(
            "the matrix is not positive semidefinite",
            "raise its diagonal; rounding the entries of a singular matrix can cause this",
            node.span,
        )
    return matrix


def _check_shape(node: tree.Matrix, size: int) -> None:
    fix = f"write a {size} by {size} matrix, with a row and a column for each state"
    if len(node.rows) != size:
        raise InputError(f"the number of rows is {len(node.rows)}, not {size}", fix, node.span)
    for index, row in enumerate(node.rows, 1):
        if len(row) != size:
            cause = f"the number of entries in row {index} is {len(row)}, not {size}"
            raise InputError(cause, f"{fix}; decimals take a point", row[0].span)


def _is_semidefinite(matrix: ExactMatrix, span: Span) -> bool:
    """Bareiss's elimination on the upper triangle, whose pivots have the signs of D in L D Lᵀ."""
    scale = lcm(*(entry.denominator for row in matrix for entry in row))
    rows = [[int(entry * scale) for entry in row[i:]] for i, row in enumerate(matrix)]
    previous = 1
    while rows:
        (pivot, *border), *rows = rows
        if pivot < 0 or (pivot == 0 and any(border)):
            return False
        if any(border):
            limits.check_minor(pivot, span)
            rows = [
                [(pivot * a - border[i] * border[j]) // previous for j, a in enumerate(row, i)]
                for i, row in enumerate(rows)
            ]
            previous = pivot
    return True
