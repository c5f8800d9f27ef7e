"""Whether a loop fails for the doubt that its log leaves, and what kind of error leaves it.

An estimated bound with the factor f gives a set of plants whose radius is sqrt(f^2 - 1) times the
residual, so a smaller factor stands in for a log that the terms fit more closely.

Under a Hann window, residuals half a window apart have the correlation 1/6 if the error is white,
and more if it is slow. A sensor's noise enters through its derivative, which gives about -1/2.
"""

from dataclasses import replace
from fractions import Fraction

from ddc.compiler.diagnosis.advice import attempt, refit
from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.signals.weak_form import OVERLAP
from ddc.compiler.synthesis.task import Task
from ddc.polynomials import significant
from ddc.runtime.model.noise import EstimatedBound
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import SensorError

CLOSER, FAR_CLOSER = 3, 8  # times
NOISE, SLOW = -0.3, 0.0  # correlations below and above which one kind of error prevails

_SLOW = "dry friction, a load that wanders or a missing term"


def doubt_in_the_way(task: Task) -> tuple[str, ...]:
    problem, stated = task.problem, task.problem.noise
    if not (problem.loop_statements and problem.blocks and isinstance(stated, EstimatedBound)):
        return ()
    task.solver.timer.say("trying with less doubt about the plant")

    def works(posed: Problem, closer: int) -> bool:
        excess = (1 + float(stated.factor**2 - 1) / closer**2) ** 0.5 - 1
        noise = EstimatedBound(1 + significant(excess, 2))
        plants = replace(task.plants, problem=replace(posed, noise=noise))
        return bool(attempt(replace(task, plants=replace(plants, fits=refit(task, noise, False)))))

    errors = problem.find(SensorError)
    finer = errors and errors.relaxed(problem, Fraction(FAR_CLOSER))
    if works(problem, FAR_CLOSER):
        what = f"were {CLOSER if works(problem, CLOSER) else FAR_CLOSER} times smaller"
    elif (
        finer
        and works(problem.having(finer), FAR_CLOSER)
        and not attempt(task.posing(problem.having(finer)))
    ):
        what = f"and `sensor_error` were both {FAR_CLOSER} times smaller"
    else:
        return ()
    said = f"The spec would be certified if the fit's residual {what}."
    return (" ".join([said, *source_of_residual(task.plants.dataset)]),)


def source_of_residual(dataset: Dataset) -> list[str]:
    """Of the row that the fit misses most, in a filtered log."""
    if dataset.record.window is None:
        return []
    rows = [
        (e @ e / (y @ y or 1), e)
        for W, Y in map(sampled, dataset.regressions)
        for e, y in zip(least_squares(W, Y).residual, Y, strict=True)
    ]
    e, half = max(rows, key=lambda row: row[0])[1], OVERLAP // 2
    correlation = e[half:] @ e[:-half] / (e @ e or 1)
    if correlation < NOISE:
        return ["That residual is mostly the sensors' noise, so log a larger motion."]
    if correlation > SLOW:
        return [f"That residual changes too slowly for a sensor's noise: look for {_SLOW}."]
    return [f"That residual is partly the sensors' noise, and partly {_SLOW}."]
