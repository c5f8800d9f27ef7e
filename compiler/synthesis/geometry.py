"""The ellipsoid that holds the initial box and best keeps to the other sets, whatever the plant.

In X = P^-1 this is convex. It holds the corners c if c^T X c <= 1. V is at least t beyond a side
of the region's box if X >= t e e^T / reach^2, and on a box to avoid if, for some s_i >= 0,
xi^T X xi - t - sum_i s_i (xi_i - low_i) (high_i - xi_i) >= 0 on all of space.
"""

import numpy as np

from ddc.arrays import Array
from ddc.compiler.conditions.requirements import box_quadrics, corners, offsets, reaches
from ddc.compiler.identify.model import Model
from ddc.compiler.sos.affine import PolyMatrix
from ddc.compiler.sos.lowering import Settings
from ddc.compiler.sos.program import Program
from ddc.compiler.synthesis.task import Task
from ddc.polynomials import monomials


def first_guide(task: Task, model: Model) -> Array | None:
    """Its P in the user's units, where there are boxes to avoid."""
    found = roomiest(task, model) if model.problem.avoid else None
    return None if found is None else found[0]


def roomiest(task: Task, model: Model) -> tuple[Array, float] | None:
    """Its P in the user's units, and t. No ellipsoid meets the requirements if t < 1."""
    problem = model.problem
    if problem.initial is None or problem.region is None:
        return None
    program, n = Program(problem.n), problem.n
    X, t = program.symmetric(n), program.unknown()
    program.semidefinite(X - 1e-3 * np.eye(n))
    program.bound(X, 1e4)
    for a in np.diag(model.states / reaches(problem, problem.region)):
        program.semidefinite(X - t * np.outer(a, a))
    points = corners(offsets(problem, problem.initial) / model.states)
    for point in points[:: max(len(points) // 512, 1)]:
        program.nonnegative(1.0 - point[None, :] @ X @ point[:, None])
    xi = PolyMatrix.column_of(monomials(n, 1, 1))
    for k, box in enumerate(problem.avoid):
        sides = box_quadrics(offsets(problem, box) / model.states)
        program.sos(f"avoid {k}", xi.T @ X @ xi - t, sides, [(0, (0,) * n)])
    solution = task.minimise(program, X.trace() * 1e-5 - t, 0.0, Settings())
    if solution is None:
        return None
    P = np.linalg.inv(solution[X].array()) * np.outer(model.states, model.states)
    return P, solution.number(t)
