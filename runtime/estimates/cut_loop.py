"""The fitted loop, linearised at the set point and cut at the plant's inputs.

It is z' = A z + B w, v = C z, and w = v closes it. A sampled loop goes from one sample to the next.
"""

from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array
from ddc.runtime.estimates.linear import (
    LinearPlant,
    discretised,
    half_widths,
    linearised,
    local_gain,
)
from ddc.runtime.model.certificate import Certificate


@dataclass(frozen=True)
class CutLoop:
    """The plant's states come first in z. They and the inputs are in `states` and `inputs`."""

    A: Array
    B: Array
    C: Array
    fresh: Array  # z at the start, from the plant's state
    step: float  # the time of one step, or 0 in continuous time
    plant: LinearPlant
    states: Array
    inputs: Array

    @property
    def closed(self) -> Array:
        return self.A + self.B @ self.C


def cut_loop(cert: Certificate) -> CutLoop:
    problem, recurrence, n = cert.problem, cert.controller.recurrence, cert.problem.n
    states, inputs = np.split(half_widths(problem, cert.data.ranges), [n])
    plant = linearised(problem, [p.centre for p in cert.plants])
    if recurrence:  # the log's ranges are not proved, so take the size that the law itself gives
        gains = np.abs(recurrence.output)[:, : len(problem.measured)]
        inputs = gains @ states[list(problem.measured)]
        inputs[inputs == 0] = 1.0
    plant = plant.scaled(states, inputs)
    if recurrence is None:
        K = local_gain(cert) * states / inputs[:, None]
        return CutLoop(
            plant.A, plant.B, K, np.eye(n), float(problem.discrete), plant, states, inputs
        )
    step, past, read = (
        1.0 if problem.discrete else float(problem.step),
        problem.past,
        list(problem.measured),
    )
    sampled = discretised(problem, plant.A, plant.B, step)
    # The controller keeps its own copy of the past outputs, which a change at the cut leaves alone.
    counts = np.cumsum([len(sampled.A), len(recurrence.update), len(past)])
    own, memory, sent = np.split(np.eye(counts[-1]), counts[:-1])
    readings = (states[:, None] * own[:n])[read]
    s = np.vstack([readings, memory, sent])
    v = np.array(recurrence.output) @ s
    update = np.reshape(recurrence.update, (len(memory), len(s) + 2 * len(v))) @ np.vstack(
        [s, v, 0 * v]
    )
    later = [v[j] if age == 1 else sent[k - 1] for k, (j, age) in enumerate(past)]
    start = np.reshape(recurrence.start, (len(memory), len(read))) @ readings[:, :n]
    A, B = np.vstack([sampled.A @ own, update, *later]), own.T @ sampled.B
    return CutLoop(
        A, B, v / inputs[:, None], own[:n].T + memory.T @ start, step, plant, states, inputs
    )
