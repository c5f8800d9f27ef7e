"""Raw logs of linear plants, for the tests of `ddc init`."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy.linalg import expm

from ddc.compiler.starter import Hints
from ddc.compiler.starter.choosing import best_draft
from ddc.compiler.starter.relaxation import relaxations
from ddc.compiler.starter.review import reviewed
from ddc.compiler.starter.roles import candidates
from ddc.compiler.starter.sheet import read_sheet

STEP, COUNT = 0.01, 700
T = STEP * np.arange(COUNT)
K = np.arange(COUNT)


def levels(seed, length):
    return np.random.default_rng(seed).uniform(-1, 1, COUNT).round(3)[K // length]


def noise(seed, size):
    return np.random.default_rng(seed).normal(0, size, COUNT)


def response(A, B, policy):
    """Of a linear plant with a held input: its states, and the input."""
    n = len(B)
    step = expm(STEP * np.block([[np.array(A), np.array(B)[:, None]], [np.zeros((1, n + 1))]]))
    rows, x = [], np.zeros(n)
    for k in K:
        rows.append([*x, policy(k, x)])
        x = (step @ rows[-1])[:n]
    return np.array(rows).T


@cache
def spring(delay=0):
    """pos'' = -30 pos - 2 vel + 15 u, as noisy sensors read it."""
    u = levels(0, 10)
    pos, vel, _ = response([[0, 1], [-30, -2]], [0, 15], lambda k, _: u[max(k - delay, 0)])
    return {"t": T, "pos": pos + noise(1, 5e-4), "vel": vel + noise(2, 2e-3), "u": u}


def relaxations_of(log):
    """The specs that the trial of `ddc init` goes through, until one is certified."""
    drafts = candidates(read_sheet(Path(log), Path(), (), ()), Hints())
    return list(relaxations(reviewed(best_draft(drafts), Path()), drafts, Path()))


def write(columns, header=True):
    """NaN is an empty cell."""
    rows = zip(*(np.asarray(c).tolist() for c in columns.values()), strict=True)
    cells = [[f"{round(v, 6)}" if isinstance(v, float) else f"{v}" for v in row] for row in rows]
    lines = [",".join(row).replace("nan", "") for row in [list(columns)] * header + cells]
    Path("log.csv").write_text("\n".join(lines) + "\n", "utf-8")
    return "log.csv"
