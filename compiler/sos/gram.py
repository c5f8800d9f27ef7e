"""The Gram matrices G with Z^T G Z = F, as an affine family: one placement plus a kernel.

The placement puts each coefficient of F on a pair (m, m) if there is one, and otherwise spreads
it evenly over the pairs that produce it. Multipliers' products keep their own form, without
which a tilted domain would be infeasible. The kernel moves weight between pairs. Leaving it out
makes a far smaller program, but is a restriction: its failure proves nothing.

A lean placement restricts it further. A column whose entries can all be produced against its
monomial 1 is placed so, and its other monomials then meet nothing: G falls into blocks.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ddc.arrays import Indices, Mask
from ddc.compiler.sos.affine import PolyMatrix, join
from ddc.compiler.sos.basis import Basis, groups
from ddc.compiler.sos.program import Hint, expand
from ddc.compiler.sos.sdp import LMI
from ddc.polynomials import Monomial, times


@dataclass(frozen=True)
class _Pairs:
    """The places (a, b) of one block of G, for each monomial, with their shares of it."""

    places: dict[Monomial, list[tuple[int, int, float]]]
    kernel: Indices  # rows (a, b, a', b'): weight moves from (a', b') to (a, b)


def kernel_size(F: PolyMatrix, bases: list[Basis]) -> int:
    return sum(len(_pairs(bases[i], bases[j], i == j).kernel) for i, j in _entries(F))


def placement(
    F: PolyMatrix, bases: list[Basis], hint: Hint | None = None, lean: bool = False
) -> LMI:
    """One G for the upper triangle F."""
    starts = _starts(bases)
    parts = [LMI.zero(int(starts[-1]))]
    if hint is not None:
        index = {pair: k for k, pair in enumerate((i, e) for i, b in enumerate(bases) for e in b)}
        place = np.array([index.get(pair, -1) for pair in hint.basis])
        G = hint.G.where((place[hint.G.row] >= 0) & (place[hint.G.column] >= 0))
        F = F - expand(hint.basis, G, F.shape[0])
        F, G = F.where(F.row <= F.column), G.where(place[G.row] <= place[G.column])
        parts.append(LMI(parts[0].size, place[G.row], place[G.column], G.variable, G.value))
    on = F.row == F.column
    narrow = ~on & _narrow(F, bases)[F.column] if lean else np.zeros_like(on)
    for among, on_diagonal, most in (
        (on, True, None),
        (~on & ~narrow, False, None),
        (narrow, False, 1),
    ):
        part = F.where(among)
        for left, right, terms in groups(part, bases):
            places = _pairs(left, right[:most], on_diagonal).places
            table = np.array(
                [(k, *place) for k, e in enumerate(F.monomials) for place in places.get(e, ())]
            )
            power, a, b = table[:, :3].astype(np.int64).T
            t, p = join(part.power[terms], power)
            chosen = part.where(terms[t])
            row, column = starts[chosen.row] + a[p], starts[chosen.column] + b[p]
            value = chosen.value * table[p, 3]
            parts.append(LMI(parts[0].size, row, column, chosen.variable, value))
    return LMI.sum(parts)


def kernel(F: PolyMatrix, bases: list[Basis], first: int) -> LMI:
    """The matrices with Z^T G Z = 0, in new unknowns from `first`.

    Blocks of G stay zero where the entry of F is, which keeps the arrow shape of a border.
    """
    starts = _starts(bases)
    parts = [LMI.zero(int(starts[-1]))]
    for i, j in _entries(F):
        moves = _pairs(bases[i], bases[j], i == j).kernel
        variable = first + np.arange(len(moves))
        first += len(moves)
        for sign, (a, b) in ((1.0, moves[:, :2].T), (-1.0, moves[:, 2:].T)):
            # On the diagonal of F, a place off the diagonal of G counts twice.
            value = sign * np.where((i == j) & (a == b), 2.0, 1.0)
            parts.append(LMI(parts[0].size, starts[i] + a, starts[j] + b, variable, value))
    return LMI.sum(parts)


def _narrow(F: PolyMatrix, bases: list[Basis]) -> Mask:
    """For each column, whether its monomial 1 can produce all that it has above the diagonal."""
    has = np.array([[e in basis for e in F.monomials] for basis in bases], dtype=bool)
    narrow = np.array([bool(basis) and not any(basis[0]) for basis in bases])
    narrow[F.column[(F.row < F.column) & ~has[F.row, F.power]]] = False
    return narrow


def _starts(bases: list[Basis]) -> Indices:
    return np.cumsum([0, *map(len, bases)])


def _entries(F: PolyMatrix) -> list[tuple[int, int]]:
    if not F.degree:
        return []
    return sorted(set(zip(F.row.tolist(), F.column.tolist(), strict=True)))


@lru_cache(maxsize=256)
def _pairs(left: Basis, right: Basis, on_diagonal: bool) -> _Pairs:
    cells: dict[Monomial, list[tuple[int, int]]] = defaultdict(list)
    for a, first in enumerate(left):
        for b in range(a if on_diagonal else 0, len(right)):
            cells[times(first, right[b])].append((a, b))
    places, moves = {}, []
    for e, pairs in cells.items():
        square = [(a, b, 1.0) for a, b in pairs if left[a] == right[b]]
        share = 1 / len(pairs) / (2 if on_diagonal else 1)
        places[e] = square or [(a, b, share) for a, b in pairs]
        moves += [(*pair, *pairs[0]) for pair in pairs[1:]]
    return _Pairs(places, np.array(moves, dtype=np.int64).reshape(-1, 4))
