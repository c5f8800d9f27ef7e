"""The loads in the log, against the ranges that the proof covers."""

from collections.abc import Sequence
from fractions import Fraction
from math import ceil, floor, log10

from ddc.polynomials import number_text
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.sentences import Interval
from ddc.runtime.model.uncertainty import Load

SLACK = 1e-9  # of a signal's size: what scaling a column in floating point may add to an end


def loads_out_of_range(problem: Problem, ranges: Sequence[tuple[float, float]]) -> list[str]:
    """A warning, if any is. `ranges` are the log's, for each of the problem's names."""
    logged = ranges[problem.n + problem.m :]
    wider = tuple(map(_widened, problem.load_ranges, logged))
    found, moved = [], []
    for k, (name, stated, (low, high)) in enumerate(
        zip(problem.loads, problem.load_ranges, logged, strict=True)
    ):
        if wider[k] != stated:
            found.append(f"{name} in [{low:.6g}, {high:.6g}]")
            if sum(stated) == 2 * problem.set_load[k] != sum(wider[k]):
                moved.append(f"{name} = {number_text(problem.set_load[k])}")
    if not found:
        return []
    kept = f", with `{', '.join(moved)}` in `equilibrium` to keep the set point" * bool(moved)
    return [
        f"The log has {', '.join(found)}, which leaves the range in `load`. The proof covers only "
        f"that range. If this can recur, write `{Load(wider).statements(problem)[0]}`{kept}."
    ]


def _widened(stated: Interval, logged: tuple[float, float]) -> Interval:
    """To hold the log. An end that moves is rounded outward, to two digits of the whole width."""
    (low, high), (least, most) = stated, map(Fraction, logged)
    slack = Fraction(SLACK * max(map(abs, logged)))
    below, above = least < low - slack, most > high + slack
    if not (below or above):
        return stated
    step = Fraction(10) ** (floor(log10(max(high, most) - min(low, least))) - 1)
    return (
        floor((least + slack) / step) * step if below else low,
        ceil((most - slack) / step) * step if above else high,
    )
