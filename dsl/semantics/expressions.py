"""Expressions multiplied out: a known polynomial, and one polynomial for each `?`.

Each function and each divisor that depends on the states becomes one more variable.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from math import comb
from typing import get_args

from ddc.dsl import limits
from ddc.dsl.semantics.literals import numeral, option
from ddc.dsl.semantics.signals import Signals
from ddc.dsl.syntax import tree
from ddc.dsl.syntax.source import written
from ddc.dsl.wording import code
from ddc.errors import InputError, Span
from ddc.polynomials import (
    PI,
    ExactPolynomial,
    Monomial,
    degree,
    number_text,
    times,
    unit,
)
from ddc.runtime.model.functions import Function, FunctionName, function_text

_CALLED: tuple[FunctionName, ...] = get_args(FunctionName)[:-1]  # all but the reciprocal
_CONSTANT_WORK = 200  # products of terms, which take as long as one function of a number
_NEAR_ZERO = Fraction(1, 10**35)  # of its argument: what PI's last digit leaves of sin(pi)


class NoRoom(InputError):
    """An expander for plain polynomials has met a function."""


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

    def __init__(self, signals: Signals, room: int = 0) -> None:
        """`room` is the number of variables that are kept for functions."""
        self.signals = signals
        self.budget = limits.Budget()
        self.functions: list[Function] = []
        self.spans: list[Span] = []  # where each is first written
        self.names = [*signals.names, *[""] * room]
        self._size = len(self.names)
        self._units = [unit(self._size, index) for index in range(self._size)]
        self._one: Monomial = (0,) * self._size

    def expand(self, node: tree.Expression) -> Form:
        match node:
            case tree.Name(text="pi") if "pi" not in self.signals.names:
                return Form(self._constant(PI))
            case tree.Call():
                return Form(self._call(node))
            case tree.Name():
                return Form({self._units[self._index(node)]: Fraction(1)})
            case tree.Number():
                return Form(self._constant(numeral(node)))
            case tree.Unknown():
                return Form({}, (Term(self._constant(Fraction(1)), node.span),))
            case tree.Sum():
                return self._sum(node)
            case tree.Product():
                return self._product(node)
            case tree.Power():
                return Form(self._power(node))

    def _index(self, name: tree.Name) -> int:
        try:
            return self.signals.index(name)
        except InputError as error:
            if not error.fix.startswith("did you"):
                error.fix += "; a parameter of the model is a number, or `?` if it is unknown"
            raise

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
        """A product or a power is inverted factor by factor, so like divisors are one variable."""
        if isinstance(node, tree.Power):
            return Form(self._power(node, -1))
        if not isinstance(node, tree.Product):
            return Form(self._inverse(self._argument(node, "a divisor"), node.span))
        result = self._constant(Fraction(1))
        for operator, operand in node.factors:
            p = (
                self._reciprocal(operand).known
                if operator == "*"
                else self._argument(operand, "a divisor")
            )
            if not p:
                raise _division_by_zero(operand.span)
            result = self._multiply(result, p, node.span)
        return Form(result)

    def _inverse(self, p: ExactPolynomial, span: Span) -> ExactPolynomial:
        if not p:
            raise _division_by_zero(span)
        if len(p) > 1:
            return self._function("reciprocal", p, span)
        ((monomial, c),) = p.items()
        result = self._constant(1 / c)
        for k in (k for k, power in enumerate(monomial) for _ in range(power)):
            factor = self._function("reciprocal", {self._units[k]: Fraction(1)}, span)
            result = self._multiply(result, factor, span)
        return result

    def _call(self, node: tree.Call) -> ExactPolynomial:
        name = node.function
        if name.text in self.signals.names or name.text == "pi":
            cause = f"an operator is missing between {code(name.text)} and `(`"
            raise InputError(cause, f"write {code(name.text + '*(')}", name.span)
        function = option(name, _CALLED, "a function that ddc knows")
        return self._function(
            function, self._argument(node.argument, "a function's argument"), node.span
        )

    def _argument(self, node: tree.Expression, what: str) -> ExactPolynomial:
        return self._checked(self.expand(node), node.span, what)

    def _checked(self, form: Form, span: Span, what: str) -> ExactPolynomial:
        if form.terms:
            fix = "write a number for it: the model is linear in each `?`, as in `?*sin(2*x)`"
            raise InputError(f"{what} cannot hold an unknown coefficient", fix, form.terms[0].span)
        if self._has_drive(form.known):
            article, kind = ("a", "load") if self._has_load(form.known) else ("an", "input")
            fix = f"make this function of the {kind} a column of the log, and call that the {kind}"
            raise InputError(
                f"{what} cannot hold {article} {kind}: the plant is affine in those", fix, span
            )
        return form.known

    def _function(
        self, name: FunctionName, argument: ExactPolynomial, span: Span
    ) -> ExactPolynomial:
        if not degree(argument):
            self.budget.spend(_CONSTANT_WORK, span)
            return self._constant(_applied(name, argument.get(self._one, Fraction(0)), span))
        first, function = len(self.signals.names), Function(name, argument)
        if self._size == first:
            fix = "functions and divisors belong in a `model` line"
            raise NoRoom(f"{code(written(span))} is not a polynomial", fix, span)
        if function not in self.functions:
            self.functions.append(function)
            self.spans.append(span)
            text = function_text(function, self.names)
            limits.check_function(len(self.functions), text, span)
            self.names[first + len(self.functions) - 1] = text
        return {self._units[first + self.functions.index(function)]: Fraction(1)}

    def _power(self, node: tree.Power, sign: int = 1) -> ExactPolynomial:
        base, exponent = self.expand(node.base), sign * self._exponent(node.exponent)
        if base.terms:
            raise InputError(
                "an unknown coefficient is raised to a power",
                "put `?` outside the power, as in `?*x1^2`",
                node.span,
            )
        p = base.known
        if exponent < 0 or exponent.denominator > 1:
            self._checked(base, node.base.span, "a divisor" if exponent < 0 else "a root")
        if exponent.denominator == 2:
            p, exponent = self._function("sqrt", p, node.span), 2 * exponent
        elif exponent.denominator > 1:
            logarithm = self._function("log", p, node.span)
            return self._function("exp", {e: c * exponent for e, c in logarithm.items()}, node.span)
        if (value := self._value(Form(p))) is not None:
            return self._constant(_number_power(value, int(exponent), node.span))
        p, count = self._inverse(p, node.span) if exponent < 0 else p, abs(int(exponent))
        limits.check_degree(degree(p) * count, node.span)
        limits.check_terms(_terms_of_power(p, count), node.span)
        result = self._constant(Fraction(1))
        for _ in range(count):
            result = self._multiply(result, p, node.span)
        return result

    def _exponent(self, node: tree.Expression) -> Fraction:
        value = self._value(self.expand(node))
        if value is None:
            cause = f"{code(written(node.span))} cannot be an exponent"
            raise InputError(cause, "use a number, or write a^b as `exp(b*log(a))`", node.span)
        limits.check_whole_number(value, node.span)
        return value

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
        if self._has_drive(a) and self._has_drive(b):
            loaded = self._has_load(a) or self._has_load(b)
            raise InputError(
                "this is not affine in the inputs" + " and the loads together" * loaded,
                f"let each term hold at most one input{' or load' * loaded}, to the first power",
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

    def _has_drive(self, polynomial: ExactPolynomial) -> bool:
        n = len(self.signals.states)
        return any(any(monomial[n : len(self.signals.names)]) for monomial in polynomial)

    def _has_load(self, polynomial: ExactPolynomial) -> bool:
        end = len(self.signals.names)
        return any(any(monomial[end - len(self.signals.loads) : end]) for monomial in polynomial)


def constant(node: tree.Computed) -> Fraction:
    """The value of arithmetic on numbers."""
    parts = list(tree.walk(node.expression))
    called = [part.function for part in parts if isinstance(part, tree.Call)]
    for part in parts:
        if isinstance(part, tree.Name) and part.text.lower() in ("inf", "infinity"):
            raise InputError("a number must be finite", "write a large number instead", part.span)
        named = (
            isinstance(part, tree.Name) and part.text != "pi" and not any(part is f for f in called)
        )
        if named or isinstance(part, tree.Unknown):
            fix = "write a number, or arithmetic on numbers such as `pi/2`"
            raise InputError(f"{code(written(part.span))} is not a number", fix, part.span)
    return Expander(Signals((), (), False)).expand(node.expression).known.get((), Fraction(0))


def with_functions(
    signals: Signals, nodes: Sequence[tree.Expression], plain: Expander
) -> tuple[list[Form], Expander]:
    """The forms, in just the variables that the expander which is returned has found."""
    try:
        return list(map(plain.expand, nodes)), plain
    except NoRoom:
        wide = Expander(signals, limits.FUNCTIONS)
    forms = list(map(wide.expand, nodes))
    size = len(signals.names) + len(wide.functions)

    def cut(p: ExactPolynomial) -> ExactPolynomial:
        return {e[:size]: c for e, c in p.items()}

    wide.functions = [Function(f.name, cut(f.argument)) for f in wide.functions]
    return [
        Form(cut(form.known), tuple(replace(t, polynomial=cut(t.polynomial)) for t in form.terms))
        for form in forms
    ], wide


def _applied(name: FunctionName, x: Fraction, span: Span) -> Fraction:
    from ddc.runtime.model.expressions import applied, decimal, expression  # which imports SymPy

    value = decimal(exact := applied(name, expression({(): x}, [])))
    if value == 0 and not exact.is_Rational:  # it is too small to be held, and is not 0
        raise limits.out_of_range(span)
    if name == "tan" and value and abs(value) * _NEAR_ZERO * abs(x) > 1:
        value = None
    if value is None:
        cause = f"{code(written(span))} is not defined, or is too large"
        raise InputError(cause, f"check the argument, which is {number_text(x)}", span)
    if name in ("sin", "cos", "tan") and abs(value) < _NEAR_ZERO * min(abs(x), Fraction(1000)):
        return Fraction(0)
    limits.check_number(value, span)
    return value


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
