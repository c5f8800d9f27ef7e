"""A product of functions on a box, in ball arithmetic: its values, its slopes, and a bound.

The factor G depends on xi only through a few linear coordinates eta. For a polynomial p, let r be
G - p, or G - G(0) - p where it is `centred`. The box of eta is cut in halves until one of these
shows r^2 <= |N eta|^2 + c^2 on each cell X, with N diagonal:

- r(X) is small enough, by direct evaluation or by the mean value form r(m) + r'(X) (X - m).
- r is centred and p(0) = 0, so r(eta) is the integral of r'(t eta) eta over t in [0, 1]. If the sum
  of (r'_i / N_i)^2 is at most 1 on the hull of X and 0, Cauchy-Schwarz gives |r| <= |N eta|.

Each cell must give every function a finite ball, so G is defined on the whole box. At a kink, abs
has all slopes in [-1, 1], which the mean value theorem allows. At a jump, sign has all values in
[-1, 1] and no finite slope, so the bound also holds for a solution that sticks or slides.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from math import comb, prod
from typing import Any, TypeAlias

from flint import arb

from ddc.polynomials import Monomial
from ddc.runtime.check.exact import Poly, coefficients, exact_value, polynomial, rational, ring

# These keep a small file from asking for endless work. They are for one proof.
MOST_CELLS = 20_000
MOST_WORK = 10_000_000  # products of balls: all those cells, for a cubic in three coordinates
FINEST = 2.0**-44  # of a side; doubles can be cut little further
LARGEST = 1e120  # of a function's value, so that its square is a double

Ball: TypeAlias = Any  # flint.arb
Terms = tuple[tuple[Monomial, Fraction], ...]
Cell = tuple[tuple[float, float], ...]
_Jet = tuple[Ball, list[Ball]]  # a value, and its slope along each coordinate


@dataclass(frozen=True)
class Factor:
    """Its variables are the coordinates, and then the results of its steps."""

    coordinates: tuple[tuple[Fraction, ...], ...]  # each a linear form in xi
    steps: tuple[tuple[str, Terms], ...]  # a function's name, and its argument
    monomial: Monomial


@dataclass(frozen=True)
class Failure:
    point: tuple[float, ...]  # in the coordinates
    step: int | None  # the function that is not defined there, if that is the trouble
    exhausted: bool = False  # whether it only ran out of cells


class _Cells:
    """Those that are still to be visited, and the work that the others took."""

    def __init__(self, box: Cell, each: int) -> None:
        self.box, self.left, self.each, self.work = box, [box], each, 0

    def visited(self) -> Iterator[Cell]:
        """The caller may cut each. Any that are left at the end were not visited."""
        for _ in range(min(MOST_CELLS, MOST_WORK // self.each)):
            if not self.left:
                return
            self.work += self.each
            yield self.left.pop()

    def cut(self, cell: Cell) -> bool:
        """Across the side that is the largest share of the box's."""
        pairs = zip(cell, self.box, strict=True)
        shares = [(b - a) / (high - low) for (a, b), (low, high) in pairs]
        if max(shares, default=0) < FINEST:
            return False
        k = shares.index(max(shares))
        low, high = cell[k]
        self.left += [
            (*cell[:k], half, *cell[k + 1 :])
            for half in ((low, (low + high) / 2), ((low + high) / 2, high))
        ]
        return True


def unproved(
    factor: Factor, box: Cell, p: Terms, slopes: tuple[float, ...], bound: float, centred: bool
) -> Failure | None:
    """None if the bound on the remainder is proved."""
    return attempt(factor, box, p, slopes, bound, centred)[0]


@lru_cache(maxsize=512)  # a search verifies one enclosure with many roundings of the controller
def attempt(
    factor: Factor, box: Cell, p: Terms, slopes: tuple[float, ...], bound: float, centred: bool
) -> tuple[Failure | None, int]:
    """The same, and the work that it took."""
    cells = _Cells(box, _work_of_a_cell(factor, p))
    return _first_failure(factor, cells, p, slopes, bound, centred), cells.work


