"""A cheap test that no degree can make the global condition hold.

At any one state, the condition is a linear matrix inequality in P and in the values that K and
eps2 have there. If no P serves a few far states, even with those values free at each, then no
polynomials serve all states. This is floating point, and only spares the search its largest
programs.
"""

from dataclasses import replace

import numpy as np

from ddc.arrays import Array
from ddc.compiler.conditions.theorems import corollary1
from ddc.compiler.conditions.theorems.closed_loop import Shares, Unknowns, decrease, split
from ddc.compiler.identify.model import Fields, Model
from ddc.compiler.sos.affine import PolyMatrix
from ddc.compiler.sos.lowering import Settings
from ddc.compiler.sos.program import Program
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.task import Task
from ddc.polynomials import evaluate, monomials


def is_pointwise_infeasible(task: Task, model: Model, shares: Shares) -> bool:
    if task.problem.gain_bound is not None:  # Theorem 1 may hold where Corollary 1 does not
        return False
    n, program = model.problem.n, Program(model.problem.n)
    P, shortfall, zero = program.symmetric(n), program.unknown(), program.constant(0.0)
    program.semidefinite(P - np.eye(n))
    program.semidefinite(tuning.FAR_CONDITION * np.eye(n) - P)
    program.nonnegative(shortfall)
    axes = np.vstack([np.eye(n), -np.eye(n), np.ones(n) / n**0.5, (-1) ** np.arange(n) / n**0.5])
    for point in np.vstack([radius * axes for radius in tuning.FAR_RADII]):
        unknowns = Unknowns(program, _frozen(model, shares, point), P, {}, 0)
        loop = corollary1.formulate(unknowns)
        matrix = decrease(
            unknowns, loop, 0.0, zero - shortfall, [program.unknown() for _ in loop[1]]
        )
        program.semidefinite(matrix)
    solution = task.minimise(program, shortfall, 0.0, Settings(most_work=tuning.FAR_WORK))
    return solution is not None and solution.number(shortfall) > tuning.FAR_SHORTFALL


def _frozen(model: Model, shares: Shares, point: Array) -> Model:
    """The linear plant that H(x) and W(x) give at this state, in a time that suits it."""
    xi = PolyMatrix.column_of(monomials(len(point), 1, 1))

    def at(F: PolyMatrix) -> Array:
        return np.array([[evaluate(p, point) for p in row] for row in F.polynomials()], dtype=float)

    def linear(fields: Fields) -> Fields:
        H, W = at(split(fields.drift, shares)) / pace, at(fields.gains)
        return Fields(H @ xi, PolyMatrix.constant(W, len(point)))

    pace = max(float(np.linalg.norm(at(split(model.fitted.drift, shares)), 2)), 1.0)
    pace = 1.0 if model.problem.discrete else pace
    blocks = tuple(replace(block, terms=linear(block.terms)) for block in model.blocks)
    return replace(model, known=linear(model.known), blocks=blocks).linear()
