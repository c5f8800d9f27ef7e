"""Each state's equation, from its `model` line or from the candidate monomials."""

from collections.abc import Sequence
from fractions import Fraction

from ddc.dsl import limits
from ddc.dsl.semantics.candidates import read_monomials
from ddc.dsl.semantics.expressions import Expander, Form, with_functions
from ddc.dsl.semantics.independence import check_independent
from ddc.dsl.semantics.signals import Signals, check_distinct
from ddc.dsl.spec import Row
from ddc.dsl.syntax import tree
from ddc.dsl.syntax.statements import EXAMPLES, Statements
from ddc.dsl.wording import code, listing
from ddc.errors import InputError
from ddc.polynomials import Monomial, degree, evaluate, monomials, number_text, unit

AT_REST = Fraction(1, 10**31)  # irrational numbers are rounded; the check allows ten times this


def read_model(
    statements: Statements, expander: Expander, set_point: Sequence[Fraction | None]
) -> tuple[tuple[Row, ...], Expander]:
    """The rows, and the expander that holds their functions."""
    signals = expander.signals
    equations = [e for line in statements.every("model", tree.Model) for e in line.equations]
    check_distinct((e.left.name for e in equations), "keep one equation for each state")
    states = [signals.states[signals.marked_state(equation.left)] for equation in equations]
    forms, wide = with_functions(signals, [equation.right for equation in equations], expander)
    point = _point(wide, set_point)
    rows = {
        state: _written_row(equation, form, wide, point)
        for state, equation, form in zip(states, equations, forms, strict=True)
    }
    default = _default_row(statements, expander, (0,) * len(wide.functions))
    missing = [state for state in signals.states if state not in rows]
    if missing and not {"monomials", "outputs"} & statements.spans.keys():
        raise InputError(
            f"there is no `monomials` statement, and no `model` line for {listing(missing)}",
            f"add a line such as `{EXAMPLES['monomials']}`",
            statements.spans["states"],
        )
    return tuple(rows.get(state, default) for state in signals.states), wide


def _point(expander: Expander, set_point: Sequence[Fraction | None]) -> list[Fraction] | None:
    """Each variable at the set point. None while the data have yet to complete that."""
    point = [value for value in set_point if value is not None]
    if len(point) < len(set_point) or not expander.functions:
        return point if len(point) == len(set_point) else None
    from ddc.runtime.model.expressions import values_at  # which imports SymPy

    values = values_at(expander.functions, point)
    if (k := len(values) - len(point)) < len(expander.functions):
        cause = (
            f"{code(expander.names[len(values)])} is not defined at the set point, or is too large"
        )
        raise InputError(cause, "give the set point in `equilibrium`", expander.spans[k])
    return values


def _written_row(
    equation: tree.Equation, form: Form, expander: Expander, point: Sequence[Fraction] | None
) -> Row:
    for term in form.terms:
        if not term.polynomial:
            raise InputError("this `?` multiplies zero", "remove the term", term.span)
    terms = [term for term in form.terms if degree(term.polynomial)]
    if form.terms and not terms:
        raise InputError(
            "the only unknown here is a constant, and the equilibrium settles that",
            "write the constant as a number, or add an unknown term such as "
            f"`?*{equation.left.name.text}`",
            form.terms[0].span,
        )
    check_independent(terms, expander.names, expander.budget)
    if expander.functions:
        from ddc.dsl.semantics.identities import check_identities  # which imports SymPy

        check_identities(terms, expander)
    lone = next((term.span for term in form.terms if not degree(term.polynomial)), None)
    row = Row(form.known, tuple(term.polynomial for term in terms), lone)
    if point and not any(evaluate(t.polynomial, point) for t in form.terms):
        _check_at_rest(row, equation, expander.signals, point)  # no unknown can mend it
    return row


def _check_at_rest(
    row: Row, equation: tree.Equation, signals: Signals, set_point: Sequence[Fraction]
) -> None:
    wanted = set_point[signals.state(equation.left.name)] if signals.discrete else Fraction(0)
    value = evaluate(row.known, set_point)
    rounded = any(any(e[len(signals.names) :]) for e in row.known)
    if abs(value - wanted) > AT_REST * rounded:
        raise InputError(
            f"the set point is not an equilibrium: there `{equation.left.name.text}{signals.mark}` "
            f"is {number_text(value)}, and it must be exactly {number_text(wanted)}",
            "correct the equation, or give the set point in `equilibrium`"
            + ", where `pi` and functions of numbers may stand" * rounded,
            equation.right.span,
        )


def _default_row(statements: Statements, expander: Expander, functions: Monomial) -> Row:
    """The monomials other than 1, then each input and each load times each input monomial."""
    n, m = len(expander.signals.states), len(expander.signals.drives)
    drift = statements.optional("monomials", tree.Monomials)
    field = statements.optional("input_monomials", tree.Monomials)
    linear = monomials(n, 1, 1) if "outputs" in statements.spans else []
    candidates = read_monomials(drift, expander) if drift else linear
    factors = read_monomials(field, expander) if field else [(0,) * n]
    terms = [monomial + (0,) * m for monomial in candidates if any(monomial)]
    if culprit := field or drift:
        limits.check_terms(len(terms) + m * len(factors), culprit.span)
    terms += [factor + unit(m, index) for index in range(m) for factor in factors]
    return Row({}, tuple({monomial + functions: Fraction(1)} for monomial in terms))
