"""A quadratic bound on the cost of a law that is already proved; check/matrix.py derives it.

The law is fixed, so its K is linear in the new P, and the decrease condition is convex in P with
one more border for the running cost. The bound is W = xi^T P^-1 xi, and the trace of P^-1 over
the region's extent is minimised. Far from the set point a polynomial law costs more than any
quadratic, so a global bound has the factor 1 + a V^k as well.
"""

from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array
from ddc.compiler.conditions.formulation import multiplier_basis, quadrics
from ddc.compiler.conditions.theorems.closed_loop import Unknowns, centred, decrease
from ddc.compiler.identify.model import Model, floats_of
from ddc.compiler.sos.affine import PolyMatrix, bordered, vertical
from ddc.compiler.sos.program import Program
from ddc.polynomials import degree, monomials
from ddc.runtime.check.exact import approximate
from ddc.runtime.check.matrix import ClosedLoop


@dataclass(frozen=True)
class CostProgram:
    program: Program
    size: PolyMatrix  # to be minimised
    P: PolyMatrix
    eps2: list[PolyMatrix]
    T: PolyMatrix | None
    growth: tuple[int, PolyMatrix] | None  # k and a


def cost_program(model: Model, loop: ClosedLoop, weights: Array) -> CostProgram:
    """`weights` are on the squares of the model's states and inputs."""
    problem, n, condition = model.problem, model.problem.n, loop.condition
    program, region = Program(n), approximate(loop.P)
    X, P = np.linalg.inv(region).astype(float), program.symmetric(n)
    T = program.diagonal(len(loop.T)) if loop.T else None

    def in_new_y(rows: list[list[object]], units: Array) -> PolyMatrix:
        return (
            np.diag(1 / units) @ PolyMatrix.of([list(map(floats_of, r)) for r in rows], n) @ X @ P
        )

    unknowns = Unknowns(program, model, P, condition.shares, 0, T)
    K = unknowns.with_clamps(in_new_y(loop.K, model.inputs))
    Z = in_new_y(loop.Z, model.inputs[problem.clamped]) if loop.T else None
    channels = [centred(block, unknowns.lift(block.terms, K)) for block in model.spreads]
    eps2 = [program.unknown(powers=monomials(n, 0, degree(p))) for p in condition.eps2]
    theta, growth = program.constant(1.0), None
    if problem.region is None and K.degree:
        growth, xi = (
            ((K.degree + 1) // 2, program.unknown()),
            PolyMatrix.column_of(monomials(n, 1, 1)),
        )
        power = program.constant(1.0)
        for _ in range(growth[0]):
            power = power * (xi.T @ X @ xi)
        theta = theta + growth[1] * power
    used = np.flatnonzero(weights).tolist()
    signals = (np.diag(np.sqrt(weights)) @ vertical([unknowns.padded(P), K])).rows(used)
    outputs = [(signals, theta * np.eye(len(used)))]
    matrix = decrease(unknowns, (K, channels), 0.0, program.constant(0.0), eps2, Z, outputs)
    domain = quadrics(list(map(np.array, condition.domain)), n)
    program.definite(P)
    program.sos("cost", matrix, domain, multiplier_basis(matrix, n), regular=True)
    W, extent = program.symmetric(n), np.sqrt(region.diagonal() / region.diagonal().max())
    program.semidefinite(bordered(W, [(program.constant(np.diag(extent)), P)]))
    size = W.trace() if growth is None else W.trace() + growth[1] * 0.1
    return CostProgram(program, size, P, eps2, T, growth)
