"""Famous polynomials through the SOS layer, the solver and the exact check."""

import numpy as np
import pytest

from ddc.compiler.sos.affine import PolyMatrix
from ddc.compiler.sos.lowering import Settings, minimise
from ddc.compiler.sos.program import Program
from ddc.compiler.sos.solver import Solver
from ddc.errors import ProofError
from ddc.runtime.check.exact import polynomial, ring
from ddc.runtime.check.sos import Obligation, check_sos


def proved(entries, n, domain=(), basis=()):
    program = Program(n)
    gs = [PolyMatrix.of([[g]], n) for g in domain]
    program.sos("F", PolyMatrix.of(entries, n), gs, basis)
    t = program.unknown()
    solution = minimise(program, -t, t, Solver(), Settings())
    if solution is None:
        return False
    F = {
        (i, j): polynomial(ring(n), p)
        for i, row in enumerate(entries)
        for j, p in enumerate(row)
        if i <= j
    }
    obligation = Obligation("F", F, [polynomial(ring(n), g) for g in domain])
    try:
        check_sos(obligation, solution.proofs()["F"])
    except ProofError:
        return False
    return True


ONE, X = {(0,): 1.0}, {(1,): 1.0}
MOTZKIN = {(4, 2): 1.0, (2, 4): 1.0, (2, 2): -3.0, (0, 0): 1.0}
CHOI = [
    [{(2, 0, 0): 1.0, (0, 2, 0): 2.0}, {(1, 1, 0): -1.0}, {(1, 0, 1): -1.0}],
    [{(1, 1, 0): -1.0}, {(0, 2, 0): 1.0, (0, 0, 2): 2.0}, {(0, 1, 1): -1.0}],
    [{(1, 0, 1): -1.0}, {(0, 1, 1): -1.0}, {(0, 0, 2): 1.0, (2, 0, 0): 2.0}],
]


@pytest.mark.parametrize(
    ("entries", "n"),
    [
        ([[{(2,): 1.0, (3,): 1.0}]], 1),
        ([[MOTZKIN]], 2),
        ([[ONE, {(1,): 2.0}], [{(1,): 2.0}, {(0,): 1.0, (2,): 1.0}]], 1),
        (CHOI, 3),
        ([[{(0,): -1.0}]], 1),
    ],
)
def test_not_sums_of_squares(entries, n):
    assert not proved(entries, n)


@pytest.mark.parametrize(
    ("entries", "n"),
    [
        ([[{(4, 0): 2.0, (3, 1): 2.0, (2, 2): -1.0, (0, 4): 5.0}]], 2),
        ([[ONE, X], [X, {(0,): 1.0, (2,): 1.5}]], 1),
        ([[ONE, X], [X, {(0,): 1.0, (2,): 1.0}]], 1),
    ],
)
def test_sums_of_squares(entries, n):
    assert proved(entries, n)


@pytest.mark.parametrize(("top", "holds"), [(1.1, True), (0.99, False)])
def test_on_an_interval(top, holds):
    interval = {(0,): 1.0, (2,): -1.0}
    assert proved([[{(0,): top, (2,): -1.0}]], 1, [interval], [(0, (0,))]) == holds


def test_root_determinant_reaches_the_determinant():
    P = np.array([[2.0, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 3]])
    program = Program(1)
    root = program.root_determinant(program.constant(P))
    solution = minimise(program, -root, 0.0, Solver(), Settings())
    assert solution.number(root) == pytest.approx(np.linalg.det(P) ** (1 / 3), rel=1e-4)
