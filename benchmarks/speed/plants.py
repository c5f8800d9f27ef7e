"""Seeded logs of the benchmarks' plants, written a row at a time to keep this process small."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from random import Random

RING_NOISE = 0.001
VAN_DER_POL_NOISE = 0.01
SCATTERED_NOISE = 0.03


def names(letter: str, count: int) -> list[str]:
    return [f"{letter}{i + 1}" for i in range(count)]


def ring_energy(states: int, samples: int) -> float:
    """The bound on D D^T that follows from the bound on each entry of D."""
    return float(f"{states * samples * RING_NOISE**2:.12g}")


def ring(folder: Path, states: int, samples: int) -> Path:
    """x_i' = x_{i+1} + x_i^2 + u_i, at random states and inputs in [-1, 1]."""
    uniform = Random(states).uniform

    def row() -> list[float]:
        x, u = ([uniform(-1, 1) for _ in range(states)] for _ in range(2))
        rates = [x[(i + 1) % states] + x[i] ** 2 + u[i] for i in range(states)]
        return [*x, *u, *(rate + uniform(-RING_NOISE, RING_NOISE) for rate in rates)]

    x = names("x", states)
    header = [*x, *names("u", states), *(f"{name}_dot" for name in x)]
    return _write(folder / f"ring{states}_{samples}.csv", header, (row() for _ in range(samples)))


def van_der_pol(folder: Path, samples: int) -> Path:
    """The oscillator of the examples, at random states in [-2, 2] and inputs in [-4, 4]."""
    uniform = Random(1).uniform

    def row() -> list[float]:
        x1, x2, u = uniform(-2, 2), uniform(-2, 2), uniform(-4, 4)
        rates = x2, -x1 + (1 - x1**2) * x2 + u
        return [x1, x2, u, *(r + uniform(-VAN_DER_POL_NOISE, VAN_DER_POL_NOISE) for r in rates)]

    header = ["x1", "x2", "u", "x1_dot", "x2_dot"]
    return _write(folder / f"vanderpol_{samples}.csv", header, (row() for _ in range(samples)))


def scattered(
    path: Path,
    states: dict[str, float],
    inputs: dict[str, float],
    rates: Callable[..., Sequence[float]],
) -> Path:
    """At 200 random points within these half-widths."""
    uniform = Random(2).uniform

    def row() -> list[float]:
        point = [uniform(-half, half) for half in (states | inputs).values()]
        return [*point, *(r + uniform(-SCATTERED_NOISE, SCATTERED_NOISE) for r in rates(*point))]

    header = [*states, *inputs, *(f"{name}_dot" for name in states)]
    return _write(path, header, (row() for _ in range(200)))


def _write(path: Path, header: list[str], rows: Iterable[list[float]]) -> Path:
    if not path.exists():
        line = ",".join(["%.12g"] * len(header)) + "\n"
        with path.open("w", encoding="utf-8") as file:
            file.write(",".join(header) + "\n")
            file.writelines(line % tuple(row) for row in rows)
    return path
