"""A proved bound on the cost, added to a design: a quadratic form, or else what the decay gives."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ddc.arrays import Array, frozen
from ddc.compiler.conditions.cost import cost_program
from ddc.compiler.sos.lowering import Settings
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.rounding import (
    first_proved,
    gap_for,
    rounded_form,
    sector_multipliers,
    useful_digits,
)
from ddc.compiler.synthesis.task import Design, Task
from ddc.polynomials import round_up
from ddc.runtime.arithmetic.precision import DOUBLE
from ddc.runtime.check.cost import least_factors, running_weights
from ddc.runtime.check.exact import fraction
from ddc.runtime.check.frame import Frame
from ddc.runtime.check.matrix import closed_loop
from ddc.runtime.model.certificate import (
    Controller,
    CostBound,
    MatrixCondition,
    Proof,
    Storage,
)
from ddc.runtime.model.requirements import Cost


def with_cost_bound(task: Task, design: Design, cost: Cost) -> Design | None:
    cert = replace(design.certificate, problem=design.certificate.problem.having(cost))
    model = replace(design.model, plants=replace(design.model.plants, problem=cert.problem))
    design = replace(design, certificate=cert, model=model)
    proved = first_proved(
        task, model, cert.decay, _candidates(task, design), design.size, cert.theorem
    )
    return proved and replace(proved, shortfall=design.shortfall)


def _candidates(task: Task, design: Design) -> Iterator[tuple[Controller, Proof]]:
    cert = design.certificate
    frame = Frame(cert.problem, cert.proof.scale)
    if isinstance(cert.proof.condition, MatrixCondition):
        yield from _quadratic(task, design, cert.proof.condition, frame)
    factors = (round_up(fraction(c), 3) for c in least_factors(cert, frame))
    bound = CostBound(None, tuple(map(DOUBLE.above, factors)))
    yield replace(cert.controller, cost_bound=bound), cert.proof


def _quadratic(
    task: Task, design: Design, condition: MatrixCondition, frame: Frame
) -> Iterator[tuple[Controller, Proof]]:
    cert, model = design.certificate, design.model
    weights = np.array([float(fraction(w)) for w in running_weights(frame)])
    weights[model.problem.n :] *= model.inputs**2
    scale = _usual_size(task, design, weights)
    for margin in tuning.COST_MARGINS:
        found = cost_program(model, closed_loop(cert, condition), weights / scale)
        solution = task.minimise(found.program, found.size, margin, Settings(gap=gap_for(margin)))
        if solution is None:
            continue
        eps2 = tuple(solution[eps].polynomials()[0][0] for eps in found.eps2)
        storage = Storage(scale, eps2, sector_multipliers(solution, found.T))
        squares = {**cert.proof.squares, **solution.proofs()}
        proof = replace(cert.proof, condition=replace(condition, storage=storage), squares=squares)
        factors = [1.0]
        if found.growth is not None:
            factors += [0.0] * (found.growth[0] - 1) + [solution.number(found.growth[1])]
        W = scale * np.linalg.inv(solution[found.P].array()).astype(float)
        for digits in useful_digits(margin, solution.size):
            bound = CostBound(frozen(rounded_form(W, model.states, digits)), tuple(factors))
            yield replace(cert.controller, cost_bound=bound), proof


def _usual_size(task: Task, design: Design, weights: Array) -> float:
    """About the mean eigenvalue of the bound's form, in the model's coordinates."""
    if (lqr := task.lqr) is None:
        return float(weights.mean())
    shrinking = np.mean((design.model.states / lqr.states) ** 2)
    return float(lqr.plant.cost(lqr.gain, lqr.weights) * shrinking / len(lqr.states))
