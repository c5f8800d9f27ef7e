"""An SDP as a PICOS problem, and its solution. Nothing that comes back from here is trusted."""

import re
import warnings
from dataclasses import dataclass, field
from importlib.util import find_spec
from math import ceil
from typing import Any

import cvxopt
import numpy as np
import picos

from ddc.arrays import Array, Indices
from ddc.compiler.sos.kkt import kkt_solver
from ddc.compiler.sos.sdp import SDP, work
from ddc.compiler.timer import Timer
from ddc.errors import InputError

INSTALL = {
    "cvxopt": "pip install cvxopt",
    "qics": "pip install qics",
    "mosek": "pip install mosek   (it needs a licence)",
}
_NO_LIMIT = 1e8  # seconds; a longer time limit is not passed to a solver


@dataclass
class Solver:
    """One solver, and a tally of what it was asked."""

    name: str = "cvxopt"
    timer: Timer = field(default_factory=Timer)
    solves: int = 0
    work: float = 0.0
    failures: list[str] = field(default_factory=list)  # how it broke down
    skipped: list[tuple[int, int]] = field(default_factory=list)  # the sizes of programs too large
    rejected: list[str] = field(default_factory=list)  # why its answers failed the exact check

    def __post_init__(self) -> None:
        if self.name not in INSTALL:
            raise InputError(f"there is no solver '{self.name}'", f"use {', '.join(INSTALL)}")
        if find_spec(self.name) is None:
            raise InputError(f"the solver {self.name} is not installed", INSTALL[self.name])

    def solve(self, sdp: SDP, gap: float) -> Array | None:
        """The unknowns, after a leading one. None if it found none, or failed."""
        self.timer.check()
        self.solves += 1
        self.work += work(sdp.unknowns, [(block.size, block.rank) for block in sdp.blocks])
        with self.timer.stage("build"):
            problem, x = to_picos(sdp)
        for tolerance in (gap, 30 * gap):  # near the limits of precision a solver can break down
            try:
                with (
                    self.timer.stage("solve"),
                    warnings.catch_warnings(),
                    np.errstate(all="ignore"),
                ):
                    warnings.simplefilter("ignore")
                    solution = problem.solve(**self._options(sdp, tolerance))
            except Exception as error:  # each solver has its own ways to fail
                self._check_licence(error)
                self.timer.check()
                failure = f"{type(error).__name__}: {error}"
                continue
            if "infeasible" in (solution.problemStatus, solution.claimedStatus):
                return None
            if (values := solution.primals.get(x)) is not None:
                v = np.concatenate([[1.0], np.ravel(values)])
                if np.isfinite(v).all() and _violation(sdp, v) <= 10 * tolerance:
                    return v
            self.timer.check()  # a solver that was stopped at the limit has not failed
            failure = f"it ended as '{solution.claimedStatus}' with no feasible point"
        self.failures.append(failure)
        return None

    def _check_licence(self, error: Exception) -> None:
        """No other program or tolerance can mend a licence that is missing or has expired."""
        said = " ".join(str(error).split())
        if self.name == "mosek" and re.search(r"licen[cs]e|flexlm", said, re.I):
            raise InputError(
                "MOSEK has no valid licence",
                "put mosek.lic in a folder `mosek` in your home folder, or name the file in "
                "MOSEKLM_LICENSE_FILE; or use the default solver, which needs none",
                kind="licence",
                details=[said],
            ) from None

    def _options(self, sdp: SDP, gap: float) -> dict[str, Any]:
        options = {"solver": self.name, "primals": None, "duals": False, "apply_solution": False}
        if self.name != "cvxopt":  # no signal interrupts compiled code, so it must stop itself
            left = self.timer.limit - self.timer.elapsed
            return options | {"timelimit": max(ceil(left), 1) if left < _NO_LIMIT else None}
        return options | {
            "cvxopt_kktsolver": kkt_solver(sdp, self.timer.check),
            "max_iterations": 45,
            "abs_ipm_opt_tol": gap * 1e-2,
            "rel_ipm_opt_tol": gap,
            "rel_prim_fsb_tol": gap * 0.1,
            "rel_dual_fsb_tol": gap * 0.1,
        }


def to_picos(sdp: SDP) -> tuple[Any, Any]:
    """The problem and its one variable. Each expression is made whole, from a sparse matrix."""
    x = picos.RealVariable("v", sdp.unknowns)

    def affine(shape: tuple[int, int], position: Indices, variable: Indices, value: Array) -> Any:
        length, free = shape[0] * shape[1], variable > 0
        constant = np.bincount(position[~free], value[~free], length).astype(float)
        order = np.flatnonzero(free)[np.lexsort((position[free], variable[free]))]
        rows, columns = position[order].tolist(), (variable[order] - 1).tolist()
        linear = cvxopt.spmatrix(value[order].tolist(), rows, columns, (length, sdp.unknowns), "d")
        parts = {x: linear, (): cvxopt.matrix(constant)}
        return picos.expressions.AffineExpression("F(v)", shape, parts)

    problem = picos.Problem()
    everything = np.arange(len(sdp.cost))
    problem.set_objective("min", affine((1, 1), 0 * everything, everything, sdp.cost))
    if (rows := sdp.linear).size:
        problem.add_constraint(affine((rows.size, 1), rows.row, rows.variable, rows.value) >= 0)
    for block in sdp.blocks:
        problem.add_constraint(affine((block.size, block.size), *block.whole()) >> 0)
    return problem, x


def _violation(sdp: SDP, v: Array) -> float:
    """How far the point is from feasible, relative to its size."""
    rows = sdp.linear
    slack = np.bincount(rows.row, rows.value * v[rows.variable], rows.size)
    least = [slack.min(initial=0), *(np.linalg.eigvalsh(block.at(v))[0] for block in sdp.blocks)]
    return float(-min(least) / np.abs(v).max())
