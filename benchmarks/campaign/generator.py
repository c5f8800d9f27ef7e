"""A whole problem from one seed."""

from dataclasses import replace
from fractions import Fraction
from random import Random

import numpy as np

from campaign import features
from campaign.case import Box, Case, Loop
from campaign.dynamics import Shape, decimal, draw_rows
from campaign.experiments import draw_samples, with_bound

FAMILIES = {
    "linear": 14,
    "large linear": 6,
    "general": 48,
    "unstabilisable": 9,
    "weak input": 11,
    "bisected": 8,
    "understated noise": 4,
}
FEATURES = {"cost and clamps": 5, "functions": 6, "errors": 2, "sampled loop": 7}
THEOREMS = {
    "corollary1": 3,
    "theorem1": 1,
    "remark1": 1,
    "theorem2": 1,
    "least_squares": 1,
    "petersen": 1.5,
}
NOISES = ("sample", "energy", "relative", "estimate")


def draw(seed: int) -> tuple[str, Case]:
    """The name of the seed's family, and its problem. Odd seeds draw from FEATURES."""
    return _featured(Random(f"features {seed}")) if seed % 2 else _plain(Random(seed // 2))


def _plain(rng: Random) -> tuple[str, Case]:
    family, theorem = _pick(rng, FAMILIES), _pick(rng, THEOREMS)
    regional = rng.random() < 0.65
    shape = _shape(rng, family, theorem, regional)
    decades = rng.choice([0, 1, 4, 4])
    *units, rate = (_unit(rng, decades) for _ in range(shape.n + shape.m + 1))
    rate = Fraction(1) if shape.discrete else rate
    # A set point would change what `gain_bound` means for a gain that depends on the state.
    shifted = rng.random() < 0.35 and not (shape.field and theorem == "theorem1")
    case = _observed(rng, shape, units, rate, shifted)
    noise = rng.choice(NOISES[:3] if family == "understated noise" else NOISES)
    slack = 0.5 if family == "understated noise" else rng.choice([1 + 1e-9, 1.001, 1.2, 2])
    case = with_bound(rng, replace(case, noise=noise, theorem=theorem), slack, decades == 0)
    if theorem == "theorem1":
        case = replace(case, gain_bound=_gain_bound(rng, case))
    if rng.random() < 0.25:
        case = replace(case, decay=rate * decimal(10 ** rng.uniform(-2, 0)))
    return family, _with_sets(rng, case, units) if regional else case


def _featured(rng: Random) -> tuple[str, Case]:
    family = _pick(rng, FEATURES)
    is_loop, is_tuned = family in ("errors", "sampled loop"), family == "cost and clamps"
    n = _pick(rng, {1: 4, 2: 5, 3: is_tuned})
    m = 2 if n > 1 and rng.random() < 0.15 else 1
    has_functions = family == "functions" or (is_loop and rng.random() < 0.15)
    degree = 1 if has_functions or n > 2 else rng.choice([1, 2, 3] if n == 1 else [1, 1, 2])
    discrete, level = family != "errors" and rng.random() < 0.3, 10 ** rng.uniform(-4, -1.7)
    shape = Shape(family, n, m, degree, discrete, False, rng.random() < 0.6, level)
    decades = rng.choice([0, 1, 3])
    *units, rate = (_unit(rng, decades) for _ in range(n + m + 1))
    rate = Fraction(1) if discrete else rate
    case = _observed(rng, shape, units, rate, rng.random() < 0.4, has_functions)
    if is_loop and rng.random() < 0.25:
        case = features.with_unknown_rest(rng, case)
    slack = rng.choice([1 + 1e-9, 1.001, 1.2, 2])
    case = with_bound(rng, replace(case, noise=rng.choice(NOISES)), slack, decades == 0)
    if not (is_tuned and degree == 1 and rng.random() < 0.3):
        case = _with_sets(rng, case, units, widths=(0.3, 1, 1))
    case = features.with_tuning(rng, case, units, 0.8 if is_tuned else 0.35)
    if is_loop:
        case = features.with_loop(rng, case, rate, family == "sampled loop")
    elif any(f.kind in features.JUMPS for f in case.functions):
        case = replace(case, loop=Loop())
    elif rng.random() < 0.3:
        theorems = ["remark1"] * is_tuned + ["theorem2", "least_squares"]
        case = replace(
            case, theorem=rng.choice(theorems + ["petersen"] * (n == 1 and not discrete))
        )
    if rng.random() < 0.15:
        case = replace(case, decay=rate * decimal(10 ** rng.uniform(-2, -0.7)))
    return family, case


def _pick(rng: Random, weights: dict):
    return rng.choices(list(weights), list(weights.values()))[0]


def _unit(rng: Random, decades: int) -> Fraction:
    return decimal(10 ** rng.uniform(-decades, decades))


def _shape(rng: Random, family: str, theorem: str, regional: bool) -> Shape:
    discrete = theorem != "petersen" and rng.random() < 0.35
    n = _pick(rng, {1: 2, 2: 5, 3: 2, 4: 1})
    if family == "large linear":
        n = rng.randint(5, 5 if theorem == "petersen" else 8)
    elif family == "bisected" or (theorem == "petersen" and regional):
        n = min(n, 2)
    linear = "linear" in family or rng.random() < (0.8 if discrete and not regional else 0.15)
    degree = 1 if linear else rng.choice([2, 3]) if n <= 2 else 2
    actuated = not linear and not regional and rng.random() < 0.6
    m = n if actuated else rng.randint(1 + n // 5, max(1, min(n - 1, 4)) + (n == 2))
    field = not linear and theorem != "remark1" and rng.random() < 0.2
    level = 10 ** rng.uniform(-4, -1.3)
    return Shape(family, n, m, degree, discrete, field, rng.random() < 0.3, level)


def _observed(
    rng: Random,
    shape: Shape,
    units: list[Fraction],
    rate: Fraction,
    shifted: bool,
    has_functions: bool = False,
) -> Case:
    rows, functions = draw_rows(rng, shape, units, rate), ()
    if has_functions:
        rows, functions = features.with_functions(rng, rows, units, rate)
    set_point = tuple(shifted * unit * decimal(rng.uniform(-3, 3)) for unit in units)
    sizes, centre = np.array(units, dtype=float), np.array(set_point, dtype=float)[:, None]
    noise_sizes = shape.noise_level * float(rate) * sizes[: shape.n]
    points, responses = draw_samples(rng, rows, sizes, noise_sizes, functions)
    responses += shape.discrete * centre[: shape.n]
    return Case(rows, shape.discrete, set_point, points + centre, responses, functions=functions)


def _gain_bound(rng: Random, case: Case) -> Fraction:
    gains = (
        c
        for row in case.rows
        for p, c in zip(row.terms, row.truth, strict=True)
        if any(p[case.n :])
    )
    return decimal(float(sum(c * c for c in gains) or 1) * rng.choice([1.01, 1.5, 4]), 4)


def _with_sets(rng: Random, case: Case, units: list[Fraction], widths=(0.3, 1, 1, 3)) -> Case:
    states, inputs = range(case.n), range(case.n, len(units))

    def around(indices: range, size: float) -> Box:
        def reach(i: int) -> Fraction:
            return units[i] * decimal(size * rng.uniform(0.7, 1.3))

        return {i: (-reach(i), reach(i)) for i in indices}

    def unsafe() -> Box:
        box = {}
        for i in rng.sample(states, rng.randint(1, min(case.n, 2))):
            near = rng.choice([-1, 1]) * units[i] * decimal(width * rng.uniform(0.3, 0.7))
            box[i] = min(near, 3 * near), max(near, 3 * near)
        return box

    width = rng.choice(widths)
    return replace(
        case,
        region=around(states, width),
        limits=around(inputs, 10 ** rng.uniform(-0.7, 1)) if rng.random() < 0.35 else None,
        initial=around(states, width * rng.uniform(0.02, 0.2)) if rng.random() < 0.25 else None,
        avoid=tuple(unsafe() for _ in range(rng.choice([0, 0, 0, 0, 0, 1, 1, 2]))),
        quartic=case.theorem == "petersen" and rng.random() < 0.3,
    )
