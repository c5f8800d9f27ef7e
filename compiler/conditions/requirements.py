"""Each requirement as a constraint, on an ellipsoid or on the sublevel set of a polynomial V.

The ellipsoid {xi^T P^-1 xi <= 1} stays within |a . xi| <= 1 if a^T P a <= 1, and holds a point c
if [1, c^T; c, P] >= 0. To miss a box it must lie behind some plane, which is chosen apart from P
and then held fixed.
"""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import assert_never

import numpy as np

from ddc.arrays import Array
from ddc.compiler.conditions.formulation import Formulation, limit_input
from ddc.compiler.identify.model import Model
from ddc.compiler.sos.affine import PolyMatrix, bordered
from ddc.compiler.sos.program import Program
from ddc.polynomials import monomials, unit
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.requirements import (
    Avoid,
    Cost,
    Decay,
    Initial,
    InputNoise,
    Integral,
    Limits,
    Region,
    Saturate,
    Sensitivity,
    Settle,
)
from ddc.runtime.model.sentences import Interval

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
    """Keep the ellipsoid to its domain and its requirements.

    Returns a bound on V over `initial`.
    """
    model, program, P = formulation.model, formulation.program, formulation.P
    problem, level = model.problem, program.constant(0.0)

    def keep_within(sets: Iterable[Array]) -> None:
        for G in map(np.atleast_2d, sets):
            program.semidefinite(ROOM * np.eye(len(G)) - G @ P @ G.T)

    keep_within(formulation.domain)
    if model.enclosed is not None:
        keep_within(np.diag([1 / high for _, high in model.enclosed.box]))
    for requirement in problem.requirements:
        match requirement:
            case Decay() | Saturate():
                pass  # they are part of the decrease of V
            case Cost():
                pass  # it is bounded once the law is known
            case Region(box):
                keep_within(np.diag(model.states / reaches(problem, box)))
            case Limits(box):
                for j, reach in enumerate(reaches(problem, box, problem.n) / model.inputs):
                    if np.isfinite(reach):
                        limit_input(formulation, j, float(reach))
            case Initial(box):
                level = _hold(program, P, offsets(problem, box) / model.states)
            case Avoid():
                keep_within(separators)
            case Sensitivity() | InputNoise():
                pass  # they are aims on the fitted plant
            case Settle() | Integral():
                raise ValueError(f"`{requirement.keyword}` is for conditions/loop.py")
            case _:
                assert_never(requirement)
    return level


def confine_sublevel_set(
    program: Program, model: Model, V: PolyMatrix, excess: PolyMatrix, room: float
) -> None:
    """V clears 1 by `room`: above it where the region must not reach, and below it on `initial`."""
    problem, n = model.problem, program.n
    basis = [(0, e) for e in monomials(n, 0, V.degree // 2 - 1)]
    outside = V - (1 + room)
    for requirement in problem.requirements:
        match requirement:
            case Decay() | Limits() | Saturate() | Cost():
                pass  # they involve the law, and are constrained with it
            case Region(box):
                for i, (low, high) in enumerate((offsets(problem, box) / model.states).T.tolist()):
                    xi = PolyMatrix.column_of([unit(n, i)])
                    program.sos(f"region {i + 1} low", outside, [low - xi], basis)
                    program.sos(f"region {i + 1} high", outside, [xi - high], basis)
            case Initial(box):
                sides = box_quadrics(offsets(problem, box) / model.states)
                program.sos("initial", (1 - room) + excess - V, sides, basis)
            case Avoid(boxes):
                for index, obstacle in enumerate(boxes):
                    sides = box_quadrics(offsets(problem, obstacle) / model.states)
                    program.sos(f"avoid {index + 1}", outside, sides, basis)
            case Sensitivity() | InputNoise():
                pass  # they are aims on the fitted plant
            case Settle() | Integral():
                raise ValueError(f"`{requirement.keyword}` is for conditions/loop.py")
            case _:
                assert_never(requirement)


def box_quadrics(box: Array) -> list[PolyMatrix]:
    """(xi_i - low_i) (high_i - xi_i), for each side that is not free."""
    n = box.shape[1]
    xi = [PolyMatrix.column_of([e]) for e in monomials(n, 1, 1)]
    sides = zip(xi, *box.tolist(), strict=True)
    return [(x - low) * (high - x) for x, low, high in sides if np.isfinite(low)]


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
    t = program.diagonal(G.shape[1])
    program.semidefinite(bordered(t, [(program.constant(G), P)]))
    program.nonnegative(level - t.trace())
    return level
