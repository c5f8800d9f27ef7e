"""Expressions multiplied out: a known polynomial, and one polynomial for each `?`."""

from dataclasses import dataclass, replace
from fractions import Fraction
from math import comb

from ddc.dsl import limits
from ddc.dsl.semantics.signals import Signals
from ddc.dsl.semantics.values import number
from ddc.dsl.syntax import tree
from ddc.dsl.syntax.source import written
from ddc.dsl.wording import code
from ddc.errors import InputError, Span
from ddc.polynomials import ExactPolynomial, Monomial, degree, times, unit


@dataclass(frozen=True)
class Term:
    """What one `?` multiplies. The span is the widest product that holds no other `?`."""

    polynomial: ExactPolynomial
    span: Span
    shared: bool = False  # whether it has factors outside that span


@dataclass(frozen=True)
class Form:
    known: ExactPolynomial
    terms: tuple[Term, ...] = ()


class Expander:
    """Multiplies out the expressions of one spec, within the limits."""

    def __init__(self, signals: Signals) -> None:
        self.signals = signals
        self.budget = limits.Budget()
        self._size = len(signals.names)
        self._units = [unit(self._size, index) for index in range(self._size)]
        self._one: Monomial = (0,) * self._size

    def expand(self, node: tree.Expression) -> Form:
        match node:
            case tree.Name():
                return Form({self._units[self.signals.index(node)]: Fraction(1)})
            case tree.Number():
                return Form(self._constant(number(node)))
            case tree.Unknown():
                return Form({}, (Term(self._constant(Fraction(1)), node.span),))
            case tree.Sum():
                return self._sum(node)
            case tree.Product():
                return self._product(node)
            case tree.Power():
                return Form(self._power(node))

    def _constant(self, value: Fraction) -> ExactPolynomial:
        return {self._one: value} if value else {}

    def _value(self, form: Form) -> Fraction | None:
        """The number that a form is, if it is one."""
        if form.terms or degree(form.known):
            return None
        return form.known.get(self._one, Fraction(0))

    def _sum(self, node: tree.Sum) -> Form:
        known: dict[Monomial, Fraction] = {}
        terms: list[Term] = []
        for sign, operand in node.terms:
            form = self.expand(operand)
            if sign == "-":
                form = self._scale(form, self._constant(Fraction(-1)), operand.span)
            for monomial, c in form.known.items():
                known[monomial] = known.get(monomial, 0) + c
                limits.check_number(known[monomial], node.span)
            terms += form.terms
            limits.check_terms(max(len(known), len(terms)), node.span)
        return Form({monomial: c for monomial, c in known.items() if c}, tuple(terms))

    def _product(self, node: tree.Product) -> Form:
        result = self.expand(node.factors[0][1])
        for operator, operand in node.factors[1:]:
            form = self.expand(operand) if operator == "*" else self._reciprocal(operand)
            if result.terms and form.terms:
                raise InputError(
                    "two unknown coefficients are multiplied together",
                    "write one `?` for each term, as in `?*x1 + ?*x2`",
                    node.span,
                )
            scaled, factor = (form, result) if form.terms else (result, form)
            result = self._scale(scaled, factor.known, node.span)
        if len(result.terms) == 1:
            return Form(result.known, (Term(result.terms[0].polynomial, node.span),))
        return Form(result.known, tuple(replace(term, shared=True) for term in result.terms))

    def _reciprocal(self, node: tree.Expression) -> Form:
        value = self._value(self.expand(node))
        if value is None:
            raise InputError(
                f"cannot divide by {code(written(node.span))}",
                "divide by numbers only; the plant is a polynomial",
                node.span,
            )
        if not value:
            raise _division_by_zero(node.span)
        return Form(self._constant(1 / value))

    def _power(self, node: tree.Power) -> ExactPolynomial:
        base, exponent = self.expand(node.base), self._exponent(node.exponent)
        if base.terms:
            raise InputError(
                "an unknown coefficient is raised to a power",
                "put `?` outside the power, as in `?*x1^2`",
                node.span,
            )
        if (value := self._value(base)) is not None:
            return self._constant(_number_power(value, exponent, node.span))
        if exponent < 0:
            raise InputError(
                "a negative power is not a polynomial", "use 0 or more", node.exponent.span
            )
        limits.check_degree(degree(base.known) * exponent, node.span)
        limits.check_terms(_terms_of_power(base.known, exponent), node.span)
        result = self._constant(Fraction(1))
        for _ in range(exponent):
            result = self._multiply(result, base.known, node.span)
        return result

    def _exponent(self, node: tree.Expression) -> int:
        value = self._value(self.expand(node))
        if value is None or value.denominator != 1:
            raise InputError(
                f"{code(written(node.span))} cannot be an exponent",
                "use a whole number; the plant is a polynomial",
                node.span,
            )
        limits.check_whole_number(value, node.span)
        return int(value)

    def _scale(self, form: Form, factor: ExactPolynomial, span: Span) -> Form:
        self.budget.spend(max(0, len(form.terms) - 1), span)
        terms = [
            replace(t, polynomial=self._multiply(t.polynomial, factor, span)) for t in form.terms
        ]
        return Form(self._multiply(form.known, factor, span), tuple(terms))

    def _multiply(self, a: ExactPolynomial, b: ExactPolynomial, span: Span) -> ExactPolynomial:
        if not a or not b:
            return {}
        self.budget.spend(len(a) * len(b) - 1, span)
        limits.check_degree(degree(a) + degree(b), span)
        if self._has_input(a) and self._has_input(b):
            raise InputError(
                "this is not affine in the inputs",
                "let each term hold at most one input, to the first power",
                span,
            )
        product: dict[Monomial, Fraction] = {}
        for left, c in a.items():
            for right, d in b.items():
                monomial = times(left, right)
                product[monomial] = product.get(monomial, 0) + c * d
                limits.check_number(product[monomial], span)
        limits.check_terms(len(product), span)
        return {monomial: c for monomial, c in product.items() if c}

    def _has_input(self, polynomial: ExactPolynomial) -> bool:
        return any(any(monomial[len(self.signals.states) :]) for monomial in polynomial)


def _number_power(value: Fraction, exponent: int, span: Span) -> Fraction:
    if not value and exponent < 0:
        raise _division_by_zero(span)
    limits.check_number(value, span, power=exponent)
    result = value**exponent
    limits.check_number(result, span)
    return result


def _terms_of_power(base: ExactPolynomial, exponent: int) -> int:
    """An upper bound: the choices of factors, or all the monomials up to that degree."""
    variables = sum(map(any, zip(*base, strict=True)))
    choices = comb(len(base) + exponent - 1, exponent)
    return min(choices, comb(variables + degree(base) * exponent, variables))


def _division_by_zero(span: Span) -> InputError:
    return InputError("division by zero", "divide by a number other than 0", span)
