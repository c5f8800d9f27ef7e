"""A witness of impossibility: one plant that fits the data, and that feedback cannot stabilise.

There are two obstructions. If the linearisation at the set point has an unstable mode that the
input does not reach, no differentiable law moves that mode; and if the input does nothing at
all, no law of any kind does. Or a state is pushed outward on a whole plane, whatever the input,
so that nothing beyond that plane returns: this rules out a global result only.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from flint import fmpq_mat

from ddc.arrays import Array
from ddc.polynomials import ExactPolynomial, Monomial, evaluate, unit
from ddc.runtime.check import exact
from ddc.runtime.check.exact import Mat, rational
from ddc.runtime.check.moments import moments, peak
from ddc.runtime.problem import ExactMatrix, Problem


def equations(problem: Problem, coefficients: Sequence[ExactMatrix]) -> list[ExactPolynomial]:
    """The plant with these coefficients for each block, in the user's variables."""
    rows = list(problem.known)
    for block, S in zip(problem.blocks, coefficients, strict=True):
        for i, row in zip(block.rows, S, strict=True):
            rows[i] = combine([rows[i], *block.terms], [Fraction(1), *row])
    one = {(0,) * len(problem.names): Fraction(1)}
    rest = problem.equilibrium if problem.discrete else [Fraction(0)] * problem.n
    return [
        combine([p, one], [Fraction(1), at_rest - evaluate(p, problem.equilibrium)])
        for p, at_rest in zip(rows, rest, strict=False)
    ]


def meets_noise_bound(
    problem: Problem,
    signals: Array,
    errors: Mapping[int, ExactPolynomial],
    reference: Mapping[int, ExactPolynomial],
) -> bool:
    """Whether the errors of all uncertain rows together meet the bound.

    Both maps are by row, and give polynomials of the signals. `reference` is X1 for a relative
    bound, and the least-squares residual for an estimated one.
    """
    noise, rows = problem.noise, list(errors)
    if noise.kind == "sample":
        return all(peak(signals, errors[i]) <= rational(noise.values[0][i]) for i in rows)
    if noise.kind == "energy":
        bound = exact.part(exact.matrix(noise.values), rows, rows)
    else:
        factor = rational(noise.values[0][0]) ** (2 if noise.kind == "estimate" else 1)
        bound = moments(signals, [reference[i] for i in rows]) * factor
    return exact.is_positive_semidefinite(bound - moments(signals, list(errors.values())))


def meets_gain_bound(problem: Problem, coefficients: Sequence[ExactMatrix]) -> bool:
    """B has a column for each distinct term that holds an input."""
    if problem.gain_bound is None:
        return True
    columns: dict[object, list[Fraction]] = {None: [Fraction(0)] * problem.n}
    for block, S in zip(problem.blocks, coefficients, strict=True):
        for j in problem.input_terms(block):
            column = columns.setdefault(frozenset(block.terms[j].items()), list(columns[None]))
            for i, row in zip(block.rows, S, strict=True):
                column[i] = row[j]
    B = exact.matrix(columns.values()).transpose()
    return exact.is_positive_semidefinite(exact.matrix(problem.gain_bound) - B * B.transpose())


def pins_input(problem: Problem, plant: Sequence[ExactPolynomial]) -> bool:
    """Whether the set point's own input is the only one that holds the plant there."""
    return bool(_linearisation(problem, plant)[1].rank() == problem.m)


def unreachable_modes(problem: Problem, plant: Sequence[ExactPolynomial]) -> list[complex]:
    """The unstable eigenvalues of the linearisation that the input does not reach."""
    n, (A, B) = problem.n, _linearisation(problem, plant)
    powers = [B]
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


def _linearisation(problem: Problem, plant: Sequence[ExactPolynomial]) -> tuple[Mat, Mat]:
    n, point = problem.n, list(map(rational, problem.equilibrium))
    rows = [exact.polynomial(exact.ring(len(point)), p) for p in plant]
    J = fmpq_mat([[p.derivative(j)(*point) for j in range(len(point))] for p in rows])
    return exact.part(J, range(n), range(n)), exact.part(J, range(n), range(n, len(point)))


def combine(parts: Sequence[ExactPolynomial], weights: Sequence[Fraction]) -> ExactPolynomial:
    total: dict[Monomial, Fraction] = {}
    for p, weight in zip(parts, weights, strict=True):
        for e, c in p.items():
            total[e] = total.get(e, Fraction(0)) + weight * c
    return {e: c for e, c in total.items() if c}
