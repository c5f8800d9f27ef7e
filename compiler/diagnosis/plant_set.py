"""Whether a loop fails because its log leaves too large a set of plants.

An estimated bound with the factor f gives a set of plants whose radius is sqrt(f^2 - 1) times the
residual, so a smaller factor stands in for a log that the terms fit more closely.
"""

from dataclasses import replace
from fractions import Fraction

from ddc.compiler.diagnosis.advice import attempt, refit
from ddc.compiler.synthesis.task import Task
from ddc.polynomials import significant
from ddc.runtime.model.noise import EstimatedBound
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import SensorError

CLOSER, FAR_CLOSER = 3, 8  # times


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
