"""One convex program: a theorem at given degrees, on a given domain, with the requirements."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ddc.arrays import Array
from ddc.compiler.conditions.theorems import Theorem
from ddc.compiler.conditions.theorems.closed_loop import (
    Channel,
    Shares,
    Unknowns,
    centred,
    decrease,
)
from ddc.compiler.identify.model import Model
from ddc.compiler.sos.affine import PolyMatrix, bordered
from ddc.compiler.sos.program import Program, RowBasis
from ddc.polynomials import monomials


@dataclass(frozen=True)
class DegreeSet:
    """The degrees of K or Y, of eps1 and of eps2."""

    controller: int
    eps1: int
    eps2: int
    thin: bool = False  # whether its monomials are only the powers of one state, and even in eps2

    def __str__(self) -> str:
        return f"controller {self.controller}, eps2 {self.eps2}"


@dataclass(frozen=True)
class Formulation:
    model: Model
    program: Program
    shares: Shares
    decay: Fraction  # in the user's time
    domain: tuple[Array, ...]  # |G xi| <= 1 for each G
    P: PolyMatrix
    K: PolyMatrix
    eps1: PolyMatrix
    eps2: tuple[PolyMatrix, ...]
    channels: tuple[Channel, ...]
    Z: PolyMatrix | None  # the auxiliary law and
    T: PolyMatrix | None  # the multiplier of the sector condition, if clamps may act

    def regularisation(self) -> PolyMatrix:
        """A small cost on eps2, which would otherwise run far off when the noise is small."""
        total = sum(self.eps2, self.program.constant(0.0))
        squares = np.array([not any(k % 2 for k in e) for e in total.monomials])
        column = total.where(squares[total.power]).coefficients()
        return self.program.constant(np.full((1, column.shape[0]), 1e-3)) @ column


def formulate(
    model: Model,
    theorem: Theorem,
    degree_set: DegreeSet,
    shares: Shares,
    decay: Fraction,
    domain: Sequence[Array] = (),
    local_gain: Array | None = None,
) -> Formulation:
    """The decrease of V on the domain, or everywhere if there is none."""
    n = model.problem.n
    program = Program(n)
    P, clamped = program.symmetric(n), len(model.problem.clamped)
    T = program.diagonal(clamped) if clamped else None
    Z = program.unknown((clamped, n), monomials(n, 0, degree_set.controller)) if clamped else None
    unknowns = Unknowns(
        program, model, P, shares, degree_set.controller, T, local_gain, degree_set.thin
    )
    K, channels = theorem.formulate(unknowns)
    channels += [centred(rest, unknowns.lift(rest.terms, K)) for rest in model.remainders]
    eps1 = program.unknown(powers=monomials(n, 0, degree_set.eps1))
    powers = [
        e for e in unknowns.powers(0, degree_set.eps2) if not (degree_set.thin and sum(e) % 2)
    ]
    eps2 = [program.unknown(powers=powers) for _ in channels]
    matrix = decrease(unknowns, (K, channels), float(decay) / model.scale.rate, eps1, eps2, Z)
    if matrix.degree == 0:
        domain = ()
    program.definite(unknowns.P)
    program.sos("eps1", eps1, regular=True)
    basis = multiplier_basis(matrix, n)
    program.sos("decrease", matrix, quadrics(domain, n), basis, regular=True)
    parts = (P, K.columns(range(n)), eps1, tuple(eps2), tuple(channels), Z, T)
    return Formulation(model, program, shares, decay, tuple(domain), *parts)


def limit_input(formulation: Formulation, j: int, reach: float) -> None:
    """[P, K_j^T; K_j, reach^2] >= 0 on the domain gives |v_j| <= reach wherever V <= 1."""
    program, n = formulation.program, formulation.program.n
    row, clamped = formulation.K.rows([j]), formulation.model.problem.clamped
    if formulation.Z is not None:
        row = formulation.Z.rows([clamped.index(j)])
    row = row * (1 / reach)
    matrix = bordered(formulation.P, [(row, program.constant(1.0))])
    basis = multiplier_basis(matrix, n)
    program.sos(f"limit {j + 1}", matrix, quadrics(formulation.domain, n), basis)


def deviation(formulation: Formulation, gain: Array, weights: Array) -> PolyMatrix:
    """The squared peak on the region by which the law's linear part leaves `gain`, weighted."""
    program, P = formulation.program, formulation.P
    peaks = program.symmetric(len(gain))
    program.semidefinite(bordered(P, [(formulation.K.degrees(0, 0) - gain @ P, peaks)]))
    return (np.diag(weights) @ peaks).trace()


def quadrics(domain: Sequence[Array], n: int) -> list[PolyMatrix]:
    xi = PolyMatrix.column_of(monomials(n, 1, 1))
    return [1.0 - xi.T @ (G.T @ G) @ xi for G in domain]


def multiplier_basis(matrix: PolyMatrix, lead: int) -> RowBasis:
    """For a quadratic domain: a basis on the first `lead` rows that lets them reach that degree."""
    powers = monomials(matrix.n, 0, half_degree(matrix, lead) - 1)
    return [(i, e) for i in range(lead) for e in powers]


def half_degree(matrix: PolyMatrix, lead: int) -> int:
    """The degree that the first `lead` rows' basis needs, to produce every entry in them."""
    degree = np.array([sum(e) for e in matrix.monomials])[matrix.power]
    halves = np.zeros(matrix.shape[0], dtype=np.int64)
    on = matrix.row == matrix.column
    np.maximum.at(halves, matrix.row[on], degree[on] // 2)
    needed = np.where(matrix.column < lead, (degree + 1) // 2, degree - halves[matrix.column])
    return int(needed[matrix.row < lead].max(initial=0))
