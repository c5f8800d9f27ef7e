"""Specs with `outputs` on seeded plants, each certificate tried in floating point.

    python benchmarks/hidden_states.py [--seeds 3] [--noise 0.001] [KIND ...]

It shares no mathematics with ddc. Is the true plant in the set? Do runs from rest, at the edge of
the start region, keep the claim on that plant and on plants at the edge of the set?
"""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import null_space, solve_continuous_are

from ddc.arrays import Array
from ddc.compiler.pipeline import compile_spec
from ddc.compiler.timer import Timer
from ddc.controller import Controller
from ddc.dsl import parse
from ddc.errors import Error
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.problem import Problem

STEP, PARTS = 0.02, 2  # the period, and the Runge-Kutta steps in it
LIMIT, LOAD, SENSOR = 2.0, 0.05, 0.002
U, D, CUBE, ONE = range(4)  # the columns of B: the input, the load, y^3 and a constant


@dataclass(frozen=True)
class Kind:
    orders: tuple[int, ...] = (2,)
    zero: int = 0  # the sign of its real part, if the plant has one
    is_unstable: bool = False  # and so logged under feedback
    late: int = 0  # the dead time, in Runge-Kutta steps
    cubic: float = 0.0
    offset: float = 0.0  # of the input, that the spec leaves to `equilibrium u = ?`
    has_load: bool = False
    lines: str = ""
    noise: float = 1e-3
    jitter: float = 0.0  # of each step of the log's clock


KINDS = {
    "left zero": Kind(zero=-1),
    "right zero": Kind(zero=1),
    "third order": Kind((3,), zero=-1),
    "two outputs": Kind((2, 1)),
    "two outputs, reversed": Kind((1, 2)),
    "dead time": Kind(zero=-1, late=4),
    "dead time between samples": Kind((3,), late=3),
    "uneven clock": Kind(zero=-1, jitter=0.5),
    "unstable": Kind(zero=-1, is_unstable=True),
    "cubic": Kind(cubic=-0.3),
    "unknown rest": Kind(zero=-1, offset=0.3),
    "cost": Kind(zero=1, lines="cost y: 1, u: 0.5"),
    "integral": Kind(zero=-1, lines="integral y"),
    "load": Kind(has_load=True),
}


@dataclass(frozen=True)
class Plant:
    """x' = A x + B (u, load, y^3, 1), and the outputs are C x. Leading axes hold several plants."""

    A: Array
    B: Array
    C: Array

    def outputs(self, x: Array) -> Array:
        return np.einsum("...ij,...j->...i", self.C, x)

    def rate(self, x: Array, u: Any, load: Any) -> Array:
        y = self.outputs(x)[..., 0]
        w = np.stack([u + 0 * y, load + 0 * y, y**3, 1 + 0 * y], axis=-1)
        return np.einsum("...ij,...j->...i", self.A, x) + np.einsum("...ij,...j->...i", self.B, w)

    def moved(self, x: Array, u: Any, load: Any, h: float) -> Array:
        a = self.rate(x, u, load)
        b = self.rate(x + h / 2 * a, u, load)
        c = self.rate(x + h / 2 * b, u, load)
        return x + h / 6 * (a + 2 * b + 2 * c + self.rate(x + h * c, u, load))


def plant_of(kind: Kind, rng: np.random.Generator) -> Plant:
    """A pair of poles and perhaps a real one, in companion form, with a gain of one."""
    size, rate = sum(kind.orders), rng.uniform(2, 4)
    damping = rng.uniform(-0.3, -0.1) if kind.is_unstable else rng.uniform(0.2, 0.9)
    poles = np.poly([-rng.uniform(2, 5)] * (size - 2))
    polynomial = np.polymul([1, 2 * damping * rate, rate**2], poles)
    A, B = np.eye(size, k=1), np.zeros((size, 4))
    A[-1], B[-1, U] = -polynomial[:0:-1], polynomial[-1]
    B[:, CUBE], B[:, ONE] = kind.cubic * B[:, U], -kind.offset * B[:, U]
    B[:, D] = kind.has_load * rng.uniform(0.5, 1, size) * rate ** np.arange(1, size + 1)
    C = np.eye(len(kind.orders), size)
    C[0, 1] = -kind.zero / rng.uniform(5, 9)
    if len(C) > 1:  # the output of lower order follows the other, and its rate
        k = kind.orders.index(1)
        A[:2, :2], A[1, 2] = [[0, 1], [-(rate**2), -2 * damping * rate]], rng.uniform(2, 4)
        A[2], B[:, U] = [-1, rng.uniform(0.3, 0.6), -rng.uniform(2, 4)], [0.5, rate**2, -2]
        C[k], C[1 - k] = [0, 0, 1], [1, 0, 0]
    return Plant(A, B, C)


