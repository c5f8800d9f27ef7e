"""Tries to break each claim of an emitted controller.

A claim about each state is searched in floating point, and a fault is reported when it holds in
exact arithmetic. Claims about whole runs go to `adversary.py`.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from campaign.adversary import Adversary
from campaign.algebra import exact
from campaign.case import Box, Case, Loop
from campaign.decrease import Decrease
from campaign.domains import Claimed, Cuboid, climb, depth
from campaign.fitting import fits
from campaign.law import Law

Search = Iterator[tuple[str, np.ndarray | None]]  # a claim, and a state that breaks it


def faults(case: Case, law: Law, uses: dict[str, float] | None = None) -> dict[str, list[float]]:
    """Each claim that is false, with a state that shows it, less the set point.

    `uses` gets the greatest share of each bound that a run took up.
    """
    uses = {} if uses is None else uses
    if law.V.coefficient() or any(u.coefficient() for u in law.inputs):
        return {"set point": [0.0] * case.n}
    if (law.level == inf) != (case.region is None):
        return {"level": []}
    if case.loop not in (None, Loop()) and "SETTLE" not in law.module:
        return {"SETTLE": []}
    rng = np.random.default_rng(0)
    sizes = np.abs(case.deviations[: case.n].astype(float)).max(axis=1)
    domain = Claimed(law, rng, sizes)
    found = [*_start(case, law, domain), *_builds(case, law, domain)]
    if "SETTLE" not in law.module:
        found += [*_stability(case, law, domain), *_sets(case, law, domain)]
    if "SETTLE" in law.module or case.cost or case.saturate or case.functions:
        for finding in Adversary(case, law, domain).findings():
            claim = finding.claim.split()[0]
            uses[claim] = max(uses.get(claim, 0), finding.use)
            found += [(finding.claim, finding.start)] * (finding.use > 1)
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
    yield "public functions", _disagreement(case, law, domain)


def _start(case: Case, law: Law, domain: Claimed) -> Search:
    """What the spec asked of the region and of SETTLE."""
    if case.initial:
        moved = np.array(law.centre[: case.n]) - np.array(case.set_point[: case.n], dtype=float)
        box = {i: tuple(exact(ends) - exact(moved)[i]) for i, ends in case.initial.items()}
        yield "initial", _find(Cuboid(box, domain.rng), law.values, lambda x: law.V(x) > law.level)
    for i, asked in (case.loop.settle if case.loop else {}).items():
        if any(build.constants["SETTLE"][i] > float(asked) * (1 + 1e-6) for build in law.builds):
            yield "settle", np.zeros(case.n)


def _builds(case: Case, law: Law, domain: Claimed) -> Search:
    """A state at which a build of the C is not the Python, beyond its precision."""
    points = domain.keep(domain.rng.uniform(-1, 1, (60, case.n)) * domain.sizes) * 0.99
    x, module = points + law.centre[: case.n], law.module
    columns = [module["lyapunov"](x), module["in_region"](x)]
    columns.append(module["cost_bound"](x) if case.cost else np.zeros(len(x)))
    if case.sampled:
        step = module["Controller"]().step
        columns.append([step(y) for y in x[:, case.measured]])
    else:
        columns.append(module["control"](x))
    python = np.column_stack(columns)
    for build in law.builds:
        c, is_double = build.survey(case, x), build.precision == "double"
        if case.sampled:
            c[:, 3:] = build.replay(case, x[:, case.measured])
        allowed = (1e-12 if is_double else 1e-3) * np.abs(python).max(axis=0)
        allowed[0] += build.constants.get("LYAPUNOV_ERROR", [0])[0]
        allowed[2] *= 1 if is_double else 100  # each precision has its own bound, rounded up
        allowed[3:] += build.constants.get("CONTROL_ERROR", 0)
        wrong = ~(np.abs(c - python) <= allowed).all(axis=1)
        yield f"the {build.precision} C is not the Python", next(iter(points[wrong]), None)
    for name, values in law.builds[0].constants.items():
        if name in module and not np.array_equal(values, np.ravel(module[name])):
            yield f"{name} differs in the C", np.zeros(case.n)


def _find(domain: Claimed | Cuboid, score, is_fault) -> np.ndarray | None:
    return next(filter(is_fault, exact(climb(domain, score, domain.sample()))), None)


def _holds(box: Box, signals) -> bool:
    return all(low <= signals[i] <= high for i, (low, high) in box.items())


def _escape(law: Law, domain: Claimed, box: Box) -> np.ndarray | None:
    return _find(
        domain,
        lambda points: -depth(law.signals(points), box),
        lambda x: law.V(x) <= law.level and not _holds(box, law.exact_signals(x)),
    )


def _entry(law: Law, domain: Claimed, box: Box) -> np.ndarray | None:
    return _find(
        domain,
        lambda points: depth(points, box),
        lambda x: law.V(x) <= law.level and _holds(box, x),
    )


def _disagreement(case: Case, law: Law, domain: Claimed) -> np.ndarray | None:
    """A state at which the functions that a user calls are not the polynomials that were judged."""
    points = domain.keep(domain.rng.uniform(-1, 1, (200, case.n)) * domain.sizes) * 0.999
    centre = np.array(case.set_point, dtype=float)
    x, V = points + centre[: case.n], law.values(points)
    ours = np.column_stack([V, law.signals(points)[:, case.n : len(centre)] + centre[case.n :]])
    theirs = np.column_stack([law.module["lyapunov"](x), law.module["control"](x)])
    wrong = (np.abs(ours - theirs) > 1e-5 * np.abs(ours).max(axis=0)).any(axis=1)
    wrong |= (law.level * (1 - 1e-6) > V) & ~law.module["in_region"](x)
    return next(iter(points[wrong]), None)
