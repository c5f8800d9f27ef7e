"""The order of each output's equation, by the criterion on the response error.

From first order, one equation at a time gains a state or a few, as a resonance needs, for as long
as that pays. An order that is too high fits no better, since a pole and a zero then cancel.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.identify.reader import dataset_of
from ddc.compiler.signals.experiment import GLIMPSE, Experiment
from ddc.compiler.signals.runs import part
from ddc.compiler.sysid.criterion import ADEQUATE, nrmse, price, score
from ddc.compiler.sysid.reference import plant_at_rest, reference_of
from ddc.compiler.sysid.response_error import ResponseError
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.polynomials import degree
from ddc.runtime.model.uncertainty import Block

HIGHEST, MOST_STATES = 5, 8  # of one equation and of all, where the order is not stated
AMPLE = 1000  # independent samples, at which only the floor of the criterion's price counts

Orders = tuple[int, ...]


def orders_of(spec: Spec, sources: Sequence[str], experiments: Sequence[Experiment]) -> Orders:
    """They add up to any that the spec states."""
    n = spec.problem.n
    if spec.order and n in (1, spec.order):
        return (spec.order // n,) * n
    return best_orders(n, order_errors(spec, sources, experiments), spec.order)


def best_orders(
    outputs: int, errors: Callable[[Orders], Array], total: int | None = None
) -> Orders:
    """`errors` gives each output's. With a `total`, the best orders that add up to it."""

    def merit(orders: Orders) -> float:
        return score(np.hypot(errors(orders), ADEQUATE / 2), 2 * sum(orders), AMPLE)

    best: Orders = (1,) * outputs
    while sum(best) != total:
        is_done = merit(best) < score(
            np.full(outputs, ADEQUATE / 2), 2 * sum(best), AMPLE
        ) + 2 * price(AMPLE)
        options = [
            o
            for o in _higher(best)
            if sum(o) <= (total or MOST_STATES) and (total or max(o) <= HIGHEST)
        ]
        if not total and (is_done or not options or min(map(merit, options)) >= merit(best)):
            break
        best = min(options, key=merit)
    return best


def _higher(orders: Orders) -> Iterator[Orders]:
    for more in (1, 2, 3)[: 2 + (len(orders) == 1)]:
        yield from ((*orders[:i], k + more, *orders[i + 1 :]) for i, k in enumerate(orders))
    yield from [tuple(k + 1 for k in orders)] * (len(orders) > 1)


def order_errors(
    spec: Spec, sources: Sequence[str], experiments: Sequence[Experiment]
) -> Callable[[Orders], Array]:
    """Each output's error for given orders. In a log too short for a reference, its equation's."""
    excerpts = [part(e, 0, GLIMPSE) if e.length > GLIMPSE else e for e in experiments]
    judge: list[ResponseError | None] = []

    @cache
    def errors(orders: Orders) -> Array:
        own = _about_any_point(spec.with_orders(orders))
        try:
            dataset = dataset_of(sources, excerpts, own, own.problem)
        except InputError:
            if not judge:  # at first order, which is a fault of the log
                raise
            return np.ones(len(orders))
        tables = list(map(sampled, dataset.regressions))
        fits = [least_squares(W, Y) for W, Y in tables]
        coefficients = [fit.coefficients for fit in fits]
        if not judge:
            reference = reference_of(own, excerpts, coefficients, dataset.units)
            judge.append(ResponseError(reference) if reference else None)
        if judge[0] is None:
            return np.concatenate(
                [nrmse(f.residual, Y) for f, (_, Y) in zip(fits, tables, strict=True)]
            )
        return np.nan_to_num(judge[0](own, plant_at_rest(own.problem, coefficients)), nan=1.0)

    return errors


def _about_any_point(spec: Spec) -> Spec:
    """The linear terms and a constant, whose fit is the best linear approximation, as the reference
    is.
    """
    problem, blocks = spec.stated, []
    one = {(0,) * len(problem.variables): Fraction(1)}
    for block in problem.blocks:
        pairs = [
            (t, d) for t, d in zip(block.terms, block.derivatives, strict=True) if degree(t) == 1
        ]
        terms, derivatives = zip(*pairs, (one, 0), strict=True)
        blocks.append(Block(block.rows, terms, block.order, derivatives))
    return replace(spec, stated=replace(problem, blocks=tuple(blocks)))
