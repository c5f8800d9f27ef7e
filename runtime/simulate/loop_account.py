"""The sentences about runs of the loop as it ships. account.py puts them among its own."""

from collections.abc import Iterator, Sequence

import numpy as np

from ddc.runtime.model.problem import Problem
from ddc.runtime.simulate.loop_verdicts import NEAR, TAIL, LoopVerdict, loop_verdict, target
from ddc.runtime.simulate.simulation import Simulation

EXTREMES = (
    "Each extreme plant drives the state outward the most, at its start or near the set point, in "
    "the ellipsoid of coefficients that the proof covers."
)

EXTREME_RESPONSES = (
    "Each extreme plant changes the frequency response the most, at one frequency, in the "
    "ellipsoid of coefficients that the proof covers."
)


def verdicts(sim: Simulation) -> list[LoopVerdict]:
    return [loop_verdict(sim.plants.feedback, run) for run in sim.runs]


def setting(sim: Simulation) -> Iterator[str]:
    timing = sim.timing
    if sim.cert.problem.is_sampled:
        read = ", ".join(timing.states[i] for i in timing.measured)
        yield f"Each run starts a fresh controller, the emitted one, which reads {read}."
    unit = 1 if timing.discrete else timing.step
    pairs = zip(timing.inputs, timing.dead_times, strict=True)
    if late := [f"{name} acts {float(time * unit):g}" for name, time in pairs if time]:
        yield f"After each reading, {', '.join(late)}{' steps' * timing.discrete} later."
    sources = ["sensor errors"] * any(timing.sensor_errors)
    sources += ["disturbances"] * any(timing.disturbances)
    sources += ["loads"] * any(timing.load_bounds)
    if sources:
        listed = " and ".join(filter(None, [", ".join(sources[:-1]), sources[-1]]))
        driven = "outputs" if timing.by_outputs else "state"
        yield (
            f"The {listed} are at their bounds. From run to run they drive the "
            f"{driven} outward, stay high, stay low, alternate, or take random signs."
        )
    feedback = sim.plants.feedback
    floor = f", or {NEAR:.1%} of the start region's reach if that is more"
    floor *= bool((target(feedback) > feedback.settle).any())
    yield f"A run has settled if its last {TAIL:.0%} lies within SETTLE{floor}."


def result(sim: Simulation, group: Sequence[LoopVerdict]) -> list[str]:
    problem, safe = sim.cert.problem, sum(v.is_safe for v in group)
    kept = ["stay in the box", *["keep out of each `avoid`"] * bool(problem.avoid)]
    kept += ["keep the limits"] * any(problem.limits)
    settled = sum(v.settled for v in group)
    parts = [f"{safe} of {len(group)} runs {' and '.join(kept)}", f"{settled} settle"]
    if stalled := sum(v.ending == "stalled" for v in group):
        parts.append(f"{stalled} stop early, and count for neither")
    if all(v.ending == "finished" for v in group):
        final = np.max([v.final for v in group], axis=0)
        sizes = zip(problem.states, final, sim.plants.feedback.settle, strict=True)
        each = (f"{name} within {size:.3g} (SETTLE {most:.3g})" for name, size, most in sizes)
        parts.append(f"they end with {', '.join(each)}")
    return parts


def events(v: LoopVerdict) -> dict[str, bool]:
    return {
        "left the box": not v.kept_box and v.ending != "diverged",
        "entered a box to avoid": not v.kept_out,
        "had not settled by the end": not v.settled and v.ending == "finished",
    }


def warnings(sim: Simulation) -> Iterator[str]:
    if sim.timing != sim.cert.problem:
        yield _other_period(sim.cert.problem, float(sim.timing.step))
    inside = [v for v in verdicts(sim) if v.starts_inside and v.ending != "stalled"]
    if not sim.cut_short and any(v.is_safe and not v.settled for v in inside):
        yield "SETTLE is about the long run. A longer --duration shows whether the runs get there."
    if sim.timing == sim.cert.problem and any(v.plant == "given" and not v.is_safe for v in inside):
        yield "Your equations break the claim, so the proof does not cover them."


def _other_period(problem: Problem, period: float) -> str:
    proved = "continuous feedback"
    if problem.is_sampled:
        proved = f"{float(problem.step):g}. The controller keeps the coefficients for that one"
    return (
        f"The period {period:g} is outside the proof, which is for {proved}. To search for a "
        f"controller that is proved at that period, put `period {period:g}` in the spec."
    )
