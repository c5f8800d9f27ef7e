"""The problem of centred.py in sosopt, solved by CVXOPT.

`sparse_smr` gives each coefficient one place in the Gram matrix, with no free Gram variables.
"""

import cvxopt
import numpy as np
import polymat
import sosopt
from centred import EPS1, Plants, factor, run


def condition(plants: Plants, x: list, P, K, eps2):
    n, terms = plants.S.shape
    H = polymat.concat([[polymat.from_(entry) for entry in row] for row in factor(x)])
    M = polymat.v_stack((K, H @ P)).cache()
    F = (polymat.from_(plants.S) @ M).cache()
    border = (polymat.from_(plants.L) @ M).cache()
    corner = -(F + F.T) - polymat.from_(plants.Q) * eps2 - polymat.from_(EPS1 * np.eye(n))
    diagonal = polymat.from_(np.eye(terms)) * eps2
    return polymat.concat(((corner, border.T), (border, diagonal))).cache()


def quadratic_form(matrix, size: int):
    """v^T matrix v, as `sos_matrix_constraint` forms it, but cached so that it is expanded once."""
    v = polymat.define_variable("v", size=size)
    return (v.T @ matrix @ v).cache()


def solve(plants: Plants) -> str:
    n, terms = plants.S.shape
    state = sosopt.init_state(sparse_smr=True)
    x = [polymat.define_variable(f"x{i}") for i in range(n)]
    monomials = polymat.v_stack(x).combinations(degrees=(0, 1, 2)).cache()
    state, P = sosopt.define_symmetric_matrix("P", size=n).apply(state)
    state, K = sosopt.define_polynomial("K", monomials, n_rows=n, n_cols=n).apply(state)
    state, eps2 = sosopt.define_polynomial("eps2", monomials).apply(state)
    form = quadratic_form(condition(plants, x, P, K, eps2.cache()), n + terms)
    state, decrease = sosopt.sos_constraint("decrease", form).apply(state)
    excess = P - polymat.from_(np.eye(n))
    state, scale = sosopt.semidefinite_constraint("scale", excess).apply(state)
    problem = sosopt.sos_problem((decrease, scale), sosopt.cvxopt_solver, polymat.from_(0))
    state, result = problem.solve().apply(state)
    return result.solver_data.status


if __name__ == "__main__":
    cvxopt.solvers.options["show_progress"] = False
    run(solve)
