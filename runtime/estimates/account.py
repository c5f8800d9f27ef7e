"""A controller's estimates, gathered once, and the sentences that every output uses for them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import log10

from ddc.runtime.estimates.margins import Dynamics, Margins, dynamics
from ddc.runtime.estimates.measures import Measures, measure
from ddc.runtime.estimates.performance import Performance, performance
from ddc.runtime.estimates.performance_account import MOST_LISTED, listed
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.problem import Problem

MOST_POLES = 8


@dataclass(frozen=True)
class Estimates:
    region: Measures | None  # None for a global claim
    dynamics: Dynamics | None
    performance: Performance | None  # of a sampled loop


def estimate(cert: Certificate) -> Estimates:
    return Estimates(measure(cert), dynamics(cert), performance(cert))


def described(estimates: Estimates, problem: Problem) -> Iterator[str]:
    if region := estimates.region:
        spans = _ranges(problem.states, region.extent)
        yield f"The region fills {100 * region.fill:.3g}% of its box and spans {spans}."
        yield f"The law uses {_ranges(problem.inputs, region.inputs)}."
    if (found := estimates.dynamics) is None:
        return
    poles = f"{_poles(found.open_loop_poles)} in open loop, and {_poles(found.closed_loop_poles)}"
    yield f"At the set point the fitted plant has the poles {poles} in closed loop."
    for j, name in enumerate(problem.inputs[:MOST_LISTED]):
        yield f"Margins at {name}: {_margins(found.margins[j], problem.discrete)}."
        if not problem.is_sampled:  # whose performance gives the offsets
            yield _offsets(name, found.offsets[j], problem.states)


def _offsets(name: str, offsets: Sequence[float], states: Sequence[str]) -> str:
    least = 1e-9 * max(map(abs, offsets)) + 1e-13
    pairs = zip(states, offsets, strict=True)
    if moved := listed(f"{x} off by {size:.2g}" for x, size in pairs if abs(size) > least):
        return f"A steady load of 1 in {name} leaves {moved}."
    return f"A steady load in {name} leaves no offset, as long as the input can match it."


def _poles(poles: Sequence[tuple[float, float]]) -> str:
    tiny = 1e-9 * max((abs(complex(*pole)) for pole in poles), default=0)
    shown = [
        f"{a * (abs(a) > tiny) + 0:.3g}" + f" +- {b:.3g}i" * (b > 0) for a, b in poles if b >= 0
    ]
    if not shown:
        return "none that outlast a step"
    return ", ".join(shown[:MOST_POLES]) + ", ..." * (len(shown) > MOST_POLES)


def _margins(margins: Margins, discrete: bool) -> str:
    low, high = margins.gain
    gain = f"gain from {low or 0:.2g} times" + (f" to {high:.2g} times" if high else " upward")
    if margins.phase is None or margins.delay is None:
        return f"{gain}; any phase and any delay, as the loop gain stays below 1"
    return (
        f"{gain}; phase {margins.phase:.0f} degrees; delay {margins.delay:.2g}{' steps' * discrete}"
    )


def _ranges(names: Sequence[str], ranges: Sequence[tuple[float, float]]) -> str:
    return ", ".join(_range_text(name, *ends) for name, ends in zip(names, ranges, strict=True))


def _range_text(name: str, low: float, high: float) -> str:
    """With enough digits to tell the ends apart."""
    spread = max(abs(low), abs(high)) / (high - low) if high > low else 1
    digits = min(4 + max(int(log10(spread)) - 1, 0), 15)
    return f"{name} in [{low:.{digits}g}, {high:.{digits}g}]"
