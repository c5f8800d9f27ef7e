"""Linear plants of any order, their raw logs, and runs of a controller on them."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm


@dataclass
class LinearRig:
    """x' = A x + B u. The outputs are the first states."""

    A: list
    B: list
    step: float = 0.01
    dwell: int = 20  # rows between the inputs' random steps, on average
    rows: int = 2000
    outputs: tuple = ("y",)
    inputs: tuple = ("u",)
    noise: float = 1e-3
    push: float = 0.0  # white noise beside the inputs, that is not logged
    late: int = 0  # rows of dead time
    pilot: object = None  # feedback while logging, from the readings
    seed: int = 0

    def sampled(self, step):
        n, B = len(self.A), np.reshape(self.B, (len(self.A), -1))
        return expm(
            step * np.vstack([np.hstack([self.A, B]), np.zeros((B.shape[1], n + B.shape[1]))])
        )[:n]

    def log(self):
        rng, m, p = np.random.default_rng(self.seed), len(self.inputs), len(self.outputs)
        changes = np.cumsum(rng.random((m, self.rows)) < 1 / self.dwell, axis=1)
        steps = np.take_along_axis(rng.uniform(-1, 1, (m, self.rows)).round(3), changes, axis=1).T
        moved, x, Y, U = self.sampled(self.step), np.zeros(len(self.A)), [], []
        for k in range(self.rows):
            Y.append(x[:p] + self.noise * rng.standard_normal(p))
            U.append(steps[k] + (self.pilot(Y[-1]) if self.pilot else 0))
            effective = U[k - self.late] if k >= self.late else np.zeros(m)
            x = moved @ np.r_[x, effective + self.push * rng.standard_normal(m)]
        columns = zip(self.outputs + self.inputs, np.hstack([Y, U]).T, strict=True)
        return {"t": self.step * np.arange(self.rows), **dict(columns)}

    def radius(self, gain, period):
        """Of the sampled loop under u = -gain y."""
        moved = self.sampled(period)
        return abs(
            np.linalg.eigvals(moved[:, :-1] - gain * moved[:, -1:] * np.eye(len(moved))[0])
        ).max()

    def run(self, law, start, duration, load=0.0):
        """The outputs at each sample."""
        moved, x, p = self.sampled(self.step), np.array(start, float), len(self.outputs)
        sent, outputs = [np.zeros(len(self.inputs))] * self.late, []
        for _ in range(round(duration / self.step)):
            outputs.append(x[:p])
            sent.append(np.array(law(list(x[:p]))))
            x = moved @ np.r_[x, sent[-1 - self.late] + load]
        return np.array(outputs)
