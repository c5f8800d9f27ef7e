"""A plan for a regional certificate, and the two programs that are solved for one.

`explore` finds the largest ellipsoid that the plan allows. Volume alone asks for enormous
inputs, so `finishes` give up some of it for a law that is nearer to LQR's.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ddc.arrays import Array, frozen
from ddc.compiler.conditions.formulation import DegreeSet, Formulation, deviation, formulate
from ddc.compiler.conditions.requirements import ROOM, confine, reaches, separators
from ddc.compiler.conditions.theorems import THEOREMS
from ddc.compiler.conditions.theorems.closed_loop import Shares
from ddc.compiler.identify.model import Model
from ddc.compiler.sos.affine import PolyMatrix
from ddc.compiler.sos.lowering import Settings, Solution
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.lqr import LqrLaw
from ddc.compiler.synthesis.rounding import certify, gap_for
from ddc.compiler.synthesis.task import Design, Posed, Task
from ddc.runtime.estimates.measures import measure
from ddc.runtime.model.certificate import Certificate, Matrix


@dataclass(frozen=True)
class Plan:
    """Matrices here are in the user's units, so that they carry over between models."""

    model: Model  # the condition is asked on its unit box,
    shape: Array | None  # or on the ellipsoid with this P
    degree_set: DegreeSet
    shares: Shares
    decay: Fraction
    guide: Array | None = None  # the P that the planes against boxes to avoid are tangent to
    gain: float = tuning.FIRST_GAIN  # the largest scaled coefficient of K
    pinned: bool = False  # whether the law's linear part is LQR's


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


def explore(task: Task, plan: Plan) -> Generator[Posed, None, Trial | None]:
    if (enclosed := _enclosed(plan)) is None:
        return None
    formulation, root, level, _ = _build(task, plan := replace(plan, model=enclosed))
    program, model = formulation.program, plan.model
    free = formulation.K.degrees(plan.pinned, formulation.K.degree)
    program.bound(free, plan.gain)
    cost = formulation.regularisation() * tuning.EXPLORING_REGULARISATION - root
    if model.problem.initial is not None:
        over = program.unknown()
        program.nonnegative(over)
        program.nonnegative(over - level + tuning.INITIAL_ROOM * ROOM)
        cost = cost + over * tuning.INITIAL_PENALTY
    settings = Settings(gap=tuning.USUAL_GAP)
    yield (
        posed := Posed(formulation, task.theorem, cost, root * tuning.EXPLORING_MARGIN, settings)
    )
    if (solution := task.solve(posed)) is None:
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
        np.abs(solution[free].value).max(initial=0) > tuning.AT_GAIN_BOUND * plan.gain,
    )


@dataclass(frozen=True)
class Finish:
    """A solution that is ready to be proved."""

    formulation: Formulation
    solution: Solution
    margin: float  # relative to the size of P
    planes: Matrix

    @property
    def local_gain(self) -> Array:
        K, P = (self.solution[F].array() for F in (self.formulation.K, self.formulation.P))
        return np.asarray(K @ np.linalg.inv(P))

    def proved(self, task: Task) -> Design | None:
        return certify(task, self.formulation, self.solution, self.margin, self.planes)


def finishes(task: Task, trial: Trial, most: float = 1.0) -> Iterator[Finish]:
    """With ever smaller margins. Each keeps nearly all of the trial's size, or the share `most`."""
    plan, s = trial.plan, trial.plan.model.states
    P = trial.P / np.outer(s, s)
    spectrum = np.linalg.eigvalsh(P)
    for kept, share in tuning.FINISHES:
        formulation, root, level, planes = _build(task, plan)
        program = formulation.program
        program.nonnegative(root * (1 / _root_determinant(P)) - min(kept, most))
        program.nonnegative(ROOM - level)
        cost = _effort(formulation, task.lqr) + formulation.regularisation()
        if plan.pinned:  # nothing is then gained by a smaller region
            cost = cost - root * (1 / _root_determinant(P))
        margin = float(share * spectrum[0])
        solution = task.minimise(program, cost, margin, Settings(gap=gap_for(margin)))
        if solution is not None:
            yield Finish(formulation, solution, float(margin / spectrum[-1]), planes)


def peak_inputs(cert: Certificate, model: Model) -> Array:
    """The largest size of each input on a certified region, in the model's units."""
    measures, n = measure(cert), model.problem.n
    assert measures is not None
    swings = np.array(measures.inputs).T - np.array(model.problem.equilibrium[n:], dtype=float)
    peaks: Array = np.abs(swings).max(axis=0) / model.inputs
    return peaks


def _enclosed(plan: Plan) -> Model | None:
    """The model with its functions enclosed on the plan's domain."""
    model, problem = plan.model, plan.model.problem
    assert problem.region is not None
    domain = model.states if plan.shape is None else np.sqrt(plan.shape.diagonal())
    return model.on(np.minimum(domain, reaches(problem, problem.region)) / model.states)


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
    local = task.lqr.gain_in(model) if plan.pinned and task.lqr else None
    formulation = formulate(model, theorem, plan.degree_set, plan.shares, plan.decay, domain, local)
    planes = separators(model, np.eye(n) if plan.guide is None else plan.guide / units)
    level = confine(formulation, planes)
    root = formulation.program.root_determinant(formulation.P)
    return formulation, root, level, frozen(np.array(planes))


def _effort(formulation: Formulation, lqr: LqrLaw | None) -> PolyMatrix:
    """The linear part's distance from LQR's, or from zero, plus the size of the rest."""
    model, K = formulation.model, formulation.K
    gain, weights = np.zeros(K.shape), np.full(K.shape[0], 1 / K.shape[0])
    if lqr is not None:
        gain, weights = lqr.gain_in(model), lqr.input_weights_in(model)
    cost = deviation(formulation, gain, weights)
    if K.degree:
        rest = formulation.program.absolute_sum(K.degrees(1, K.degree))
        cost = cost + rest * (tuning.NONLINEAR_EFFORT * float(weights.mean()))
    return cost


def _root_determinant(P: Array) -> float:
    return float(np.exp(np.linalg.slogdet(P)[1] / len(P)))
