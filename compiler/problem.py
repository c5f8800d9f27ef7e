"""Spec to problem: the rows of the model are grouped into blocks of uncertainty."""

from ddc.dsl.spec import Spec
from ddc.runtime.problem import Block, Noise, Problem


def problem_of(spec: Spec) -> Problem:
    return Problem(
        states=spec.states,
        inputs=spec.inputs,
        discrete=spec.discrete,
        equilibrium=spec.equilibrium,
        known=tuple(row.known for row in spec.model),
        blocks=_blocks(spec),
        noise=Noise(spec.noise.kind, spec.noise.values),
        gain_bound=spec.gain_bound if spec.theorem == "theorem1" else None,
        region=spec.region,
        limits=spec.limits,
        initial=spec.initial,
        avoid=spec.avoid,
    )


def _blocks(spec: Spec) -> tuple[Block, ...]:
    """Rows with the same terms share a block, unless each sample of each row has its own bound."""
    groups: dict[object, list[int]] = {}
    for i, row in enumerate(spec.model):
        if row.terms:
            terms = frozenset(frozenset(term.items()) for term in row.terms)
            groups.setdefault(i if spec.noise.kind == "sample" else terms, []).append(i)
    return tuple(Block(tuple(rows), spec.model[rows[0]].terms) for rows in groups.values())
