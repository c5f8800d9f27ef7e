"""From the syntax tree to a `Spec`: the checks, in order."""

from pathlib import Path
from typing import get_args

from ddc.dsl import boxes, tree, values
from ddc.dsl.bounds import matrix_bound, read_noise
from ddc.dsl.candidates import read_monomials
from ddc.dsl.data import read_data
from ddc.dsl.expressions import Expander
from ddc.dsl.model import read_model
from ddc.dsl.signals import check_distinct, read_signals
from ddc.dsl.spec import Degrees, Spec, Theorem
from ddc.dsl.statements import Statements
from ddc.errors import InputError
from ddc.polynomials import Monomial, graded, monomials

_THEOREMS: tuple[Theorem, ...] = get_args(Theorem)


def check(syntax: tree.Tree, name: str, folder: Path, needs_data: bool) -> Spec:
    statements = Statements(syntax)
    signals = read_signals(statements)
    expander = Expander(signals)
    set_point = boxes.read_set_point(statements, signals)
    model = read_model(statements, expander, set_point)
    region = boxes.read_region(statements, signals, set_point)
    initial = boxes.read_initial(statements, signals, region)
    avoid = statements.every("avoid", tree.Box)
    gain = statements.optional("gain_bound", tree.GainBound)
    return Spec(
        name=name,
        states=signals.states,
        inputs=signals.inputs,
        discrete=signals.discrete,
        model=model,
        equilibrium=set_point,
        data=read_data(statements, signals, folder, needs_data),
        noise=read_noise(statements.required("noise", tree.Noise), signals, model),
        theorem=_theorem(statements.optional("theorem", tree.Choice)),
        gain_bound=matrix_bound(gain.bound, len(model)) if gain else None,
        lyapunov=_lyapunov(statements.optional("lyapunov", tree.Monomials), expander),
        degrees=_degrees(statements.optional("degree", tree.Settings)),
        region=region,
        limits=boxes.read_limits(statements, signals, set_point),
        decay=values.positive(statements.optional("decay", tree.Quantity)),
        initial=initial,
        avoid=tuple(boxes.read_avoid(line, signals, set_point, initial) for line in avoid),
        spans=statements.spans,
    )


def _theorem(statement: tree.Choice | None) -> Theorem:
    return values.option(statement.option, _THEOREMS, "a theorem") if statement else "corollary1"


def _lyapunov(statement: tree.Monomials | None, expander: Expander) -> tuple[Monomial, ...]:
    if statement is None:
        return tuple(monomials(len(expander.signals.states), 1, 1))
    return tuple(sorted(read_monomials(statement, expander), key=graded))


def _degrees(statement: tree.Settings | None) -> Degrees:
    settings = statement.settings if statement else ()
    check_distinct(setting.name for setting in settings)
    degrees = {}
    for setting in settings:
        key = values.option(
            setting.name, ("controller", "eps1", "eps2"), "a degree that can be set"
        )
        degree = degrees[key] = values.degree(setting.value)
        if key != "controller" and degree % 2:
            raise InputError(
                f"the degree of `{key}` must be even: a polynomial of odd degree changes sign",
                f"write `{key} {degree - 1}`, or leave it out to have it searched",
                setting.value.span,
            )
    return Degrees(**degrees)
