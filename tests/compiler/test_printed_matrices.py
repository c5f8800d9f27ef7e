"""Each theorem's matrix as the paper prints it, with the T-row Y(x), at ddc's solution.

Nothing here uses the compiler's matrices: Y is put together from the certificate and the data.
"""

import numpy as np
import pytest
from plants import assert_decays, claimed_states, coupled, experiment, spec

import ddc
from ddc.polynomials import evaluate, floats

T, ENERGY, GAIN = 60, 0.004, 3.0
REGION = "region x1 in [-1, 1], x2 in [-1, 1]"
THEOREMS = ["theorem1", "remark1", "theorem2", "least_squares", "corollary1"]


def bilinear(x, u):
    return coupled(x, u) + np.array([0.3 * x[0] * u[0], 0 * x[0]])


def compiled(theorem, lines, plant=coupled, samples=T):
    data = experiment(plant, m=2, samples=samples, size=1.0, noise=0.01 * (T / samples) ** 0.5)
    text = spec(
        "monomials degree 1..2",
        f"noise energy {ENERGY}",
        f"theorem {theorem}",
        f"gain_bound {GAIN}",
        *lines,
        m=2,
    )
    return ddc.compile_string(text, data), np.array(list(data.values()))


class Solution:
    """P, K, Y, eps1 and eps2 at one state, in the user's units."""

    def __init__(self, cert, table, x):
        (block,), condition, scale = cert.problem.blocks, cert.proof.condition, cert.proof.scale
        self.terms, self.inputs = list(map(floats, block.terms)), cert.problem.input_terms(block)
        self.drift = [j for j in range(len(self.terms)) if j not in self.inputs]
        self.X0, self.U0, self.X1 = table[:2], table[2:4], table[4:]
        self.Wbar = np.array([evaluate(term, table[:4]) for term in self.terms])
        s, rate = np.array(scale.states), scale.rate
        self.P = np.linalg.inv(cert.controller.P_inverse)

        def at(rows):
            return np.array([[evaluate(p, x / s) for p in row] for row in rows], dtype=float)

        def law(d, y):
            return np.array([evaluate(p, [*d, *y]) for p in cert.controller.law], dtype=float)

        slope = np.column_stack([law(e, [0, 0]) for e in np.eye(2)])  # of a multiplied-out law
        self.K = np.column_stack([law(x, e) - law(x, [0, 0]) for e in np.eye(2)]) + slope @ self.P
        self.H = np.array([self.split(self.terms[j], condition.shares, x) for j in self.drift])
        self.W = np.array(
            [[evaluate(self.terms[j], [*x, *e]) for e in np.eye(2)] for j in self.inputs]
        )
        self.M = self.stack(self.W @ self.K, self.H @ self.P)
        self.eps1 = rate * s.min() ** 2 * at([[condition.eps1]])[0, 0]
        self.eps2 = at([condition.eps2])[0, 0] * cert.plants[0].tau / rate

        Theta, (slack,) = self.M.copy(), condition.slack
        if slack is not None and slack.mismatch is not None:
            Theta[self.inputs] -= at(slack.mismatch) * s
        self.Y = np.linalg.pinv(self.Wbar) @ Theta
        if slack is not None:
            E = self.X1 - self.X1 @ np.linalg.pinv(self.Wbar) @ self.Wbar
            self.Y += np.linalg.pinv(E) @ np.array(slack.residual) @ at(slack.N) * s

    def stack(self, for_inputs, for_drift):
        rows = np.zeros((len(self.terms), for_drift.shape[1]))
        rows[self.inputs], rows[self.drift] = for_inputs, for_drift
        return rows

    @staticmethod
    def split(term, shares, x):
        (e,) = term
        parts = np.array(shares.get(e[:2], e[:2]))
        return parts / parts.sum() * evaluate(term, [*x, 1, 1]) / x


def printed(theorem, z):
    I, RD = np.eye, ENERGY * np.eye(2)  # noqa: E741
    W0 = z.stack(z.W @ z.U0, z.Wbar[z.drift])

    def young(X1_Y, bound, U_Y):
        corner = -X1_Y - X1_Y.T - z.eps2 * bound - z.eps1 * I(2)
        return np.block([[corner, U_Y.T], [U_Y, z.eps2 * I(len(U_Y))]])

    if theorem == "theorem1":
        U_hat = np.vstack([z.Wbar[z.inputs] - z.W @ z.U0, I(T)])
        return young(z.X1 @ z.Y, GAIN * I(2) + RD, U_hat @ z.Y)
    if theorem == "remark1":
        return young(z.X1 @ z.Y, RD, z.Y)
    if theorem == "least_squares":
        inverse = np.linalg.pinv(z.Wbar)
        return young(z.X1 @ inverse @ W0 @ z.Y, RD, inverse @ W0 @ z.Y)
    side = -(W0 @ z.Y if theorem == "theorem2" else z.M).T - z.eps2 * z.X1 @ z.Wbar.T
    corner = z.eps2 * (z.X1 @ z.X1.T - RD) - z.eps1 * I(2)
    return np.block([[corner, side], [side.T, z.eps2 * z.Wbar @ z.Wbar.T]])


CASES = [(t, lines, coupled) for t in THEOREMS for lines in ([], [REGION])] + [
    (t, [REGION, "input_monomials 1, x1"], bilinear) for t in THEOREMS if t != "remark1"
]


@pytest.mark.parametrize(("theorem", "lines", "plant"), CASES)
def test_the_printed_conditions_hold(theorem, lines, plant):
    controller, table = compiled(theorem, lines, plant)
    assert_decays(controller, plant, size=1.0)
    for x in claimed_states(controller, size=1.0)[:25]:
        z = Solution(controller._certificate, table, x)
        assert z.Y.shape == (T, 2)
        assert z.Wbar[z.drift] @ z.Y == pytest.approx(z.H @ z.P, rel=1e-6, abs=1e-7)
        assert z.U0 @ z.Y @ np.linalg.solve(z.P, x) == pytest.approx(controller.control(x))
        assert z.eps1 > 0
        matrix = printed(theorem, z)
        sizes = np.sqrt(matrix.diagonal())
        assert np.linalg.eigvalsh(matrix / np.outer(sizes, sizes))[0] > 0


def test_the_programs_differ_by_theorem_but_not_by_samples(monkeypatch):
    from ddc.compiler.sos.solver import Solver

    solve, seen = Solver.solve, []

    def spy(self, sdp, gap):
        seen.append((sdp.unknowns, tuple(block.size for block in sdp.blocks)))
        return solve(self, sdp, gap)

    monkeypatch.setattr(Solver, "solve", spy)

    def first_program(theorem, samples):
        seen.clear()
        compiled(theorem, [REGION], samples=samples)
        return seen[1]  # after the linearisation

    sizes = {theorem: first_program(theorem, 60) for theorem in THEOREMS}
    assert sizes == {theorem: first_program(theorem, 3000) for theorem in THEOREMS}
    assert len({sizes[t] for t in ("theorem1", "remark1", "theorem2", "corollary1")}) == 4
