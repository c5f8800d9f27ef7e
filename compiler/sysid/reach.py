"""Whether the data reach the set point and the region. Beyond them the terms are taken on trust."""

from collections.abc import Iterator, Sequence

from ddc.compiler.sysid.findings import DistantSetPoint
from ddc.runtime.model.noise import EstimatedBound
from ddc.runtime.model.problem import Problem

Ranges = Sequence[tuple[float, float]]  # of each state, and then of each input

# How far outside a signal's range the set point may lie, as a share of that range. Who states a
# bound vouches for the terms, whereas an estimated one hides whatever they lack among the data.
OUTSIDE, OUTSIDE_STATED = 0.25, 1.0
BEYOND = 1.5  # times the data's reach from the set point
ONE_SIDE = 0.75  # of the data's range, by which a region may pass either end of it


def distant_set_point(problem: Problem, ranges: Ranges) -> Iterator[DistantSetPoint]:
    """A signal that no uncertain term holds, such as a cart's position, may be anywhere."""
    allowed = OUTSIDE if isinstance(problem.noise, EstimatedBound) else OUTSIDE_STATED
    far = {
        name: (e, (low, high))
        for k, name in enumerate(problem.names)
        for e, (low, high) in [(float(problem.equilibrium[k]), ranges[k])]
        if _is_uncertain(problem, k) and max(low - e, e - high) > allowed * (high - low) > 0
    }
    if far:
        yield DistantSetPoint(far, signal=next(iter(far)))


def overreach(problem: Problem, extent: Ranges, ranges: Ranges) -> str:
    """Words for the states in which `extent` goes far beyond the data, or nothing."""
    found = []
    for k, (name, e, used) in enumerate(
        zip(problem.states, problem.equilibrium, extent, strict=False)
    ):
        low, high = ranges[k]
        reach, seen = (max(abs(end - float(e)) for end in ends) for ends in (used, ranges[k]))
        aside = max(low - used[0], used[1] - high) > ONE_SIDE * (high - low) > 0
        among = max(low - e, e - high) <= OUTSIDE * (high - low)  # or it is the set point's fault
        if reach > BEYOND * seen > 0:
            found.append(f"{reach / seen:.2g} times as far in {name} as the data do")
        elif aside and among and _is_uncertain(problem, k):
            found.append(
                f"{name} in {interval_text(*used)}, where the data have {interval_text(low, high)}"
            )
    return ", and ".join(found) if problem.blocks else ""


def region_within(problem: Problem, ranges: Ranges) -> str | None:
    """The statement of a box about the set point that stays among the data, if there is one."""
    sides = []
    for name, e, (low, high) in zip(problem.states, problem.equilibrium, ranges, strict=False):
        near, far = sorted((float(e) - low, high - float(e)))
        if near < -OUTSIDE * (high - low) or not far:
            return None
        half = float(f"{max(near, far / 2):.2g}")
        sides.append(f"{name} in [{float(e) - half:.12g}, {float(e) + half:.12g}]")
    return f"region {', '.join(sides)}"


def _is_uncertain(problem: Problem, k: int) -> bool:
    return any(
        k in problem.variables_in(e) for b in problem.blocks for term in b.terms for e in term
    )


def interval_text(low: float, high: float) -> str:
    """With enough digits to tell the ends apart."""
    digits = next((d for d in range(3, 15) if abs(high - low) > abs(high) * 10 ** (2 - d)), 15)
    return f"[{low:.{digits}g}, {high:.{digits}g}]"
