"""A plant with its sensors, its actuator and their flaws, as a seed draws them."""

from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from math import copysign, exp, log, sqrt
from random import Random

import numpy as np
from scipy.optimize import approx_fprime, least_squares

from ddc.arrays import Array
from rig_campaign.physics import FAMILIES, Plant, Unit

SUBSTEPS = 4  # of the midpoint rule, in a period of the log
PERIODS = [m * 10.0**e for e in range(-5, 2) for m in (1, 2, 2.5, 4, 5)]
CLOCKS: list[Unit] = [("t", 1), ("Time (s)", 1), ("time_ms", 1e3), ("micros", 1e6)]


@dataclass(frozen=True)
class Sensor:
    state: int
    header: str
    scale: float
    offset: float  # in SI units, as the next two are
    count: float
    noise: float  # root mean square

    def exact(self, x: Sequence[float]) -> float:
        return self.scale * (x[self.state] + self.offset)

    def read(self, x: Sequence[float], r: Random) -> float:
        value = x[self.state] + self.offset + r.gauss(0, self.noise)
        return self.scale * self.count * round(value / self.count)


@dataclass(frozen=True)
class Rig:
    """The flaws of the input are in its own unit, and times are in seconds."""

    seed: int
    family: str
    plant: Plant
    period: float
    rows: int
    sensors: tuple[Sensor, ...]
    command: Unit
    clock: Unit
    jitter: float  # the root mean square of each call's lateness, in periods
    lost: float  # the share of rows that the logger drops
    lag: float
    actuator: float  # its time constant
    friction: float
    load: float  # steady
    drift: float  # the root mean square of a load that wanders
    overdriven: bool  # whether the log's commands go beyond what the actuator gives

    @property
    def flaws(self) -> list[str]:
        sizes = {"friction": self.friction, "lag": self.lag, "actuator": self.actuator}
        sizes |= {"drift": self.drift, "saturation": self.overdriven}
        sizes |= {"clock": self.jitter or self.lost, "sensors": True, "nonlinearity": True}
        sizes |= {"time unit": self.clock == CLOCKS[0]}
        return [flaw for flaw, size in sizes.items() if size]

    def without(self, flaws: Collection[str]) -> "Rig":
        fine = tuple(replace(s, count=s.count / 20, noise=s.noise / 20) for s in self.sensors)
        cures = {
            "friction": {"friction": 0},
            "lag": {"lag": 0},
            "actuator": {"actuator": 0},
            "drift": {"drift": 0},
            "saturation": {"overdriven": False},
            "clock": {"jitter": 0, "lost": 0},
            "time unit": {"clock": CLOCKS[1]},
            "sensors": {"sensors": fine},
            "nonlinearity": {"plant": _linear(self.plant)},
        }
        return replace(self, **{key: v for flaw in flaws for key, v in cures[flaw].items()})


def draw(seed: int) -> Rig:
    r, family = Random(seed), FAMILIES[seed % len(FAMILIES)]
    plant = family(r)

    def spread(low: float, high: float) -> float:
        return exp(r.uniform(log(low), log(high)))

    def sometimes(chance: float, size: float) -> float:
        return size if r.random() < chance else 0.0

    wanted = spread(0.02, 0.12) / plant.rate
    period, half = min(PERIODS, key=lambda p: abs(log(p / wanted))), np.ptp(plant.drive) / 2
    sensors = []
    for state, units in plant.logged.items():
        count = plant.room[state] / spread(300, 5000)
        offset = sometimes(0.4, r.uniform(-0.05, 0.05) * plant.room[state])
        noise = sometimes(0.6, count * spread(0.3, 2))
        sensors.append(Sensor(state, *r.choice(units), offset, count, noise))
    return Rig(
        seed,
        family.__name__,
        plant,
        period,
        rows=round(spread(1500, 5000)),
        sensors=tuple(sensors),
        command=r.choice(plant.commands),
        clock=r.choice(CLOCKS),
        jitter=sometimes(0.5, spread(0.005, 0.08)),
        lost=sometimes(0.15, 0.003),
        lag=sometimes(0.5, period * r.randint(1, 3 * SUBSTEPS) / SUBSTEPS),
        actuator=plant.slow_actuator / plant.rate or sometimes(0.25, period * r.uniform(0.5, 2)),
        friction=sometimes(0.5 * (plant.sliding is not None), half * spread(0.005, 0.06)),
        load=sometimes(0.4, half * r.uniform(-0.1, 0.1)),
        drift=sometimes(0.4, half * spread(0.002, 0.02)),
        overdriven=r.random() < 0.1,
    )


