"""The problem that every peer solves: Corollary 1 on a ring's log, in the centred form.

Find P >= I, and K(x) and eps2(x) of degree 2, such that with M = [K(x); H(x) P]

    [ -(S M + M^T S^T) - eps2 Q - eps1 I    M^T L^T ]
    [  L M                                  eps2 I  ]    is a sum of squares.

The condition is homogeneous, so P >= I and a constant eps1 fix the scale and lose nothing.
There is no objective, so a solver may stop at the first feasible point.

A peer's script takes the CSV file and the energy bound. It runs in the peers' environment.
"""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

EPS1 = 0.1


@dataclass(frozen=True)
class Plants:
    """The plants that fit the data: S + Q^(1/2) Delta L, with Delta of norm at most 1."""

    S: np.ndarray
    Q: np.ndarray
    L: np.ndarray


def pairs(states: int) -> list[tuple[int, int]]:
    return list(combinations_with_replacement(range(states), 2))


def factor(x: list) -> list[list]:
    """H(x), such that H(x) x lists the monomials of degree 1 and 2."""
    rows = [(1, j) for j in range(len(x))] + [(x[i], j) for i, j in pairs(len(x))]
    return [[entry if k == j else 0 for k in range(len(x))] for entry, j in rows]


def fit(path: str, energy: float) -> Plants:
    """Least squares by QR, with L and Q balanced against each other."""
    x, u, rates = np.split(np.loadtxt(path, delimiter=",", skiprows=1).T, 3)
    terms = np.vstack([u, x, *(x[i] * x[j] for i, j in pairs(len(x)))])
    basis, triangle = np.linalg.qr(terms.T)
    L = np.linalg.inv(triangle).T
    S = rates @ basis @ L
    residual = rates - S @ terms
    Q = energy * np.eye(len(x)) - residual @ residual.T
    balance = np.sqrt(np.linalg.norm(Q, 2)) / np.linalg.norm(L, 2)
    return Plants(S, Q / balance, L * np.sqrt(balance))


def run(solve: Callable[[Plants], str]) -> None:
    """Print the solver's status, and the seconds taken to build and solve."""
    plants = fit(sys.argv[1], float(sys.argv[2]))
    start = time.perf_counter()
    status = solve(plants)
    print(json.dumps({"status": status, "seconds": time.perf_counter() - start}))
