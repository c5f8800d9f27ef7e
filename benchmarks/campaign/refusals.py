"""Judges the two refusals that assert something: `impossible` and `contradiction`."""

import re
from fractions import Fraction

import numpy as np
import sympy

import ddc
from campaign.algebra import Poly, exact, variables
from campaign.case import Case
from campaign.fitting import fits


def refusal_faults(case: Case, refusal: ddc.Error) -> list[str]:
    if refusal.kind == "contradiction" and fits(case, case.plant):
        return ["the true plant meets the bounds"]
    if refusal.kind != "impossible":
        return []
    plant = _witness(case, refusal.witness)
    if not _has_the_terms(case, plant):
        return ["the witness is not of the spec's form"]
    checks = {
        "the witness does not fit the data": fits(case, plant),
        "the witness lacks its obstruction": _is_obstructed(case, plant, str(refusal)),
    }
    return [fault for fault, passed in checks.items() if not passed]


def _witness(case: Case, equations) -> list[Poly]:
    count = case.n + case.m
    signals = [d + e for d, e in zip(variables(count), case.set_point, strict=True)]
    return [
        Poly(count, equation.items())(signals) - case.discrete * e
        for equation, e in zip(equations.values(), case.set_point, strict=False)
    ]


def _has_the_terms(case: Case, plant: list[Poly]) -> bool:
    pairs = zip(plant, case.rows, strict=True)
    return all(set((f - row.known).terms) <= set(row.terms) for f, row in pairs)


def _is_obstructed(case: Case, plant: list[Poly], message: str) -> bool:
    if plane := re.search(r"Wherever x(\d+) = (\S+) it", message):
        i = int(plane[1]) - 1
        level = Fraction(plane[2]) - case.set_point[i]
        return case.region is None and not case.discrete and _repels(plant[i], i, level)
    if "has no effect" in message and any(any(p[case.n :]) for f in plant for p in f.terms):
        return False
    return any(abs(z) > 1 if case.discrete else z.real > 0 for z in _unreached_modes(case, plant))


def _repels(rate: Poly, i: int, level: Fraction) -> bool:
    """Whether state i moves outward on the plane where it is at `level`.

    That is exact if the rate is constant there, and otherwise sampled over twenty decades.
    """
    rng = np.random.default_rng(0)
    shape = 300, rate.count
    points = exact(rng.normal(size=shape) * 10 ** rng.uniform(-8, 12, shape))
    points[0], points[:, i] = 0, level
    return all(level * rate(point) > 0 for point in points)


def _unreached_modes(case: Case, plant: list[Poly]) -> list[complex]:
    """The eigenvalues of the linearisation on the exact complement of what the inputs reach."""
    slopes = sympy.Matrix([[f.coefficient(j) for j in range(f.count)] for f in plant])
    A, reached = slopes[:, : case.n], [slopes[:, case.n :]]
    for _ in range(case.n - 1):
        reached.append(A * reached[-1])
    blind = sympy.Matrix.hstack(*reached).T.to_DM().to_field().nullspace().to_Matrix()
    if not blind.rows:
        return []
    rest = blind * A * blind.T * (blind * blind.T).inv()
    return list(map(complex, rest.charpoly().sqf_part().nroots(n=30, maxsteps=2000)))