def _first_failure(
    factor: Factor, cells: _Cells, p: Terms, slopes: Sequence[float], bound: float, centred: bool
) -> Failure | None:
    G, terms, N, box = _Function(factor), _balls(p), list(map(arb, slopes)), cells.box
    origin = G.at([arb(0)] * len(box), False) if centred else (arb(0), [])
    if isinstance(origin, int):
        return Failure((0.0,) * len(box), origin)
    through_zero = centred and all(any(e) for e, _ in p) and all(n > 0 for n in slopes)

    def remainder(X: list[Ball], sloped: bool) -> _Jet | int:
        if isinstance(found := G.at(X, sloped), int):
            return found
        value, steepness = _polynomial(terms, _seeds(X, sloped))
        return found[0] - origin[0] - value, [
            a - b for a, b in zip(found[1], steepness, strict=True)
        ]

    middle = (0.0,) * len(box)
    for cell in cells.visited():
        X, middle = [_ball(*side) for side in cell], tuple((a + b) / 2 for a, b in cell)
        centre, whole = remainder(list(map(arb, middle)), False), remainder(X, True)
        if isinstance(centre, int):
            return Failure(middle, centre)
        if abs(centre[0]) > _allowed(N, middle, bound):
            return Failure(middle, None)
        if not isinstance(whole, int):
            allowed = _allowed(N, [min(max(0.0, low), high) for low, high in cell], bound)
            moved = sum(s * (x - m) for s, x, m in zip(whole[1], X, middle, strict=True))
            if whole[0].abs_upper() <= allowed or (centre[0] + moved).abs_upper() <= allowed:
                continue
            if through_zero:
                hull = remainder([_ball(min(a, 0), max(b, 0)) for a, b in cell], True)
                shares = [] if isinstance(hull, int) else zip(hull[1], N, strict=True)
                if shares and sum((s.abs_upper() / n) ** 2 for s, n in shares) <= 1:
                    continue
        if not cells.cut(cell):
            return Failure(middle, whole if isinstance(whole, int) else None)
    return Failure(middle, None, exhausted=True) if cells.left else None


def undefined(factor: Factor, box: Cell) -> Failure | None:
    """A point at or next to which a function is not defined. None if none was found."""
    G, cells = _Function(factor), _Cells(box, _work_of_a_cell(factor, ()))
    for cell in cells.visited():
        middle = tuple((a + b) / 2 for a, b in cell)
        if isinstance(step := G.at([_ball(*side) for side in cell], False), int):
            if isinstance(at_middle := G.at(list(map(arb, middle)), False), int):
                return Failure(middle, at_middle)
            if not cells.cut(cell):
                return Failure(middle, step)
    return None


def value_at_zero(factor: Factor) -> Ball:
    found = _Function(factor).at([arb(0)] * len(factor.coordinates), False)
    return arb("nan") if isinstance(found, int) else found[0]


class _Function:
    def __init__(self, factor: Factor) -> None:
        self.monomial, first = [(factor.monomial, arb(1))], len(factor.coordinates)
        names = [name for name, _ in factor.steps]
        signless = {k for k, name in enumerate(names, first) if name in ("abs", "sqrt", "exp")}
        self.steps = [(name, _balls(p), _is_nonnegative(p, signless)) for name, p in factor.steps]
        self.curved = {
            k: polynomial(ring(first), {e[:first]: c for e, c in p})
            for k, (_, p) in enumerate(factor.steps)
            if _is_curved(p, first)
        }

    def at(self, X: list[Ball], sloped: bool) -> _Jet | int:
        """Or the index of the first step that has no finite value."""
        jets = _seeds(X, sloped)
        for k, (name, argument, nonnegative) in enumerate(self.steps):
            if k in self.curved and any(x.rad() for x in X):
                x, inner = _about_the_middle(self.curved[k], X, sloped)
            else:
                x, inner = _polynomial(argument, jets)
            value, slope = _applied(name, x, nonnegative)
            if not (x.is_finite() and value.abs_upper() < LARGEST):
                return k
            jets.append((value, [slope * s for s in inner]))
        return _polynomial(self.monomial, jets)


