from fractions import Fraction

import numpy as np
import pytest

from ddc.polynomials import evaluate
from ddc.runtime.check import exact, moments


@pytest.mark.parametrize("seed", range(20))
def test_definiteness_is_never_claimed_falsely(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 12))
    B = exact.matrix(rng.normal(size=(size, size - 1)) * 10 ** rng.uniform(-30, 30, (size, 1)))
    singular = B * B.transpose()
    D = exact.diagonal([singular[i, i] for i in range(size)])
    tiny = exact.rational(Fraction(1, 10**40))
    assert not exact.is_positive_definite(singular)
    assert exact.is_positive_semidefinite(singular)
    assert not exact.is_positive_semidefinite(singular - D * tiny)
    assert exact.is_positive_definite(singular + D / 10**10)


def test_an_asymmetric_matrix_is_not_definite():
    assert not exact.is_positive_semidefinite(exact.matrix([[1, 0], [0.5, 1]]))


@pytest.mark.parametrize("weights", [None, {0: 3, 4: 1, 9: 2**40}])
def test_moments_equal_the_sums_in_fractions(monkeypatch, weights):
    monkeypatch.setattr(moments, "CHUNK", 4)
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(2, 10)) * 10 ** rng.uniform(-20, 20, (2, 10))
    signals[0, 4] = 0
    functions = [{(2, 1): Fraction(1, 3), (0, 0): Fraction(-7)}, {(0, 1): Fraction(1)}]
    rows = [[evaluate(f, list(map(Fraction, z))) for z in signals.T] for f in functions]
    w = weights or dict.fromkeys(range(10), 1)
    sums = tuple(tuple(sum(w[k] * a[k] * b[k] for k in w) for b in rows) for a in rows)
    assert exact.fractions(moments.moments(signals, functions, weights)) == sums
