"""A symmetric matrix polynomial F is positive semidefinite wherever every g_j >= 0, if

    F = Z^T G Z + sum_j g_j Z_j^T G_j Z_j,    with G and each G_j positive semidefinite.

The stored G need only be close. What the identity lacks is spread over the entries of G that
can produce it, which makes it exact, and it is the corrected G that is checked.
"""

from collections import defaultdict
from dataclasses import dataclass

from flint import fmpq_mat

from ddc.polynomials import Monomial, times
from ddc.runtime.check.exact import (
    Poly,
    Rational,
    coefficients,
    is_positive_semidefinite,
    rational,
    require,
)
from ddc.runtime.model.certificate import Gram, SumOfSquares

Entry = tuple[int, int]
Cells = dict[Entry, dict[Monomial, list[Entry]]]


@dataclass(frozen=True)
class Obligation:
    """F >= 0 wherever every polynomial in `domain` is."""

    name: str
    F: dict[Entry, Poly]  # on and above the diagonal; an absent entry is zero
    domain: list[Poly]


def check_sos(obligation: Obligation, proof: SumOfSquares) -> None:
    failure = f"the condition '{obligation.name}' is not proved: "
    require(
        len(proof.multipliers) == len(obligation.domain),
        failure + "it has the wrong number of multipliers",
    )
    F = dict(obligation.F)
    for g, multiplier in zip(obligation.domain, proof.multipliers, strict=True):
        G = _symmetric(multiplier)
        require(_semidefinite(G), failure + "a multiplier's Gram matrix is not semidefinite")
        for entry, cells in _cells(multiplier).items():
            sums = {e: sum(G[a][b] for a, b in places) for e, places in cells.items()}
            F[entry] = F.get(entry, 0) - g * g.context().from_dict(sums)

    G, all_cells = _symmetric(proof.square), _cells(proof.square)
    for entry in F.keys() | all_cells.keys():
        wanted = coefficients(F[entry]) if entry in F else {}
        cells = all_cells.get(entry, {})
        require(wanted.keys() <= cells.keys(), failure + "it has a term that no square produces")
        for e, places in cells.items():
            share = (wanted.get(e, 0) - sum(G[a][b] for a, b in places)) / len(places)
            for a, b in places if share else ():
                G[a][b] += share
                if entry[0] != entry[1]:  # on the diagonal, (b, a) is among the places too
                    G[b][a] += share
    require(_semidefinite(G), failure + "its Gram matrix is not semidefinite")


def _semidefinite(G: list[list[Rational]]) -> bool:
    return is_positive_semidefinite(fmpq_mat(G), singular_up_to=8)


def _symmetric(gram: Gram) -> list[list[Rational]]:
    upper = [[rational(value) for value in row] for row in gram.upper]
    return [[upper[j][i - j] for j in range(i)] + row for i, row in enumerate(upper)]


def _cells(gram: Gram) -> Cells:
    """For each upper entry of Z^T G Z and each monomial, the places of G that add up to it."""
    cells: Cells = defaultdict(lambda: defaultdict(list))
    for a, (i, left) in enumerate(gram.basis):
        for b, (j, right) in enumerate(gram.basis):
            if i <= j:
                cells[i, j][times(left, right)].append((a, b))
    return dict(cells)