def slopes(plant: Plant) -> Array:
    """[A, B] at its rest."""
    point, sizes = np.array([*plant.rest, plant.hold]), np.array([*plant.room, 1])
    found = approx_fprime(point, lambda z: np.array(plant.field(z[:-1], z[-1])), 1e-7 * sizes)
    return np.asarray(found).reshape(len(plant.rest), -1)


def _linear(plant: Plant) -> Plant:
    J, point = slopes(plant), np.array([*plant.rest, plant.hold])
    return replace(plant, field=lambda x, u: (J @ ([*x, u] - point)).tolist())


def resting(plant: Plant, first: float) -> list[float]:
    """The state at which the plant could rest with this value of its first state."""
    room = np.array(plant.room)

    def rates(z: Array) -> Array:
        return np.array(plant.field([first, *z[:-1]], z[-1])) / room / plant.rate

    found = least_squares(rates, [*plant.rest[1:], plant.hold], x_scale=[*room[1:], 1])
    return [first, *found.x[:-1].tolist()]


class Running:
    """The rig in motion. Until a first command arrives, the actuator gives `held`."""

    def __init__(self, rig: Rig, start: Sequence[float], held: float, r: Random) -> None:
        self.rig, self.x, self.r = rig, list(start), r
        self.given, self.wander = held, 0.0
        self.waiting = deque([held] * round(rig.lag / rig.period * SUBSTEPS))
        self.late = 0.0
        sliding = rig.plant.sliding
        self.grip = 0 if sliding is None else rig.friction * abs(slopes(rig.plant)[sliding, -1])

    @property
    def broken(self) -> bool:
        plant = self.rig.plant
        return not all(
            abs(x - e) < r for x, e, r in zip(self.x, plant.rest, plant.room, strict=True)
        )

    def advance(self, command: float, period: float) -> float:
        """Holds the command until the next call, and gives the time that passes."""
        rig, (low, high) = self.rig, self.rig.plant.drive
        late, self.late = self.late, rig.period * rig.jitter * self.r.gauss(0, 1)
        time, count = period + self.late - late, max(round(SUBSTEPS * period / rig.period), 1)
        kept, h = exp(-0.2 * rig.plant.rate * time), time / count
        self.wander = kept * self.wander + sqrt(1 - kept**2) * rig.drift * self.r.gauss(0, 1)
        remains = exp(-h / 2 / rig.actuator) if rig.actuator else 0.0
        for _ in range(count):
            self.waiting.append(min(max(command, low), high))
            wanted = self.waiting.popleft()
            middle = wanted + remains * (self.given - wanted)
            self.given = wanted + remains * (middle - wanted)
            self._step(middle + rig.load + self.wander, h)
        return time

    def _step(self, u: float, h: float) -> None:
        x, k = self.x, self.rig.plant.sliding
        middle = [a + h / 2 * b for a, b in zip(x, self._rates(x, u), strict=True)]
        self.x = [a + h * b for a, b in zip(x, self._rates(middle, u), strict=True)]
        if self.grip and k is not None and x[k] * self.x[k] < 0:
            stuck = [*self.x[:k], 0.0, *self.x[k + 1 :]]
            self.x = self.x if self._rates(stuck, u)[k] else stuck

    def _rates(self, x: Sequence[float], u: float) -> Sequence[float]:
        """Dry friction opposes the motion at the start of the step, or else holds what it can."""
        rates, k = list(self.rig.plant.field(x, u)), self.rig.plant.sliding
        if self.grip and k is not None:
            moving = x[k] and (self.x[k] or x[k])
            held = min(max(rates[k], -self.grip), self.grip)
            rates[k] -= copysign(self.grip, moving) if moving else held
        return rates
