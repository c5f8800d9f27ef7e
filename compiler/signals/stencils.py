"""Local polynomial fits on the real sample times: for integrals, derivatives and interpolation.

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
    """Integrals from the polynomial through the nearest samples.

    They are over each step or, given `starts`, from each of those to the end of its step.
    """

    def __init__(self, times: Array, starts: Array | None = None) -> None:
        starts = times[:-1] if starts is None else starts
        self.step = _step_of(times, starts)
        self.lengths = times[self.step + 1] - starts
        self.first, self.weights = _means(times, starts, self.lengths)

    def __call__(self, signal: Array) -> Array:
        return _weighed(signal, self.first, self.weights) * self.lengths


def interpolate(times: Array, signal: Array, at: Array) -> Array:
    """From the polynomial through the nearest samples. There must be at least two."""
    return _weighed(signal, *_means(times, at, np.zeros(len(at))))


def _step_of(times: Array, at: Array) -> Indices:
    return (np.searchsorted(times, at, "right") - 1).clip(0, len(times) - 2)


def _weighed(signal: Array, first: Indices, weights: Array) -> Array:
    return np.asarray(sum(w * signal[first + j] for j, w in enumerate(weights.T)))


def _means(times: Array, starts: Array, lengths: Array) -> tuple[Indices, Array]:
    """For the mean over each stretch within one step: its first sample, and the weights."""
    width, k = min(POINTS, len(times)), _step_of(times, starts)
    first = np.clip(k - (width - 1) // 2, 0, len(times) - width)

    def means(at: Indices, scale: Array) -> Array:
        powers = np.arange(width)
        mean: Array = (lengths[at] / scale)[:, None] ** powers / (powers + 1)
        return mean

    parts = _weights(times, starts, first, width, width - 1, means)
    weights = np.concatenate([np.zeros((0, width)), *(weights for _, weights in parts)])
    # Samples that nearly coincide give huge weights, which would amplify the noise.
    wild = np.flatnonzero(~(np.abs(weights).sum(axis=1) < 3))
    share = (starts - times[k] + lengths / 2)[wild] / np.diff(times)[k[wild]]
    weights[wild] = 0
    for side, weight in enumerate((1 - share, share)):
        weights[wild, k[wild] - first[wild] + side] = weight
    return first, weights


def derivative(times: Array, signal: Array, width: int) -> Array:
    """The slope at each sample, from a fit to the `width` samples around it."""
    degree = min(DEGREE, width - 1)
    first = np.clip(np.arange(len(times)) - width // 2, 0, len(times) - width)
    windows = np.lib.stride_tricks.sliding_window_view(signal, width)

    def slopes(_: Indices, scale: Array) -> Array:
        return np.outer(1 / scale, np.eye(degree + 1)[1])

    parts = _weights(times, times, first, width, degree, slopes)
    return np.concatenate([np.einsum("kj,kj->k", w, windows[first[at]]) for at, w in parts])


def _weights(
    times: Array,
    centres: Array,
    first: Indices,
    width: int,
    degree: int,
    functional: Callable[[Indices, Array], Array],
) -> Iterator[tuple[Indices, Array]]:
    """Batches of numbers k, with the weights on samples first[k] onward.

    `functional` gives l of each power of (t - centres[k]) / scale. Where the clock is even, one
    fit serves a whole batch.
    """
    windows = np.lib.stride_tricks.sliding_window_view(times, width)
    batch = max(_CELLS // (width * (degree + 1)), 1)
    for start in range(0, len(first), batch):
        at = np.arange(start, min(start + batch, len(first)))
        offsets = windows[first[at]] - centres[at, None]
        scale, middle = np.abs(offsets).max(axis=1), len(at) // 2
        own = np.abs(offsets - offsets[middle]).max(axis=1) > 1e-7 * scale
        own[middle] = True
        V = np.polynomial.polynomial.polyvander(offsets[own] / scale[own, None], degree)
        Q, R = np.linalg.qr(V)
        R += 1e-15 * np.eye(degree + 1)
        solved = np.linalg.solve(R.transpose(0, 2, 1), functional(at[own], scale[own])[:, :, None])
        fitted = (Q @ solved)[:, :, 0]
        yield at, fitted[np.where(own, np.cumsum(own), own[: middle + 1].sum()) - 1]
