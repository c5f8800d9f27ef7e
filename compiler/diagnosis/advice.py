"""Changes to the spec that would succeed. Each is offered only after it has been certified."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ddc.arrays import Array
from ddc.compiler.diagnosis.impossible import searched
from ddc.compiler.diagnosis.noise import between, least_noise
from ddc.compiler.identify.fit import Fit, fit_block
from ddc.compiler.synthesis.task import Design, Outcome, Task
from ddc.dsl.spec import Degrees
from ddc.polynomials import significant
from ddc.runtime.model.noise import EstimatedBound, Noise
from ddc.runtime.model.requirements import Region
from ddc.runtime.model.uncertainty import GainBound

EFFORT = 0.1  # of a full search, for each attempt
# The box that is offered is doubled, while its region fills it and grows.
DOUBLINGS, FILLED, WORTH_WIDER = 3, 0.85, 1.25


def attempt(task: Task, effort: float = EFFORT) -> Design | None:
    """A quick search."""
    *_, last = searched(replace(task, effort=effort * task.effort))
    return last.design if isinstance(last, Outcome) else None


def bisect(
    good: float, bad: float, works: Callable[[Fraction], bool], steps: int = 4
) -> Fraction | None:
    """The value of two digits nearest to `bad` that was seen to work, between two positive ones."""
    best = None
    for _ in range(steps):
        middle = significant((good * bad) ** 0.5, 2)
        if not min(good, bad) < middle < max(good, bad):
            break
        if works(middle):
            best, good = middle, float(middle)
        else:
            bad = float(middle)
    return best


def a_region(task: Task) -> str | None:
    """A box is certified even if little of it is, so the one offered fits what was found."""
    problem, n = task.problem, task.problem.n
    if problem.region is not None:
        return None

    def tried(halves: Iterable[float]) -> tuple[Region, Design | None]:
        sides = zip(
            problem.equilibrium, (significant(half or 1, 2) for half in halves), strict=False
        )
        region = Region(tuple((e - half, e + half) for e, half in sides))
        return region, attempt(task.posing(problem.having(region)))

    task.solver.timer.say("looking for a region that can be certified")
    halves = [float(significant(1.5 * spread or 1, 1)) for spread in task.plants.dataset.spread[:n]]
    best, design = tried(halves)
    if design is None:
        return None
    near = best
    for _ in range(DOUBLINGS):
        if np.prod(_reach(design) / halves) < FILLED**n:
            break
        wider, found = tried(halves := [2 * half for half in halves])
        if found is None or np.prod(_reach(found) / _reach(design)) < WORTH_WIDER**n:
            break
        best, design = wider, found
    advice = f"ask for a region: `{best.statements(problem)[0]}` is certified"
    return advice + f", as is `{near.statements(problem)[0]}`, which stays nearer to the data" * (
        best != near
    )


def _reach(design: Design) -> Array:
    """Of the region, along each state."""
    n = design.certificate.problem.n
    return np.asarray(
        np.sqrt(np.linalg.inv(design.certificate.controller.P_inverse).diagonal()[:n])
    )


def free_degrees(task: Task) -> str | None:
    if task.degrees == Degrees():
        return None
    task.solver.timer.say("trying without the fixed degrees")
    if attempt(replace(task, degrees=Degrees())) is None:
        return None
    return "remove the `degree` line: with the degrees left to the search, it is certified"


def another_theorem(task: Task) -> str | None:
    problem = task.problem
    if task.theorem not in ("theorem1", "least_squares"):
        return None
    task.solver.timer.say("trying corollary1")
    fits = refit(task, problem.noise, weigh=True)
    plants = replace(task.plants, problem=problem.without(GainBound), fits=fits, whole_noise=False)
    if attempt(replace(task, plants=plants, theorem="corollary1")) is None:
        return None
    return "use `theorem corollary1`, which is less conservative and is certified"


def less_noise(task: Task) -> str | None:
    """Between the smallest bound that fits and the one given."""
    problem = task.problem
    if not problem.blocks or isinstance(problem.noise, EstimatedBound):
        return None  # nobody knows a guess to be less
    least, stated = least_noise(task.plants), problem.noise

    def works(share: Fraction) -> bool:
        noise = between(least, stated, share)
        fits = refit(task, noise, weigh=not task.plants.whole_noise)
        if noise == stated or not all(fit.consistent for fit in fits):
            return False
        plants = replace(task.plants, problem=replace(problem, noise=noise), fits=fits)
        return attempt(replace(task, plants=plants)) is not None

    task.solver.timer.say("looking for a noise bound that can be certified")
    share = Fraction(1, 10**8)
    if not works(share):
        return None
    share = bisect(float(share), 1, works, steps=6) or share
    line = between(least, stated, share).statement(problem)
    return f"if you know the noise to be that small, `{line}` is certified"


def refit(task: Task, noise: Noise, weigh: bool) -> tuple[Fit, ...]:
    pairs = zip(task.problem.blocks, task.plants.dataset.regressions, strict=True)
    return tuple(fit_block(noise, block, data, weigh) for block, data in pairs)
