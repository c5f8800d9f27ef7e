"""Autoregressive models with inputs (ARX), of high order and long memory.

    y[k] = c + sum over blocks b of  T_b * (the mean of (y, u)[k - i] over the lags i in b)  + e[k]

The first blocks hold one lag each, and later ones ever more, so a few dozen reach back over
hundreds of samples: across a dead time, or the time constant of a plant that is sampled fast. Least
squares on such a model is consistent under feedback too, since it leaves e white. The orders are
nested, so one Cholesky factor gives the residual of each, and an information criterion chooses
among them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array, Complex, Indices

SINGLE_LAGS = 16  # after these, each block is this much longer than a share 1 / 16 of its lag
MOST_REGRESSORS = 240
ROWS_EACH = 10  # rows that each regressor needs, and rows in a run for each lag
RIDGE = 1e-11  # as if each signal had noise of a few millionths, so that exact data have a solution
LEAST_ERROR = 1e-3  # of a signal: no linear model is taken to predict a plant more closely
FOLDS, STRETCHES = 6, 24  # the jackknife leaves out one fold at a time; each has several stretches


@dataclass(frozen=True)
class Arx:
    edges: Indices  # block b holds the lags from edges[b] up to, but not with, edges[b + 1]
    T: Array  # by output, block and signal; the outputs are the first signals
    covariance: Array  # of e

    def polynomials(self, s: Complex) -> tuple[Complex, Complex]:
        """A and B of A y = B u + e, at each z = exp(s)."""
        powers = np.exp(-np.outer(s, self.edges))
        means = -np.diff(powers) / np.outer(1 - np.exp(-s), np.diff(self.edges))
        P, count = np.tensordot(means, self.T, (1, 1)), len(self.T)
        return np.eye(count) - P[:, :, :count], P[:, :, count:]


def block_edges(runs: Sequence[Array], signals: int) -> Indices:
    """As many blocks as these runs can determine."""
    rows = [run.shape[1] for run in runs]
    blocks = min(MOST_REGRESSORS, sum(rows) // ROWS_EACH) // signals
    edges = [1]
    while len(edges) <= blocks and edges[-1] <= max(rows) // ROWS_EACH:
        edges.append(edges[-1] + 1 + 2 * max(edges[-1] - SINGLE_LAGS // 2, 0) // SINGLE_LAGS)
    return np.array(edges)


def past(runs: Sequence[Array], edges: Indices) -> tuple[Array, Array]:
    """The blocks' means, by block and signal, and the signals themselves. A column is a sample."""
    means, present, first = [], [], int(edges[-1]) - 1
    for run in (run for run in runs if run.shape[1] > first):
        sums = np.cumsum(np.pad(run, ((0, 0), (1, 0))), axis=1)
        before = np.array([sums[:, first + 1 - lag : sums.shape[1] - lag] for lag in edges])
        means.append(-np.diff(before, axis=0) / np.diff(edges)[:, None, None])
        present.append(run[:, first:])
    return np.concatenate(means, axis=2), np.hstack(present)


def standardised(runs: Sequence[Array]) -> tuple[list[Array], Array]:
    """Each signal about its mean, and in units of its spread. Those units come second."""
    whole = np.hstack(runs)
    mean, spread = whole.mean(axis=1, keepdims=True), whole.std(axis=1)
    spread[spread == 0] = 1
    return [(run - mean) / spread[:, None] for run in runs], spread


def nested_errors(W: Array, Y: Array) -> Array:
    """The covariance of the residual of Y on a constant and the first 0, 1, 2 ... rows of W."""
    Z = np.vstack([np.ones(Y.shape[1]), W, Y])
    return _nested(Z @ Z.T, len(Y))


def _nested(gram: Array, outputs: int) -> Array:
    count = gram[0, 0]
    root = np.linalg.cholesky(gram / count + RIDGE * np.eye(len(gram)))[-outputs:]
    left = np.cumsum(np.einsum("ik,jk->kij", root, root)[::-1], axis=0)[::-1]
    return np.asarray(left[1 : len(gram) - outputs + 1])


def fit_arx(runs: Sequence[Array], outputs: int) -> tuple[Arx, list[Arx]] | None:
    """The model of the order that Akaike's criterion chooses, and models one standard error off.

    Those come from the jackknife, which unlike the formula for white noise also counts what a
    linear model makes of a plant that is not. Exact data can leave it nothing to count, even where
    they have no power, so each is also moved as a small white error would move it. None if the runs
    are too short.
    """
    signals = len(runs[0])
    if len(edges := block_edges(runs, signals)) < 3:
        return None
    runs, units = standardised(runs)
    means, present = past(runs, edges)
    count = present.shape[1]
    Z = np.vstack([np.ones(count), means.reshape(-1, count), present[:outputs]])
    grams = np.zeros((FOLDS, len(Z), len(Z)))
    for k, stretch in enumerate(np.array_split(Z, STRETCHES, axis=1)):
        grams[k % FOLDS] += stretch @ stretch.T
    whole = grams.sum(axis=0)
    covariances = _nested(whole, outputs)[signals::signals]
    errors = np.linalg.slogdet(covariances)[1]
    order = 1 + int((count * errors + 2 * outputs * signals * np.arange(len(errors))).argmin())
    size = 1 + order * signals

    def solved(gram: Array, error: Array | float = 0.0) -> Array:
        ridged = gram[:size, :size] + RIDGE * count * np.eye(size)
        T = np.linalg.solve(ridged, gram[:size, -outputs:] + error)[1:].T.reshape(
            outputs, order, signals
        )
        return np.asarray(T * units[:outputs, None, None] / units)

    T, edges = solved(whole), edges[: order + 1]
    root = np.linalg.cholesky(whole[:size, :size] + RIDGE * count * np.eye(size))
    draws = LEAST_ERROR * root @ np.random.default_rng(0).standard_normal((FOLDS, size, outputs))
    moves = [
        (FOLDS - 1) ** 0.5 * (solved(whole - gram) - T) + solved(whole, draw) - T
        for gram, draw in zip(grams, draws, strict=True)
    ]
    noise = covariances[order - 1] * np.outer(units[:outputs], units[:outputs])
    band = [Arx(edges, T + sign * move, noise) for move in moves for sign in (1, -1)]
    return Arx(edges, T, noise), band
