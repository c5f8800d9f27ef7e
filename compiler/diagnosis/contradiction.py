"""No plant meets the noise bound: the least bound that one does, and any term that is missing.

Missing terms are chosen greedily, each the one that removes most of the residual. Sines and
signs are offered beside the monomials, and are named if they do with as few terms.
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
from ddc.compiler.identify.physical import of_a_velocity, of_an_angle
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.polynomials import ExactPolynomial, Monomial, degree, monomial_text, monomials, unit
from ddc.runtime.model.functions import Function
from ddc.runtime.model.noise import SampleBound
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import Block

MOST_CANDIDATES, MOST_ADDED, MOST_SAMPLES = 600, 4, 10_000
OFFSET = "a constant"
_ANY = 0.99  # of the residual that a constant may leave, where it is known to be missing

Reader = Callable[[Spec, Problem], Dataset]  # the data for a problem with other terms


def contradiction(spec: Spec, plants: Plants, read: Reader) -> InputError:
    problem = plants.problem
    least = f"`{least_noise(plants).statement(problem)}`"
    broken = [b for b, fit in enumerate(plants.fits) if not fit.consistent]
    rows = ", ".join(problem.equation_name(i) for b in broken for i in problem.blocks[b].rows)
    details = [f"The smallest bound that fits is {least}."]
    added: dict[str, None] = {}
    fixes = []
    for b, (names, enough, left) in zip(broken, _missing(spec, plants, broken, read), strict=False):
        if names:
            where = ", ".join(problem.equation_name(i) for i in problem.blocks[b].rows)
            effect = "explains the data within the bound" if enough else f"leaves {left:.0%} of it"
            lead = "Adding" if enough else "That error is not all noise: adding"
            details.append(f"{lead} {', '.join(names)} to {where} {effect}.")
            added |= dict.fromkeys(names)
            if functions := [f"`?*{name}`" for name in names if "(" in name]:
                region = ", and give a `region`" * (problem.region is None)
                fixes.append(f"add {', '.join(functions)} to a `model` line for {where}{region}")
    details += filter(None, [dropped_unknowns(spec)])
    if terms := [name for name in added if name != OFFSET and "(" not in name]:
        fixes.append(f"add {', '.join(terms)} to the candidate terms")
    # Only a fit with all the terms tells where the plant rests.
    offset = (
        None
        if fixes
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
    spec: Spec, plants: Plants, broken: list[int], read: Reader
) -> list[tuple[list[str], bool, float]]:
    """For each broken block: terms to add, whether they are enough, and the residual left."""
    functions = _functions(plants)
    problem, size = _having(plants.problem, functions), len(plants.problem.variables)
    width = len(problem.variables)
    candidates = [e + (0,) * len(problem.functions) for e in _candidates(problem)]
    candidates += [unit(width, k) for k in range(size, width)]
    extra = tuple({e: Fraction(1)} for e in candidates)
    blocks = tuple(Block(block.rows, block.terms + extra) for block in problem.blocks)
    try:
        wider = read(replace(spec, stated=problem), replace(problem, blocks=blocks))
    except InputError:  # the higher powers overflow
        return []
    names = [*(monomial_text(e, problem.variables) for e in candidates), OFFSET]
    results = []
    for b in broken:
        W, Y = sampled(wider.regressions[b], MOST_SAMPLES)
        W, count = np.vstack([W, np.ones(W.shape[1])]), len(problem.blocks[b].terms)
        offers = [W[count:]]
        if functions:
            offers.append(W[count:] * [["(" not in name] for name in names])
        tries = (_select(W[:count], C, Y, _test(plants, b, Y.shape[1])) for C in offers)
        chosen, enough, left = min(tries, key=lambda found: (found[2], len(found[0])))
        results.append(([names[k] for k in chosen], enough, left))
    return results


def _functions(plants: Plants) -> tuple[Function, ...]:
    """Any state may be an angle in radians, or a velocity."""
    problem, ranges = plants.problem, plants.dataset.record.ranges[: plants.problem.n]
    offered = (
        Function(term.name, {unit(len(problem.variables), i): Fraction(1)})
        for i, ends in enumerate(ranges)
        for term in of_an_angle(i, *ends) + of_a_velocity(i, *ends)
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
