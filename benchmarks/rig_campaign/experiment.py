"""An engineer's log: steps, a sweep or a square wave, under feedback if need be."""

from math import pi, sin
from random import Random

import numpy as np
from scipy.linalg import solve_continuous_are

from ddc.arrays import Array
from rig_campaign.rig import Rig, Running, slopes

GENTLER = 0.7  # the factor on the excitation, after a try that breaks the rig
TRIES = 12
OVERDRIVE = 1.3  # times what the actuator gives


def logged(rig: Rig) -> dict[str, Array]:
    """The file's columns."""
    for attempt in range(TRIES):
        if (rows := _run(rig, GENTLER**attempt)) is not None:
            break
    else:
        raise RuntimeError(f"seed {rig.seed}: the rig cannot be logged")
    r = Random(f"file {rig.seed}")
    times, *readings, commands, references = np.array(
        [row for row in rows if r.random() >= rig.lost]
    ).T
    columns = {rig.clock[0]: (times + rig.period * r.choice([1, 1234])) * rig.clock[1]}
    columns |= {sensor.header: y for sensor, y in zip(rig.sensors, readings, strict=True)}
    columns[rig.command[0]] = commands * rig.command[1]
    if rig.plant.feedback:
        columns["setpoint"] = references * rig.sensors[0].scale
    if rig.seed % 5 == 0:
        columns["Supply [V]"] = np.full(len(times), 12.0)
    return columns


def _run(rig: Rig, size: float) -> list[list[float]] | None:
    plant, r = rig.plant, Random(f"log {rig.seed}")
    low, high = plant.drive
    half = min(high - plant.hold, plant.hold - low)
    push = _excitation(rig, r) * half * size * (OVERDRIVE if rig.overdriven else r.uniform(0.5, 1))
    references, gain = np.zeros(rig.rows), np.zeros(len(plant.rest))
    if plant.feedback:
        references = _steps(rig, r, 12) * 0.35 * plant.room[0] * size
        push, gain = push * 0.4, _gain(rig, half)
    running, time, rows = Running(rig, plant.rest, plant.hold, r), 0.0, []
    for dither, reference in zip(push.tolist(), references.tolist(), strict=True):
        readings, seen = [s.read(running.x, r) for s in rig.sensors], list(running.x)
        for sensor, y in zip(rig.sensors, readings, strict=True):
            seen[sensor.state] = y / sensor.scale - sensor.offset
        seen[0] -= reference
        command = plant.hold + dither - float(gain @ np.subtract(seen, plant.rest))
        command = round(command if rig.overdriven else min(max(command, low), high), 3)
        rows.append([time, *readings, command, reference + plant.rest[0]])
        time += running.advance(command, rig.period)
        if running.broken:
            return None
    return rows


def _excitation(rig: Rig, r: Random) -> Array:
    """Between -1 and 1."""
    kind, steps = r.random(), _steps(rig, r, r.uniform(0.7, 3))
    if kind < 0.6:
        return steps
    if kind < 0.8:
        return np.sign(steps)
    top = 3 * rig.plant.rate * rig.period  # rad a row, at the end of the sweep
    return np.array(
        [sin(top * k * k / (2 * rig.rows) + pi * k / rig.rows) for k in range(rig.rows)]
    )


def _steps(rig: Rig, r: Random, radians: float) -> Array:
    length = max(round(radians / rig.plant.rate / rig.period), 1)
    levels = [r.uniform(-1, 1) for _ in range(rig.rows // length + 1)]
    return np.repeat(levels, length)[: rig.rows]


def _gain(rig: Rig, half: float) -> Array:
    """It stands in for a law that was tuned by hand, and is given the true velocities."""
    J, room = slopes(rig.plant), np.array(rig.plant.room)
    A, B = J[:, :-1] * room / room[:, None], J[:, -1:] * half / room[:, None]
    P = solve_continuous_are(A, B, np.eye(len(A)), np.eye(1))
    return np.asarray((B.T @ P)[0] * half / room)
