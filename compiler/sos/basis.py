"""The monomials that a sum of squares F = Z^T G Z can use, a basis for each row.

A monomial m serves row i only if G[m, m] can be positive. Where no other pair of the basis
multiplies to m^2, that entry is the coefficient of m^2 in F[i, i], and m goes if this is zero.
A coefficient of F that no pair produces must vanish, which may remove more monomials. Without
this facial reduction a global problem has no strictly feasible point, and so no exact proof.
"""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ddc.arrays import Indices, Mask
from ddc.compiler.sos.affine import PolyMatrix
from ddc.compiler.sos.elimination import Elimination, Form, Infeasible, forms
from ddc.polynomials import Monomial, monomials, times

Basis = tuple[Monomial, ...]


def reduce(
    matrices: Sequence[PolyMatrix], elimination: Elimination
) -> list[tuple[PolyMatrix, list[Basis]]]:
    """Each upper triangle with its bases, after `elimination` has taken all that must vanish."""
    while True:
        count = len(elimination.solved)
        matrices = [elimination.apply(F) for F in matrices]
        bases = [row_bases(F) for F in matrices]
        for F, rows in zip(matrices, bases, strict=True):
            elimination.equate(F.where(~_producible(F, rows)))
        if len(elimination.solved) == count:
            for zero in _facial_reduction(matrices, bases):
                elimination.equate(zero)
        if len(elimination.solved) == count:
            return list(zip(matrices, bases, strict=True))


def row_bases(F: PolyMatrix) -> list[Basis]:
    supports: list[set[Monomial]] = [set() for _ in range(F.shape[0])]
    on = F.row == F.column
    for i, k in set(zip(F.row[on].tolist(), F.power[on].tolist(), strict=True)):
        supports[i].add(F.monomials[k])
    return [_basis(frozenset(support)) for support in supports]


@lru_cache(maxsize=256)
def products(left: Basis, right: Basis) -> Counter[Monomial]:
    return Counter(times(a, b) for a in left for b in right)


def groups(F: PolyMatrix, bases: list[Basis]) -> list[tuple[Basis, Basis, Indices]]:
    """The terms of F, grouped by the bases of their row and of their column."""
    distinct = list(dict.fromkeys(bases))
    kind = np.array([distinct.index(basis) for basis in bases], dtype=np.int64)
    pair = kind[F.row] * len(distinct) + kind[F.column]
    return [
        (distinct[k // len(distinct)], distinct[k % len(distinct)], np.flatnonzero(pair == k))
        for k in sorted(set(pair.tolist()))
    ]


@lru_cache(maxsize=256)
def _basis(support: frozenset[Monomial]) -> Basis:
    if not support:
        return ()
    degrees, tops = list(map(sum, support)), np.max(list(support), axis=0).tolist()
    basis = tuple(
        e
        for e in monomials(len(tops), (min(degrees) + 1) // 2, max(degrees) // 2)
        if all(2 * power <= top for power, top in zip(e, tops, strict=True))
    )
    while True:
        count = products(basis, basis)
        kept = tuple(e for e in basis if times(e, e) in support or count[times(e, e)] > 1)
        if kept == basis:
            return basis
        basis = kept


def _producible(F: PolyMatrix, bases: list[Basis]) -> Mask:
    result = np.zeros(len(F.row), dtype=bool)
    for left, right, terms in groups(F, bases):
        made = products(left, right)
        result[terms] = np.array([e in made for e in F.monomials])[F.power[terms]]
    return result


def _facial_reduction(matrices: Sequence[PolyMatrix], bases: list[list[Basis]]) -> list[PolyMatrix]:
    """Diagonal entries of G that must vanish, because their negatives are nonnegative too."""
    corners = [_corners(F, rows) for F, rows in zip(matrices, bases, strict=True)]
    found = [forms(corner) for corner in corners]
    every = [form for by_cell in found for form in by_cell.values()]
    signs = {(k, c > 0) for form in every if len(form) == 1 for k, c in form.items()} | {(0, True)}
    directions = {_direction(form, 1) for form in every}
    zeros = []
    for corner, by_cell in zip(corners, found, strict=True):
        for cell, form in by_cell.items():
            if all((k, c < 0) in signs for k, c in form.items()):
                if 0 in form:
                    raise Infeasible("a diagonal entry is negative")
                zeros.append(corner.where(corner.cell == cell))
            elif _direction(form, -1) in directions:
                zeros.append(corner.where(corner.cell == cell))
    return zeros


def _corners(F: PolyMatrix, bases: list[Basis]) -> PolyMatrix:
    """The coefficients that are, each by itself, a diagonal entry of G."""
    diagonal = F.where(F.row == F.column)
    alone = np.zeros(len(diagonal.row), dtype=bool)
    for basis, _, terms in groups(diagonal, bases):
        count = products(basis, basis)
        alone[terms] = np.array([count[e] == 1 for e in F.monomials])[diagonal.power[terms]]
    return diagonal.where(alone)


def _direction(form: Form, sign: int) -> frozenset[tuple[int, float]]:
    size = sign * max(map(abs, form.values()))
    return frozenset((k, float(f"{c / size:.10g}")) for k, c in form.items())
