"""The size of a program, estimated from its degrees before anything is built."""

from math import comb

from ddc.compiler.search.formulation import Rung
from ddc.compiler.sos.lowering import Settings
from ddc.compiler.sos.sdp import work
from ddc.errors import NotCertified
from ddc.runtime.problem import Problem

SMALLER = "make the program smaller: a `region`, `model` lines, fewer terms or lower degrees"


def plant_degree(problem: Problem) -> int:
    """Of H(x) and W(x): every term is a state or an input, times a polynomial of this degree."""
    terms = [*problem.known, *(term for block in problem.blocks for term in block.terms)]
    return max([1, *(sum(e) for term in terms for e in term)]) - 1


def estimate(problem: Problem, rung: Rung) -> tuple[int, int]:
    """The unknowns, and the rows of the Gram matrix."""
    n, top = problem.n, max(plant_degree(problem), rung.controller)
    half = (max(top, rung.eps1) + 1) // 2
    unknowns = n * (n + 1) // 2 + problem.m * n * comb(n + rung.controller, n)
    unknowns += comb(n + rung.eps1, n) + len(problem.blocks) * comb(n + rung.eps2, n)
    if problem.region is not None and top:
        half = max(half, top - rung.eps2 // 2)
        unknowns += comb(n * comb(n + half - 1, n) + 1, 2)
    border = sum(len(block.terms) for block in problem.blocks) * comb(n + rung.eps2 // 2, n)
    return unknowns, n * comb(n + half, n) + n * problem.discrete + border


def is_too_large(problem: Problem, rung: Rung) -> bool:
    unknowns, rows = estimate(problem, rung)
    return work(unknowns, [(rows, unknowns)]) > Settings.most_work


def too_large(unknowns: int, rows: int) -> NotCertified:
    return NotCertified(
        f"the program is too large to solve: about {unknowns:,} unknowns, in a matrix of {rows:,} "
        "rows",
        SMALLER + "; `noise energy` also makes a smaller one than `noise sample`",
        kind="too_large",
        details=["ddc takes up to about 8,000 unknowns, or 1,000 rows, and fewer of both at once."],
    )
