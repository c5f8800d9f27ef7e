"""Linear controllers for a loop: a gain, a Kalman filter for what is not read, and integrators.

The plant is discretised exactly, with its dead time, and the outputs that are still in transit
are part of its state. The gain is LQR's for that system, so it predicts across the dead time. An
integrator is also driven by the excess over the clamps, which keeps it from winding up.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ddc.arrays import Array, frozen
from ddc.compiler.conditions.loop import Loop
from ddc.compiler.conditions.sectors import LurePlant
from ddc.compiler.synthesis import tuning
from ddc.runtime.estimates.linear import LinearPlant, cost_weights, discretised
from ddc.runtime.estimates.performance import sensor_noise
from ddc.runtime.model.certificate import Recurrence
from ddc.runtime.model.requirements import Integral, Settle


@dataclass(frozen=True)
class Choice:
    """A design's settings. The first three are powers of two, counted from the plain design."""

    gain: float = 0  # on the size that the inputs may have
    observer_bandwidth: float = 0  # through the sensors' assumed noise
    integration: float = 0  # on the integrators' rate
    centred: bool = False  # design for the middle of each sector, and not for the set point
    aimed: bool = False  # weigh each state in `settle` by that bound, and not by the region
    for_load: bool = False  # weigh the readings alone, and expect disturbances at the inputs


@dataclass(frozen=True)
class Candidate:
    choice: Choice
    loop: Loop
    recurrence: Recurrence  # the same controller, in the user's units
    excess: float  # its gain's cost near the set point, over the best one's
    estimation_error: float  # the share of the feedback against a load that its estimator loses


@dataclass(frozen=True)
class _Integrators:
    states: list[int]
    rate: float  # the share of its state that each adds at a step
    first: Array  # their first values, from the first readings


@dataclass(frozen=True)
class _Feedback:
    """A design's gain, which every estimator shares."""

    designed: LinearPlant
    K: Array
    integrators: _Integrators
    excess: float


class Designer:
    """The candidates for one plant. Many share their gain, which is then worked out once."""

    def __init__(self, plant: LurePlant) -> None:
        model, problem = plant.model, plant.model.problem
        self.plant, self.model, self.problem = plant, model, problem
        self.step = float(problem.step) * model.scale.rate
        units = np.r_[model.states, model.inputs]
        self.ideal = (
            cost_weights(problem, (record := model.plants.dataset.record).ranges) * units**2
        )
        self.decay = tuning.LOOP_DECAY_ROOM * float(problem.decay or 0) / model.scale.rate
        self.decay *= self.step if problem.is_sampled and not problem.discrete else 1
        self.noise = (sensor_noise(problem, record) / model.states)[list(problem.measured)]
        self.estimators: dict[float, Array] = {}
        self.feedbacks: dict[tuple[Choice, bytes], _Feedback | None] = {}

    def candidate(self, choice: Choice, box: Array | None) -> Candidate | None:
        """None if the design's linear plant cannot be stabilised from its readings."""
        if (plant := self.plant if box is None else self.plant.on(box)) is None:
            return None
        AB = (
            plant.with_hidden(plant.fitted @ plant.centred(box))
            if choice.centred and box is not None
            else self.plant.tangent
        )
        if (key := (replace(choice, observer_bandwidth=0), AB.tobytes())) not in self.feedbacks:
            self.feedbacks[key] = self.feedback(choice, self.sampled(AB))
        if (found := self.feedbacks[key]) is None:
            return None
        if choice.for_load:
            L = self.load_estimator(choice.observer_bandwidth)
        else:
            L = _estimator(plant, found.designed, choice)
        loop = _realised(plant, found.designed, found.K, L, found.integrators)
        estimation_error = (
            0.0 if L is None or choice.for_load else _estimation_error(self.plant, found, L)
        )
        rounded = _rounded(loop, list(self.problem.measured))
        return Candidate(choice, *rounded, found.excess, estimation_error)

    def feedback(self, choice: Choice, designed: LinearPlant) -> _Feedback | None:
        problem, n = self.problem, self.problem.n
        weights = self.ideal * np.r_[np.ones(n), np.full(problem.m, 4.0**-choice.gain)]
        if choice.aimed and (settle := problem.find(Settle)):
            pairs = zip(self.model.states, settle.bounds, strict=True)
            weights[:n] *= [max(s / float(b), 1) ** 2 if b else 1 for s, b in pairs]
        if choice.for_load:
            weights[[i for i in range(n) if i not in problem.measured]] = 0
        weights = self.padded(weights)
        if (K := _gain(designed, weights, self.decay)) is None or self.least_cost is None:
            return None
        excess = self.plain.cost(K, self.padded(self.ideal)) / self.least_cost
        held = list(integral.states) if (integral := problem.find(Integral)) else []
        rate = float(np.median(np.sort(designed.rates(K))[: problem.order])) * tuning.INTEGRAL_RATE
        rate = min(max(rate * 2**choice.integration, self.decay), tuning.FASTEST_INTEGRAL)
        first = np.zeros((0, len(designed.A)))
        if held:
            if (found := _with_integrators(designed, weights, held, rate, self.decay)) is None:
                return None
            K, first = found
        integrators = _Integrators(
            held, rate, first[:, : problem.order] @ self.plant.at_rest[:, list(problem.measured)]
        )
        return _Feedback(designed, K, integrators, excess)

    def load_estimator(self, bandwidth: float) -> Array | None:
        """The Kalman gain for the sensors' own noise, against a load of some size at the inputs."""
        problem, n = self.problem, self.problem.order
        if len(problem.measured) == n:
            return None
        if bandwidth not in self.estimators:
            B = self.plant.tangent[:, n:]
            Q = B @ B.T + tuning.STRAY_LOAD**2 * np.linalg.norm(B) ** 2 * np.eye(n)
            self.estimators[bandwidth] = _kalman(self.plant, self.plain, Q, self.noise, bandwidth)
        return self.estimators[bandwidth]

    @cached_property
    def plain(self) -> LinearPlant:
        return self.sampled(self.plant.tangent)

    @cached_property
    def least_cost(self) -> float | None:
        weights = self.padded(self.ideal)
        best = _gain(self.plain, weights, self.decay)
        return None if best is None else self.plain.cost(best, weights)

    def sampled(self, AB: Array) -> LinearPlant:
        n = self.problem.order
        return discretised(self.problem, AB[:, :n], AB[:, n:], self.step)

    def padded(self, weights: Array) -> Array:
        """With none on the hidden states, or on the outputs in transit."""
        problem = self.problem
        return np.insert(
            weights, problem.n, np.zeros(problem.order - problem.n + len(problem.past))
        )


