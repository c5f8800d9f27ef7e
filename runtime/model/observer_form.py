"""A plant that is known by its inputs and outputs alone, as one equation for each output:

    y^(r) = sum_t S[t] (d/dt)^(d_t) w_t(y, u),    d_t < r.

The unknowns multiply only measured signals, and the weak form moves every derivative onto its
window. With r - 1 hidden states, and a_k the sum of the S[t] w_t that have d_t = r - k, it is

    y' = z_1 + a_1,    z_1' = z_2 + a_2,    ...,    z_(r-1)' = a_r.

Several outputs each have their own r, an observability index. Guidorzi's canonical form then holds
every linear plant with those indices, once: another output of order q enters with its derivatives
below q only, and if q > r then with its r-th as well, which adds a multiple of its rate to a_1.
"""

from collections.abc import Sequence
from dataclasses import replace

from ddc.polynomials import ExactPolynomial, degree
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import Block


def with_orders(problem: Problem, orders: Sequence[int]) -> Problem:
    """The same terms in equations of these orders."""
    blocks = []
    for i, order in enumerate(orders):
        own = next(block for block in problem.blocks if i in block.rows)
        plain = [t for t, d in zip(own.terms, own.derivative_orders, strict=True) if d == 0]
        pairs = [
            (term, d)
            for d in range(order + 1)
            for term in plain
            if d < _derivatives(term, order, orders)
        ]
        terms, derivatives = zip(*pairs, strict=True)
        blocks.append(Block((i,), terms, order, derivatives))
    return replace(problem, blocks=tuple(blocks))


def output_of(term: ExactPolynomial, outputs: int) -> int | None:
    """The output that the term is, if it is one."""
    (e, c), *others = term.items()
    return e.index(1) if not others and c == 1 and sum(e) == sum(e[:outputs]) == 1 else None


def _derivatives(term: ExactPolynomial, order: int, orders: Sequence[int]) -> int:
    """How many of the term's enter an equation of this order, from the zeroth on."""
    if (j := output_of(term, len(orders))) is not None:
        return min(orders[j], order + 1)
    return order if degree(term) else 1
