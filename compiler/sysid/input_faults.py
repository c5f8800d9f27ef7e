"""Inputs that the plant did not feel as the spec reads them, and what may only look like that."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from math import ceil

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.dataset import Dataset, equations_of
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.identify.reader import dataset_of
from ddc.compiler.identify.window import EXCERPT, worst_error
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.filtering import Log
from ddc.compiler.signals.held import moves_in_steps
from ddc.compiler.signals.lag import lags_of
from ddc.compiler.signals.samples import samples_of
from ddc.compiler.sysid.actuator import HOLD, UNCUT, Actuator, fit_actuators
from ddc.compiler.sysid.criterion import ROUNDING, nrmse, score
from ddc.compiler.sysid.edits import Edit, Interval, Names, Ranges, Settings, Time
from ddc.compiler.sysid.findings import (
    ClippedInput,
    CurvedInput,
    Finding,
    LateInput,
    LateSensor,
    RailedInput,
    UnheldSteps,
    WrongHold,
    WrongOrder,
)
from ddc.compiler.sysid.late_sensor import late_sensor
from ddc.compiler.sysid.missing_state import missing_states
from ddc.compiler.sysid.readings import find_rails
from ddc.compiler.sysid.refit import Refit
from ddc.dsl.spec import Spec
from ddc.runtime.model.noise import EstimatedBound

MOST_WAITING = 4  # outputs in transit; each is a state of the proof, which slows as their cube


def periods_to_wait(dead_time: float, period: float) -> int:
    """The multiple of the period at which few outputs wait out all the dead times together."""
    return max(ceil(dead_time / period / MOST_WAITING - 0.005), 1)


def input_faults(
    experiments: Sequence[Experiment], spec: Spec, dataset: Dataset, is_suspect: bool
) -> Iterator[Finding]:
    """A log `is_suspect` if an exact row fails on it, as one does when a sensor is late."""
    window = dataset.record.window and dataset.record.window / (dataset.step or 1)
    refit = Refit(experiments, spec, window) if spec.problem.blocks else None
    actuators = fit_actuators(refit) if refit else []
    delayed = is_suspect or any(actuator.model.delay for actuator in actuators)
    is_testable = delayed and not spec.problem.by_outputs
    sensor = late_sensor(experiments, spec, window, actuators) if is_testable else None
    longer = any(actuator.model.delay > actuator.stated.delay for actuator in actuators)
    # A state that is missing makes a plant answer late too.
    slow = (
        missing_states(experiments, spec)
        if (sensor.rate_of is None if sensor else longer)
        else None
    )
    if slow and not (isinstance(slow, WrongOrder) and slow.order <= slow.stated):
        yield slow
    elif sensor:
        position = None if sensor.rate_of is None else spec.states[sensor.rate_of]
        name = spec.states[sensor.state]
        yield LateSensor(sensor.samples, dataset.step or 1, sensor.gain, position, signal=name)
    elif refit and any(actuator.is_late for actuator in actuators):
        yield from _late_inputs(refit, actuators)
    else:
        yield from [*_wrong_hold(experiments, spec, dataset)] or _unheld(experiments, spec, dataset)
    shapes = dict(enumerate(actuators))
    for j, name in enumerate(spec.inputs):
        values = np.concatenate([experiment.inputs[j] for experiment in experiments])
        if j in shapes and shapes[j].model.curvature:
            yield CurvedInput(shapes[j].shape_gain, signal=name)
        if j in shapes and (levels := shapes[j].model.levels) != UNCUT:
            clips = {spec.inputs[k]: (float(a), float(b)) for k, (a, b) in spec.data.clips.items()}
            clip = Ranges("clip", clips | {name: _within(levels, values)})
            edits = (clip, *_limit(spec, j, levels, values))
            yield ClippedInput(levels, shapes[j].shape_gain, signal=name, edits=edits)
        elif j not in spec.data.clips and _may_pass(spec, j, rails := find_rails(values), values):
            edits = _limit(spec, j, rails, values)
            yield RailedInput(rails, spec.problem.region is None, signal=name, edits=edits)


def _late_inputs(refit: Refit, actuators: Sequence[Actuator]) -> Iterator[LateInput]:
    """One `lag` statement must give every input's."""
    spec, step = refit.spec, refit.step
    lags, held, late = lags_of(spec), set(spec.data.held), {}
    for j, actuator in enumerate(actuators):
        if actuator.is_late:
            late[j] = actuator.model.delay
            if refit.integrated and j not in held and moves_in_steps(refit.logged(j)):
                held, late[j] = held | {j}, round(2 * max(late[j] - HOLD, 0)) / 2
            lags[j] = float(f"{late[j] * (step or 1):.{6 if spec.discrete else 3}g}")
    names = spec.problem.names[len(spec.states) :]
    edits: list[Edit] = [Settings("lag", [(names[j], lags[j]) for j in sorted(lags)])]
    if len(held) > len(spec.data.held):
        edits.append(Names("hold", [names[j] for j in sorted(held)]))
    if step is None:
        edits.append(Time("sample_time", 1))
    elif spec.problem.is_sampled and not spec.discrete:
        period = spec.problem.step
        if (stride := periods_to_wait(sum(lags.values()), float(period))) > MOST_WAITING:
            edits.append(Time("period", float(period * stride)))
    for j, samples in late.items():
        yield LateInput(samples, actuators[j].delay_gain, signal=names[j], edits=tuple(edits))


