"""The model's terms at points of the states and inputs. Tests of a fit evaluate them only here."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ddc.arrays import FUNCTIONS, Array
from ddc.polynomials import ExactPolynomial, degree, evaluate, floats
from ddc.runtime.model.functions import extended
from ddc.runtime.model.problem import Problem

_IMAGINARY = 1e-40  # a complex step has no cancellation, so it can be this small


def set_point_of(problem: Problem) -> Array:
    return np.array(problem.equilibrium, dtype=float)


def variables_at(problem: Problem, points: Iterable[Any]) -> list[Any]:
    """The states and inputs, and after them the functions, which are NaN where not defined."""
    with np.errstate(all="ignore"):
        return extended(problem.functions, points, FUNCTIONS)


def terms_at(problem: Problem, terms: Sequence[ExactPolynomial], points: Any) -> Any:
    """Each term less its value at the set point. `points` has a row for each state and input."""
    centre, variables = list(map(float, problem.rest_point)), variables_at(problem, points)
    values = np.zeros((len(terms), *points.shape[1:]), dtype=points.dtype)
    for k, term in enumerate(map(floats, terms)):
        values[k] = evaluate(term, variables) - evaluate(term, centre)
    return values


def table_at(problem: Problem, terms: Sequence[ExactPolynomial], points: Array) -> Array:
    """A row for each regressor, whose length is its root mean square over the points."""
    values = np.nan_to_num(terms_at(problem, terms, points), posinf=0, neginf=0)
    constants = np.array([[not degree(term)] for term in terms])
    return np.asarray((values + constants) / points.shape[1] ** 0.5)


def slopes_at(problem: Problem, terms: Sequence[ExactPolynomial], point: Array) -> Array:
    """A row for each term, and a column for each state and input."""
    moved = point[:, None] + 1j * _IMAGINARY * np.eye(len(point))
    return np.asarray(terms_at(problem, terms, moved).imag / _IMAGINARY)


def fitted_at(
    problem: Problem, coefficients: Sequence[Array], points: Any, derivative: int = 0
) -> Any:
    """Each state's derivative or change over a step, with these coefficients for each block.

    Of an output's equation it is the terms under one `derivative`. Those under none vanish at rest.
    """
    rates = terms_at(problem, problem.known, points)
    for block, whole in zip(problem.blocks, coefficients, strict=True):
        S = whole * np.equal(block.derivative_orders, derivative)
        rates[list(block.rows)] += S @ terms_at(problem, block.terms, points)
        constant = S @ [not degree(term) for term in block.terms]  # of an unknown rest point
        rates[list(block.rows)] += constant.reshape(-1, *[1] * (points.ndim - 1))
    if problem.discrete:
        rates -= (points.T - set_point_of(problem)).T[: problem.n]
    return rates


def fitted_slopes(
    problem: Problem, coefficients: Sequence[Array], point: Array, derivative: int = 0
) -> Array:
    """The Jacobian of `fitted_at`."""
    moved = point[:, None] + 1j * _IMAGINARY * np.eye(len(point))
    return np.asarray(fitted_at(problem, coefficients, moved, derivative).imag / _IMAGINARY)


def involves(terms: Sequence[ExactPolynomial], k: int) -> bool:
    """Whether any of the terms has this variable as a factor."""
    return any(e[k] for term in terms for e in term)