def _applied(name: str, x: Ball, nonnegative: bool) -> tuple[Ball, Ball]:
    """The value and the derivative. `nonnegative` says that the exact x is, whatever its ball."""
    either, nothing = arb(0, 1), arb("nan")
    side = arb(1) if x > 0 else arb(-1) if x < 0 else None
    match name:
        case "sin":
            return x.sin(), x.cos()
        case "cos":
            return x.cos(), -x.sin()
        case "tan":
            return (t := x.tan()), 1 + t * t
        case "tanh":
            return (t := x.lower().tanh().union(x.upper().tanh())), 1 - t * t
        case "exp":
            return (t := x.lower().exp().union(x.upper().exp())), t
        case "log":
            return x.log(), 1 / x
        case "sqrt" if x > 0:
            return (t := x.sqrt()), 1 / (2 * t)
        case "sqrt" if nonnegative or x.is_zero():
            return x.abs_upper().sqrt().union(arb(0)), nothing
        case "abs":
            return (x.abs_upper().union(arb(0)), either) if side is None else (x * side, side)
        case "sign":
            return (arb(0) if x.is_zero() else either, nothing) if side is None else (side, arb(0))
        case "reciprocal":
            return (t := 1 / x), -t * t
    return nothing, nothing


def _polynomial(terms: Sequence[tuple[Monomial, Ball]], jets: Sequence[_Jet]) -> _Jet:
    none = [arb(0)] * (len(jets[0][1]) if jets else 0)
    total, slopes = arb(0), none
    for e, c in terms:
        value, own = c, none
        for power, (x, inner) in zip(e, jets, strict=False):
            for _ in range(power):
                value, own = value * x, [a * x + value * b for a, b in zip(own, inner, strict=True)]
        total, slopes = total + value, [a + b for a, b in zip(slopes, own, strict=True)]
    return total, slopes


def _about_the_middle(p: Poly, X: Sequence[Ball], sloped: bool) -> _Jet:
    """Expanded exactly about the cell's middle, large terms cancel before any ball is used."""
    middle = [x.mid() for x in X]
    moved = p.compose(
        *(g + exact_value(m) for g, m in zip(p.context().gens(), middle, strict=True))
    )
    offsets = [x - m for x, m in zip(X, middle, strict=True)]
    return _polynomial(
        [(e, arb(c)) for e, c in coefficients(moved).items()], _seeds(offsets, sloped)
    )


def _seeds(X: Sequence[Ball], sloped: bool) -> list[_Jet]:
    return [(x, [arb(int(i == k)) for i in range(len(X) * sloped)]) for k, x in enumerate(X)]


def _is_nonnegative(p: Terms, signless: set[int]) -> bool:
    return all(c > 0 and all(k in signless or not n % 2 for k, n in enumerate(e)) for e, c in p)


def _balls(p: Terms) -> list[tuple[Monomial, Ball]]:
    return [(e, arb(rational(c))) for e, c in p]


def _ball(low: float, high: float) -> Ball:
    return arb(low).union(arb(high))


def _allowed(N: Sequence[Ball], point: Sequence[float], bound: float) -> Ball:
    parts = [arb(bound), *(n * x for n, x in zip(N, point, strict=True))]
    return sum((part * part for part in parts), arb(0)).sqrt()


def _is_curved(p: Terms, first: int) -> bool:
    """Whether it is nonlinear, and in the coordinates alone."""
    return any(sum(e) > 1 for e, _ in p) and not any(any(e[first:]) for e, _ in p)


def _work_of_a_cell(factor: Factor, p: Terms) -> int:
    """About the products of balls in one evaluation, with its slopes."""
    count = len(factor.coordinates)
    work = 1 + sum(factor.monomial) + sum(1 + sum(e) for e, _ in p)
    for _, argument in factor.steps:
        top, terms = max((sum(e) for e, _ in argument), default=0), len(argument)
        if _is_curved(argument, count):  # it has more terms about the cell's middle
            terms = min(sum(prod(k + 1 for k in e) for e, _ in argument), comb(count + top, top))
        work += 1 + terms * (1 + top)
    return work * (1 + count)
