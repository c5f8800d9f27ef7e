"""Random true plants, and how much of each the spec gives away."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations_with_replacement
from random import Random

from campaign.algebra import Poly, Powers, monomial, powers_of
from campaign.case import Row


@dataclass(frozen=True)
class Shape:
    family: str
    n: int
    m: int
    degree: int
    discrete: bool
    field: bool  # the input's gain depends on a state
    chain: bool  # each state without an input of its own is exactly driven by the next
    noise_level: float  # as a share of a typical response


def decimal(value: float, digits: int = 2) -> Fraction:
    return Fraction(f"{value:.{digits - 1}e}")


def draw_rows(rng: Random, shape: Shape, units: list[Fraction], rate: Fraction) -> tuple[Row, ...]:
    """A plant whose coefficients are near 1 when signals are in `units` and time in 1 / `rate`."""
    terms, with_models = _candidates(rng, shape), rng.random() < 0.4
    rows = []
    for i in range(shape.n):
        is_exact = shape.chain and i < shape.n - shape.m
        plain = _link(rng, shape, i) if is_exact else _equation(rng, shape, terms, i)
        true = {p: c * rate * units[i] / monomial(p, units) for p, c in plain.items() if c}
        modelled = is_exact or (with_models and rng.random() < 0.8)
        unknown = [] if is_exact else _hidden(rng, terms, true) if modelled else terms
        known = Poly(len(units), [(p, c) for p, c in true.items() if p not in unknown])
        truth = tuple(true.get(p, Fraction(0)) for p in unknown)
        rows.append(Row(known, tuple(unknown), truth, modelled))
    return tuple(rows)


def _candidates(rng: Random, shape: Shape) -> list[Powers]:
    states, inputs = range(shape.n), range(shape.n, shape.n + shape.m)
    products = [
        factors
        for degree in range(1, shape.degree + 1)
        for factors in combinations_with_replacement(states, degree)
    ]
    products += [(j,) for j in inputs]
    if shape.field:
        state = rng.choice(states)
        products += [(state, j) for j in inputs]
    return [powers_of(shape.n + shape.m, *factors) for factors in products]


def _link(rng: Random, shape: Shape, i: int) -> dict[Powers, Fraction]:
    count = shape.n + shape.m
    own = rng.choice([0, 0, Fraction(-1, 2), Fraction(3, 10)])
    return {powers_of(count, i): own, powers_of(count, i + 1): decimal(rng.uniform(0.5, 1.5))}


def _equation(rng: Random, shape: Shape, terms: list[Powers], i: int) -> dict[Powers, Fraction]:
    n, count = shape.n, shape.n + shape.m
    if shape.family == "unstabilisable" and i == n - 1:
        return {powers_of(count, i): decimal(rng.uniform(0.05, 0.6)) + shape.discrete}
    plain = {}
    for p in terms:
        if sum(p) == 1:
            plain[p] = rng.gauss(0, 0.3 if any(p[n:]) else n**-0.5)
        elif rng.random() < 3 / len(terms):
            plain[p] = rng.gauss(0, 0.3)
    if (own := i - (n - shape.m)) >= 0:
        plain[powers_of(count, n + own)] = rng.choice([-1, 1]) * rng.uniform(0.7, 2)
    weak = shape.noise_level * rng.uniform(0.3, 6) if shape.family == "weak input" else 1
    return {p: decimal(c * weak if any(p[n:]) else c) for p, c in plain.items()}


def _hidden(rng: Random, terms: list[Powers], true: dict[Powers, Fraction]) -> list[Powers]:
    """The terms that a `model` line marks with `?`: most true ones, and a few that are absent."""
    chosen = [p for p in terms if rng.random() < (0.7 if p in true else 0.1)]
    return chosen or [next(iter(true))]
