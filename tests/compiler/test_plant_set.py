"""The ellipsoid holds the plants that fit the data, and is not needlessly large."""

import numpy as np
import pytest
from scipy.optimize import linprog

from ddc.compiler.identify.chebyshev import chebyshev
from ddc.compiler.identify.least_squares import least_squares
from ddc.compiler.identify.weights import minimum_volume_weights


def regression(count, seed=0):
    rng = np.random.default_rng(seed)
    W = rng.normal(size=(4, count))
    return W, np.ones(4) @ W + rng.uniform(-1, 1, count)


@pytest.mark.parametrize("count", [5, 60, 3000])
def test_chebyshev_agrees_with_a_plain_linear_program(count):
    W, y = regression(count)
    ones = np.ones((count, 1))
    G = np.block([[W.T, -ones], [-W.T, -ones]])
    best = linprog(np.eye(5)[4], G, np.r_[y, -y], bounds=(None, None)).fun
    fit = least_squares(W, y[None, :])
    Z, residual = fit.basis, fit.residual
    assert np.abs(chebyshev(Z, residual[0])).max() == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(("count", "share"), [(200, 0.6), (20_000, 0.1)])
def test_weights_shrink_the_ellipsoid_of_bounded_noise(count, share):
    W, y = regression(count)
    fit = least_squares(W, y[None, :])
    Z, residual = fit.basis, fit.residual
    weights = np.zeros(count)
    for k, w in minimum_volume_weights(Z, chebyshev(Z, residual[0], 1.0)).items():
        weights[k] = w

    def radius(w):
        A = (W * w) @ W.T
        error = y - np.linalg.solve(A, W @ (w * y)) @ W
        return np.sqrt(w @ (1 - error**2) / np.linalg.eigvalsh(A)[0])

    assert radius(weights) < radius(np.ones(count)) * share


def test_the_corners_of_the_fitting_polytope_are_in_the_ellipsoid(vanderpol):
    from plants import EXAMPLES

    from ddc.polynomials import evaluate, floats

    table = np.loadtxt(EXAMPLES / "vanderpol.csv", delimiter=",", skiprows=1).T
    cert, rng = vanderpol._certificate, np.random.default_rng(0)
    for block, ellipsoid in zip(cert.problem.blocks, cert.plants, strict=True):
        W = np.array([evaluate(floats(term), table[1:4]) for term in block.terms])
        y, sizes = table[4 + block.rows[0]], []
        for _ in range(10):
            G, h = np.r_[W.T, -W.T], np.r_[y + 0.01, 0.01 - y]
            corner = linprog(rng.normal(size=len(W)), G, h, bounds=(None, None)).x
            delta = (corner - ellipsoid.centre[0]) @ np.linalg.inv(ellipsoid.L) / ellipsoid.R[0][0]
            sizes.append(np.linalg.norm(delta))
        assert 0.2 < max(sizes) <= 1
