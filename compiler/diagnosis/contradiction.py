"""No plant meets the noise bound: the least bound that one does, and any term that is missing.

Missing terms are chosen greedily, each the one that removes most of the residual.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from math import comb

import numpy as np

from ddc.arrays import Array
from ddc.compiler.diagnosis.noise import least_noise, ratio
from ddc.compiler.identify.chebyshev import chebyshev
from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.identify.model import Plants
from ddc.compiler.identify.offset import EXPLAINS, dropped_unknowns, wrong_set_point
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.polynomials import Monomial, degree, monomial_text, monomials, unit
from ddc.runtime.model.noise import SampleBound
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import Block

MOST_CANDIDATES, MOST_ADDED, MOST_SAMPLES = 600, 4, 10_000
OFFSET = "a constant"
_ANY = 0.99  # of the residual that a constant may leave, where it is known to be missing


def contradiction(spec: Spec, plants: Plants, read: Callable[[Problem], Dataset]) -> InputError:
    """`read` gives the data for a problem with other terms."""
    problem = plants.problem
    least = f"`{least_noise(plants).statement(problem)}`"
    broken = [b for b, fit in enumerate(plants.fits) if not fit.consistent]
    rows = ", ".join(problem.equation_name(i) for b in broken for i in problem.blocks[b].rows)
    details = [f"The smallest bound that fits is {least}."]
    added: dict[str, None] = {}
    for b, (names, enough, left) in zip(broken, _missing(plants, broken, read), strict=False):
        if names:
            where = ", ".join(problem.equation_name(i) for i in problem.blocks[b].rows)
            effect = "explains the data within the bound" if enough else f"leaves {left:.0%} of it"
            lead = "Adding" if enough else "That error is not all noise: adding"
            details.append(f"{lead} {', '.join(names)} to {where} {effect}.")
            added |= dict.fromkeys(names)
    details += filter(None, [dropped_unknowns(spec)])
    fixes = []
    if terms := [name for name in added if name != OFFSET]:
        fixes.append(f"add {', '.join(terms)} to the candidate terms")
    # Only a fit with all the terms tells where the plant rests.
    offset = (
        None
        if terms
        else next(wrong_set_point(spec, plants.dataset, _ANY if added else EXPLAINS), None)
    )
    if offset:
        fixes.append(f"the set point does not seem to be an `equilibrium`; {offset.fix}")
    elif OFFSET in added:
        fixes.append("give the plant's true `equilibrium`, since the set point does not seem one")
    fix = " and ".join(fixes) or (
        f"if the noise can be that large, raise the bound to somewhat above {least}; if not, "
        "check the columns, their units and the candidate terms"
    )
    cause = f"the data contradict the noise bound: no plant with these terms fits {rows}"
    return InputError(cause, fix, spec.spans.get("noise"), kind="contradiction", details=details)


def _missing(
    plants: Plants, broken: list[int], read: Callable[[Problem], Dataset]
) -> list[tuple[list[str], bool, float]]:
    """For each broken block: terms to add, whether they are enough, and the residual left."""
    problem = plants.problem
    candidates = _candidates(problem)
    extra = tuple({e + (0,) * len(problem.functions): Fraction(1)} for e in candidates)
    blocks = tuple(Block(block.rows, block.terms + extra) for block in problem.blocks)
    try:
        wider = read(replace(problem, blocks=blocks))
    except InputError:  # the higher powers overflow
        return []
    names = [*(monomial_text(e, problem.names) for e in candidates), OFFSET]
    results = []
    for b in broken:
        W, Y = sampled(wider.regressions[b], MOST_SAMPLES)
        W, count = np.vstack([W, np.ones(W.shape[1])]), len(problem.blocks[b].terms)
        chosen, enough, left = _select(W[:count], W[count:], Y, _test(plants, b, Y.shape[1]))
        results.append(([names[k] for k in chosen], enough, left))
    return results


def _candidates(problem: Problem) -> list[Monomial]:
    n, m = problem.n, problem.m
    top = max(3, 2 + max(degree(term) for block in problem.blocks for term in block.terms))
    while top > 1 and comb(n + top, n) + m * comb(n + top - 1, n) > MOST_CANDIDATES:
        top -= 1
    plain = [e + (0,) * m for e in monomials(n, 1, top)]
    return plain + [e + unit(m, j) for e in monomials(n, 0, top - 1) for j in range(m)]


def _test(plants: Plants, b: int, count: int) -> Callable[[Array, Array], bool]:
    """Whether a residual on `count` of the samples meets the bound."""
    noise, fit = plants.problem.noise, plants.fits[b]

    def meets(Z: Array, residual: Array) -> bool:
        if isinstance(noise, SampleBound):
            bound = float(noise.bounds[plants.problem.blocks[b].rows[0]])
            return bool(np.abs(chebyshev(Z, residual[0], bound)).max() <= bound)
        energy = residual @ residual.T * plants.dataset.record.samples / count
        return ratio(energy, fit.Q + fit.residual) <= 1

    return meets


def _select(
    W: Array, C: Array, Y: Array, meets: Callable[[Array, Array], bool]
) -> tuple[list[int], bool, float]:
    def fit(chosen: list[int]) -> tuple[Array, Array]:
        found = least_squares(np.vstack([W, C[chosen]]), Y)
        return found.basis, found.residual

    C = C / np.abs(C).max(axis=1, keepdims=True).clip(min=1e-300)
    Z, residual = fit([])
    first = float(np.linalg.norm(residual))
    chosen: list[int] = []
    while (
        len(chosen) < MOST_ADDED and 2 * len(Z) < Y.shape[1] and first > 1e-10 * np.linalg.norm(Y)
    ):
        rest = C - C @ Z.T @ Z
        sizes = np.linalg.norm(rest, axis=1)
        new = sizes > 1e-8 * np.linalg.norm(C, axis=1)
        gains = np.linalg.norm(rest @ residual.T, axis=1) * new / sizes.clip(min=1e-300)
        if gains.max() < 0.4 * np.linalg.norm(residual):
            break
        chosen.append(int(np.argmax(gains > (1 - 1e-9) * gains.max())))
        Z, residual = fit(chosen)
        if meets(Z, residual):
            for k in list(chosen):
                if len(chosen) > 1 and meets(*fit([j for j in chosen if j != k])):
                    chosen.remove(k)
            return chosen, True, 0.0
    left = float(np.linalg.norm(residual)) / max(first, 1e-300)
    return chosen if left < 0.5 else [], False, left
