"""The fitted plant's linearisation at the set point, and linear-quadratic design on it.

For x' = A x + B u and the running cost x^T Q x + u^T R u, the best law is LQR's, and any stable
gain K costs x^T P_K x, where P_K solves a Lyapunov equation. All of this is floating point.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array
from ddc.polynomials import ExactPolynomial, unit
from ddc.runtime.check.frame import Frame
from ddc.runtime.model.certificate import Certificate, Scale
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.requirements import Cost

DOUBLINGS = 64  # each doubles the horizon
LEAST_WEIGHT = 1e-8  # of the largest, on every state, so that no mode escapes the Riccati equation


@dataclass(frozen=True)
class LinearPlant:
    A: Array
    B: Array
    discrete: bool

    def scaled(self, states: Array, inputs: Array) -> "LinearPlant":
        """With these as the units of its signals."""
        A, B = self.A * states / states[:, None], self.B * inputs / states[:, None]
        return LinearPlant(A, B, self.discrete)

    def rates(self, K: Array | None = None) -> Array:
        """How fast each mode decays, under the gain K or with none. Negative if it grows."""
        poles = np.linalg.eigvals(self.A if K is None else self.A + self.B @ K)
        return np.asarray(-np.log(np.abs(poles).clip(1e-9)) if self.discrete else -poles.real)

    def lqr(self, weights: Array, decay: float = 0.0) -> Array | None:
        """The gain, with every mode faster than `decay`. None if the plant cannot be stabilised."""
        n, A, B = len(self.A), self.A, self.B
        weights = weights / weights[:n].max()
        Q, R = np.diag(weights[:n] + LEAST_WEIGHT), np.diag(weights[n:])
        A, B = (
            (A * np.exp(decay), B * np.exp(decay)) if self.discrete else (A + decay * np.eye(n), B)
        )
        try:
            with np.errstate(all="ignore"):
                P = _riccati(A, B / weights[n:] @ B.T, Q, self.discrete)
                K = (
                    np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
                    if self.discrete
                    else np.linalg.solve(R, B.T @ P)
                )
                return -K.astype(float) if self.rates(-K).min() > 0 else None
        except np.linalg.LinAlgError:
            return None

    def cost(self, K: Array, weights: Array) -> float:
        """The trace of P_K: the cost from a unit step in each state, summed."""
        if not self.rates(K).min() > 0:
            return np.inf
        return float(np.trace(self.cost_form(K, weights)))

    def cost_form(self, K: Array, weights: Array) -> Array:
        """P_K, for a gain that stabilises."""
        n, closed = len(self.A), self.A + self.B @ K
        running = np.diag(weights[:n]) + K.T * weights[n:] @ K
        return _riccati(closed, 0 * closed, running, self.discrete)


def covariance(A: Array, N: Array) -> Array:
    """Of x in x+ = A x + N e, for a stable A and white noise e of unit variance."""
    return _riccati(A.T, 0 * A, N @ N.T, discrete=True)


def _riccati(A: Array, G: Array, Q: Array, discrete: bool) -> Array:
    """P with A^T P + P A - P G P + Q = 0, or P = A^T P (I + G P)^-1 A + Q. G = 0 gives Lyapunov's.

    This is the doubling algorithm, after a Cayley transform in continuous time. Every compile comes
    here, and only sampled loops need SciPy otherwise. Importing scipy.linalg takes 0.12 s, where
    all of `ddc compile examples/vanderpol.ddc` takes 0.63 s. A call takes 0.2 ms, and SciPy's 0.4.
    """
    identity = np.eye(len(A))
    if not discrete:
        shift = 1.5 * np.linalg.norm(A) + np.sqrt(np.linalg.norm(G) * np.linalg.norm(Q))
        inverse = np.linalg.inv(A - shift * identity)
        W = 2 * shift * np.linalg.inv(A.T - shift * identity + Q @ inverse @ G)
        A, G, Q = identity + W.T, inverse @ G @ W, W @ Q @ inverse
    for _ in range(DOUBLINGS):
        step = np.linalg.inv(identity + G @ Q)
        A, G, Q = A @ step @ A, G + A @ step @ G @ A.T, Q + A.T @ Q @ step @ A
        if not np.abs(A).max() > 1e-12:
            break
    return np.asarray((Q + Q.T) / 2)


def linearised(problem: Problem, coefficients: Sequence[object]) -> LinearPlant:
    """The plant with these coefficients for each block, in the user's units. Loads are at rest."""
    frame, n = Frame(problem, Scale((1.0,) * problem.n, 1.0)), problem.n

    def slopes(polynomials: Sequence[ExactPolynomial]) -> list[list[float]]:
        if not problem.functions:
            return list(map(frame.slopes, polynomials))
        from ddc.runtime.model import expressions  # which imports SymPy

        return expressions.slopes(problem.functions, polynomials, problem.equilibrium)

    if problem.by_outputs:
        return _of_outputs(problem, [np.array(S)[0] for S in coefficients], term_slopes(problem))
    J = np.array(slopes(problem.known))
    for block, S in zip(problem.blocks, coefficients, strict=True):
        J[list(block.rows)] += np.array(S) @ slopes(block.terms)
    return LinearPlant(J[:, :n], J[:, n : n + problem.m], problem.discrete)