def _wrong_hold(
    experiments: Sequence[Experiment], spec: Spec, dataset: Dataset
) -> Iterator[WrongHold]:
    """Half a sample of delay in a feedback loop can change the sign of the damping."""
    if spec.discrete or (window := dataset.record.window) is None:
        return
    logs = [Log(e, spec).excerpt(EXCERPT) for e in experiments if samples_of(e, spec) is None]
    held = [j for j in spec.data.held if j < len(spec.inputs)]
    other = [j for j in spec.data.held if j not in held] + [*range(len(spec.inputs))] * (not held)
    flipped = replace(spec, data=replace(spec.data, held=tuple(sorted(other))))
    equations, freedom = equations_of(spec.problem), dataset.record.samples / 2
    given = worst_error(logs, equations, window)
    better = worst_error([Log(log.experiment, flipped) for log in logs], equations, window)
    if score(np.array(better), 2, freedom) < score(np.array(given), 0, freedom):
        stepwise = all(moves_in_steps(log.experiment.inputs[j]) for log in logs for j in held)
        edits = () if held else (Names("hold", spec.inputs),)
        gain = given / max(better, 1e-9)
        yield WrongHold(bool(held), stepwise, gain, signal=spec.inputs[0], edits=edits)


def _unheld(
    experiments: Sequence[Experiment], spec: Spec, dataset: Dataset
) -> Iterator[UnheldSteps]:
    """An output's equation takes up half a sample in its coefficients, and fits no worse for it.

    So a signal that moves in steps is tested by how far its hold would move the fit.
    """
    noise, window = spec.problem.noise, dataset.record.window
    stepped = [
        j
        for j in range(len(spec.drives))
        if j not in spec.data.held and all(moves_in_steps(e.inputs[j]) for e in experiments)
    ]
    if spec.discrete or not (window and stepped and isinstance(noise, EstimatedBound)):
        return
    held = tuple(sorted({*spec.data.held, *stepped}))
    other = replace(spec, data=replace(spec.data, held=held))
    rival = dataset_of(dataset.record.sources, experiments, other, spec.problem, window)
    distance, radius = 0.0, float(noise.factor**2 - 1) ** 0.5
    for own, changed in zip(dataset.regressions, rival.regressions, strict=True):
        W, Y = sampled(own)
        fit = least_squares(W, Y)
        moved = (least_squares(*sampled(changed)).coefficients - fit.coefficients) @ W
        errors = np.hypot(nrmse(fit.residual, Y), ROUNDING)
        distance = max(distance, float((nrmse(moved, Y) / errors).max()))
    if distance > radius > 0:
        edit = Names("hold", [spec.drives[j] for j in held])
        names = " and ".join(spec.drives[j] for j in stepped)
        yield UnheldSteps(distance / radius, signal=names, edits=(edit,))


def _may_pass(spec: Spec, j: int, rails: Interval, values: Array) -> bool:
    """Whether the law may ask for more than the log is cut off at."""
    low, high = spec.problem.limits[j] or (-np.inf, np.inf)
    slack = 0.01 * np.ptp(values)
    return bool(low < rails[0] - slack or high > rails[1] + slack)


def _within(levels: Interval, values: Array) -> Interval:
    """With the log's own end on a side that is not cut off."""
    low, high = (float(f"{end:.6g}") for end in (values.min(), values.max()))
    return levels[0] if np.isfinite(levels[0]) else low, levels[1] if np.isfinite(
        levels[1]
    ) else high


def _limit(spec: Spec, j: int, levels: Interval, values: Array) -> tuple[Ranges, ...]:
    """The `limit` statement within these levels. None if the set point is not between them."""
    problem = spec.problem
    pairs = zip(spec.inputs, problem.limits, strict=True)
    sides = {u: (float(side[0]), float(side[1])) for u, side in pairs if side}
    low, high = sides.get(name := spec.inputs[j], _within(levels, values))
    low, high = sides[name] = max(low, levels[0]), min(high, levels[1])
    inside = Fraction(low) < problem.equilibrium[problem.n + j] < Fraction(high)
    return (Ranges("limit", {u: sides[u] for u in spec.inputs if u in sides}),) * inside
