"""The problem of centred.py in Drake, solved by CSDP.

The Gram basis is given, which spares Drake the search for one. The Gram matrix is an unknown.
"""

import numpy as np
from centred import EPS1, Plants, factor, run
from pydrake.solvers import CsdpSolver, MathematicalProgram, SolverOptions
from pydrake.symbolic import Expression, Monomial, Polynomial, Variables

TWO_SLACK_VARIABLES = 1  # the fastest here of the three ways to remove free variables


def quadratic_form(plants: Plants, x: np.ndarray, v: np.ndarray, P, K, eps2) -> Expression:
    """v^T (the matrix) v, block by block."""
    a, b = v[: len(x)], v[len(x) :]
    H = np.array(factor(list(x))) * Expression(1)
    Ma = np.concatenate([K @ a, H @ (P @ a)])
    cross = 2 * (b @ plants.L - a @ plants.S) @ Ma
    return cross + eps2 * (b @ b - a @ plants.Q @ a) - EPS1 * (a @ a)


def build(plants: Plants) -> MathematicalProgram:
    n, terms = plants.S.shape
    program = MathematicalProgram()
    x, v = program.NewIndeterminates(n, "x"), program.NewIndeterminates(n + terms, "v")
    excess = program.NewSymmetricContinuousVariables(n, "P")
    program.AddPositiveSemidefiniteConstraint(excess)
    eps2, *K = (program.NewFreePolynomial(Variables(x), 2).ToExpression() for _ in range(1 + n * n))
    form = quadratic_form(plants, x, v, excess + np.eye(n), np.reshape(K, (n, n)), eps2)
    basis = [Monomial(row) * m for row in v for m in [Monomial(), *map(Monomial, x)]]
    program.AddSosConstraint(Polynomial(form, program.indeterminates()), np.array(basis))
    return program


def solve(plants: Plants) -> str:
    options = SolverOptions()
    options.SetOption(CsdpSolver.id(), "drake::RemoveFreeVariableMethod", TWO_SLACK_VARIABLES)
    result = CsdpSolver().Solve(build(plants), None, options)
    return result.get_solution_result().name


if __name__ == "__main__":
    run(solve)
