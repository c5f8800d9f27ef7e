"""The requirements on the ellipsoid {xi^T P^-1 xi <= 1}, as convex constraints on P.

It stays within |a . xi| <= 1 if a^T P a <= 1, and holds a point c if [1, c^T; c, P] >= 0. To
miss a box it must lie behind some plane, which is chosen apart from P and then held fixed.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ddc.arrays import Array
from ddc.compiler.plants.model import Model
from ddc.compiler.search.formulation import Formulation, limit_input
from ddc.compiler.sos.affine import PolyMatrix, bordered
from ddc.compiler.sos.program import Program
from ddc.runtime.problem import Interval, Problem

ROOM = 0.998  # each bound is kept by this much, so that rounding cannot cross it
CORNERS_UP_TO = 5  # states; with more, a bound stands in for the 2^n corners


def offsets(problem: Problem, box: Sequence[Interval | None], first: int = 0) -> Array:
    """A row of lows and a row of highs about the set point, infinite on a free side."""
    centres = problem.equilibrium[first:]
    sides = [
        (-np.inf, np.inf) if side is None else (float(side[0] - e), float(side[1] - e))
        for side, e in zip(box, centres, strict=False)
    ]
    return np.array(sides).T


def reaches(problem: Problem, box: Sequence[Interval | None], first: int = 0) -> Array:
    """The half-widths of the largest box about the set point that lies inside."""
    result: Array = np.abs(offsets(problem, box, first)).min(axis=0)
    return result


def confine(formulation: Formulation, separators: Sequence[Array]) -> PolyMatrix:
    """Add the domain, the box, the limits and the planes. Returns a bound on V over `initial`."""
    model, program, P = formulation.model, formulation.program, formulation.P
    problem = model.problem
    assert problem.region is not None
    planes = [*np.diag(model.states / reaches(problem, problem.region)), *separators]
    for G in [*formulation.domain, *(a[None, :] for a in planes)]:
        program.semidefinite(ROOM * np.eye(len(G)) - G @ P @ G.T)
    for j, reach in enumerate(reaches(problem, problem.limits, problem.n) / model.inputs):
        if np.isfinite(reach):
            limit_input(formulation, j, float(reach))
    if problem.initial is None:
        return program.constant(0.0)
    return _hold(program, P, offsets(problem, problem.initial) / model.states)


def separators(model: Model, P: Array) -> list[Array]:
    """For each box to avoid, the a with a . xi >= 1 on it that leaves this ellipsoid most room."""
    problem = model.problem
    return [separator(P, offsets(problem, box) / model.states) for box in problem.avoid]


def separator(P: Array, box: Array) -> Array:
    """The tangent plane at the box's point of least V."""
    from scipy.optimize import lsq_linear

    root = np.linalg.inv(np.linalg.cholesky(P))
    high = np.maximum(box[1], np.nextafter(box[0], np.inf))  # a side may have no width
    nearest = lsq_linear(root, np.zeros(len(P)), (box[0], high), method="bvls").x
    a = np.where(np.isfinite(box[0]), root.T @ root @ nearest, 0.0)
    ends = np.where(np.isfinite(box), box, 0.0)
    result: Array = a / (a * ends).min(axis=0).sum()
    return result


def corners(box: Array) -> Array:
    """One of each pair of opposite corners is enough for a symmetric region."""
    points = {max(c, tuple(-x for x in c)) for c in product(*box.T.tolist())}
    return np.array(sorted(points))


def _hold(program: Program, P: PolyMatrix, box: Array) -> PolyMatrix:
    level = program.unknown()
    program.nonnegative(1e6 - level)
    if program.n <= CORNERS_UP_TO:
        for corner in corners(box):
            program.semidefinite(bordered(level, [(program.constant(corner).T, P)]))
        return level
    # Each corner is G s with every s[i] = +-1, and G^T P^-1 G <= diag(t) bounds V by sum(t).
    G = np.column_stack([box.mean(axis=0), np.diag((box[1] - box[0]) / 2)])
    t = program.triangular(G.shape[1])
    t = t.where(t.row == t.column)
    program.semidefinite(bordered(t, [(program.constant(G), P)]))
    program.nonnegative(level - t.trace())
    return level
