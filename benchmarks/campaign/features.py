"""Small problems with a cost, clamps, functions, or a loop with its errors."""

from dataclasses import replace
from fractions import Fraction
from random import Random

from campaign.algebra import Poly, powers_of
from campaign.case import Case, Loop, Row
from campaign.dynamics import decimal
from campaign.functions import KINDS, Function, draw_function

JUMPS = ("sign", "cusp")  # which make any claim one about a loop


def with_functions(
    rng: Random, rows: tuple[Row, ...], units: list[Fraction], rate: Fraction
) -> tuple[tuple[Row, ...], tuple[Function, ...]]:
    """Add a function to the last row, and at times another that bends the input's gain."""
    n, signals = len(rows), len(units)
    kinds = [rng.choice(KINDS), *["gain"] * (rng.random() < 0.2)]
    functions = tuple(draw_function(rng, kind, units[:n]) for kind in kinds)
    count, padding = signals + len(kinds), (0,) * len(kinds)
    *others, last = (
        replace(
            row,
            known=Poly(count, [(p + padding, c) for p, c in row.known.terms.items()]),
            terms=tuple(p + padding for p in row.terms),
        )
        for row in rows
    )
    for k, kind in enumerate(kinds, signals):
        size = 0.03 if kind in JUMPS else 0.2 if kind in ("bump", "step", "gain") else 1
        value = decimal(rng.choice([-1, 1]) * rng.uniform(0.3, 1) * size * rate * units[n - 1])
        term = powers_of(count, k)
        if kind == "gain":
            term, value = powers_of(count, k, n), decimal(float(value / units[n]))
        if kind == "bump" or rng.random() < 0.3:  # no sample need fall on a bump
            last = replace(last, known=last.known + Poly(count, [(term, value)]))
        else:
            last = replace(last, terms=(*last.terms, term), truth=(*last.truth, value))
    return (*others, replace(last, modelled=True)), functions


def with_unknown_rest(rng: Random, case: Case) -> Case:
    """Put `?` for the inputs' set point. Each uncertain row then has an unknown constant."""
    constant = powers_of(case.rows[0].known.count)
    rows = tuple(
        replace(row, terms=(*row.terms, constant), truth=(*row.truth, Fraction(0)))
        if row.terms
        else row
        for row in case.rows
    )
    found = (0,) if case.n == 1 and rng.random() < 0.25 else range(case.n, case.n + case.m)
    return replace(case, rows=rows, loop=Loop(unknown_rest=tuple(found)))


def with_tuning(rng: Random, case: Case, units: list[Fraction], chance: float) -> Case:
    """A cost and clamps, each with this chance. The limits are uneven, some by far."""
    if rng.random() < chance:
        weights = [decimal(10 ** rng.uniform(-1, 1) / unit**2) for unit in units]
        if case.n > 1 and rng.random() < 0.3:
            weights[rng.randrange(case.n)] = Fraction(0)
        case = replace(case, cost=tuple(weights))
    if case.region and rng.random() < chance:
        size = 10 ** rng.uniform(-0.5, 0.5)
        limits = {
            j: tuple(side * units[j] * decimal(size * rng.choice([1, 1, 3])) for side in (-1, 1))
            for j in range(case.n, case.n + case.m)
        }
        case = replace(case, limits=limits, saturate=True)
    return case


def with_loop(rng: Random, case: Case, rate: Fraction, sampled: bool) -> Case:
    """Errors from 0.1 % to 3 % of the region, and with `sampled` a period and what needs one."""
    reach = [case.region[i][1] for i in range(case.n)]

    def bounds(states, scale: Fraction, chance: float) -> dict[int, Fraction]:
        chosen = [i for i in states if rng.random() < chance]
        return {i: decimal(reach[i] * scale * 10 ** rng.uniform(-3, -1.5)) for i in chosen}

    loop = _timed(rng, case, rate) if sampled or case.discrete else case.loop or Loop()
    loop = replace(
        loop,
        sensor_error=bounds(loop.measure or range(case.n), Fraction(1), 0.6),
        disturbance=bounds(range(case.n), rate, 0.6) or bounds([case.n - 1], rate, not sampled),
        settle={0: decimal(reach[0] * rng.uniform(0.1, 0.4))} if rng.random() < 0.15 else {},
    )
    return replace(case, loop=loop)


def _timed(rng: Random, case: Case, rate: Fraction) -> Loop:
    period = decimal(10 ** rng.uniform(-1.4, -0.6) / rate)
    shares = ["1"] if case.discrete else ["0.2", "0.5", "1", "1.3"]
    delay, lag = (period * Fraction(rng.choice(shares)) * (rng.random() < p) for p in (0.35, 0.15))
    if case.discrete and not lag and rng.random() < 0.6:
        period, delay = None, delay / period
    return replace(
        case.loop or Loop(),
        period=period,
        delay=delay,
        lag=lag,
        measure=(0,) if case.n > 1 and rng.random() < 0.4 else (),
        integral=rng.random() < 0.25,
    )
