"""A linear plant and a controller, joined in a loop that is cut at the plant's inputs.

With e the errors of the readings, it is

    z' = A z + B w + E e,    v = C z + D e,

and w = v closes it. A sampled loop goes from one sample to the next. This is the one place, besides
the proof's own inequalities, where a loop is put together.
"""

from dataclasses import dataclass, replace

import numpy as np

from ddc.arrays import Array, Complex
from ddc.runtime.estimates.linear import (
    LinearPlant,
    discretised,
    half_widths,
    linearised,
    local_gain,
    with_hidden,
)
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.problem import Problem


@dataclass(frozen=True)
class LinearController:
    """The matrices of a `Recurrence`. A plain gain has no rows in `update` and `start`."""

    output: Array
    update: Array
    start: Array

    @classmethod
    def of_gain(cls, K: Array, past: int = 0) -> "LinearController":
        """It ignores that many past outputs."""
        return cls(np.hstack([K, np.zeros((len(K), past))]), np.zeros((0, 0)), np.zeros((0, 0)))


@dataclass(frozen=True)
class CutLoop:
    """The plant's states come first in z. They and the inputs are in `states` and `inputs`."""

    A: Array
    B: Array
    C: Array
    E: Array
    D: Array
    fresh: Array  # z at the start, from the plant's state
    step: float  # the time of one step, or 0 in continuous time
    plant: LinearPlant
    states: Array
    inputs: Array

    @property
    def closed(self) -> Array:
        return self.A + self.B @ self.C

    def responses(self, omega: Array) -> tuple[Complex, Complex]:
        """At each frequency, the closed loop's v for a load on w, and for errors e."""
        s = np.exp(1j * omega * self.step) if self.step else 1j * omega
        shifted = s[:, None, None] * np.eye(len(self.A)) - self.closed
        left = np.linalg.solve(shifted.swapaxes(1, 2), self.C.T[None]).swapaxes(1, 2)
        return left @ self.B, left @ (self.E + self.B @ self.D) + self.D


def cut_loop(cert: Certificate) -> CutLoop:
    """Of the fitted plant, linearised at the set point."""
    problem, recurrence = cert.problem, cert.controller.recurrence
    n, read = problem.n, list(problem.measured)
    states, inputs = np.split(half_widths(problem, cert.data.ranges), [n])
    plant = linearised(problem, [p.centre for p in cert.plants])
    if recurrence is None:
        law = LinearController.of_gain(local_gain(cert))
    else:  # the log's ranges are not proved, so take the size that the law itself gives
        law = LinearController(
            *map(np.array, (recurrence.output, recurrence.update, recurrence.start))
        )
        inputs = np.abs(law.output[:, : len(read)]) @ states[read]
        inputs[inputs == 0] = 1.0
    return assembled(problem, plant, law, states, inputs)


def assembled(
    problem: Problem,
    plant: LinearPlant,
    law: LinearController,
    states: Array,
    inputs: Array,
    rate: float = 1.0,
) -> CutLoop:
    """`states` and `inputs` are the units for the result, and the plant's time is in 1 / `rate`."""
    n, read, past = problem.order, list(problem.measured), problem.past
    states = with_hidden(problem, states)
    step = 1.0 if problem.discrete else float(problem.step) * rate * problem.is_sampled
    plant = plant.scaled(states, inputs)
    sampled = discretised(problem, plant.A, plant.B, step)
    # The controller keeps its own copy of the past outputs, which a change at the cut leaves alone.
    counts = np.cumsum([len(sampled.A), len(law.update), len(past), len(read)])
    own, memory, sent, errors = np.split(np.eye(counts[-1]), counts[:-1])
    readings = states[read, None] * (own[read] + errors)
    s = np.vstack([readings, memory, sent])
    v = law.output @ s
    update = law.update.reshape(len(memory), len(s) + 2 * len(v)) @ np.vstack([s, v, 0 * v])
    later = [v[j] if age == 1 else sent[k - 1] for k, (j, age) in enumerate(past)]
    start = law.start.reshape(len(memory), len(read)) @ readings[:, :n]
    size = counts[-2]
    A, E = np.split(np.vstack([sampled.A @ own, update, *later]), [size], axis=1)
    C, D = np.split(v / inputs[:, None], [size], axis=1)
    B, fresh = own.T @ sampled.B, own[:n].T + memory.T @ start
    return CutLoop(A, B[:size], C, E, D, fresh[:size], step, plant, states, inputs)


def uncut(problem: Problem, loop: CutLoop) -> CutLoop:
    """The same loop for w = v only, where one copy of the past outputs serves both sides."""
    size = len(loop.A) - len(problem.past)
    z = np.eye(size)
    whole = np.vstack(
        [z, *(loop.inputs[j] * z[k] for k, (j, _) in enumerate(problem.past, problem.order))]
    )
    A, B, E, fresh = (M[:size] for M in (loop.A @ whole, loop.B, loop.E, loop.fresh))
    return replace(loop, A=A, B=B, C=loop.C @ whole, E=E, fresh=fresh)
