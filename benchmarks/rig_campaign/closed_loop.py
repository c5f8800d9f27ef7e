"""Whether an emitted step function works on the true rig. The proof's claim plays no part.

All sizes are shares of the half-range that the signal has in the log.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np

from ddc.arrays import Array
from rig_campaign.rig import Rig, Running, Sensor, resting

START = 0.25  # from the set point, on each side
WITHIN = 0.05  # of the set point, over the last fifth of a run that is as long as the log
CHATTER = 0.2  # the most that the input's root mean square about its mean may then be
NO_WORSE = 1.1  # times the mean error with the input left at its set point
RECOVERY = 10  # radians of the main motion; later on, any feedback adds some of the sensor's noise
OFF_PERIOD = 100  # times the log's, or a hundredth of it

Law = Callable[[list[float]], Sequence[float]]


@dataclass(frozen=True)
class Wiring:
    """The column behind a signal of the spec, and the factor that the spec puts on it."""

    header: str
    factor: float


@dataclass(frozen=True)
class Verdict:
    fault: str  # empty if it works
    error: float | None = None  # the largest in the last fifth
    settle: float | None = None  # what the proof claims for it


def tried(
    rig: Rig, log: Mapping[str, Array], code: Mapping[str, Any], wires: Mapping[str, Wiring]
) -> Verdict:
    if "Controller" not in code:
        return Verdict("there is no step function")
    if not 1 / OFF_PERIOD < code["PERIOD"] / rig.period < OFF_PERIOD:
        return Verdict("the period is in the wrong unit")
    sensors, first = {sensor.header: sensor for sensor in rig.sensors}, rig.sensors[0]
    read = {wires[x].header: x for x in code["MEASURED"]}
    driven = [wires[u].header for u in code["INPUTS"]]
    if driven != [rig.command[0]] or first.header not in read or read.keys() - sensors.keys():
        return Verdict("the columns have the wrong roles")
    factor, place = wires[read[first.header]].factor, code["STATES"].index(read[first.header])
    target, values = code["SET_POINT"][place] / factor, log[first.header]
    if not values.min() < target < values.max():
        return Verdict("the set point is outside the log")
    half, unit = np.ptp(values) / 2, wires[code["INPUTS"][0]].factor * rig.command[1]
    wired = [(sensors[header], wires[x].factor) for header, x in read.items()]

    def run(law: Law, side: int) -> tuple[Array, Array]:
        start = resting(rig.plant, (target + side * START * half) / first.scale - first.offset)
        running = Running(rig, start, code["SET_INPUT"][0] / unit, Random(f"run {rig.seed}"))
        outputs, commands = _run(running, law, wired, unit, code["PERIOD"])
        return np.abs(outputs - target) / half, commands * rig.command[1]

    runs = [run(code["Controller"]().step, side) for side in (-1, 1)]
    error = max(float(_end(errors).max()) for errors, _ in runs)
    chatter = max(_end(commands).std() for _, commands in runs) / np.ptp(log[driven[0]]) * 2
    idle = [run(lambda _: code["SET_INPUT"], side) for side in (-1, 1)]
    spent, unaided = (each[0][0] + each[1][0] for each in (runs, idle))
    spans = (slice(None), slice(round(RECOVERY / rig.plant.rate / code["PERIOD"])))
    worse = all(np.sum(spent[span]) > NO_WORSE * np.sum(unaided[span]) for span in spans)
    faults = {
        "it runs away": not np.isfinite(error),
        "it ends too far off": error > WITHIN,
        "the input chatters": chatter > CHATTER,
        "it does worse than no feedback": worse,
    }
    fault = next((fault for fault, found in faults.items() if found), "")
    settle = abs(code["SETTLE"][place] / factor) / half
    return Verdict(fault, error if np.isfinite(error) else None, float(settle))


def _run(
    running: Running, law: Law, wired: Sequence[tuple[Sensor, float]], unit: float, period: float
) -> tuple[Array, Array]:
    """The first state, free of its sensor's noise, and the commands. Once broken it is infinite."""
    rig = running.rig
    count = round(rig.rows * rig.period / period)
    outputs, commands = np.full(count, np.inf), np.zeros(count)
    for k in range(count):
        if running.broken:
            break
        outputs[k] = rig.sensors[0].exact(running.x)
        commands[k] = law([c * s.read(running.x, running.r) for s, c in wired])[0] / unit
        running.advance(float(commands[k]), period)
    return outputs, commands


def _end(values: Array) -> Array:
    return values[-len(values) // 5 :]
