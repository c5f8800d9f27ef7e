"""Terms that a spec lacks, by stepwise regression.

Sines and signs are offered beside the monomials, and are named if they do with as few terms.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from math import comb

import numpy as np

from ddc.arrays import Array, Mask
from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.identify.reader import dataset_of
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.sysid.physical import of_a_velocity, of_an_angle
from ddc.compiler.sysid.selection import Selection
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.polynomials import ExactPolynomial, Monomial, degree, monomial_text, monomials, unit
from ddc.runtime.model.functions import Function
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import Block

MOST_CANDIDATES, MOST_ADDED, MOST_SAMPLES = 600, 4, 10_000

Test = Callable[[int, Array, Array], bool]  # of a block's fit, by its basis and its residual


@dataclass(frozen=True)
class Addition:
    block: int
    monomials: tuple[str, ...]
    functions: tuple[str, ...]
    constant: bool
    left: float  # the share of the residual that they leave
    is_enough: bool  # whether the fit then passes the test


def missing_terms(
    spec: Spec,
    experiments: Sequence[Experiment],
    dataset: Dataset,
    blocks: Sequence[int],
    passes: Test = lambda *_: False,
) -> Iterator[Addition]:
    """For those of the blocks that a few terms improve: the fewest that pass, or else the best."""
    functions, size = _functions(spec.problem, dataset), len(spec.problem.variables)
    problem = _having(spec.problem, functions)
    width = len(problem.variables)
    candidates = [e + (0,) * len(problem.functions) for e in _candidates(problem)]
    candidates += [unit(width, k) for k in range(size, width)]
    extra = tuple({e: Fraction(1)} for e in candidates)
    wide = replace(problem, blocks=tuple(Block(b.rows, b.terms + extra) for b in problem.blocks))
    record = dataset.record
    try:
        wider = dataset_of(
            record.sources, experiments, replace(spec, stated=problem), wide, record.window or 0
        )
    except InputError:  # the higher powers overflow
        return
    names = np.array([*(monomial_text(e, problem.variables) for e in candidates), ""])
    is_function = np.array([*(any(e[size:]) for e in candidates), False])
    for b in blocks:
        W, Y = sampled(wider.regressions[b], MOST_SAMPLES)
        selection = Selection(np.vstack([W, np.ones(W.shape[1])]), Y)
        own = np.arange(len(W) + 1) < len(problem.blocks[b].terms)
        offers = [~own, np.r_[~own[own], ~is_function]][: 1 + bool(functions)]
        tries = (_select(selection, own, offered, partial(passes, b)) for offered in offers)
        left, _, enough, kept = min(tries, key=lambda found: found[:2])
        if 0 < (added := kept[~own]).sum() <= MOST_ADDED:
            terms = (names[added & (names != "") & (is_function == kind)] for kind in (False, True))
            monomial_names, function_names = (tuple(each.tolist()) for each in terms)
            yield Addition(b, monomial_names, function_names, bool(added[-1]), left, enough)


def _select(
    selection: Selection, own: Mask, offered: Mask, passes: Callable[[Array, Array], bool]
) -> tuple[float, int, bool, Mask]:
    def is_enough(kept: Mask) -> bool:
        fit = least_squares(selection.W[kept], selection.Y)
        return passes(fit.basis, fit.residual)

    best = selection.best(own, offered)
    if enough := bool((best & ~own).any()) and is_enough(best):
        best = selection.pruned(best, ~own, lambda fewer, _: is_enough(fewer))
    left = 0.0 if enough else selection.error(best) / (selection.error(own) or 1)
    return left, int(best.sum()), enough, best


def _functions(problem: Problem, dataset: Dataset) -> tuple[Function, ...]:
    """Any state may be an angle in radians, or a velocity."""
    ranges = dataset.record.ranges[: problem.n]
    offered = (
        term.function(problem.states, len(problem.variables))
        for x, ends in zip(problem.states, ranges, strict=True)
        for term in of_an_angle(x, *ends) + of_a_velocity(x, *ends)
    )
    return tuple(f for f in offered if f not in problem.functions)


def _having(problem: Problem, functions: tuple[Function, ...]) -> Problem:
    """With these as further variables, which no term uses."""

    def padded(polynomial: ExactPolynomial) -> ExactPolynomial:
        return {e + (0,) * len(functions): c for e, c in polynomial.items()}

    return replace(
        problem,
        known=tuple(map(padded, problem.known)),
        blocks=tuple(Block(b.rows, tuple(map(padded, b.terms))) for b in problem.blocks),
        functions=tuple(
            Function(f.name, padded(f.argument)) for f in problem.functions + functions
        ),
    )


def _candidates(problem: Problem) -> list[Monomial]:
    n, m = problem.n, len(problem.drives)
    top = max(3, 2 + max(degree(term) for block in problem.blocks for term in block.terms))
    while top > 1 and comb(n + top, n) + m * comb(n + top - 1, n) > MOST_CANDIDATES:
        top -= 1
    plain = [e + (0,) * m for e in monomials(n, 1, top)]
    return plain + [e + unit(m, j) for e in monomials(n, 0, top - 1) for j in range(m)]
