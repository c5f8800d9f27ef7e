"""From the solutions for a loop to its emitted numbers and their verified certificate."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ddc.arrays import Array, frozen
from ddc.compiler.conditions.requirements import ROOM
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.loop_design import Candidate
from ddc.compiler.synthesis.loop_stages import Region, Solved, least_cost
from ddc.compiler.synthesis.rounding import first_proved, rounded_form
from ddc.compiler.synthesis.task import Design, Task
from ddc.polynomials import monomials, unit
from ddc.runtime.check.exact import fraction
from ddc.runtime.check.loop import SHARE
from ddc.runtime.estimates.linear import cost_weights
from ddc.runtime.model.certificate import Controller, CostBound, LoopCondition, Proof
from ddc.runtime.model.requirements import Cost


@dataclass(frozen=True)
class LoopTrial:
    candidate: Candidate
    region: Region
    settling: list[Solved]
    final: Array  # the least of the stages' bounds


def proved(task: Task, trial: LoopTrial) -> Design | None:
    solved, cost = trial.region.solved, None
    if task.problem.find(Cost) and (cost := _cost(task, trial)) is None:
        return None
    model, excess = trial.candidate.loop.plant.model, trial.candidate.excess
    method = "loop" if task.problem.loop_statements else "sectors"
    design = first_proved(
        task, model, solved.setting.decay, _roundings(trial, cost), solved.size, method
    )
    most = tuning.STATED_COST if cost else tuning.USUAL_COST
    if design is None or task.problem.is_tuned or excess <= most:
        return design
    why = "that gain was not certified"
    if not cost:
        why = "that bought region or accuracy. Add `cost` to put the cost first"
    return replace(
        design,
        shortfall=f"Near the set point this gain costs about {excess:.2g} times LQR's: {why}.",
    )


def _cost(task: Task, trial: LoopTrial) -> Solved | None:
    setting, model = trial.region.solved.setting, trial.candidate.loop.plant.model
    units = np.concatenate([model.states, model.inputs])
    weights = (
        cost_weights(task.problem, model.plants.dataset.record.ranges) * units**2 / model.scale.rate
    )
    scale = float(
        weights[: task.problem.n].mean()
        + np.mean(weights[task.problem.n :] @ setting.loop.output**2)
    )
    scale *= tuning.SHARE_OF_SLOWEST**3 / setting.rate
    return least_cost(task, replace(setting, decay=Fraction(0)), trial.region, weights, scale)


def _roundings(trial: LoopTrial, cost: Solved | None) -> Iterator[tuple[Controller, Proof]]:
    loop, region, recurrence = trial.candidate.loop, trial.region, trial.candidate.recurrence
    model, problem, n = loop.plant.model, loop.problem, loop.problem.n
    auxiliary = model.inputs[problem.clamped, None] * region.auxiliary @ loop.from_certificate
    condition = LoopCondition(
        region.solved.stage if problem.is_sampled else replace(region.solved.stage, forms=()),
        tuple(solved.stage for solved in trial.settling),
        cost.stage if cost else None,
        frozen(auxiliary),
        frozen(region.planes),
    )
    laws = tuple(
        {unit(2 * n, k): c for k, c in enumerate(row[:n]) if c} for row in recurrence.output
    )
    for digits in tuning.DIGITS[1:]:
        bound = None
        if cost is not None:
            W = cost.start * (float(fraction(1 + SHARE * bool(len(loop.update)))) / ROOM)
            bound = CostBound(frozen(rounded_form(W, model.states, digits)), (1.0,))
        controller = Controller(
            tuple(monomials(n, 1, 1)),
            frozen(rounded_form(region.start, model.states, digits)),
            () if problem.is_sampled else laws,
            1.0,
            cost_bound=bound,
            recurrence=recurrence if problem.is_sampled else None,
            settle=(0.0,) * n if problem.loop_statements else None,
        )
        yield controller, Proof(model.scale, condition, {})
