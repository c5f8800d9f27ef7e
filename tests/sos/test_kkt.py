import numpy as np
import pytest

from ddc.compiler.sos import kkt
from ddc.compiler.sos.lowering import Settings, minimise
from ddc.compiler.sos.program import Program
from ddc.compiler.sos.sdp import LMI, SDP
from ddc.compiler.sos.solver import Solver, to_picos


@pytest.mark.parametrize("seed", range(4))
def test_the_sparse_newton_step_reaches_the_optimum_that_cvxopt_does(seed):
    rng, m = np.random.default_rng(seed), 150

    def block(size, count):
        row, column = np.sort(rng.integers(size, size=(2, count)), axis=0)
        every = np.arange(size)
        random = LMI(size, row, column, rng.integers(1, m + 1, count), rng.normal(size=count))
        return LMI.sum([random, LMI(size, every, every, 0 * every, np.ones(size))])

    rows, unknown = np.arange(2 * m), np.tile(np.arange(1, m + 1), 2)
    bounds = LMI.sum(
        [
            LMI(2 * m, rows, rows, unknown, np.repeat([1.0, -1.0], m)),
            LMI(2 * m, rows, rows, 0 * rows, np.ones(2 * m)),
        ]
    )
    sdp = SDP(np.append(0, rng.normal(size=m)), bounds, (block(20, 600), block(5, 30)))
    problem, _ = to_picos(sdp)
    problem.solve(solver="cvxopt")
    assert sdp.cost @ Solver().solve(sdp, 1e-7) == pytest.approx(problem.value, rel=1e-5)


def test_unknowns_that_only_bound_others_are_eliminated(monkeypatch):
    """The least sum of sizes with X >= M, for a diagonal M, is the sum of its positive entries."""
    cores = []
    eliminating = kkt._eliminating
    monkeypatch.setattr(kkt, "_eliminating", lambda H, k: cores.append(k) or eliminating(H, k))
    M, program = np.diag(np.linspace(-1, 2, 12)), Program(1)
    X = program.symmetric(12)
    program.semidefinite(X - M)
    total = program.absolute_sum(X)
    solution = minimise(program, total, 0.0, Solver(), Settings())
    assert solution.number(total) == pytest.approx(M.clip(min=0).sum(), rel=1e-4)
    assert set(cores) == {78}


def test_an_lmi_falls_into_parts_with_the_same_eigenvalues():
    row, column = np.array([[0, 1, 2, 3, 4, 5, 0, 3, 1], [0, 1, 2, 3, 4, 5, 5, 5, 4]])
    lmi, v = LMI(6, row, column, np.arange(9), np.ones(9)), np.random.default_rng(0).normal(size=9)
    parts = lmi.parts()
    assert [part.size for part in parts] == [3, 2, 1]
    found = np.concatenate([np.linalg.eigvalsh(part.at(v)) for part in parts])
    assert np.sort(found) == pytest.approx(np.linalg.eigvalsh(lmi.at(v)))
