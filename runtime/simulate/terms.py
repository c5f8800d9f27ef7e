"""The one place where a plant's terms are evaluated.

Each is a polynomial in z = (d, v, g): the states, the inputs and loads, and the model's functions,
each less its value at the set point. A run then keeps its digits near a set point far from zero.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from ddc.arrays import FUNCTIONS, Array, monomial_values
from ddc.polynomials import ExactPolynomial, Monomial, degree, evaluate, floats, graded
from ddc.runtime.model.functions import Equation, Function, extended_nearly, variables_in
from ddc.runtime.model.problem import Problem
from ddc.runtime.simulate.algebra import Basis, change, shifted


class Terms:
    """`known`, `blocks` and `given` hold rows of coefficients, which multiply `values`."""

    def __init__(self, problem: Problem, equations: Mapping[int, Equation]) -> None:
        self._first = first = len(problem.names)
        functions, own, given = _merged(problem, equations)
        point = extended_nearly(functions, problem.equilibrium)
        self._rest = list(map(float, point))
        self._functions = [(f.name, floats(shifted(f.argument, point))) for f in functions]
        self.signs = [k for k, f in enumerate(functions, first) if f.name == "sign"]

        def counted(p: ExactPolynomial) -> ExactPolynomial:
            return change(_moved(p, own, len(point)), point)

        one = (0,) * len(point)
        known = list(map(counted, problem.known))
        # The constant 1 of an unknown rest point does not count from the set point.
        blocks = [
            [counted(p) if degree(p) else {one: sum(p.values(), Fraction(0))} for p in block.terms]
            for block in problem.blocks
        ]
        rows = {i: shifted(p, point) for i, p in given.items()}
        for i, row in rows.items():
            row[one] = row.get(one, Fraction(0)) - problem.at_rest(i)
        used = {e for group in (known, *blocks, rows.values()) for p in group for e in p}
        self._basis = basis = Basis(sorted(used, key=graded), len(point))
        self.known, self.blocks = basis.coefficients(known), list(map(basis.coefficients, blocks))
        self.given = {i: basis.coefficients([row])[0] for i, row in rows.items()}
        self._jumping = [
            k
            for k, e in enumerate(basis.monomials)
            if variables_in(functions, e, first) & {*self.signs}
        ]

    def values(self, d: Array, v: Array, signs: Array | None = None) -> Array:
        """`signs`, a column for each `sign`, stand in for those functions' own values."""
        if not self._functions:
            return self._basis.values(self._padded(d, v))
        return monomial_values(self._basis.monomials, self._variables(d, v, signs)[0])

    def combined(self, C: Array, values: Array) -> Array:
        """C times the values. A function that is not defined spoils only the rows that use it."""
        if not self._functions or np.isfinite(values).all():
            return (C @ values[..., None])[..., 0]
        return np.asarray(np.where(C == 0, 0, C * values[..., None, :]).sum(axis=-1))

    def switches(self, d: Array, v: Array) -> Array:
        """The argument of each `sign`, along the last axis."""
        return self._variables(d, v, None)[1][..., self.signs]

    def jumps(self, C: Array) -> bool:
        """Whether any of these plants has a `sign`."""
        return bool(C[..., self._jumping].any())

    def _padded(self, d: Array, v: Array) -> Array:
        """z, with zero for each function and for any loads that v leaves out."""
        spare = len(self._rest) - d.shape[-1] - v.shape[-1]
        return np.concatenate([d, v, np.zeros((*d.shape[:-1], spare))], axis=-1)

    def _variables(self, d: Array, v: Array, signs: Array | None) -> tuple[Array, Array]:
        """z, and in the same places the functions' arguments."""
        z = self._padded(d, v)
        arguments, columns = np.zeros_like(z), [z[..., k] for k in range(z.shape[-1])]
        for k, (name, argument) in enumerate(self._functions, self._first):
            arguments[..., k] = evaluate(argument, columns)
            if signs is not None and name == "sign":
                z[..., k] = signs[..., self.signs.index(k)] - self._rest[k]
            else:
                z[..., k] = FUNCTIONS[name](arguments[..., k]) - self._rest[k]
        return z, arguments


def _merged(
    problem: Problem, equations: Mapping[int, Equation]
) -> tuple[list[Function], list[int], dict[int, ExactPolynomial]]:
    """All functions, each once; the places of the problem's variables; and the equations."""
    first, groups = (
        len(problem.names),
        [problem.functions, *(e.functions for e in equations.values())],
    )
    room, found, places = first + sum(map(len, groups)), list[Function](), []
    for group in groups:
        places.append(place := list(range(first)))
        for function in group:
            moved = Function(function.name, _moved(function.argument, place, room))
            found += [moved] * (moved not in found)
            place.append(first + found.index(moved))
    size = first + len(found)
    functions = [Function(f.name, _moved(f.argument, range(size), size)) for f in found]
    pairs = zip(equations.items(), places[1:], strict=True)
    return functions, places[0], {i: _moved(e.polynomial, place, size) for (i, e), place in pairs}


def _moved(p: ExactPolynomial, places: Sequence[int], size: int) -> ExactPolynomial:
    """The polynomial in `size` variables, among which its own have these places."""

    def moved(e: Monomial) -> Monomial:
        powers = dict(zip(places, e, strict=False))
        return tuple(powers.get(k, 0) for k in range(size))

    return {moved(e): c for e, c in p.items()}
