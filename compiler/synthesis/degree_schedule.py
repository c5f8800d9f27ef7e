"""The degrees and the choices of H(x) to try, cheapest first, and the size of each program."""

from collections.abc import Callable, Iterator
from itertools import islice, product
from math import ceil, comb

import numpy as np

from ddc.compiler.conditions.formulation import DegreeSet
from ddc.compiler.conditions.theorems import THEOREMS, Theorem
from ddc.compiler.conditions.theorems.closed_loop import Shares
from ddc.compiler.identify.enclosures import enclosure_degree
from ddc.compiler.identify.model import Model
from ddc.compiler.sos.lowering import Settings
from ddc.compiler.sos.sdp import work
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.task import Task
from ddc.dsl.spec import Degrees, Spec
from ddc.errors import InputError, NotCertified
from ddc.polynomials import Monomial, unit
from ddc.runtime.model.problem import Problem

SMALLER = "make the program smaller: a `region`, `model` lines, fewer terms or lower degrees"


def degree_schedule(problem: Problem, theorem: Theorem, fixed: Degrees) -> list[DegreeSet]:
    """On a region, low degrees do. Globally, K must outgrow the plant and eps2 must match K."""
    top = plant_degree(problem)
    if top == 0:
        pairs = [(0, 0)]
    elif problem.region is not None:
        pairs = [(0, 0), *((d, 0) for d in range(1, top + 1)), (top, 2)]
    else:
        pairs = [(0, 0), *((d, d) for d in range(2, 2 * top + 3, 2))]
        pairs.insert(1 + (top - 1) // 2, (top, 0))  # enough if the input's gain is known
    least = least_degree(problem, theorem)
    if fixed.controller is not None:
        pairs += [(0, d) for d in range(0, fixed.controller + 2, 2)]
    found = [
        DegreeSet(
            max(controller, least) if fixed.controller is None else fixed.controller,
            fixed.eps1 or 0,
            eps2 if fixed.eps2 is None else fixed.eps2,
        )
        for controller, eps2 in pairs
    ]
    return list(dict.fromkeys(found))


def affordable_degrees(task: Task) -> list[DegreeSet]:
    """Those that are not plainly too large. The first is kept in any case."""
    problem = task.problem
    first, *rest = degree_schedule(problem, THEOREMS[task.theorem], task.degrees)
    task.solver.skipped += [
        estimate(problem, degree_set) for degree_set in rest if is_too_large(problem, degree_set)
    ]
    return [first, *(degree_set for degree_set in rest if not is_too_large(problem, degree_set))]


def least_degree(problem: Problem, theorem: Theorem) -> int:
    """Z0 Y(x) = H(x) P needs Y to have the degree of H."""
    powers = [
        _degree(problem, e)
        for block in problem.blocks
        for term in block.terms
        for e in term
        if not any(e[problem.n : problem.n + problem.m])
    ]
    return max([1, *powers]) - 1 if theorem.solves_for_Y else 0


def check_size(spec: Spec, problem: Problem) -> None:
    """Refuse, before any data are read, degrees that cannot work or cannot be afforded."""
    if problem.loop_statements:
        return _check_loop(spec, problem)
    first = degree_schedule(problem, THEOREMS[spec.theorem], spec.degrees)[0]
    if is_too_large(problem, first) and not (leaves_the_method(spec) and suits_sectors(problem)):
        raise too_large(*estimate(problem, first))
    least, fixed = least_degree(problem, THEOREMS[spec.theorem]), spec.degrees.controller
    if fixed is not None and fixed < least:
        raise InputError(
            f"{spec.theorem} needs Z0 Y(x) = H(x) P, and H has degree {least}, above that of Y",
            f"write `degree controller {least}`; or use corollary1, where K may have any degree",
            spec.spans.get("degree"),
        )


def loop_size(problem: Problem) -> int:
    """The states of the plant and of its estimator, and the outputs that may still act."""
    waiting = sum(map(ceil, problem.dead_times)) + problem.m * problem.is_sampled
    return problem.order * (1 + (len(problem.measured) < problem.order)) + waiting


def _check_loop(spec: Spec, problem: Problem) -> None:
    waiting, size = sum(map(ceil, problem.dead_times)), loop_size(problem)
    if (rows := sector_size(problem)) > tuning.LARGEST_SECTORS:
        raise NotCertified(
            f"the loop is too large to solve: its terms give a matrix of {rows:,} rows or more",
            "use fewer terms, with `model` lines or a lower degree",
            spec.spans.get("monomials"),
            kind="too_large",
            details=[f"ddc takes up to {tuning.LARGEST_SECTORS}."],
        )
    if size > tuning.LARGEST_LOOP:
        raise NotCertified(
            f"the loop is too large to solve: it has {size:,} states, with {waiting:,} for the "
            "outputs that wait out the `delay` and the `lag`",
            "use a longer `period`, so that the dead time is fewer steps"
            if waiting
            else "use fewer states",
            spec.spans.get("delay") or spec.spans.get("lag"),
            kind="too_large",
            details=[
                f"ddc takes up to {tuning.LARGEST_LOOP}: the plant's, the estimator's and those."
            ],
        )


def splittings(model: Model) -> list[Shares]:
    """Distinct ways to write each monomial as a multiple of the states.

    The first puts a term on the diagonal of A(x) where it can, since damping belongs there.
    """
    n = model.problem.n
    present = {f.drift.monomials[k] for f in model.fields for k in f.drift.power.tolist()}
    mixed = sorted(e for e in present if np.count_nonzero(e) > 1)
    rows = [p for (p,) in model.fitted.drift.polynomials()]

    def home(e: Monomial) -> int:
        return int(np.argmax([abs(p.get(e, 0)) for p in rows]))

    def orders() -> Iterator[Callable[[Monomial, int], tuple[int, int]]]:
        yield lambda e, k: (k != home(e), e[k])
        yield lambda e, k: (0, -k)
        yield lambda e, k: (0, k)
        yield lambda e, k: (-e[k], k)
        for first in range(1, min(n - 1, 4)):
            yield lambda e, k, first=first: (k != first, k)  # type: ignore[misc]

    choices: list[Shares] = [
        {e: unit(n, min((order(e, k), k) for k in range(n) if e[k])[1]) for e in mixed}
        for order in orders()
    ]
    choices.insert(1, {e: e for e in mixed})
    return [choice for i, choice in enumerate(choices) if choice not in choices[:i]]


def plant_degree(problem: Problem) -> int:
    """Of H(x) and W(x): every term is a state or an input, times a polynomial of this degree."""
    terms = [*problem.known, *(term for block in problem.blocks for term in block.terms)]
    return max([1, *(_degree(problem, e) for term in terms for e in term)]) - 1


def _degree(problem: Problem, e: Monomial) -> int:
    return enclosure_degree(problem) if problem.has_functions([e]) else sum(e)


def estimate(problem: Problem, degree_set: DegreeSet) -> tuple[int, int]:
    """The unknowns, and the rows of the Gram matrix."""
    n, top = problem.n, max(plant_degree(problem), degree_set.controller)
    half = (max(top, degree_set.eps1) + 1) // 2
    unknowns = n * (n + 1) // 2 + problem.m * n * comb(n + degree_set.controller, n)
    unknowns += comb(n + degree_set.eps1, n) + len(problem.blocks) * comb(n + degree_set.eps2, n)
    if problem.region is not None and top:
        half = max(half, top - degree_set.eps2 // 2)
        unknowns += comb(n * comb(n + half - 1, n) + 1, 2)
    border = sum(len(block.terms) for block in problem.blocks) * comb(n + degree_set.eps2 // 2, n)
    return unknowns, n * comb(n + half, n) + n * problem.discrete + border


def work_of(problem: Problem, degree_set: DegreeSet) -> float:
    unknowns, rows = estimate(problem, degree_set)
    return work(unknowns, [(rows, unknowns)])


def is_too_large(problem: Problem, degree_set: DegreeSet) -> bool:
    return work_of(problem, degree_set) > Settings.most_work


def leaves_the_method(spec: Spec) -> bool:
    """Whether the spec leaves ddc to choose the condition."""
    return not {"theorem", "degree"} & spec.spans.keys() and spec.theorem == "corollary1"


def suits_sectors(problem: Problem) -> bool:
    """Whether sector bounds are the quicker way to a region."""
    first = degree_schedule(problem, THEOREMS["corollary1"], Degrees())[0]
    fits = problem.region is not None and problem.n <= tuning.LARGEST_LOOP
    fits = fits and sector_size(problem) <= tuning.LARGEST_SECTORS
    return fits and work_of(problem, first) > tuning.SECTORS_FROM


def sector_size(problem: Problem) -> int:
    """About the rows of the sector condition: one for each monomial about the set point."""
    terms = [*problem.known, *(term for block in problem.blocks for term in block.terms)]
    moved = [k for k, e in enumerate(problem.equilibrium) if e]
    below = {
        tuple(lower.get(k, power) for k, power in enumerate(e))
        for e in {e for term in terms for e in term}
        for powers in islice(product(*(range(e[k] + 1) for k in moved)), tuning.LARGEST_SECTORS + 1)
        for lower in [dict(zip(moved, powers, strict=True))]
    }
    return 2 * problem.n + sum(sum(e) > 1 for e in below)


def too_large(unknowns: int, rows: int) -> NotCertified:
    return NotCertified(
        f"the program is too large to solve: about {unknowns:,} unknowns, in a matrix of {rows:,} "
        "rows",
        SMALLER + "; `noise energy` also makes a smaller one than `noise sample`",
        kind="too_large",
        details=["ddc takes up to about 8,000 unknowns, or 1,000 rows, and fewer of both at once."],
    )
