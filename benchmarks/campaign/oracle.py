"""Tries to break each claim of an emitted controller.

Floating point only searches. A fault is reported when it holds in exact arithmetic.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from campaign.algebra import exact
from campaign.case import Box, Case
from campaign.decrease import Decrease
from campaign.domains import Claimed, Cuboid, climb
from campaign.fitting import fits
from campaign.law import Law

Search = Iterator[tuple[str, np.ndarray | None]]  # a claim, and a state that breaks it


def faults(case: Case, law: Law) -> dict[str, list[float]]:
    """Each claim that is false, with a state that shows it, less the set point."""
    if law.V.coefficient() or any(u.coefficient() for u in law.inputs):
        return {"set point": [0.0] * case.n}
    if (law.level == inf) != (case.region is None):
        return {"level": []}
    rng = np.random.default_rng(0)
    sizes = np.abs(case.deviations[: case.n].astype(float)).max(axis=1)
    domain = Claimed(law, rng, sizes)
    found = [*_stability(case, law, domain), *_sets(case, law, domain)]
    return {claim: list(map(float, state)) for claim, state in found if state is not None}


def _stability(case: Case, law: Law, domain: Claimed) -> Search:
    def flatness(points: np.ndarray) -> np.ndarray:
        return -law.values(points) / ((points / domain.sizes) ** 2).sum(axis=1)

    yield "positivity", _find(domain, flatness, lambda x: any(x) and law.V(x) <= 0)
    decrease = Decrease(case, law)
    if fits(case, case.plant, case.groups):
        yield "decay of the true plant", decrease.true_fault(domain)
    yield "decay of a fitting plant", decrease.worst_fault(domain)


def _sets(case: Case, law: Law, domain: Claimed) -> Search:
    for claim, box in (("box", case.region), ("limit", case.limits)):
        for i, ends in (box or {}).items():
            yield claim, _escape(law, domain, {i: ends})
    for box in case.avoid:
        yield "avoid", _entry(law, domain, box)
    if case.initial:
        start = Cuboid(case.initial, domain.rng)
        yield "initial", _find(start, law.values, lambda x: law.V(x) > law.level)
    yield "public functions", _disagreement(case, law, domain)


def _find(domain: Claimed | Cuboid, score, is_fault) -> np.ndarray | None:
    return next(filter(is_fault, exact(climb(domain, score, domain.sample()))), None)


def _depth(signals: np.ndarray, box: Box) -> np.ndarray:
    """How far inside the box each row is, as a share of its width; negative outside."""
    low, high = np.array(list(box.values()), dtype=float).T
    chosen = signals[:, list(box)]
    return (np.minimum(chosen - low, high - chosen) / (high - low)).min(axis=1)


def _holds(box: Box, signals) -> bool:
    return all(low <= signals[i] <= high for i, (low, high) in box.items())


def _escape(law: Law, domain: Claimed, box: Box) -> np.ndarray | None:
    return _find(
        domain,
        lambda points: -_depth(law.signals(points), box),
        lambda x: law.V(x) <= law.level and not _holds(box, law.exact_signals(x)),
    )


def _entry(law: Law, domain: Claimed, box: Box) -> np.ndarray | None:
    return _find(
        domain,
        lambda points: _depth(points, box),
        lambda x: law.V(x) <= law.level and _holds(box, x),
    )


def _disagreement(case: Case, law: Law, domain: Claimed) -> np.ndarray | None:
    """A state at which the functions that a user calls are not the polynomials that were judged."""
    points = domain.keep(domain.rng.uniform(-1, 1, (200, case.n)) * domain.sizes) * 0.999
    centre = np.array(case.set_point, dtype=float)
    x, V = points + centre[: case.n], law.values(points)
    ours = np.column_stack([V, law.signals(points)[:, case.n :] + centre[case.n :]])
    theirs = np.column_stack([law.module["lyapunov"](x), law.module["control"](x)])
    wrong = (np.abs(ours - theirs) > 1e-5 * np.abs(ours).max(axis=0)).any(axis=1)
    wrong |= (law.level * (1 - 1e-6) > V) & ~law.module["in_region"](x)
    return next(iter(points[wrong]), None)
