"""A program to an SDP, and the SDP's solution back to polynomials and Gram matrices."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ddc.arrays import Array, Indices
from ddc.compiler.sos import gram
from ddc.compiler.sos.affine import PolyMatrix, vertical
from ddc.compiler.sos.basis import Basis, reduce
from ddc.compiler.sos.elimination import Elimination, Infeasible
from ddc.compiler.sos.program import Program, RowBasis
from ddc.compiler.sos.sdp import LMI, SDP, work
from ddc.compiler.sos.solver import Solver
from ddc.runtime.model.certificate import Gram, SumOfSquares

PACKED = 24  # small LMIs are packed into blocks of up to this size: each block has a fixed cost


class TooLarge(Exception):
    """The SDP would take more work than was allowed. The arguments are its unknowns and size."""


@dataclass(frozen=True)
class Settings:
    kernel_work: float = 0.3  # the Gram kernels are left out if they take the work above this
    needs_kernel: bool = False  # or then the program is not solved at all
    most_work: float = 150.0
    gap: float = 1e-5
    normalise: bool = False  # keep the mean eigenvalue of the strict Gram matrices at most one
    lean: bool = False  # place the coefficients so that a Gram matrix falls into blocks


@dataclass(frozen=True)
class Solution:
    v: Array
    squares: Mapping[str, tuple[tuple[RowBasis, Array], ...]]  # the square, then its multipliers
    elimination: Elimination
    size: tuple[int, int]  # the SDP's unknowns, and its largest block
    restricted: bool  # whether a kernel was left out

    def __getitem__(self, F: PolyMatrix) -> PolyMatrix:
        return F.at(self.v)

    def number(self, F: PolyMatrix) -> float:
        return float(self[F].array()[0, 0])

    def proofs(self, factor: float = 1.0) -> dict[str, SumOfSquares]:
        """The sums of squares as a certificate holds them, each times `factor`."""
        proofs = {}
        for name, parts in self.squares.items():
            square, *multipliers = (
                Gram(tuple(basis), tuple(tuple(r[i:].tolist()) for i, r in enumerate(factor * G)))
                for basis, G in parts
            )
            proofs[name] = SumOfSquares(square, tuple(multipliers))
        return proofs


@dataclass(frozen=True)
class Lowered:
    """A program's SDP, and the way back from it."""

    sdp: SDP
    program: Program
    elimination: Elimination
    bases: list[list[Basis]]  # for each constraint, that of each row
    grams: list[LMI]
    count: int  # the program's unknowns, with those of the Gram kernels
    used: Indices  # those of them that the SDP has
    restricted: bool

    def solved(self, solver: Solver, gap: float) -> Solution | None:
        found = solver.solve(self.sdp, gap)
        return None if found is None else self.solution(found)

    def solution(self, found: Array) -> Solution:
        """From the SDP's unknowns, after a leading one."""
        v = np.zeros(self.count)
        v[self.used] = found
        self.elimination.complete(v)

        def part(index: int, basis: RowBasis | None = None) -> tuple[RowBasis, Array]:
            rows = [(i, e) for i, row in enumerate(self.bases[index]) for e in row]
            return rows if basis is None else [basis[i] for i, _ in rows], self.grams[index].at(v)

        squares = {
            name: (part(named.square), *(part(*multiplier) for multiplier in named.multipliers))
            for name, named in self.program.named.items()
        }
        size = self.sdp.unknowns, max(G.size for G in self.grams)
        return Solution(v, squares, self.elimination, size, self.restricted)


def lower(
    program: Program, cost: PolyMatrix, margin: PolyMatrix | float, settings: Settings
) -> Lowered | None:
    """With every strict Gram matrix at least `margin` times I. None if plainly infeasible."""
    margin = margin if isinstance(margin, PolyMatrix) else program.constant(margin)
    elimination = Elimination()
    try:
        reduced = _reduce(program, elimination)
    except Infeasible:
        return None
    grams, count, restricted = _grams(program, reduced, elimination, settings)
    sdp, used = _assemble(program, grams, elimination, cost, margin, settings)
    bases = [rows for _, rows in reduced]
    return Lowered(sdp, program, elimination, bases, grams, count, used, restricted)


def minimise(
    program: Program,
    cost: PolyMatrix,
    margin: PolyMatrix | float,
    solver: Solver,
    settings: Settings,
) -> Solution | None:
    """Lower, solve and read back. None if there is no solution, or the solver finds none."""
    with solver.timer.stage("build"):
        lowered = lower(program, cost, margin, settings)
    return lowered.solved(solver, settings.gap) if lowered else None


