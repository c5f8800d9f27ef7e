"""Rounding when a global proof needs exact relations among the entries of P and K.

Known terms that must cancel tie them together, with coefficients that come from the spec's
decimals. Rounding each number alone would break those ties. So P and K are taken as small whole
numbers that keep them, and then P^-1 = adj(P) / det(P) is emitted exactly, with det(P) as the
law's divisor.
"""

from collections.abc import Iterator
from fractions import Fraction
from math import frexp, gcd, lcm, prod

import numpy as np

from ddc.compiler.conditions.formulation import Formulation
from ddc.compiler.sos.elimination import Elimination, Form, forms
from ddc.compiler.sos.lowering import Solution
from ddc.compiler.synthesis import tuning
from ddc.polynomials import Monomial, monomials, significant, unit
from ddc.runtime.check import exact
from ddc.runtime.model.certificate import Controller

Key = tuple[int, int, Monomial | None]  # an entry of P, or a coefficient of an entry of K


def tied_controllers(
    formulation: Formulation, solution: Solution
) -> Iterator[tuple[Controller, float]]:
    """Controllers that keep the ties, coarse to fine, each with the factor that it scales P by."""
    if formulation.model.problem.region is not None or not solution.elimination.solved:
        return
    keys, units, expressions = _entries(formulation, solution.elimination)
    ties = _ties(expressions, units)
    if not any(ties.values()):
        return
    values = [sum(c * solution.v[k] for k, c in form.items()) for form in expressions]
    largest = np.abs(solution[formulation.P].array()).max()
    for bits in tuning.TIE_BITS:
        numbers = {}
        for i in set(range(len(keys))) - ties.keys():
            multiple = lcm(*(tie[i].denominator for tie in ties.values() if i in tie))
            size = largest if keys[i][2] is None else max(abs(values[i]), 1e-3 * largest)
            step = multiple * Fraction(2) ** (frexp(size * units[i] / multiple)[1] - bits)
            numbers[i] = round(Fraction(values[i] * units[i]) / step) * step
        numbers |= {
            i: sum((c * numbers[j] for j, c in tie.items()), Fraction(0)) for i, tie in ties.items()
        }
        if found := _exact(formulation, {keys[i]: number for i, number in numbers.items()}):
            yield found


def _entries(
    formulation: Formulation, elimination: Elimination
) -> tuple[list[Key], list[float], list[Form]]:
    """Each entry that is not forced to zero, its size in the user's units, and its expression."""
    model, P = formulation.model, formulation.P
    s = model.states.tolist()
    keys: list[Key] = []
    units, expressions = [], []
    for is_P, F in ((True, P.where(P.row <= P.column)), (False, formulation.K)):
        F = elimination.apply(F)
        for cell, form in forms(F).items():
            entry, power = divmod(cell, len(F.monomials))
            (i, k), e = divmod(entry, len(s)), F.monomials[power]
            keys.append((i, k, None if is_P else e))
            row = s[i] if is_P else model.inputs[i] / prod(map(pow, s, e))
            units.append(float(row * s[k]))
            expressions.append(form)
    return keys, units, expressions


def _ties(expressions: list[Form], units: list[float]) -> dict[int, dict[int, Fraction]]:
    """The entries that earlier ones determine, as rational combinations in the user's units."""
    columns = sorted({k for form in expressions for k in form})
    if len(columns) == len(expressions):
        return {}
    table = np.array([[form.get(k, 0.0) for k in columns] for form in expressions])
    free: list[int] = []
    ties = {}
    for i, row in enumerate(table):
        weights = np.linalg.lstsq(table[free].T, row)[0] if free else np.zeros(0)
        if np.abs(row - weights @ table[free]).max() > 1e-9 * np.abs(row).max():
            free.append(i)
        else:
            ties[i] = {
                j: significant(w * units[i] / units[j], 13).limit_denominator(10**6)
                for j, w in zip(free, weights, strict=True)
                if abs(w) > 1e-10
            }
    return ties


def _exact(
    formulation: Formulation, numbers: dict[Key, Fraction]
) -> tuple[Controller, float] | None:
    problem = formulation.model.problem
    n = problem.n
    P = exact.matrix(
        [[numbers.get((min(i, k), max(i, k), None), 0) for k in range(n)] for i in range(n)]
    )
    if P.det() == 0:
        return None
    inverse = exact.fractions(P.inv())
    # Dividing P and K by one factor changes no law, and can clear the inverse's denominators.
    factor = _dyadic_factor([x for row in inverse for x in row])
    gains = {key: number / factor for key, number in numbers.items() if key[2] is not None}
    divisor = _odd(lcm(1, *(c.denominator for c in gains.values())))
    X = [[x * factor for x in row] for row in inverse]
    law: list[dict[Monomial, float]] = [{} for _ in range(problem.m)]
    for (j, k, e), c in gains.items():
        if c and e is not None:
            law[j][e + unit(n, k)] = float(c * divisor)
    form = tuple(tuple(map(float, row)) for row in X)
    controller = Controller(tuple(monomials(n, 1, 1)), form, tuple(law), float(divisor))
    return controller, float(1 / factor)


def _dyadic_factor(values: list[Fraction]) -> Fraction:
    """A factor near one that makes every value a short binary fraction."""
    factor = Fraction(lcm(*(v.denominator for v in values)), gcd(*(v.numerator for v in values)))
    return factor / Fraction(2) ** (factor.numerator.bit_length() - factor.denominator.bit_length())


def _odd(number: int) -> int:
    return number // (number & -number)
