"""The convex programs of Petersen's condition. Each holds V, or the rest, fixed.

`fit_law` takes V and finds the law and multipliers. `reshape` takes those and moves V, within a
trust region. It may also anticipate a small move of the others, by linearising their products
with V; plain alternation stalls wherever both must move at once.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ddc.arrays import Array, frozen
from ddc.compiler.conditions.formulation import half_degree
from ddc.compiler.conditions.requirements import confine_sublevel_set
from ddc.compiler.conditions.theorems import petersen
from ddc.compiler.identify.model import Model
from ddc.compiler.sos.affine import PolyMatrix, vertical
from ddc.compiler.sos.lowering import Settings, Solution
from ddc.compiler.sos.program import Program, RowBasis
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.rounding import (
    first_proved,
    gap_for,
    rounded_form,
    rounded_laws,
    useful_digits,
)
from ddc.compiler.synthesis.sublevel import Edge, at_points
from ddc.compiler.synthesis.task import Design, Task
from ddc.polynomials import Monomial, monomial_value, monomials
from ddc.runtime.model.certificate import Controller, Proof, ScalarCondition

SETTINGS = Settings(tuning.SCALAR_KERNEL_WORK, most_work=tuning.SCALAR_WORK, gap=tuning.USUAL_GAP)


@dataclass(frozen=True)
class Setup:
    task: Task
    model: Model
    lyapunov: tuple[Monomial, ...]
    decay: Fraction
    law_degree: int
    lambda_degree: int
    limits: Array  # a row of lows and a row of highs, scaled; infinite where there is none
    local_gain: Array | None  # the law's linear part, if `cost` fixes it
    extra: int = 0  # added to the half degree of the multiplier in the decrease

    @cached_property
    def z(self) -> PolyMatrix:
        return PolyMatrix.column_of(self.lyapunov)

    def V(self, X: PolyMatrix | Array) -> PolyMatrix:
        return self.z.T @ X @ self.z

    def basis(self, low: int, half: int) -> RowBasis:
        """For a multiplier of 1 - V, in a square of this half degree."""
        n = self.model.problem.n
        growth = min(max(e[i] for e in self.lyapunov if sum(e) == e[i]) for i in range(n))
        return [(0, e) for e in monomials(n, low, max(half - growth, 1) + self.extra * low)]


@dataclass(frozen=True)
class Law:
    """Everything but V: unknowns in a program, or their values in an iterate."""

    k: PolyMatrix
    lambdas: tuple[PolyMatrix, ...]
    multipliers: Mapping[str, PolyMatrix]  # of 1 - V, by condition

    def at(self, solution: Solution) -> "Law":
        multipliers = {name: solution[s] for name, s in self.multipliers.items()}
        return Law(solution[self.k], tuple(solution[p] for p in self.lambdas), multipliers)


def fit_law(setup: Setup, X: Array) -> tuple[Law, float] | None:
    """The law that leaves the widest margin for this V, and that margin."""
    program = Program(setup.model.problem.n)
    law = _constrain(setup, program, setup.V(X))
    margin = program.unknown()
    program.nonnegative(tuning.WIDEST_MARGIN - margin)
    size = program.absolute_sum(law.k) + _lambda_size(program, law)
    cost = size * tuning.SCALAR_REGULARISATION - margin
    solution = setup.task.minimise(program, cost, margin, SETTINGS)
    return None if solution is None else (law.at(solution), solution.number(margin))


def reshape(
    setup: Setup, X: Array, old: Law, edge: Edge, margin: float, radius: float, ahead: float
) -> tuple[Array, float] | None:
    """A larger region, and the most that V is on the initial box.

    V moves by at most `radius` on the edge, and the law by the share `ahead`.
    """
    program = Program(setup.model.problem.n)
    new, V0 = program.symmetric(len(X)), setup.V(X)
    V = setup.V(new)
    before, moved = (_conditions(setup, p, old.k, old.lambdas) for p in (V0, V))
    changes = {
        name: moved[name] - before[name] + s * (V - V0) for name, s in old.multipliers.items()
    }
    law = _constrain(setup, program, V0, changes)
    pairs = [(law.k, old.k), *zip(law.lambdas, old.lambdas, strict=True)]
    for unknown, value in [*pairs, *((s, old.multipliers[n]) for n, s in law.multipliers.items())]:
        program.bound(unknown - value, ahead * float(np.abs(value.value).max(initial=1e-3)))
    program.semidefinite(
        new - np.eye(len(X)) * min(tuning.LEAST_CURVATURE, np.linalg.eigvalsh(X)[0])
    )
    shift = at_points(V - V0, edge.points)
    program.bound(shift, radius)
    excess = program.unknown()
    program.nonnegative(excess)
    confine_sublevel_set(program, setup.model, V, excess, tuning.LEVEL_ROOM)
    cost = edge.weights[None, :] @ shift + excess * tuning.EXCESS_PENALTY
    solution = setup.task.minimise(program, cost, margin, SETTINGS)
    return None if solution is None else (solution[new].array(), solution.number(excess))


def prove(setup: Setup, X: Array, margin: float) -> Design | None:
    """The minimum-gain law for this V, rounded and verified."""
    model, n = setup.model, setup.model.problem.n
    program = Program(n)
    law = _constrain(setup, program, setup.V(X))
    if model.problem.region is not None:
        confine_sublevel_set(program, model, setup.V(X), program.constant(0.0), tuning.PROOF_ROOM)
    cost = program.absolute_sum(law.k) + _lambda_size(program, law) * tuning.MULTIPLIER_WEIGHT
    settings = replace(SETTINGS, gap=gap_for(margin))
    solution = setup.task.minimise(program, cost, margin, settings)
    if solution is None:
        return None
    found, z = law.at(solution), setup.lyapunov
    unasked = [f"limit {j + 1} " for j, limit in enumerate(model.problem.limits) if limit is None]
    squares = {k: v for k, v in solution.proofs().items() if not k.startswith(tuple(unasked))}
    condition = ScalarCondition(tuple(p.polynomials()[0][0] for p in found.lambdas))
    proof = Proof(model.scale, condition, squares, model.enclosed)
    laws = [{e + (0,) * len(z): c for e, c in p.items()} for (p,) in found.k.polynomials()]
    units = np.concatenate([model.states, np.ones(len(z))])

    def candidates() -> Iterator[tuple[Controller, Proof]]:
        for digits in useful_digits(margin, solution.size):
            form = rounded_form(X, np.array([monomial_value(e, model.states) for e in z]), digits)
            law = rounded_laws(laws, units, model.inputs, digits)
            yield Controller(z, frozen(form), law, 1.0), proof

    return first_proved(setup.task, model, setup.decay, candidates(), solution.size)


def _conditions(
    setup: Setup, V: PolyMatrix, k: PolyMatrix, lambdas: Sequence[PolyMatrix]
) -> dict[str, PolyMatrix]:
    """All that must hold on {V <= 1}."""
    decay = float(setup.decay) / setup.model.scale.rate
    conditions = {"decrease": petersen.decrease(setup.model, V, k, lambdas, decay)}
    for side, ends in zip(("low", "high"), setup.limits.tolist(), strict=True):
        for j, end in enumerate(ends):
            if np.isfinite(end):
                conditions[f"limit {j + 1} {side}"] = 1.0 - k.rows([j]) * (1 / end)
    return conditions


def _constrain(
    setup: Setup, program: Program, V: PolyMatrix, changes: Mapping[str, PolyMatrix] | None = None
) -> Law:
    """A new law, under the conditions for a fixed V, each with its change added."""
    problem, n = setup.model.problem, program.n
    k = program.unknown((problem.m, 1), monomials(n, 1, setup.law_degree))
    if setup.local_gain is not None:
        k = k.degrees(2, k.degree) + setup.local_gain @ PolyMatrix.column_of(monomials(n, 1, 1))
    powers = monomials(n, 0, setup.lambda_degree)
    lambdas = tuple(program.unknown(powers=powers) for _ in setup.model.spreads)
    multipliers = {}
    top = max(map(sum, setup.lyapunov))
    for name, F in _conditions(setup, V, k, lambdas).items():
        domain = [] if problem.region is None else [1.0 - V]
        half = half_degree(F, 1)
        basis = setup.basis(1, max(half, top + 1)) if name == "decrease" else setup.basis(0, half)
        F = F + changes[name] if changes else F
        for multiplier in program.sos(name, F, domain, basis, regular=True):
            multipliers[name] = multiplier
    return Law(k, lambdas, multipliers)


def _lambda_size(program: Program, law: Law) -> PolyMatrix:
    return program.absolute_sum(vertical([program.constant(0.0), *law.lambdas]))
