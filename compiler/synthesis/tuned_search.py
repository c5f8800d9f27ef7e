"""The stiffest design against a load that can be proved on a useful region."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.limitation import limitation
from ddc.compiler.synthesis.load_rejection import Bounds, LoadTuning
from ddc.compiler.synthesis.loop_proof import LoopTrial
from ddc.compiler.synthesis.loop_screening import Point
from ddc.compiler.synthesis.loop_trials import LoopTrials
from ddc.compiler.synthesis.task import Design


def stiffest(trials: LoopTrials) -> Design | None:
    tuned, timer = LoadTuning(trials.screening), trials.task.solver.timer
    met: list[tuple[float, Point, Bounds]] = []
    for point, bounds in tuned_points(trials, tuned):
        if (trial := trials.trial(point)) and trials.shortfall(point) == 0:
            short = max(_start_level(trial, tuned), 1)
            free = replace(bounds, swing=np.inf)
            met.append(
                (tuned.hoped(point, free) + tuning.START_PRICE * np.log(short), point, bounds)
            )
            if short == 1 or trials.task.effort < 1 or timer.is_pressed:
                break
            if min(value for value, *_ in met) < met[-1][0]:
                break
    for _, point, bounds in sorted(met, key=lambda entry: entry[0])[: tuning.PROVED_TRIALS]:
        if design := trials.proved(point):
            better = tuned.passed_over(point, bounds)
            with timer.stage("design"):
                limit = limitation(tuned, point, bounds) if trials.task.effort >= 1 else ""
            return replace(design, passed_over=better, limited_by=limit)
    return None


def tuned_points(trials: LoopTrials, tuned: LoadTuning) -> Iterator[tuple[Point, Bounds]]:
    """After each, the bound that its trial fell short of is drawn in."""
    timer, last = trials.task.solver.timer, None
    with timer.stage("design"):
        bounds = tuned.bounds()
    for _ in range(tuning.TUNED_TRIALS):
        with timer.stage("design"):
            point = tuned.best(bounds)
        if point is None or point == last or (screened := trials.screening.at(point)) is None:
            return
        if screened.utilisation > tuning.HOPELESS_UTILISATION:
            return
        yield (tried := replace(point, curved=True)), bounds
        trial, last = trials.trials.get(tried), point
        if trial and (level := _start_level(trial, tuned)) > 1:
            swing = min(bounds.swing, tuned.swing(point)) * min(level**-0.5, tuning.RETREAT)
            bounds = replace(bounds, swing=max(swing, bounds.swing / 3))
        if not trial and tuning.RETREAT * screened.utilisation > bounds.utilisation:
            return  # this bound was out of reach already
        if not trial or trials.shortfall(tried) > 0:
            used = min(bounds.utilisation, screened.utilisation)
            bounds = replace(bounds, utilisation=tuning.RETREAT * used)


def _start_level(trial: LoopTrial, tuned: LoadTuning) -> float:
    """The largest V among the useful starts."""
    return float((tuned.starts * (trial.region.start @ tuned.starts)).sum(axis=0).max())
