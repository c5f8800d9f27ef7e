"""Local polynomial fits on the real sample times: for integrals and for derivatives.

On samples t_j, the fit of degree q turns a linear functional l into the weights
w = V (V^T V)^-1 [l(1), l(t), ..., l(t^q)], where V is the Vandermonde matrix.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ddc.arrays import Array, Indices

POINTS = 6  # of a quadrature
DEGREE = 7  # of the fit for a derivative
_CELLS = 2_000_000  # of the Vandermonde matrices that are held at once


class Quadrature:
    """The integral over each step, from the polynomial through the nearest samples."""

    def __init__(self, times: Array) -> None:
        self.steps = np.diff(times)
        width, k = min(POINTS, len(times)), np.arange(len(self.steps))
        self.first = np.clip(k - (width - 1) // 2, 0, len(times) - width)

        def integrals(at: Indices, scale: Array) -> Array:
            powers = np.arange(width)
            mean: Array = (self.steps[at] / scale)[:, None] ** powers / (powers + 1)
            return mean

        parts = _weights(times, self.first, width, width - 1, integrals)
        self.weights = np.concatenate([weights for _, weights in parts])
        # Samples that nearly coincide give huge weights, which would amplify the noise.
        wild = np.flatnonzero(~(np.abs(self.weights).sum(axis=1) < 3))
        self.weights[wild] = 0
        for side in (0, 1):
            self.weights[wild, wild - self.first[wild] + side] = 0.5

    def __call__(self, signal: Array) -> Array:
        means = sum(w * signal[self.first + j] for j, w in enumerate(self.weights.T))
        return means * self.steps


def derivative(times: Array, signal: Array, width: int) -> Array:
    """The slope at each sample, from a fit to the `width` samples around it."""
    degree = min(DEGREE, width - 1)
    first = np.clip(np.arange(len(times)) - width // 2, 0, len(times) - width)
    windows = np.lib.stride_tricks.sliding_window_view(signal, width)

    def slopes(_: Indices, scale: Array) -> Array:
        return np.outer(1 / scale, np.eye(degree + 1)[1])

    parts = _weights(times, first, width, degree, slopes)
    return np.concatenate([np.einsum("kj,kj->k", w, windows[first[at]]) for at, w in parts])


def _weights(
    times: Array,
    first: Indices,
    width: int,
    degree: int,
    functional: Callable[[Indices, Array], Array],
) -> Iterator[tuple[Indices, Array]]:
    """Batches of sample numbers k, with the weights on samples first[k] onward.

    `functional` gives l of each power of (t - t_k) / scale. Where the clock is even, one fit
    serves a whole batch.
    """
    windows = np.lib.stride_tricks.sliding_window_view(times, width)
    batch = max(_CELLS // (width * (degree + 1)), 1)
    for start in range(0, len(first), batch):
        at = np.arange(start, min(start + batch, len(first)))
        offsets = windows[first[at]] - times[at, None]
        scale, middle = np.abs(offsets).max(axis=1), len(at) // 2
        own = np.abs(offsets - offsets[middle]).max(axis=1) > 1e-7 * scale
        own[middle] = True
        V = (offsets[own] / scale[own, None])[:, :, None] ** np.arange(degree + 1)
        Q, R = np.linalg.qr(V)
        R += 1e-15 * np.eye(degree + 1)
        solved = np.linalg.solve(R.transpose(0, 2, 1), functional(at[own], scale[own])[:, :, None])
        fitted = (Q @ solved)[:, :, 0]
        yield at, fitted[np.where(own, np.cumsum(own), own[: middle + 1].sum()) - 1]