def _reduce(program: Program, elimination: Elimination) -> list[tuple[PolyMatrix, list[Basis]]]:
    for zero in program.equalities:
        elimination.equate(zero)
    reduced = reduce([constraint.F for constraint in program.constraints], elimination)
    for constraint, (_, bases) in zip(program.constraints, reduced, strict=True):
        if constraint.regular and not all(bases):
            raise Infeasible("a diagonal entry that must be positive is zero")
    return reduced


def _grams(
    program: Program,
    reduced: list[tuple[PolyMatrix, list[Basis]]],
    elimination: Elimination,
    settings: Settings,
) -> tuple[list[LMI], int, bool]:
    """Each constraint's Gram matrix, the new count of unknowns, and whether it is restricted."""
    sizes = [sum(map(len, bases)) for _, bases in reduced]
    unknowns = len(set(np.concatenate([F.variable for F, _ in reduced]).tolist()))
    if work(unknowns, [(size, 0) for size in sizes]) > settings.most_work:
        raise TooLarge(unknowns, max(sizes))
    hints = [c.hint and replace(c.hint, G=elimination.apply(c.hint.G)) for c in program.constraints]
    grams = [
        gram.placement(*part, hint, settings.lean)
        for part, hint in zip(reduced, hints, strict=True)
    ]
    fixed = work(unknowns, [(G.size, G.rank) for G in grams])
    kernels = [gram.kernel_size(F, bases) for F, bases in reduced]
    ranks = [(G.size, G.rank + 2 * extra) for G, extra in zip(grams, kernels, strict=True)]
    free = work(unknowns + sum(kernels), ranks) <= max(settings.kernel_work, 1.5 * fixed)
    free = free and not settings.lean
    if fixed > settings.most_work or (settings.needs_kernel and not free):
        raise TooLarge(unknowns + settings.needs_kernel * sum(kernels), max(sizes))
    count = program.count
    for k, ((F, bases), extra) in enumerate(zip(reduced, kernels, strict=True)):
        if free and extra:
            grams[k], count = LMI.sum([grams[k], gram.kernel(F, bases, count)]), count + extra
    return grams, count, not free


def _assemble(
    program: Program,
    grams: list[LMI],
    elimination: Elimination,
    cost: PolyMatrix,
    margin: PolyMatrix,
    settings: Settings,
) -> tuple[SDP, Indices]:
    """The SDP, and the program's unknowns that it has."""
    strict = [c.strict for c in program.constraints]
    blocks = [
        LMI.sum([G, _lmi(margin * -np.eye(G.size))]) if is_strict else G
        for G, is_strict in zip(grams, strict, strict=True)
        if G.size
    ]
    if settings.lean:
        blocks = [part for block in blocks for part in block.parts()]
    rows = [block for block in blocks if block.size == 1]
    if program.inequalities:
        column = elimination.apply(vertical(program.inequalities))
        rows.append(_lmi(replace(column, column=column.row)))
    if settings.normalise:
        whole = LMI.block_diagonal([G for G, s in zip(grams, strict, strict=True) if s])
        on = whole.row == whole.column
        variable, value = np.append(whole.variable[on], 0), np.append(-whole.value[on], whole.size)
        rows.append(LMI(1, 0 * variable, 0 * variable, variable, value / whole.size))
    parts = [LMI.block_diagonal(rows), *_packed([block for block in blocks if block.size > 1])]
    used = np.unique(np.concatenate([[0], *(part.variable for part in parts)]))
    linear, *blocks = (replace(p, variable=np.searchsorted(used, p.variable)) for p in parts)
    cost = elimination.apply(cost)
    costs = np.bincount(cost.variable, cost.value, used[-1] + 1).astype(float)[used]
    return SDP(costs, linear, tuple(blocks)), used


def _lmi(F: PolyMatrix) -> LMI:
    return LMI(F.shape[0], F.row, F.column, F.variable, F.value)


def _packed(blocks: list[LMI]) -> list[LMI]:
    bins: list[list[LMI]] = []
    for block in sorted(blocks, key=lambda block: block.size):
        if not bins or sum(b.size for b in bins[-1]) + block.size > PACKED:
            bins.append([])
        bins[-1].append(block)
    return list(map(LMI.block_diagonal, bins))
