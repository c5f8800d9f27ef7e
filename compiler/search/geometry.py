"""An ellipsoid that holds the initial box and misses the boxes to avoid, whatever the plant.

In X = P^-1 this is convex: c^T X c <= 1 at each corner c, and, by the S-procedure,
xi^T X xi - t - sum_i s_i (xi_i - low_i) (high_i - xi_i) >= 0 on all of space with s_i >= 0.
"""

import numpy as np

from ddc.compiler.plants.model import Model
from ddc.compiler.search.sets import corners, offsets
from ddc.compiler.search.task import Task
from ddc.compiler.sos.affine import Array, PolyMatrix
from ddc.compiler.sos.lowering import Settings
from ddc.compiler.sos.program import Program
from ddc.polynomials import monomials


def first_guide(task: Task, model: Model) -> Array | None:
    """The P, in the user's units, of the one that keeps the boxes to avoid furthest out."""
    problem = model.problem
    if problem.initial is None or not problem.avoid:
        return None
    program, n = Program(problem.n), problem.n
    X, t = program.symmetric(n), program.unknown()
    program.semidefinite(X - 1e-3 * np.eye(n))
    program.bound(X, 1e4)
    points = corners(offsets(problem, problem.initial) / model.states)
    for point in points[:: max(len(points) // 512, 1)]:
        program.nonnegative(1.0 - point[None, :] @ X @ point[:, None])
    xi = PolyMatrix.of([[{e: 1.0}] for e in monomials(n, 1, 1)], n)
    for k, box in enumerate(problem.avoid):
        sides = box_quadrics(offsets(problem, box) / model.states)
        program.sos(f"avoid {k}", xi.T @ X @ xi - t, sides, [(0, (0,) * n)])
    solution = task.minimise(program, X.trace() * 1e-3 - t, 0.0, Settings())
    if solution is None:
        return None
    result: Array = np.linalg.inv(solution[X].array()) * np.outer(model.states, model.states)
    return result


def box_quadrics(box: Array) -> list[PolyMatrix]:
    """(xi_i - low_i) (high_i - xi_i), for each side that is not free."""
    n = box.shape[1]
    xi = [PolyMatrix.of([[{e: 1.0}]], n) for e in monomials(n, 1, 1)]
    sides = zip(xi, *box.tolist(), strict=True)
    return [(x - low) * (high - x) for x, low, high in sides if np.isfinite(low)]
