"""A witness of impossibility: one plant that fits the data, and that feedback cannot stabilise.

There are two obstructions. If the linearisation at the set point has an unstable mode that the
input does not reach, no differentiable law moves that mode; and if the input does nothing at
all, no law of any kind does. Or a state is pushed outward on a whole plane, whatever the input,
so that nothing beyond that plane returns: this rules out a global result only.

A load may stay at its value at the set point, so the linearisation holds it there. It is no input.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import assert_never

from flint import fmpq_mat

from ddc.polynomials import ExactPolynomial, Monomial, combine, evaluate, unit
from ddc.runtime.check import exact
from ddc.runtime.check.exact import Mat, rational
from ddc.runtime.check.moments import moments, peak
from ddc.runtime.check.regression import Regression
from ddc.runtime.model.noise import EnergyBound, EstimatedBound, RelativeBound, SampleBound
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.sentences import ExactMatrix


def equations(problem: Problem, coefficients: Sequence[ExactMatrix]) -> list[ExactPolynomial]:
    """The plant with these coefficients for each block, in the user's variables."""
    rows = list(problem.known)
    for block, S in zip(problem.blocks, coefficients, strict=True):
        for i, row in zip(block.rows, S, strict=True):
            rows[i] = combine([rows[i], *block.terms], [Fraction(1), *row])
    one = {(0,) * len(problem.names): Fraction(1)}
    return [
        combine([p, one], [1, problem.at_rest(i) - evaluate(p, problem.equilibrium)])
        for i, p in enumerate(rows)
    ]


def fits(problem: Problem, data: Sequence[Regression], coefficients: Sequence[ExactMatrix]) -> bool:
    """Whether this one plant meets the bounds.

    A proof may treat blocks apart; a witness may not.
    """
    return not data or (
        _meets_gain_bound(problem, coefficients) and _meets_noise_bound(problem, data, coefficients)
    )


def _meets_noise_bound(
    problem: Problem, data: Sequence[Regression], coefficients: Sequence[ExactMatrix]
) -> bool:
    rows = [i for block in problem.blocks for i in block.rows]
    signals, errors = data[0].signals, _errors(data, coefficients)
    match problem.noise:
        case SampleBound(bounds):
            pairs = zip(rows, errors, strict=True)
            return all(peak(signals, error) <= rational(bounds[i]) for i, error in pairs)
        case EnergyBound(matrix):
            bound = exact.part(exact.matrix(matrix), rows, rows)
        case RelativeBound(factor):
            bound = moments(signals, [p for block in data for p in block.X1]) * rational(factor)
        case EstimatedBound(factor):
            residuals = _errors(data, list(map(_least_squares, data)))
            bound = moments(signals, residuals) * rational(factor) ** 2
        case _:
            assert_never(problem.noise)
    return exact.is_positive_semidefinite(bound - moments(signals, errors))


def _errors(
    data: Sequence[Regression], coefficients: Sequence[ExactMatrix]
) -> list[ExactPolynomial]:
    """S w - y for each uncertain row, as a polynomial of the signals."""
    return [
        combine([target, *block.terms], [-1, *row])
        for block, S in zip(data, coefficients, strict=True)
        for target, row in zip(block.targets, S, strict=True)
    ]


def _least_squares(block: Regression) -> ExactMatrix:
    Phi = moments(block.signals, block.targets + block.terms)
    y, w = range(len(block.targets)), range(len(block.targets), Phi.nrows())
    return exact.fractions(exact.part(Phi, w, w).solve(exact.part(Phi, w, y)).transpose())


def _meets_gain_bound(problem: Problem, coefficients: Sequence[ExactMatrix]) -> bool:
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
    return exact.part(J, range(n), range(n)), exact.part(J, range(n), range(n, n + problem.m))
