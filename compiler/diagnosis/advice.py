"""Changes to the spec that would succeed. Each is offered only after it has been certified."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from ddc.compiler.diagnosis.noise import bound_above, least_noise, statement
from ddc.compiler.plants.fit import Fit, fit_block
from ddc.compiler.search import search
from ddc.compiler.search.task import Design, Log, Task
from ddc.dsl.spec import Degrees
from ddc.polynomials import significant
from ddc.runtime.claims import box_text
from ddc.runtime.problem import Noise, Problem

EFFORT = 0.1  # of a full search, for each attempt


def attempt(task: Task, problem: Problem | None = None, **changes: object) -> Design | None:
    """A quick search for a variation of the task."""
    plants = replace(task.plants, problem=problem or task.plants.problem)
    quick = replace(task, plants=plants, effort=EFFORT * task.effort, log=Log())
    return search(replace(quick, **changes))  # type: ignore[arg-type]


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
    problem, n = task.plants.problem, task.plants.problem.n
    if problem.region is not None:
        return None
    pairs = zip(problem.equilibrium[:n], task.plants.dataset.spread, strict=False)
    sides = [(e, significant(1.5 * spread or 1, 1)) for e, spread in pairs]
    region = tuple((e - half, e + half) for e, half in sides)
    task.solver.clock.say("looking for a region that can be certified")
    if attempt(task, replace(problem, region=region)) is None:
        return None
    return f"ask for a region: `region {box_text(problem.states, region)}` is certified"


def free_degrees(task: Task) -> str | None:
    if task.degrees == Degrees() or task.log.locally_infeasible:
        return None
    task.solver.clock.say("trying without the fixed degrees")
    if attempt(task, degrees=Degrees()) is None:
        return None
    return "remove the `degree` line: with the degrees left to the search, it is certified"


def another_theorem(task: Task) -> str | None:
    problem = task.plants.problem
    if task.theorem not in ("theorem1", "least_squares"):
        return None
    task.solver.clock.say("trying corollary1")
    fits = _refit(task, problem.noise, weigh=True)
    plants = replace(
        task.plants, problem=replace(problem, gain_bound=None), fits=fits, whole_noise=False
    )
    if attempt(task, plants=plants, theorem="corollary1") is None:
        return None
    return "use `theorem corollary1`, which is less cautious and is certified"


def less_noise(task: Task) -> str | None:
    """Between the smallest bound that fits and the one given."""
    problem = task.plants.problem
    if not problem.blocks or problem.noise.kind == "estimate":  # nobody knows a guess to be less
        return None
    least, stated = least_noise(task.plants), problem.noise

    def between(share: Fraction) -> Noise:
        pairs = [zip(a, b, strict=True) for a, b in zip(least.values, stated.values, strict=True)]
        values = tuple(tuple(_blend(low, high, share) for low, high in row) for row in pairs)
        return Noise(stated.kind, values)

    def works(share: Fraction) -> bool:
        noise = between(share)
        fits = _refit(task, noise, weigh=not task.plants.whole_noise)
        if noise == stated or not all(fit.consistent for fit in fits):
            return False
        plants = replace(task.plants, problem=replace(problem, noise=noise), fits=fits)
        return attempt(task, plants=plants) is not None

    task.solver.clock.say("looking for a noise bound that can be certified")
    share = Fraction(1, 10**8)
    if not works(share):
        return None
    line = statement(problem, between(bisect(float(share), 1, works, steps=6) or share))
    return f"if you know the noise to be that small, `{line}` is certified"


def _blend(low: Fraction, high: Fraction, share: Fraction) -> Fraction:
    value = low + share * (high - low)
    return bound_above(float(value)) if value > 0 else significant(value, 3)


def _refit(task: Task, noise: Noise, weigh: bool) -> tuple[Fit, ...]:
    pairs = zip(task.plants.problem.blocks, task.plants.dataset.regressions, strict=True)
    return tuple(fit_block(noise, block, data, weigh) for block, data in pairs)