def _gain(plant: LinearPlant, weights: Array, decay: float) -> Array | None:
    K = plant.lqr(weights)
    return K if K is None or plant.rates(K).min() >= decay else plant.lqr(weights, decay)


def _with_integrators(
    plant: LinearPlant, weights: Array, held: list[int], rate: float, decay: float
) -> tuple[Array, Array] | None:
    """The gain, and the integrators' first values as a map of the plant's state.

    Each integrator adds `rate` times its state at every step, and weighs as that state does. From
    zero it would have to pay back the error's integral by overshooting, so it starts at the value
    that costs the plant's own signals least.
    """
    size, count = len(plant.A), len(held)
    A = np.block([[plant.A, np.zeros((size, count))], [rate * np.eye(size)[held], np.eye(count)]])
    wider = LinearPlant(A, np.vstack([plant.B, np.zeros((count, plant.B.shape[1]))]), True)
    own = np.maximum(weights[held], weights[:size].max() / 4)
    if (K := _gain(wider, np.insert(weights, size, own), decay)) is None:
        return None
    P = wider.cost_form(K, np.insert(weights, size, 0 * own))
    return K, np.asarray(-np.linalg.solve(P[size:, size:], P[size:, :size]), dtype=float)


def _estimator(plant: LurePlant, designed: LinearPlant, choice: Choice) -> Array | None:
    """The Kalman gain, with process noise where the plant is uncertain, nonlinear or disturbed."""
    problem, n = plant.model.problem, plant.model.problem.order
    if len(problem.measured) == n:
        return None
    effects = np.abs(plant.fitted) * plant.column_sizes
    driven = effects[:, problem.n :].sum(axis=1) + plant.disturbances
    rows = slice(None) if problem.by_outputs else problem.uncertain_rows
    driven[rows] += 0.1 * effects.sum(axis=1)[rows]
    errors = np.array(problem.sensor_errors, dtype=float) / plant.model.states
    Q = np.diag(driven**2 + 1e-6 * driven.max() ** 2)
    return _kalman(plant, designed, Q, errors[list(problem.measured)], choice.observer_bandwidth)


