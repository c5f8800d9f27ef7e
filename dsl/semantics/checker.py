"""From the syntax tree to a `Spec`: the checks, in order."""

from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import get_args

from ddc.dsl.semantics import values
from ddc.dsl.semantics.bounds import read_confidence, read_noise, read_uncertainties
from ddc.dsl.semantics.candidates import read_monomials
from ddc.dsl.semantics.data import read_data
from ddc.dsl.semantics.expressions import Expander
from ddc.dsl.semantics.literals import option
from ddc.dsl.semantics.model import read_model
from ddc.dsl.semantics.outputs import read_order
from ddc.dsl.semantics.requirements import read_requirements, read_set_point
from ddc.dsl.semantics.signals import Signals, check_distinct, read_signals
from ddc.dsl.spec import Degrees, Row, Spec, Theorem
from ddc.dsl.syntax import tree
from ddc.dsl.syntax.statements import Statements
from ddc.errors import InputError
from ddc.polynomials import Monomial, graded, monomials
from ddc.runtime.model.functions import FunctionName
from ddc.runtime.model.noise import Noise, SampleBound
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import (
    Block,
    UnknownRest,
)

_THEOREMS: tuple[Theorem, ...] = get_args(Theorem)


def check(syntax: tree.Tree, name: str, folder: Path, needs_data: bool) -> Spec:
    statements = Statements(syntax)
    signals = read_signals(statements)
    expander = Expander(signals)
    _check_declared_names(syntax, signals)
    set_point = read_set_point(statements, signals)
    model, found = read_model(statements, expander, set_point)
    requirements = read_requirements(statements, signals, set_point)
    data = read_data(statements, signals, folder, needs_data)
    noise = read_noise(statements.required("noise", tree.Noise), signals, model)
    sought = tuple(i for i, value in enumerate(set_point) if value is None)
    if sought:  # then the data must tell each uncertain row's constant as well
        one = {(0,) * (len(set_point) + len(found.functions)): Fraction(1)}
        model = tuple(Row(row.known, row.terms and (*row.terms, one)) for row in model)
    problem = Problem(
        states=signals.states,
        inputs=signals.inputs,
        discrete=signals.discrete,
        equilibrium=tuple(value or Fraction(0) for value in set_point),
        known=tuple(row.known for row in model),
        blocks=_blocks(model, noise),
        noise=noise,
        functions=tuple(found.functions),
        loads=signals.loads,
    ).having(UnknownRest(sought) if sought else None)
    problem, order = read_order(statements, problem)
    return Spec(
        name=name,
        stated=problem.having(*read_uncertainties(statements, signals), *requirements),
        data=data,
        theorem=_theorem(statements.optional("theorem", tree.Choice)),
        lyapunov=_lyapunov(statements.optional("lyapunov", tree.Monomials), expander),
        degrees=_degrees(statements.optional("degree", tree.Settings)),
        dropped={i: row.dropped for i, row in enumerate(model) if row.dropped},
        spans=statements.spans,
        order=order,
        confidence=read_confidence(statements.required("noise", tree.Noise)),
        function_spans=tuple(found.spans),
    )


def _check_declared_names(syntax: tree.Tree, signals: Signals) -> None:
    """A signal may be called `pi` or `sin`, and that name is then no number and no function."""
    if not (taken := set(signals.names) & {"pi", *get_args(FunctionName)}):
        return
    numbers = (node for node in tree.walk(syntax.statements) if isinstance(node, tree.Computed))
    for name in tree.walk(tuple(number.expression for number in numbers)):
        if isinstance(name, tree.Name) and name.text in taken:
            cause = f"`{name.text}` is a signal of this spec, and a number is needed here"
            raise InputError(cause, "write the number out, or rename the signal", name.span)


def _blocks(model: Sequence[Row], noise: Noise) -> tuple[Block, ...]:
    """Rows with the same terms share a block, unless each sample of each row has its own bound."""
    groups: dict[object, list[int]] = {}
    for i, row in enumerate(model):
        if row.terms:
            terms = frozenset(frozenset(term.items()) for term in row.terms)
            groups.setdefault(i if isinstance(noise, SampleBound) else terms, []).append(i)
    return tuple(Block(tuple(rows), model[rows[0]].terms) for rows in groups.values())


def _theorem(statement: tree.Choice | None) -> Theorem:
    return option(statement.option, _THEOREMS, "a theorem") if statement else "corollary1"


def _lyapunov(statement: tree.Monomials | None, expander: Expander) -> tuple[Monomial, ...]:
    if statement is None:
        return tuple(monomials(len(expander.signals.states), 1, 1))
    return tuple(sorted(read_monomials(statement, expander), key=graded))


def _degrees(statement: tree.Settings | None) -> Degrees:
    settings = statement.settings if statement else ()
    check_distinct(setting.name for setting in settings)
    degrees = {}
    for setting in settings:
        key = option(setting.name, ("controller", "eps1", "eps2"), "a degree that can be set")
        degree = degrees[key] = values.degree(setting.value)
        if key != "controller" and degree % 2:
            raise InputError(
                f"the degree of `{key}` must be even: a polynomial of odd degree changes sign",
                f"write `{key} {degree - 1}`, or leave it out",
                setting.value.span,
            )
    return Degrees(**degrees)
