"""Sets that no ellipsoid about the set point can separate, whatever the plant.

A convex region that is symmetric about the set point holds, with the initial box I, each box
t I + (1 - t) (-I) for t in [0, 1].
"""

from collections.abc import Sequence
from fractions import Fraction

from ddc.compiler.conditions.requirements import reaches
from ddc.compiler.identify.model import model_of
from ddc.compiler.synthesis.geometry import roomiest
from ddc.compiler.synthesis.task import Task
from ddc.dsl.spec import Spec
from ddc.errors import InputError, NotCertified
from ddc.polynomials import number_text
from ddc.runtime.check.shapes import MAX_INITIAL_STATES
from ddc.runtime.model.claims import set_point
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.requirements import Avoid
from ddc.runtime.model.sentences import Interval, plain


def check_sets(task: Task, spec: Spec) -> None:
    problem = task.problem
    if problem.initial is None or problem.region is None:
        return
    if problem.n > MAX_INITIAL_STATES:
        cause = f"`initial` works with up to {MAX_INITIAL_STATES} states"
        raise InputError(
            cause, "remove it, and test states with `in_region`", spec.spans["initial"]
        )
    if len(spec.lyapunov) > problem.n:  # such a region need not be symmetric
        return
    shapes = "; or allow other shapes with `theorem petersen` and `lyapunov degree 1..2`"
    shapes *= not problem.discrete
    centre = plain(set_point(problem), problem.names)
    for box in problem.avoid:
        if point := _mirrored_point(problem, problem.initial, box):
            where = ", ".join(
                f"{x} = {float(v):.4g}" for x, v in zip(problem.states, point, strict=True)
            )
            raise NotCertified(
                f"no convex region that is symmetric about {centre} can separate the "
                f"initial box from `{Avoid((box,)).statements(problem)[0]}`",
                "shrink one of the two, or move the set point toward the initial box" + shapes,
                spec.spans["avoid"],
                kind="conflict",
                details=[f"With the initial box and its mirror image, it would hold {where}."],
            )
    found = roomiest(task, model_of(task.plants, reaches(problem, problem.region)))
    if found is not None and found[1] < 1:
        share = number_text(int(100 * max(found[1], 0) ** 0.5))
        raise NotCertified(
            f"no ellipsoid that is symmetric about {centre} holds the initial box and "
            f"stays inside `region`{' and clear of `avoid`' * bool(problem.avoid)}",
            "widen `region` on both sides of the set point, or shrink `initial`" + shapes,
            spec.spans["initial"],
            kind="conflict",
            details=[f"At best one holds the initial box scaled to {share}% about the set point."],
        )


def _mirrored_point(
    problem: Problem, initial: Sequence[Interval], box: Sequence[Interval | None]
) -> list[Fraction] | None:
    """A point of the box between the initial box and its mirror image, if there is one."""
    first, last = Fraction(0), Fraction(1)
    sides = list(zip(initial, box, problem.equilibrium, strict=False))
    for (low, high), side, e in sides:
        if side is None:
            continue
        slope = low + high - 2 * e  # at t the box is [2 e - high, 2 e - low] + t slope
        least, most = side[0] - (2 * e - low), side[1] - (2 * e - high)
        if slope:
            ends = sorted((least / slope, most / slope))
            first, last = max(first, ends[0]), min(last, ends[1])
        elif not least <= 0 <= most:
            return None
    if first > last:
        return None
    lows = [2 * e - high + first * (low + high - 2 * e) for (low, high), _, e in sides]
    return [x if side is None else max(x, side[0]) for x, side in zip(lows, box, strict=True)]
