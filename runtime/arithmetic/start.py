"""`can_start`: whether the claim covers a start from rest, from the readings alone.

Let d be the true state, r its measured part and y the readings, each less its set point. Then
r = y + sum_k e_k g_k, where each g_k is a unit vector and |e_k| is at most the sensor's error plus
that of converting the reading. There are three cases.

- Every state is read, or the spec has `outputs`. Then d = r, and the claim needs V(d) <= 1.
- Exact rows that are linear in the states fix the others at rest, as x' = v fixes v. Elimination
  gives d = T r + sum_k e_k g_k, where each further e_k is the disturbance on such a row.
- Otherwise check/rest.py proves, of a stored form W, that W(r) <= 1 gives V(d) <= 1 at rest.

In each case a positive definite form Q must be at most 1 at the point T y + sum_k e_k g_k. With b_k
the bound on e_k, the triangle inequality bounds its root there by

    sqrt(Q(T y)) + s,    s^2 = sum_k sum_l b_k b_l |g_k^T Q g_l|.

So Q(T y) <= (1 - s)^2 is enough, if s < 1. The code first tests that y is in a box, on which
accuracy.py bounds the rounding error of Q(T y). The level is (1 - s)^2 less that, rounded down.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from ddc.polynomials import unit
from ddc.runtime.arithmetic.accuracy import error_bounds
from ddc.runtime.arithmetic.precision import Format
from ddc.runtime.arithmetic.program import Program, Step, StepList, Term
from ddc.runtime.arithmetic.region import root_above, working_box
from ddc.runtime.model.certificate import Certificate, LoopCondition, RestBound
from ddc.runtime.model.problem import Problem

Vector = Sequence[Fraction]
_ONE = Fraction(1)


@dataclass(frozen=True)
class StartTest:
    """That each reading is in the box, and that the program's one result is at most the level."""

    box: list[tuple[float, float]]
    program: Program
    level: float
    error: Fraction  # of the program, in the box

    @property
    def steps(self) -> list[Step]:
        """With the readings named y."""

        def renamed(term: Term) -> Term:
            return replace(term, factors=tuple(f.replace("x[", "y[") for f in term.factors))

        return [replace(s, terms=tuple(map(renamed, s.terms))) for s in self.program.steps]


def start_test(cert: Certificate, format: Format) -> StartTest | None:
    """None if no reading is proved to be a safe start. `cert` is as it is held in this format."""
    problem, count = cert.problem, len(cert.problem.measured)
    if (bound := rest_bound(cert)) is not None:
        form, pushes = bound.form, []
        columns: list[Vector] = [list(map(Fraction, unit(count, k))) for k in range(count)]
    elif (fixed := fixed_at_rest(problem)) is not None:
        form, columns, pushes = cert.controller.P_inverse, fixed[:count], fixed[count:]
    else:
        return None

    def inner(a: Vector, b: Vector) -> Fraction:
        pairs = ((i, j) for i, p in enumerate(a) if p for j, q in enumerate(b) if q)
        return sum((a[i] * Fraction(form[i][j]) * b[j] for i, j in pairs), Fraction(0))

    whole = working_box(cert)
    box = [format.within(whole[i]) for i in problem.measured]
    sides = [(Fraction(low), Fraction(high)) for low, high in box]
    sizes = [
        problem.sensor_errors[i]
        + max(map(abs, side)) / 2 ** (format.bits - 1)
        + Fraction(format.smallest)
        for i, side in zip(problem.measured, sides, strict=True)
    ]
    errors = [*zip(sizes, columns, strict=True), *zip(problem.disturbances, pushes, strict=False)]
    spread = root_above(
        sum((a * b * abs(inner(g, h)) for a, g in errors for b, h in errors if a * b), Fraction(0))
    )
    program = _program(problem, [[inner(a, b) for b in columns] for a in columns])
    [error] = error_bounds(program, sides, format)
    level = (1 - spread) ** 2 - error
    if spread >= 1 or level <= 0:
        return None
    return StartTest(box, program, -format.above(-level), error)


def rest_bound(cert: Certificate) -> RestBound | None:
    condition = cert.proof.condition
    return condition.rest if isinstance(condition, LoopCondition) else None


def fixed_at_rest(problem: Problem) -> list[Vector] | None:
    """The state at rest, for a unit of each measured state and then of each row's disturbance.

    None unless the exact linear rows fix every state that is not read.
    """
    n, states = problem.n, [unit(len(problem.variables), i) for i in range(problem.n)]
    rows = [
        [known.get(e, Fraction(0)) - (problem.discrete and i == k) for k, e in enumerate(states)]
        + list(map(Fraction, unit(n, i)))
        for i, known in enumerate(problem.known)
        if i not in problem.uncertain_rows and all(e in states for e in known if any(e))
    ]
    solved: dict[int, list[Fraction]] = {}
    for i in sorted(set(range(n)) - set(problem.measured)):
        if (found := next((row for row in rows if row[i]), None)) is None:
            return None
        pivot = [value / found[i] for value in found]
        for row in (*rows, *solved.values()):
            row[:] = [a - row[i] * b for a, b in zip(row, pivot, strict=True)]
        solved[i] = pivot
    return [
        [-solved[i][k] if i in solved else Fraction(i == k) for i in range(n)]
        for k in (*problem.measured, *range(n, 2 * n))
    ]


def _program(problem: Problem, form: Sequence[Vector]) -> Program:
    steps = StepList([problem.equilibrium[i] for i in problem.measured])
    rows = [
        steps.add(f"g{i}", [Term(c, (d,)) for c, d in zip(row, steps.d, strict=True)])
        for i, row in enumerate(form)
    ]
    products = [Term(_ONE, pair) for pair in zip(steps.d, rows, strict=True)]
    return steps.program([steps.add("v", products)])