def log_of(
    kind: Kind, plant: Plant, rng: np.random.Generator, rows: int = 2000
) -> dict[str, Array]:
    u, load = (rng.uniform(-1, 1, rows)[np.cumsum(rng.random(rows) < 0.04) - 1] for _ in range(2))
    steps = STEP * (1 + kind.jitter * rng.uniform(-1, 1, rows))
    b = plant.B[:, [U]]
    gain = kind.is_unstable * b.T @ solve_continuous_are(plant.A, b, plant.C.T @ plant.C, 1)
    x, y, sent = np.zeros(len(b)), np.empty((rows, len(plant.C))), [0.0] * kind.late
    for k in range(rows):
        y[k] = plant.outputs(x) + kind.noise * rng.standard_normal(len(plant.C))
        u[k] += kind.offset - gain[0] @ x
        for _ in range(PARTS):
            sent.append(u[k])
            x = plant.moved(x, sent[-1 - kind.late], load[k], steps[k] / PARTS)
    return {"t": np.cumsum(steps) - steps, "u": u, "d": load, **dict(zip("yz", y.T, strict=False))}


def spec_of(kind: Kind) -> str:
    names = "yz"[: len(kind.orders)]
    lines = [
        f"outputs {', '.join(names)}\ninputs u\norder {sum(kind.orders)}",
        "hold u" + ", d" * kind.has_load,
        f"noise estimate 1.5\nperiod {STEP}\nlimit u in [-{LIMIT}, {LIMIT}]\nsaturate",
        "region " + ", ".join(f"{y} in [-1, 1]" for y in names),
        "sensor_error " + ", ".join(f"{y}: {SENSOR}" for y in names),
        f"lag u: {kind.late * STEP / PARTS:.6g}" * bool(kind.late),
        "monomials y, y^3" * bool(kind.cubic),
        "equilibrium y = 0, u = ?" * bool(kind.offset),
        f"load d in [-{LOAD}, {LOAD}]" * kind.has_load,
        kind.lines,
    ]
    return "\n".join(filter(None, lines)) + "\n"


def signal_of(problem: Problem, term: Any) -> int:
    """Its place among the outputs and then the columns of B."""
    (e,) = term
    return e.index(1) if sum(e) == 1 else problem.n + (CUBE if any(e) else ONE)


def coefficients_of(problem: Problem, plant: Plant) -> list[Array] | None:
    """Of each equation, from each derivative as a function of x and the derivatives of w.

    None if the equations cannot describe the plant.
    """
    n, size, depth = problem.n, len(plant.A), problem.order + 1
    flow = np.zeros((size + 4 * depth,) * 2)
    flow[:size, :size], flow[:size, size : size + 4] = plant.A, plant.B
    flow[:size, size + ONE] += plant.B[:, U] * float(problem.set_input[0])
    flow[size:, size:] = np.kron(np.eye(depth, k=1), np.diag([1, 1, 1, 0]))
    signals = np.vstack([plant.C @ np.eye(size, len(flow)), np.eye(4, len(flow), size)])
    derived = [signals @ np.linalg.matrix_power(flow, d) for d in range(depth)]
    found = []
    for i, block in enumerate(problem.blocks):
        pairs = zip(block.terms, block.derivatives, strict=True)
        W, y = np.array([derived[d][signal_of(problem, t)] for t, d in pairs]), derived[block.order]
        found.append(np.linalg.lstsq(W.T, y[i])[0])
        if np.linalg.norm(found[-1] @ W - y[i]) > 1e-9 * np.linalg.norm(y[i]):
            return None
    assert len(found) == n
    return found


def realised(problem: Problem, coefficients: Sequence[Array]) -> Plant:
    """P(s) y = Q(s) w. The first state of each row is its leading coefficient times y."""
    n, size = problem.n, problem.order
    first = np.cumsum([0, *(block.order for block in problem.blocks)])
    A, rows, lead = np.eye(size, k=1), np.zeros((size, n + 4)), np.eye(n)
    A[first[1:] - 1] = 0
    for i, (block, S) in enumerate(zip(problem.blocks, coefficients, strict=True)):
        for term, d, c in zip(block.terms, block.derivatives, S, strict=True):
            if d == block.order:
                lead[i, signal_of(problem, term)] -= c
            else:
                rows[first[i + 1] - 1 - d, signal_of(problem, term)] += c
    C, B = np.linalg.solve(lead, np.eye(size)[first[:-1]]), rows[:, n:]
    B[:, ONE] -= B[:, U] * float(problem.set_input[0])
    return Plant(A + rows[:, :n] @ C, B, C)


def distance(cert: Certificate, plant: Plant) -> float:
    """Of the plant from the set's centre, in radii."""
    if (coefficients := coefficients_of(cert.problem, plant)) is None:
        return np.inf
    return max(
        float(np.linalg.norm(np.linalg.solve(np.transpose(e.L), S - e.centre[0])) / e.R[0][0])
        for S, e in zip(coefficients, cert.plants, strict=True)
    )


