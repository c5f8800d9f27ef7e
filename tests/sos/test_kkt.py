import numpy as np
import pytest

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
