"""Whether a loop fails because its log leaves too large a set of plants.

An estimated bound with the factor f gives a set of plants whose radius is sqrt(f^2 - 1) times the
residual, so a smaller factor stands in for a log that the terms fit more closely.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ddc.compiler.diagnosis.advice import attempt, refit
from ddc.compiler.identify.model import Plants
from ddc.compiler.synthesis.task import Task
from ddc.polynomials import significant
from ddc.runtime.estimates.transfer import frequencies_of, relative_uncertainty
from ddc.runtime.model.noise import EstimatedBound
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import SensorError

CLOSER, FAR_CLOSER = 3, 8  # times
VAGUE = 0.5  # of a response: a change by this much uses up a usual loop's margins


def smaller_set(task: Task) -> tuple[str, ...]:
    problem, stated = task.problem, task.problem.noise
    if not (problem.loop_statements and problem.blocks and isinstance(stated, EstimatedBound)):
        return ()
    task.solver.timer.say("trying a smaller set of plants")

    def works(posed: Problem, closer: int) -> bool:
        excess = (1 + float(stated.factor**2 - 1) / closer**2) ** 0.5 - 1
        noise = EstimatedBound(1 + significant(excess, 2))
        plants = replace(task.plants, problem=replace(posed, noise=noise))
        return bool(attempt(replace(task, plants=replace(plants, fits=refit(task, noise, False)))))

    errors = problem.find(SensorError)
    finer = errors and errors.relaxed(problem, Fraction(FAR_CLOSER))
    if works(problem, FAR_CLOSER):
        what = f"is {CLOSER if works(problem, CLOSER) else FAR_CLOSER} times smaller"
    elif (
        finer
        and works(problem.having(finer), FAR_CLOSER)
        and not attempt(task.posing(problem.having(finer)))
    ):
        what = f"and `sensor_error` are both {FAR_CLOSER} times smaller"
    else:
        return ()
    return (f"The set of plants is too large: the spec is certified if the fit's residual {what}.",)


def frequencies_to_excite(plants: Plants) -> str:
    """For `outputs`: where, about the poles, the log tells least of a response."""
    problem, fits = plants.problem, plants.fits
    centres, R = [fit.centre for fit in fits], [np.sqrt(fit.Q.clip(min=0)) for fit in fits]
    grid = np.array(frequencies_of(problem, centres))
    changes = relative_uncertainty(problem, centres, R, [fit.L for fit in fits], grid)
    # Each input is judged by the output that tells most of it, as it need not move them all.
    j = int(np.minimum(changes.min(axis=1), 1).sum(axis=0).argmax())
    change = changes[:, :, j].min(axis=1)
    level = min(VAGUE, float(change.max()))
    ends = np.flatnonzero(np.diff(np.r_[0, change >= level, 0])).reshape(-1, 2)
    bands = " and ".join(
        f"near {grid[a]:g}" if b == a + 1 else f"from {grid[a]:g} to {grid[b - 1]:g}"
        for a, b in ends
    )
    return (
        f"The log cannot tell the response to {problem.inputs[j]} within {100 * level:.2g}% "
        f"{bands} rad/s. Log again with more of that input there."
    )