def edge_plant(cert: Certificate, rng: np.random.Generator) -> Plant:
    coefficients = []
    for e in cert.plants:
        direction = rng.standard_normal(len(e.L))
        coefficients.append(e.centre[0] + e.R[0][0] * direction / np.linalg.norm(direction) @ e.L)
    return realised(cert.problem, coefficients)


def rest_at_edge(controller: Controller, plant: Plant, load: float, side: int) -> Array:
    """The state and input furthest along the curve of rests, with V <= 1 and u in its limit."""
    slopes = np.column_stack([plant.A, plant.B[:, U]])
    along, back = side * null_space(slopes)[:, 0], np.linalg.pinv(slopes)

    def rest(length: float) -> Array:
        point = length * along
        for _ in range(60):
            point = point - back @ plant.rate(point[:-1], point[-1], load)
            if (
                np.abs(point).max() > 10
                or np.abs(plant.rate(point[:-1], point[-1], load)).max() < 1e-9
            ):
                break
        return point

    low, high = 0.0, 4.0
    for _ in range(12):
        point = rest(middle := (low + high) / 2)
        inside = abs(point[-1]) <= LIMIT and controller.lyapunov(plant.outputs(point[:-1])) <= 1
        low, high = (middle, high) if inside else (low, middle)
    return rest(low)


def shares(
    kind: Kind, cert: Certificate, plant: Plant, rng: np.random.Generator, runs: int = 12
) -> dict[str, float]:
    """The largest share of each claimed bound that any run takes. Two are on the true plant.

    The sensors' errors and the load are square waves at their bounds, of many periods.
    """
    problem, controller, h = cert.problem, Controller(cert), STEP / PARTS
    plants = [plant] * 2 + [edge_plant(cert, rng) for _ in range(runs - 2)]
    halves = np.exp(rng.uniform(0, 8, (problem.n + 1, runs))).round()
    signs, rest = rng.choice([-1, 1], halves.shape), float(problem.set_input[0])
    loads = LOAD * signs[-1]
    starts = [rest_at_edge(controller, p, loads[k], (-1) ** k) for k, p in enumerate(plants)]
    each = Plant(*(np.array([getattr(p, name) for p in plants]) for name in "ABC"))
    x, laws = np.array(starts)[:, :-1], [controller.start() for _ in plants]
    steps = min(round(12 / float(cert.decay) / STEP), 3000)
    sent, path, means = [np.full(runs, rest)] * kind.late, [each.outputs(x)], []
    for k in range(steps):
        waves = signs * (-1) ** (k // halves)
        means.append(path[-1] + SENSOR * waves[:-1].T)
        u = np.array([law.step(list(y))[0] for law, y in zip(laws, means[-1], strict=True)])
        for _ in range(PARTS):
            sent.append(u)
            x = each.moved(x, sent[-1 - kind.late], LOAD * waves[-1], h)
            path.append(each.outputs(x))
    y, inputs = np.array(path), np.array(sent[kind.late :])
    found = {
        "region": np.abs(y).max(),
        "limit": np.abs(inputs).max() / LIMIT,
        "settle": (np.abs(y[-len(y) // 5 :]) / controller.settle).max(),
    }
    if bound := cert.controller.cost_bound:
        squares = (y[1:, :, 0] ** 2 + y[:-1, :, 0] ** 2) / 2 + 0.5 * (inputs - rest) ** 2
        allowed = bound.rate * h * np.arange(1, len(y))[:, None]
        allowed = allowed + [controller.cost_bound(first) for first in y[0]]
        found["cost"] = (h * squares.cumsum(axis=0) / allowed).max()
    return {name: float(share) for name, share in found.items()}


def compiled(kind: Kind, seed: int) -> tuple[Plant, Certificate]:
    rng = np.random.default_rng(seed)
    plant = plant_of(kind, rng)
    spec, log = parse(spec_of(kind), needs_data=False), log_of(kind, plant, rng)
    return plant, compile_spec(spec, log, "cvxopt", Timer(), advise=False).certificate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--noise", type=float, default=Kind.noise)
    options = parser.parse_args()
    for name in options.kinds:
        kind = replace(KINDS[name], noise=options.noise)
        for seed in range(options.seeds):
            try:
                plant, cert = compiled(kind, seed)
            except Error as error:
                print(f"{name}, seed {seed}: refused, {error.cause}", flush=True)
                continue
            found = shares(kind, cert, plant, np.random.default_rng(seed))
            figures = {"distance": distance(cert, plant), **found}
            said = ", ".join(f"{key} {value:.3g}" for key, value in figures.items())
            orders = tuple(block.order for block in cert.problem.blocks)
            print(f"{name}, seed {seed}: orders {orders}, {said}", flush=True)


if __name__ == "__main__":
    main()
