"""Make the gallery's data: `python examples/gallery/make_data.py [FOLDER]`.

Each file holds 80 simulated samples, at random states and inputs about the set point. Each
derivative is off by up to nine tenths of the spec's noise bound; rounding takes some of the rest.
"""

import sys
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy import cos, exp, sign, sin, sqrt

SAMPLES = 80
G = 9.81


@dataclass(frozen=True)
class Plant:
    rates: Callable[..., list[Any]]  # of the states, from the states and then the inputs
    signals: dict[str, tuple[float, float]]  # each one's set point, and its swing in the data
    noise: float

    def __call__(self, x: Any, u: Any) -> Any:
        return np.array(self.rates(*x, *u))


def cart_pole(x: Any, v: Any, th: Any, w: Any, force: Any) -> list[Any]:
    """A cart of 1 kg, and 0.1 kg at the end of a rod of 0.5 m."""
    mass = 1 + 0.1 * sin(th) ** 2
    push = force + 0.05 * w**2 * sin(th)
    return [
        v,
        (push - 0.1 * G * sin(th) * cos(th)) / mass,
        w,
        (1.1 * G * sin(th) - push * cos(th)) / (0.5 * mass),
    ]


def quadrotor(y: Any, vy: Any, z: Any, vz: Any, phi: Any, w: Any, f: Any, tau: Any) -> list[Any]:
    """0.5 kg, with an inertia of 0.01 kg m^2."""
    return [vy, -2 * f * sin(phi), vz, 2 * f * cos(phi) - G, w, 100 * tau]


def reactor(c: Any, T: Any, Tc: Any) -> list[Any]:
    """An exothermic reaction of first order, in mol/l, K and minutes."""
    reaction = c * exp(25 - 8750 / T)
    return [1 - c - reaction, 350 - T + 200 * reaction + 2 * (Tc - T)]


def chua(x: Any, y: Any, z: Any, u: Any) -> list[Any]:
    diode = -5 / 7 * x - 3 / 14 * (abs(x + 1) - abs(x - 1))
    return [9 * (y - x - diode) + u, x - y + z, -100 / 7 * y]


def about_zero(**swings: float) -> dict[str, tuple[float, float]]:
    return {name: (0, swing) for name, swing in swings.items()}


PLANTS = {
    "pendulum": Plant(
        lambda th, w, u: [w, -2 * G * sin(th) - 0.3 * w + 4 * u],
        {"th": (np.pi, 2), "w": (0, 6), "u": (0, 8)},
        0.1,
    ),
    "cart_pole": Plant(cart_pole, about_zero(x=1, v=2, th=1, w=4, force=10), 0.02),
    "quadrotor": Plant(
        quadrotor,
        about_zero(y=1, vy=2, z=1, vz=2, phi=0.8, w=3) | {"f": (G / 2, 3), "tau": (0, 0.2)},
        0.05,
    ),
    "tanks": Plant(
        lambda h1, h2, q: [0.5 * q - 0.4 * sqrt(h1), 0.4 * sqrt(h1) - 0.5 * sqrt(h2)],
        {"h1": (25, 15), "h2": (16, 10), "q": (4, 4)},
        0.01,
    ),
    "reactor": Plant(reactor, {"c": (0.5, 0.3), "T": (350, 15), "Tc": (300, 30)}, 0.005),
    "levitation": Plant(
        lambda gap, v, i, volts: [v, G - G * (0.02 * i / gap) ** 2, 5 * volts - 50 * i],
        {"gap": (0.02, 0.008), "v": (0, 0.3), "i": (1, 0.6), "volts": (10, 10)},
        0.05,
    ),
    "chua": Plant(chua, about_zero(x=3, y=1, z=4, u=10), 0.05),
    "slide": Plant(
        lambda x, v, u: [v, -2 * v - 0.4 * sign(v) + 3 * u], about_zero(x=0.5, v=2, u=5), 0.02
    ),
    "motor": Plant(
        lambda th, w, i, volts: [w, 250 * i - 0.5 * w, 100 * volts - 200 * i - 5 * w],
        about_zero(th=3, w=60, i=4, volts=12),
        1,
    ),
    "duffing": Plant(lambda x, v, u: [v, x - x**3 - 0.25 * v + u], about_zero(x=2, v=2, u=4), 0.02),
    "ball_and_beam": Plant(
        lambda r, v, th, w, u: [v, 5 / 7 * (r * w**2 - G * sin(th)), w, 2 * u],
        about_zero(r=0.5, v=1, th=0.5, w=2, u=10),
        0.02,
    ),
    "predator_prey": Plant(
        lambda prey, hunters, u: [prey * (1 - 0.5 * hunters), hunters * (0.25 * prey - 1 - u)],
        {"prey": (4, 3), "hunters": (2, 1.5), "u": (0, 1)},
        0.02,
    ),
    "lorenz": Plant(
        lambda x, y, z, u: [10 * (y - x), x * (28 - z) - y + u, x * y - 8 / 3 * z],
        about_zero(x=10, y=10, z=10, u=100),
        0.5,
    ),
}


def main(folder: Path) -> None:
    for name, plant in PLANTS.items():
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        centre, swing = np.array(list(plant.signals.values())).T
        points = (centre + swing * rng.uniform(-1, 1, (SAMPLES, len(centre)))).round(5).T
        rates = np.array(plant.rates(*points))
        rates += 0.9 * plant.noise * rng.uniform(-1, 1, rates.shape)
        header = [*plant.signals, *(f"{state}_dot" for state in list(plant.signals)[: len(rates)])]
        table = np.vstack([points, rates.round(5)]).T
        np.savetxt(
            folder / f"{name}.csv", table, "%.10g", ",", header=",".join(header), comments=""
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
