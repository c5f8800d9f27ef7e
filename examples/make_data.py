"""Make the data files of the examples: `python examples/make_data.py [FOLDER]`.

Every log is simulated, from a seeded generator, so running this again changes nothing.
"""

import sys
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Plant = Callable[[Array, Array], Array]
Table = tuple[str, Array]  # the header, and a row for each sample


def van_der_pol(x: Array, u: Array) -> Array:
    return np.array([x[1], -x[0] + (1 - x[0] ** 2) * x[1] + u[0]])


def simulate(
    plant: Plant, start: list[float], signal: Callable[[float], Array], times: Array
) -> tuple[Array, Array]:
    """The states and inputs at the given times, by Runge-Kutta steps of about a millisecond."""
    states = [np.array(start)]
    for begin, end in pairwise(times):
        x, count = states[-1], max(round((end - begin) / 1e-3), 1)
        h = (end - begin) / count
        for t in begin + h * np.arange(count):
            a = plant(x, signal(t))
            b = plant(x + h / 2 * a, signal(t + h / 2))
            c = plant(x + h / 2 * b, signal(t + h / 2))
            d = plant(x + h * c, signal(t + h))
            x = x + h / 6 * (a + 2 * b + 2 * c + d)
        states.append(x)
    return np.array(states).T, np.array([signal(t) for t in times]).T


def vanderpol() -> Table:
    """Twenty seconds under three sines, with each derivative off by up to 0.01."""
    times = 0.1 * np.arange(200)

    def sines(t: float) -> Array:
        return np.array([2 * np.sin(0.9 * t) + 1.5 * np.sin(2.3 * t + 1) + np.sin(4.1 * t)])

    x, u = simulate(van_der_pol, [-0.1, 0.1], sines, times)
    noise = np.random.default_rng(1).uniform(-0.01, 0.01, x.shape)
    return "t,x1,x2,u,x1_dot,x2_dot", np.vstack([times, x, u, van_der_pol(x, u) + noise]).T


def coupled() -> Table:
    """Two unstable states with an input each, sampled at random points."""
    rng = np.random.default_rng(2)
    x, u = rng.uniform(-1, 1, (2, 2, 200))
    rates = np.array([x[1] + x[0] ** 2 + u[0], x[0] - x[0] * x[1] + u[1]])
    noise = rng.uniform(-0.002, 0.002, x.shape)
    return "x1,x2,u1,u2,x1_dot,x2_dot", np.vstack([x, u, rates + noise]).T


def paper() -> Table:
    """The paper's experiment: twelve samples under u = sin t, with D0 = 0.05 X1."""
    times = 0.5 * np.arange(12)
    x, u = simulate(van_der_pol, [-0.1, 0.1], lambda t: np.array([np.sin(t)]), times)
    return "t,x1,x2,u,x1_dot,x2_dot", np.vstack([times, x, u, van_der_pol(x, u) / 0.95]).T


def buckled_beam(x: Array, u: Array) -> Array:
    """A steel strip between two magnets, in mm and V. It rests 5 mm to either side of centre."""
    return np.array([x[1], 100 * x[0] - 4 * x[0] ** 3 - 3 * x[1] + 150 * u[0]])


def beam() -> Table:
    """Twenty seconds as a microcontroller logs them, at about 200 Hz, in steps of 0.01 mm."""
    rng = np.random.default_rng(3)
    microseconds = 5000 * np.arange(4000) + rng.integers(0, 400, 4000)
    times = microseconds / 1e6
    drive = np.repeat(rng.uniform(-3, 3, 200).round(2), 20)
    states = [np.array([5.0, 0.0])]
    for k, volts in enumerate(drive[:-1, None]):
        held = partial(np.full_like, fill_value=volts, shape=1)
        states.append(simulate(buckled_beam, list(states[-1]), held, times[k : k + 2])[0][:, -1])
    tip = (np.array(states)[:, 0] + rng.normal(0, 0.003, 4000)).round(2) + 0.0
    header = "Time [ms],Tip [mm],Drive [V],Supply [V]"
    return header, np.column_stack([microseconds / 1000, tip, drive, np.full(4000, 12)])


def henon() -> Table:
    """One run of a Henon map about its fixed point, kept bounded by a weak, dithered law."""
    rng, x, rows = np.random.default_rng(3), np.zeros(2), []
    for _ in range(200):
        u = 1.4 * x[0] ** 2 + 1.3 * x[0] - x[1] + rng.uniform(-0.6, 0.6)
        rows.append([*x, u])
        x = np.array([-1.4 * x[0] ** 2 - 1.77 * x[0] + x[1] + u, 0.3 * x[0]])
        x += rng.uniform(-0.001, 0.001, 2)
    return "x1,x2,u", np.array(rows)


def hanging(x: Array, u: Array) -> Array:
    """A pendulum on a motor shaft, in radians from the bottom, and V."""
    return np.array([x[1], -40 * np.sin(x[0]) - 0.8 * x[1] + 12 * u[0]])


def pendulum() -> Table:
    """Twenty seconds of swinging about the bottom, at 100 Hz, from an encoder of 4096 counts."""
    drive = np.repeat(np.random.default_rng(4).uniform(-1.5, 1.5, 80).round(2), 25)
    states = [np.zeros(2)]
    for volts in drive[:-1, None]:
        held = partial(np.full_like, fill_value=volts, shape=1)
        states.append(simulate(hanging, list(states[-1]), held, np.array([0, 0.01]))[0][:, -1])
    counts = (np.array(states)[:, 0] * 4096 / (2 * np.pi)).round() + 0.0
    return "millis,encoder,volts", np.column_stack([10 * np.arange(2000), counts, drive])


def two_masses(x: Array, u: Array) -> Array:
    """A motor that turns a flywheel through a soft shaft: its speed, the twist and the motor's."""
    return np.array([40 * x[1] - 0.8 * x[0], x[2] - x[0], 30 * u[0] - 90 * x[1] - 8 * x[2]])


def shaft() -> Table:
    """Thirty seconds at 50 Hz of the flywheel's speed alone, in rad/s, from a noisy tachometer."""
    rng = np.random.default_rng(5)
    drive = np.repeat(rng.uniform(-2, 2, 150).round(2), 10)
    states = [np.zeros(3)]
    for volts in drive[:-1, None]:
        held = partial(np.full_like, fill_value=volts, shape=1)
        states.append(simulate(two_masses, list(states[-1]), held, np.array([0, 0.02]))[0][:, -1])
    speed = (np.array(states)[:, 0] + rng.normal(0, 0.005, 1500)).round(3) + 0.0
    return "t,speed,volts", np.column_stack([0.02 * np.arange(1500), speed, drive])


TABLES: list[Callable[[], Table]] = [vanderpol, coupled, paper, beam, henon, pendulum, shaft]


def main(folder: Path) -> None:
    for make in TABLES:
        header, rows = make()
        np.savetxt(folder / f"{make.__name__}.csv", rows, "%.10g", ",", header=header, comments="")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
