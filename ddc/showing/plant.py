"""The plant as SymPy objects, in the user's units: its equations, Z, H, W and the enclosures.

The equations come from the problem. Z and W are those of the program, with its scaling undone, so
each function in them is its enclosure's polynomial.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from operator import sub
from typing import Any

import numpy as np
import sympy

from ddc.arrays import Array
from ddc.compiler.conditions.formulation import Formulation
from ddc.compiler.conditions.theorems.closed_loop import split
from ddc.compiler.identify.model import Fields
from ddc.compiler.posed import FirstProgram
from ddc.compiler.sos.affine import PolyMatrix
from ddc.polynomials import (
    ExactPolynomial,
    Polynomial,
    degree,
    derivative_text,
    monomial_value,
    polynomial_text,
    significant,
)
from ddc.runtime.check.frame import Frame
from ddc.runtime.emit import tex_math as tex
from ddc.runtime.estimates import transfer
from ddc.runtime.model.expressions import expression, variables_of

DIGITS = 12  # undoing the scaling leaves errors in the last few of a double's
SHARE_DENOMINATOR = 1000  # H(x) splits a monomial in ratios of its powers, which are far smaller


@dataclass(frozen=True)
class Split:
    """A column of terms as Z + W u, with Z = H x. Rows of zeros are left out."""

    of_Z: list[Any]  # what each row of Z and H belongs to
    of_W: list[Any]
    matrices: tuple[Any, Any, Any]  # Z, H and W


@dataclass(frozen=True)
class Enclosure:
    term: Any  # less its value at the set point
    polynomial: Any  # with the remainder
    remainder: Any
    bound: Any


def in_s(p: transfer.Polynomial) -> Any:
    return sympy.Add(
        *((1 if c == 1 else c) * sympy.Symbol("s") ** k for (k,), c in p.terms.items())
    )


class Plant:
    def __init__(self, posed: FirstProgram) -> None:
        self.model = model = posed.model
        self.problem = problem = model.problem
        self.shares = posed.source.shares if isinstance(posed.source, Formulation) else {}
        # No name in a spec holds ~ or a bracket, so ddc's own symbols differ from the user's.
        self.signals = list(map(sympy.Symbol, problem.names))
        moved = zip(problem.names, problem.equilibrium, strict=True)
        self.offsets = [sympy.Symbol(name + "~" * bool(e)) for name, e in moved]
        self.x, self.u = map(sympy.Matrix, (self.offsets[: problem.n], self.offsets[problem.n :]))
        self.variables = variables_of(problem.functions, self.signals)
        names = tex.symbols(problem)[0]
        self.tex_names = dict(zip(self.offsets, map(tex.tilde, names), strict=True))
        self.tex_names |= dict(zip(self.signals, names, strict=True))
        rows: dict[Any, tuple[ExactPolynomial, list[ExactPolynomial]]] = {}
        for block, own in zip(problem.blocks, model.blocks, strict=True):
            terms = (expression(term, self.variables) for term in block.terms)
            rows |= zip(terms, self._unscaled(own.terms, own.sizes), strict=True)
        ellipsoids = transfer.parts([own.ellipsoid for own in model.blocks])
        self.transfers = transfer.transfers(problem, *ellipsoids)
        self.candidates = self._split(rows)
        known = self._unscaled(model.known, model.states * model.scale.rate)
        self.known = self._split(dict(zip(map(self.left, range(problem.n)), known, strict=True)))

    def left(self, i: int) -> Any:
        mark = "^{+}" if self.problem.discrete else "'" * (len(self.problem.left_side(i)) - 1)
        symbol = sympy.Symbol(self.problem.equation_name(i))
        self.tex_names[symbol] = f"{{{self.tex_names[self.signals[i]]}}}{mark}"
        return symbol

    def equation(self, i: int) -> Any:
        """Its terms are as the spec writes them, and so are not counted from the set point."""
        terms = [
            pair
            for block in self.problem.blocks
            if i in block.rows
            for pair in zip(block.terms, block.derivative_orders, strict=True)
        ]
        return expression(self.problem.known[i], self.variables) + sympy.Add(
            *(self._own("S", i + 1, j) * self._derivative(*term) for j, term in enumerate(terms, 1))
        )

    def enclosures(self) -> Iterator[Enclosure]:
        """check/enclosure.py has the form, in the proof's coordinates."""
        model, n = self.model, self.problem.n
        frame, scales = Frame(self.problem, model.scale), model.scale.states
        xi = [x / sympy.Rational(s) for x, s in zip(self.x, scales, strict=True)]
        variables = [*self.offsets, *self.variables[len(self.offsets) :]]
        for k, own in enumerate(model.enclosed.enclosures if model.enclosed else (), 1):
            forms = frame.factor(own).coordinates
            eta = [
                sum(sympy.Rational(a) * x for a, x in zip(form, xi, strict=True)) for form in forms
            ]
            unit = sympy.Rational(monomial_value(map(sub, own.term[:n], own.cofactor), scales))
            p = expression({e: Fraction(c) for e, c in own.polynomial.items()}, eta)
            sizes = zip((*own.slopes, own.bound), (*eta, 1), strict=True)
            parts = [unit * sympy.Rational(size) * along for size, along in sizes if size]
            bound = abs(parts[0]) if len(parts) == 1 else sympy.sqrt(sum(q**2 for q in parts))
            r = self._own("r", k)
            whole = monomial_value(own.cofactor, variables) * (sympy.expand(unit * p) + r)
            yield Enclosure(monomial_value(own.term, variables), whole, r, bound)

    def _derivative(self, term: ExactPolynomial, order: int) -> Any:
        """A term's derivative is a symbol, named as `ddc check` names it."""
        if not order:
            return expression(term, self.variables)
        name = derivative_text(polynomial_text(term, self.problem.variables), order)
        typeset = tex.polynomial(term, tex.variables(self.problem), tex.number)
        symbol = sympy.Symbol(name)
        self.tex_names[symbol] = (f"({typeset})" if name[0] == "(" else typeset) + "'" * order
        return symbol

    def _own(self, letter: str, *indices: int) -> Any:
        index = ",".join(map(str, indices))
        symbol = sympy.Symbol(f"{letter}[{index}]")
        self.tex_names[symbol] = f"{letter}_{{[{index}]}}"
        return symbol

    def _unscaled(
        self, fields: Fields, sizes: Array
    ) -> list[tuple[ExactPolynomial, list[ExactPolynomial]]]:
        """Each row's drift, less any constant, and its gains."""
        model = self.model

        def exact(p: Polynomial, size: float) -> ExactPolynomial:
            return {
                e: significant(c * size / monomial_value(e, model.states), DIGITS)
                for e, c in p.items()
            }

        drifts = fields.drift.degrees(1, fields.drift.degree).polynomials()
        return [
            (exact(drift, size), list(map(exact, gains, size / model.drives)))
            for (drift,), gains, size in zip(drifts, fields.gains.polynomials(), sizes, strict=True)
        ]

    def _split(self, rows: dict[Any, tuple[ExactPolynomial, list[ExactPolynomial]]]) -> Split:
        drifts = {term: drift for term, (drift, _) in rows.items() if degree(drift)}
        gains = {term: row for term, (_, row) in rows.items() if any(row)}
        n, m = self.problem.n, len(self.problem.drives)
        Z = self._matrix([[p] for p in drifts.values()], 1)
        H = self._matrix(list(map(self._quotients, drifts.values())), n)
        return Split(list(drifts), list(gains), (Z, H, self._matrix(list(gains.values()), m)))

    def _quotients(self, p: ExactPolynomial) -> list[ExactPolynomial]:
        """A row of H(x). The search's own `split` says what share of a monomial each state has."""
        row: list[dict[tuple[int, ...], Fraction]] = [{} for _ in range(self.problem.n)]
        units = split(PolyMatrix.column_of(list(p)), self.shares).polynomials()
        for c, parts in zip(p.values(), units, strict=True):
            for k in np.flatnonzero(list(map(len, parts))):
                ((e, share),) = parts[k].items()
                exact = Fraction(share).limit_denominator(SHARE_DENOMINATOR)
                row[k][e] = row[k].get(e, 0) + c * exact
        return list(row)

    def _matrix(self, rows: Sequence[Sequence[ExactPolynomial]], width: int) -> Any:
        x = list(self.x)
        return sympy.Matrix(len(rows), width, [expression(p, x) for row in rows for p in row])
