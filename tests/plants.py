"""Small experiments for tests, and a check of a controller against the plant behind them."""

from functools import cache
from pathlib import Path

import numpy as np

import ddc

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
BOX = "region x1 in [-2, 2], x2 in [-2, 2]"
UNIT_BOX = "region x1 in [-1, 1], x2 in [-1, 1]"
CUBIC = "monomials degree 1..3\nnoise sample 0.01"
OSCILLATOR = "model x1' = x2\nmodel x2' = ?*x1 + ?*x2 + ?*x1^2*x2 + ?*u\nnoise sample 0.01"


def van_der_pol(x, u):
    return np.array([x[1], -x[0] + (1 - x[0] ** 2) * x[1] + u[0]])


def coupled(x, u):
    return np.array([x[1] + x[0] ** 2 + u[0], x[0] - x[0] * x[1] + u[1]])


def names(n, m):
    return [f"x{i + 1}" for i in range(n)], ["u"] if m == 1 else [f"u{j + 1}" for j in range(m)]


def experiment(plant, n=2, m=1, samples=150, noise=0.01, size=2.0, seed=0, suffix="_dot"):
    """Columns by name, at random states and inputs, with uniform noise on the derivatives."""
    rng = np.random.default_rng(seed)
    x, u = rng.uniform(-size, size, (n, samples)), rng.uniform(-size, size, (m, samples))
    rates = plant(x, u) + rng.uniform(-noise, noise, (n, samples))
    states, inputs = names(n, m)
    return dict(zip(states + inputs + [s + suffix for s in states], [*x, *u, *rates], strict=True))


def spec(*lines, n=2, m=1):
    states, inputs = names(n, m)
    return "\n".join([f"states {', '.join(states)}", f"inputs {', '.join(inputs)}", *lines]) + "\n"


def design(plant, *lines, n=2, m=1, **options):
    return ddc.compile_string(spec(*lines, n=n, m=m), experiment(plant, n, m, **options))


@cache
def example(name):
    """Compiled once, for all the tests that only read it."""
    return ddc.compile(EXAMPLES / f"{name}.ddc")


def save(folder, text, data, name="plant"):
    """Write a spec and its data, and return the spec's path."""
    table = np.array(list(data.values())).T
    np.savetxt(folder / f"{name}.csv", table, "%.17g", ",", header=",".join(data), comments="")
    path = folder / f"{name}.ddc"
    path.write_text(f'{text}data "{name}.csv"\n', encoding="utf-8")
    return path


def claimed_states(controller, size=2.0, centre=0.0):
    """States at which the controller's claim applies, a row each."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (20_000, len(controller.states)))
    if np.isinf(controller.level):
        return centre + x * 10 ** rng.uniform(-2, 2, (len(x), 1))
    x = centre + size * x * rng.uniform(0, 1, (len(x), 1)) ** 0.25
    return x[controller.in_region(x)]


def assert_decays(controller, plant, size=2.0, centre=0.0, discrete=False):
    """V falls along the true plant at the promised rate."""
    import sympy

    x = claimed_states(controller, size, centre)
    assert len(x) > 50
    moved, V = plant(x.T, controller.control(x).T), controller.lyapunov(x)
    if discrete:
        assert (controller.lyapunov(moved.T) <= np.exp(-2 * controller.decay) * V).all()
        return
    symbols = list(map(sympy.Symbol, controller.states))
    slopes = [sympy.lambdify(symbols, controller.V.diff(s))(*x.T) for s in symbols]
    assert (
        sum(g * f for g, f in zip(slopes, moved, strict=True)) <= -2 * controller.decay * V
    ).all()


def fill(controller, size=2.0, centre=0.0):
    x = np.random.default_rng(0).uniform(-1, 1, (40_000, len(controller.states)))
    return controller.in_region(centre + size * x).mean()
