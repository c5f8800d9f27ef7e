"""The equations of outputs as chains of integrators, in coordinates that suit a solver.

runtime/model/observer_form.py has the form. Its own hidden states can differ in size by many
orders, and nearly repeat the outputs. So each loses the part that the outputs predict, and they are
made uncorrelated, for the plant under white noise. The outputs stay as they are.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.model import Model
from ddc.runtime.estimates.linear import LinearPlant, rest_of

STRAY_NOISE = 1e-2  # on each row, beside the inputs, so that no state is left without a size


@dataclass(frozen=True)
class Chain:
    """One output's uncertainty. Row k adds R[:, k] Delta L[k] columns to the plant's motion."""

    R: Array
    L: Array
    rates: Array  # the first row's L also has this on the outputs' rates


@dataclass(frozen=True)
class Chains:
    """The motion is `fitted` columns + `hidden` z, plus the chains' uncertainty."""

    fitted: Array
    hidden: Array
    each: tuple[Chain, ...]
    raw: Array  # the observer form's states in the model's units, from these
    units: Array  # of those, in the certificate's
    at_rest: Array  # all the states, from the outputs


def chains_of(model: Model, terms: Sequence[Array]) -> Chains:
    """`terms` has each block's, in the columns of a Lur'e plant."""
    problem, width = model.problem, terms[0].shape[1]
    n, m, size = problem.n, problem.m, problem.order
    rows, shift, coupling = np.zeros((size, width)), np.zeros((size, size)), np.eye(size)
    units, parts = np.ones(size), []
    for block, chain, own, w in zip(
        problem.blocks, problem.chains, model.blocks, terms, strict=True
    ):
        i, levels = chain[0], block.order - 1 - np.array(block.derivatives)
        by_row = np.array([w * (levels == k)[:, None] for k in range(-1, block.order)])
        rows[chain], shift[chain[:-1], chain[1:]] = own.centre[i] @ by_row[1:], 1
        coupling[i, :n] -= own.centre[i] @ by_row[0, :, :n]
        units[chain[1:]] = model.states[i] * model.scale.rate ** np.arange(1, block.order)
        parts.append((np.eye(size)[:, chain] * own.R[i, 0], own.L @ by_row))
    coupled = np.asarray(np.linalg.inv(coupling), dtype=float)
    rows, shift = coupled @ rows, coupled @ shift
    A, B = shift + rows[:, :n] @ np.eye(n, size), rows[:, n : n + m]
    raw = _balancing(A, B, n)
    T = np.linalg.inv(raw)
    moved = T @ shift @ raw
    fitted = T @ rows
    fitted[:, :n] += moved[:, :n]
    each = tuple(Chain(T @ coupled @ R, L[1:], L[0, :, :n]) for R, L in parts)
    at_rest = T @ rest_of(problem, LinearPlant(A, B, False))
    return Chains(fitted, moved[:, n:], each, raw, units, at_rest)


def _balancing(A: Array, B: Array, n: int) -> Array:
    from scipy.linalg import solve_continuous_lyapunov

    poles = np.linalg.eigvals(A)
    discount = max(2 * poles.real.max(), 0) + 0.3
    noise = B @ B.T + STRAY_NOISE**2 * np.linalg.norm(B) ** 2 * np.eye(len(A))
    root = np.linalg.cholesky(solve_continuous_lyapunov(A - discount * np.eye(len(A)), -noise))
    raw = root / np.linalg.norm(root[:n, :n], 2)
    raw[:, :n] = root[:, :n] @ np.linalg.inv(root[:n, :n])
    raw[:n] = np.eye(n, len(A))
    return np.asarray(raw)