def term_slopes(problem: Problem) -> list[Array]:
    """For each output's equation, its terms' slopes by each output and each input."""
    frame, width = Frame(problem, Scale((1.0,) * problem.n, 1.0)), problem.n + problem.m
    return [np.array(list(map(frame.slopes, block.terms)))[:, :width] for block in problem.blocks]


def _of_outputs(
    problem: Problem, coefficients: Sequence[Array], slopes: Sequence[Array]
) -> LinearPlant:
    """Each hidden state is over a power of its equation's speed, and so in its output's unit."""
    n, size = problem.n, problem.order
    J, rates, units = np.zeros((size, n + problem.m)), np.eye(size), np.ones(size)
    shift = np.zeros((size, size))
    for block, chain, S, w in zip(
        problem.blocks, problem.chains, coefficients, slopes, strict=True
    ):
        shift[chain[:-1], chain[1:]] = 1
        for d, row in zip(block.derivatives, S[:, None] * w, strict=True):
            if d < block.order:
                J[chain[-1 - d]] += row
            else:
                rates[chain[0], :n] -= row[:n]
        speed = max(abs(J[k, chain[0]]) ** (1 / power) for power, k in enumerate(chain, 1)) or 1.0
        units[chain] = speed ** np.arange(block.order)
    A, B = shift + J[:, :n] @ np.eye(n, size), J[:, n:]
    plant = LinearPlant(np.linalg.inv(rates) @ A, np.linalg.inv(rates) @ B, False)
    return plant.scaled(units, np.ones(problem.m))


def with_hidden(problem: Problem, units: Array) -> Array:
    """Units for all the states of `linearised`, from those of the outputs."""
    hidden = [units[chain[0]] for chain in problem.chains for _ in chain[1:]]
    return np.append(units[: problem.n], hidden * problem.by_outputs)


def rest_of(problem: Problem, plant: LinearPlant) -> Array:
    """All the states of `linearised` at a start, from those that have names.

    The inputs hold each output's last equation as nearly as they can, and the hidden states the
    others.
    """
    n, A, B = problem.n, plant.A, plant.B
    if not problem.by_outputs:
        return np.eye(n)
    last = [chain[-1] for chain in problem.chains]
    others = [k for k in range(len(A)) if k not in last]
    hidden = -np.linalg.solve(A[others, n:], np.hstack([A[others, :n], B[others]]))
    left = np.hstack([A[last, :n], B[last]]) + A[last, n:] @ hidden
    inputs = -np.linalg.lstsq(left[:, n:], left[:, :n], rcond=1e-9)[0]
    return np.vstack([np.eye(n), hidden @ np.vstack([np.eye(n), inputs])])


def half_widths(problem: Problem, logged: Sequence[tuple[float, float]]) -> Array:
    """Of each state's `region` and each input's `limit`, or else of its range in the log."""
    stated = [*(problem.region or [None] * problem.n), *problem.limits]
    sides = [side or seen for side, seen in zip(stated, logged[: len(stated)], strict=True)]
    return np.array([float(high) / 2 - float(low) / 2 or 1.0 for low, high in sides])


def cost_weights(problem: Problem, logged: Sequence[tuple[float, float]]) -> Array:
    """Those of `cost`, or else Bryson's: one over each half-width squared."""
    cost = problem.find(Cost)
    return np.array(cost.weights, dtype=float) if cost else half_widths(problem, logged) ** -2.0


def local_gain(cert: Certificate) -> Array:
    """The law's slope at the set point."""
    controller, n = cert.controller, cert.problem.n
    size = n + len(controller.monomials)
    slopes = np.array(
        [[law.get(unit(size, k), 0.0) for k in range(size)] for law in controller.law]
    )
    K = slopes[:, :n] + slopes[:, n:] @ np.array(controller.P_inverse)[:, :n]
    return np.asarray(K / controller.divisor)


def discretised(problem: Problem, A: Array, B: Array, step: float) -> LinearPlant:
    """From one sample to the next, with the problem's past outputs after the plant's states.

    `step` is the period, in the time of A and B. A loop that is not sampled is left as it is.
    """
    if not problem.is_sampled:
        return LinearPlant(A, B, problem.discrete)
    n, m, past = len(A), problem.m, problem.past
    rows = np.eye(n + len(past) + m)
    outputs = dict(zip([*past, *((j, 0) for j in range(m))], rows[n:], strict=True))
    x = rows[:n]
    for length, ages in problem.stretches:
        moved = np.hstack([A, B]) if problem.discrete else held(A, B, float(length) * step)
        x = moved @ np.vstack([x, *(outputs[j, age] for j, age in enumerate(ages))])
    whole = np.vstack([x, *(outputs[j, age - 1] for j, age in past)])
    return LinearPlant(whole[:, :-m], whole[:, -m:], True)


def held(A: Array, B: Array, time: float) -> Array:
    """The map from x and u to x after this time under a zero-order hold.

    The exponential is by scaling and squaring. Every compile of a log with a clock needs one, and
    importing SciPy's would add a fifth to that of a small spec.
    """
    generator = np.vstack([np.hstack([A, B]), np.zeros((B.shape[1], len(A) + B.shape[1]))])
    halvings = max(int(np.frexp(np.abs(A * time).sum(axis=0).max())[1]) + 2, 0)
    small, change = generator * time / 2.0**halvings, 0 * generator
    for k in range(14, 0, -1):
        change = (small + small @ change) / k
    for _ in range(halvings):
        change = 2 * change + change @ change
    return np.asarray((np.eye(len(change)) + change)[: len(A)])
