"""A witness of impossibility: one plant that fits the data, and that feedback cannot stabilise.

There are two obstructions. If the linearisation at the set point has an unstable mode that the
input does not reach, no differentiable law moves that mode; and if the input does nothing at
all, no law of any kind does. Or a state is pushed outward on a whole plane, whatever the input,
so that nothing beyond that plane returns: this rules out a global result only.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import fmpq_mat
from numpy.typing import NDArray

from ddc.polynomials import ExactPolynomial, Monomial, evaluate, unit
from ddc.runtime.certificate import Evidence
from ddc.runtime.check import exact
from ddc.runtime.check.exact import Mat, rational
from ddc.runtime.check.moments import peak
from ddc.runtime.check.plants import about, noise_bound
from ddc.runtime.problem import Block, ExactMatrix, Problem


def equations(problem: Problem, coefficients: Sequence[ExactMatrix]) -> list[ExactPolynomial]:
    """The plant with these coefficients for each block, in the user's variables."""
    rows = list(problem.known)
    for block, S in zip(problem.blocks, coefficients, strict=True):
        for i, row in zip(block.rows, S, strict=True):
            rows[i] = _combine([rows[i], *block.terms], [Fraction(1), *row])
    one = {(0,) * len(problem.names): Fraction(1)}
    rest = problem.equilibrium if problem.discrete else [Fraction(0)] * problem.n
    return [
        _combine([p, one], [Fraction(1), at_rest - evaluate(p, problem.equilibrium)])
        for p, at_rest in zip(rows, rest, strict=False)
    ]


def meets_energy_bound(
    problem: Problem, block: Block, evidence: Evidence, samples: int, S: ExactMatrix
) -> bool:
    Phi = exact.matrix(evidence.moments)
    Ree, Rew, A = about(exact.matrix(S), Phi)
    least = Ree - Rew * A.solve(Rew.transpose()) if problem.noise.kind == "estimate" else Ree
    return exact.is_positive_semidefinite(
        noise_bound(problem.noise, block, evidence, samples, least) - Ree
    )


def meets_sample_bound(
    signals: NDArray[np.float64],
    functions: Sequence[ExactPolynomial],
    row: Sequence[Fraction],
    bound: Fraction,
) -> bool:
    """`functions` are the target and then the terms."""
    error = _combine(functions, [Fraction(-1), *row])
    return bool(peak(signals, error) <= rational(bound))


def meets_gain_bound(problem: Problem, block: Block, S: ExactMatrix) -> bool:
    inputs = problem.input_terms(block)
    if problem.gain_bound is None or not inputs:
        return True
    B = exact.part(exact.matrix(S), range(len(block.rows)), inputs)
    bound = exact.part(exact.matrix(problem.gain_bound), block.rows, block.rows)
    return exact.is_positive_semidefinite(bound - B * B.transpose())


def unreachable_modes(problem: Problem, plant: Sequence[ExactPolynomial]) -> list[complex]:
    """The unstable eigenvalues of the linearisation that the input does not reach."""
    n, point = problem.n, list(map(rational, problem.equilibrium))
    rows = [exact.polynomial(exact.ring(len(point)), p) for p in plant]
    J = fmpq_mat([[p.derivative(j)(*point) for j in range(len(point))] for p in rows])
    A, powers = exact.part(J, range(n), range(n)), [exact.part(J, range(n), range(n, len(point)))]
    for _ in range(n - 1):
        powers.append(A * powers[-1])
    null, count = exact.join(powers).transpose().numer_denom()[0].nullspace()
    if not count:
        return []
    V: Mat = exact.part(fmpq_mat(null), range(n), range(count)).transpose()
    restricted = V * A * V.transpose() * (V * V.transpose()).inv()  # V A = restricted V
    roots = [root for root, _ in restricted.charpoly().complex_roots()]  # certified enclosures
    return [complex(r) for r in roots if (abs(r) > 1 if problem.discrete else r.real > 0)]


def repels(problem: Problem, plant: Sequence[ExactPolynomial], i: int, level: Fraction) -> bool:
    """Whether x[i]' points away from the set point all over the plane x[i] = level."""
    size = len(problem.names)
    side = (level > problem.equilibrium[i]) - (level < problem.equilibrium[i])
    p = exact.polynomial(exact.ring(size), plant[i]).subs({i: rational(level)}) * side
    terms = exact.coefficients(p)
    used = [j for j in range(size) if any(e[j] for e in terms)]
    if problem.discrete or any(j >= problem.n for j in used) or any(sum(e) > 2 for e in terms):
        return False
    basis: list[Monomial] = [(0,) * size, *(unit(size, j) for j in used)]
    form = [
        [terms.get(tuple(map(sum, zip(a, b, strict=True))), 0) * (1 + (a == b)) for b in basis]
        for a in basis
    ]
    return exact.is_positive_definite(fmpq_mat(form))


def _combine(parts: Sequence[ExactPolynomial], weights: Sequence[Fraction]) -> ExactPolynomial:
    total: dict[Monomial, Fraction] = {}
    for p, weight in zip(parts, weights, strict=True):
        for e, c in p.items():
            total[e] = total.get(e, Fraction(0)) + weight * c
    return {e: c for e, c in total.items() if c}
