"""Small, ordinary problems whose sums of squares are large. Each writes its data and its spec."""

from collections.abc import Callable, Sequence
from math import factorial
from pathlib import Path

from speed import plants

Rates = Callable[..., Sequence[float]]


def cartpole(folder: Path) -> list[str]:
    def rates(x: float, v: float, a: float, w: float, F: float) -> list[float]:
        push = F + 0.05 * a * w * w
        return [
            v,
            push - a + 0.7 * a**3 - 0.1 * a * a * F,
            w,
            21 * a - 5 * a**3 - (2 - a * a) * push,
        ]

    row = "?*a + ?*a^3 + ?*a*w^2 + ?*a^3*w^2 + (? + ?*a^2)*F"
    model = ["model x' = v", "model a' = w", f"model v' = {row}", f"model w' = {row}"]
    return _spec(folder, "cartpole", {"x": 1, "v": 2, "a": 0.5, "w": 2}, {"F": 15}, rates, model)


def quadrotor(folder: Path) -> list[str]:
    def rates(*signals: float) -> list[float]:
        _, _, a, vx, vz, w, left, right = signals
        lift = 10 + 2 * (left + right)
        return [vx, vz, w, -lift * (a - a**3 / 6), lift * (1 - a * a / 2) - 10, 60 * (left - right)]

    model = ["model x' = vx, z' = vz, a' = w, w' = ?*l + ?*r"]
    model += ["model vx' = ?*(5 + l + r)*(a - a^3/6), vz' = ?*(5 + l + r)*(1 - a^2/2)"]
    states = {"x": 1, "z": 1, "a": 0.5, "vx": 1.5, "vz": 1.5, "w": 3}
    return _spec(folder, "quadrotor", states, {"l": 2, "r": 2}, rates, model)


def series(folder: Path) -> list[str]:
    terms = {k: (-1) ** (k // 2) * factorial(k) for k in range(1, 12, 2)}

    def rates(a: float, w: float, u: float) -> list[float]:
        return [w, 30 * sum(a**k / size for k, size in terms.items()) - w + 20 * u]

    sine = " + ".join(f"a^{k}/({size})" for k, size in terms.items())
    model = ["model a' = w", f"model w' = ?*({sine}) + ?*w + ?*u"]
    return _spec(folder, "series", {"a": 2, "w": 8}, {"u": 3}, rates, model)


def hopeless(folder: Path) -> list[str]:
    """Its cubic terms are uncertain and out of the input's reach, so no global claim holds."""

    def rates(x: float, y: float, u: float) -> list[float]:
        return [x * x - x**3 + y, u]

    return _spec(folder, "khalil", {"x": 2, "y": 2}, {"u": 2}, rates, ["monomials degree 1..3"])[
        :-2
    ]


def dense_ring(folder: Path) -> list[str]:
    return [*_ring(folder, 8), "monomials degree 1..2"]


def sparse_ring(folder: Path) -> list[str]:
    rows = (f"model x{i}' = ?*x{i % 30 + 1} + ?*x{i}^2 + ?*u{i}" for i in range(1, 31))
    return [*_ring(folder, 30), *rows]


def _ring(folder: Path, count: int) -> list[str]:
    return [
        f"states {', '.join(plants.names('x', count))}",
        f"inputs {', '.join(plants.names('u', count))}",
        f'data "{plants.ring(folder, count, 400).name}"',
        f"noise sample {plants.RING_NOISE}",
        f"region {_box(dict.fromkeys(plants.names('x', count), 1))}",
    ]


def _spec(
    folder: Path,
    name: str,
    states: dict[str, float],
    inputs: dict[str, float],
    rates: Rates,
    model: list[str],
) -> list[str]:
    """The signals come with their half-widths. The last two lines are the region and the limit."""
    log = plants.scattered(folder / f"{name}.csv", states, inputs, rates)
    return [
        f"states {', '.join(states)}",
        f"inputs {', '.join(inputs)}",
        f'data "{log.name}"',
        *model,
        f"noise sample {plants.SCATTERED_NOISE}",
        f"region {_box(states)}",
        f"limit {_box(inputs)}",
    ]


def _box(halves: dict[str, float]) -> str:
    return ", ".join(f"{name} in [{-half}, {half}]" for name, half in halves.items())