def _kalman(
    plant: LurePlant, designed: LinearPlant, Q: Array, errors: Array, bandwidth: float
) -> Array:
    """Only the proportions of the readings' errors count, and the bandwidth sets their size."""
    from scipy.linalg import solve_discrete_are

    problem, n = plant.model.problem, plant.model.problem.order
    A, C = designed.A[:n, :n], np.eye(n)[list(problem.measured)]
    step = 1.0 if problem.discrete else float(problem.step) * plant.model.scale.rate
    noise = (errors / errors.max()).clip(min=0.1) if errors.any() else np.ones(len(C))
    R = np.diag((noise * tuning.SENSOR_NOISE * 4.0**-bandwidth) ** 2) / step
    P = solve_discrete_are(A.T, C.T, step * Q, R)
    return np.asarray(np.linalg.solve(C @ P @ C.T + R, C @ P).T)


def _estimation_error(plant: LurePlant, feedback: _Feedback, L: Array) -> float:
    """The mean square of K times the estimate's error, over that with no readings at all.

    The load is white noise at the inputs. Only a stable plant can do without its readings, and
    its SETTLE is then least, so nothing else keeps a search from ignoring them.
    """
    from scipy.linalg import solve_discrete_lyapunov

    problem, n = plant.model.problem, plant.model.problem.order
    A, B, K = feedback.designed.A[:n, :n], plant.tangent[:, n:], feedback.K[:, :n]
    if not np.abs(np.linalg.eigvals(A)).max() < 1 - 1e-9:
        return 0.0

    def mean_square(kept: Array) -> float:
        before = solve_discrete_lyapunov(A @ kept, B @ B.T, method="bilinear")
        return float(np.trace(K @ kept @ before @ kept.T @ K.T))

    corrected = np.eye(n) - L @ np.eye(n)[list(problem.measured)]
    return mean_square(corrected) / (mean_square(np.eye(n)) or 1)


def _realised(
    plant: LurePlant, designed: LinearPlant, K: Array, L: Array | None, integrators: _Integrators
) -> Loop:
    """The memory is the predicted state, if some is not read, and then the integrators."""
    model, problem = plant.model, plant.model.problem
    n, m, read = problem.order, problem.m, list(problem.measured)
    held, rate = integrators.states, integrators.rate
    counts = [len(read), 0 if L is None else n, len(held), len(problem.past), m, m]
    y, predicted, sums, past, v, excess = np.split(np.eye(sum(counts)), np.cumsum(counts)[:-1])
    C = np.eye(n)[read]
    state = np.vstack([C.T @ y if L is None else predicted + L @ (y - C @ predicted), past])
    anti_windup = np.linalg.pinv(K[:, len(state) :]) * min(tuning.ANTI_WINDUP * rate, 1)
    anti_windup = anti_windup * [j in problem.clamped for j in range(m)]
    update = [
        (designed.A @ state + designed.B @ v)[: len(predicted)],
        sums + rate * C.T[held] @ y + anti_windup @ excess,
    ]
    return Loop(
        plant,
        (K @ np.vstack([state, sums]))[:, : -2 * m],
        np.vstack(update),
        np.vstack([plant.at_rest[: len(predicted), read], integrators.first]),
        np.concatenate(
            [
                np.r_[model.states, np.ones(n - problem.n)][: len(predicted)],
                model.states[held] * float(problem.step) / rate,
            ]
        ),
    )


def _rounded(loop: Loop, read: list[int]) -> tuple[Loop, Recurrence]:
    """In short decimals of the user's units. The loop that is proved has these very numbers."""
    model, problem = loop.plant.model, loop.problem
    past = model.inputs[[j for j, _ in problem.past]]
    units = np.concatenate(
        [model.states[read], loop.memory_units, past, model.inputs, model.inputs]
    )
    scaled, users = [], []
    for M, rows in (
        (loop.output, model.inputs),
        (loop.update, loop.memory_units),
        (loop.start, loop.memory_units),
    ):
        factors = np.outer(rows, 1 / units[: M.shape[1]])
        digits = tuning.RECURRENCE_DIGITS if len(loop.update) else tuning.GAIN_DIGITS
        kept = np.where(np.abs(M) > 1e-12 * np.abs(M).max(initial=0), M * factors, 0.0)
        short = np.array([float(f"{c:.{digits}g}") for c in kept.ravel()]).reshape(M.shape)
        scaled.append(short / factors)
        users.append(frozen(short))
    return replace(loop, output=scaled[0], update=scaled[1], start=scaled[2]), Recurrence(*users)
