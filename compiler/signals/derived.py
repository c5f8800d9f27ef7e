"""States with no column, from the exact `model` rows that make them derivatives of others.

From y' = c v + p, with p made of signals that are known, v = (y' - p) / c.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

from ddc.compiler.signals.columns import missing
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.stencils import derivative
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.polynomials import ExactPolynomial, evaluate, floats, unit


@dataclass(frozen=True)
class Derivation:
    state: int
    source: int  # the state whose derivative gives it
    factor: Fraction
    rest: ExactPolynomial


def derivations(experiment: Experiment, spec: Spec) -> list[Derivation]:
    """In an order that works. Raises InputError for a state that nothing gives."""
    absent = {i for i, signal in enumerate(experiment.states) if signal is None}
    found = []
    while absent:
        step = None if spec.discrete else _next(spec, absent)
        if step is None:
            name = spec.states[min(absent)]
            error = missing(experiment.source, experiment.headers, spec, name)
            known = [x for i, x in enumerate(spec.states) if i not in absent]
            hint = (
                f"\nIf it is the rate of a logged state, write `model {known[0]}' = {name}`"
                if known and not spec.discrete
                else ""
            )
            raise InputError(error.cause, error.fix + hint, spec.spans.get("data"))
        found.append(step)
        absent.remove(step.state)
    return found


def with_derived(run: Experiment, steps: list[Derivation], width: int) -> Experiment:
    """A logged derivative is used as it is; any other comes from `width` samples."""
    states = list(run.states)
    for step in steps:
        rate, source = run.X1[step.source], states[step.source]
        if rate is None:
            assert run.clock is not None and source is not None
            rate = derivative(run.clock, source, width)
        rest = evaluate(floats(step.rest), [*states, *run.inputs])
        states[step.state] = (rate - rest) / float(step.factor)
    return replace(run, states=tuple(states))


def _next(spec: Spec, absent: set[int]) -> Derivation | None:
    size = len(spec.problem.variables)
    for i, row in enumerate(spec.model):
        if spec.problem.has_functions(row.known):
            continue
        unknown = [e for e in row.known if any(e[j] for j in absent)]
        if i not in absent and not row.terms and len(unknown) == 1 and sum(unknown[0]) == 1:
            j = unknown[0].index(1)
            rest = {
                e[: len(spec.problem.names)]: c for e, c in row.known.items() if e != unit(size, j)
            }
            return Derivation(j, i, row.known[unknown[0]], rest)
    return None
