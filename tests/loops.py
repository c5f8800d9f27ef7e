"""A sampled loop on the true plant, under errors at their bounds. It uses none of ddc's code."""

from dataclasses import dataclass

import numpy as np

SUBSTEPS = 4


@dataclass
class Loop:
    """`plant(x, u)` takes a row for each signal. `late` is each input's dead time."""

    plant: object
    period: float = 1.0
    late: object = 0.0
    read: tuple = (0, 1)
    errors: object = 0.0
    pushes: object = 0.0
    rest: tuple = (0.0,)
    centre: object = 0.0
    discrete: bool = False

    def run(self, start, states, duration, seed=0):
        """x at each substep and u at each sample, as (time, signal, run)."""
        x, rng = np.array(states, float).T, np.random.default_rng(seed)
        laws, steps = [start().step for _ in states], 1 if self.discrete else SUBSTEPS
        h = self.period / steps
        waits = np.round(np.broadcast_to(self.late, len(self.rest)) / h).astype(int)
        error, push = (self._worst(bounds, x.shape, rng) for bounds in (self.errors, self.pushes))
        path, sent = [x], []
        for k in range(round(duration / self.period) * steps):
            if k % steps == 0:
                y = (x + error(k // steps, x))[list(self.read)].T.tolist()
                sent.append(np.array([law(v) for law, v in zip(laws, y, strict=True)]).T)
            u = np.array(
                [
                    sent[(k - wait) // steps][j] if k >= wait else np.full(len(laws), self.rest[j])
                    for j, wait in enumerate(waits)
                ]
            )
            d = push(k // steps, x)
            if self.discrete:
                x = self.plant(x, u) + d
            else:
                a = self.plant(x, u) + d
                b = self.plant(x + h / 2 * a, u) + d
                c = self.plant(x + h / 2 * b, u) + d
                x = x + h / 6 * (a + 2 * b + 2 * c + self.plant(x + h * c, u) + d)
            path.append(x)
        return np.array(path), np.array(sent)

    def _worst(self, bounds, shape, rng):
        """In turn: steady, a square wave, random, with the state, and against it."""
        signs, kind = rng.choice([-1.0, 1.0], shape), np.arange(shape[1]) % 5
        halves = np.where(kind == 0, 10**9, rng.integers(1, 60, shape[1]))

        def at(k, x):
            wave = np.where(
                kind == 2, rng.choice([-1.0, 1.0], shape), signs * (-1.0) ** (k // halves)
            )
            side = np.sign(x - np.reshape(self.centre, (-1, 1))) * (7 - 2 * kind)
            return np.reshape(bounds, (-1, 1)) * np.where(kind >= 3, side, wave)

        return at


def edge(controller, count=15, centre=0.0, seed=0):
    """States just inside the edge of a region that is an ellipsoid."""
    rays = np.random.default_rng(seed).normal(size=(count, len(controller.states)))
    return centre + rays * (0.9999 / np.sqrt(controller.lyapunov(centre + rays)))[:, None]


def assert_keeps_claim(controller, loop, duration, half=2.0, start=None, limit=np.inf):
    states = edge(controller, centre=loop.centre)
    assert controller.in_region(states).all()
    path, sent = loop.run(start or controller.start, states, duration)
    off = np.abs(path - np.reshape(loop.centre, (-1, 1)))
    assert (off.max(axis=(0, 2)) <= half).all()
    assert np.abs(sent).max() <= limit
    final = off[-len(off) // 5 :].max(axis=(0, 2))
    assert (final <= np.array(controller.settle) + 1e-3 * np.asarray(half)).all()
    return final
