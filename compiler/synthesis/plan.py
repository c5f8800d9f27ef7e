"""A plan for a regional certificate, and the two programs that are solved for one.

`explore` finds the largest ellipsoid that the plan allows. Volume alone asks for enormous
inputs, so `finish` gives up a few per cent of it for the least effort, and proves the result.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ddc.arrays import Array, frozen
from ddc.compiler.conditions.formulation import Formulation, Rung, formulate
from ddc.compiler.conditions.requirements import ROOM, confine, reaches, separators
from ddc.compiler.conditions.theorems import THEOREMS
from ddc.compiler.conditions.theorems.closed_loop import Shares
from ddc.compiler.identify.model import Model
from ddc.compiler.sos.affine import PolyMatrix, bordered
from ddc.compiler.sos.lowering import Settings
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.rounding import certify, gap_for
from ddc.compiler.synthesis.task import Design, Task
from ddc.runtime.measures import measure
from ddc.runtime.model.certificate import Certificate


@dataclass(frozen=True)
class Plan:
    """Matrices here are in the user's units, so that they carry over between models."""

    model: Model  # the condition is asked on its unit box,
    shape: Array | None  # or on the ellipsoid with this P
    rung: Rung
    shares: Shares
    decay: Fraction
    guide: Array | None = None  # the P that the planes against boxes to avoid are tangent to
    gain: float = tuning.FIRST_GAIN  # the largest scaled coefficient of K


@dataclass(frozen=True)
class Trial:
    plan: Plan
    P: Array  # in the user's units
    size: float  # det(P)^(1/n), where 1 is the largest ellipsoid in the box
    excess: float  # the largest V on the initial box, which must end below 1
    at_gain_bound: bool  # whether K is at its bound

    @property
    def holds(self) -> bool:
        return self.excess < 1

    def beats(self, other: "Trial | None", by: float = 1.0) -> bool:
        if other is None or self.holds != other.holds:
            return other is None or self.holds
        return self.size > by * other.size if self.holds else self.excess * by < other.excess


def explore(task: Task, plan: Plan) -> Trial | None:
    formulation, root, level, _ = _build(task, plan)
    program, model = formulation.program, plan.model
    program.bound(formulation.K, plan.gain)
    cost = formulation.regularisation() * tuning.EXPLORING_REGULARISATION - root
    if model.problem.initial is not None:
        over = program.unknown()
        program.nonnegative(over)
        program.nonnegative(over - level + tuning.INITIAL_ROOM * ROOM)
        cost = cost + over * tuning.INITIAL_PENALTY
    settings = Settings(gap=tuning.USUAL_GAP)
    solution = task.minimise(program, cost, root * tuning.EXPLORING_MARGIN, settings)
    if solution is None:
        return None
    P = solution[formulation.P].array()
    if np.linalg.eigvalsh(P)[0] < tuning.LEAST_AXIS or solution.number(root) < tuning.LEAST_SIZE:
        return None
    assert model.problem.region is not None
    share = model.states / reaches(model.problem, model.problem.region)
    return Trial(
        plan,
        P * np.outer(model.states, model.states),
        _root_determinant(P * np.outer(share, share)),
        solution.number(level) / ROOM,
        np.abs(solution[formulation.K].value).max(initial=0) > tuning.AT_GAIN_BOUND * plan.gain,
    )


def finish(task: Task, trial: Trial, attempts: int | None = None) -> Design | None:
    plan, s = trial.plan, trial.plan.model.states
    P = trial.P / np.outer(s, s)
    spectrum = np.linalg.eigvalsh(P)
    for kept, share in tuning.FINISHES[:attempts]:
        formulation, root, level, planes = _build(task, plan)
        program = formulation.program
        program.nonnegative(root * (1 / _root_determinant(P)) - kept)
        program.nonnegative(ROOM - level)
        cost = _effort(formulation) + formulation.regularisation()
        margin = float(share * spectrum[0])
        settings = Settings(gap=gap_for(margin))
        solution = task.minimise(program, cost, margin, settings)
        if solution is not None:
            relative = float(margin / spectrum[-1])
            if design := certify(task, formulation, solution, relative, tuple(planes)):
                return design
    return None


def peak_inputs(cert: Certificate, model: Model) -> Array:
    """The largest size of each input on a certified region, in the model's units."""
    measures, n = measure(cert), model.problem.n
    assert measures is not None
    swings = np.array(measures.inputs).T - np.array(model.problem.equilibrium[n:], dtype=float)
    peaks: Array = np.abs(swings).max(axis=0) / model.inputs
    return peaks


def _build(
    task: Task, plan: Plan
) -> tuple[Formulation, PolyMatrix, PolyMatrix, tuple[tuple[float, ...], ...]]:
    """The formulation, det(P)^(1/n), V on the initial box, and the planes."""
    model, n = plan.model, plan.model.problem.n
    units = np.outer(model.states, model.states)
    if plan.shape is not None:
        domain = [np.linalg.inv(np.linalg.cholesky(plan.shape / units))]
    else:
        domain = list(np.eye(n)[:, None, :])
    theorem = THEOREMS[task.theorem]
    formulation = formulate(model, theorem, plan.rung, plan.shares, plan.decay, domain)
    planes = separators(model, np.eye(n) if plan.guide is None else plan.guide / units)
    level = confine(formulation, planes)
    root = formulation.program.root_determinant(formulation.P)
    return formulation, root, level, frozen(np.array(planes))


def _effort(formulation: Formulation) -> PolyMatrix:
    """The squared peaks of the law's linear part on the region, plus the size of the rest."""
    program, K = formulation.program, formulation.K
    m = K.shape[0]
    peaks = program.symmetric(m)
    program.semidefinite(bordered(formulation.P, [(K.degrees(0, 0), peaks)]))
    cost = peaks.trace()
    if K.degree:
        cost = cost + program.absolute_sum(K.degrees(1, K.degree)) * tuning.NONLINEAR_EFFORT
    return cost * (1 / m)


def _root_determinant(P: Array) -> float:
    return float(np.exp(np.linalg.slogdet(P)[1] / len(P)))
