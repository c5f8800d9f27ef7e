"""What the runs were and what they show, in the sentences that every output uses."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array
from ddc.polynomials import evaluate, polynomial_text
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.noise import EstimatedBound, SampleBound
from ddc.runtime.simulate.runs import TITLES, Kind, Run
from ddc.runtime.simulate.simulation import Simulation
from ddc.runtime.simulate.solvers import Ending

_SLACK = 1e-6  # relative, for the integrator's error
RESOLVED = 1e-14  # V below this share of its usual size is within that error


@dataclass(frozen=True)
class Verdict:
    """One run, in brief."""

    plant: Kind
    start: tuple[float, ...]
    starts_inside: bool
    ending: Ending
    end_time: float
    end: tuple[float, ...]
    V_start: float
    V_end: float
    left_region: bool
    kept_bound: bool  # V(t) <= V(0) exp(-2 decay t)
    kept_limits: bool
    inputs: tuple[tuple[float, float], ...]  # the least and greatest of each


def verdicts(sim: Simulation) -> list[Verdict]:
    floor = RESOLVED * sim.plants.feedback.usual_V
    return [_verdict(sim.cert, run, floor) for run in sim.runs]


def _bound(cert: Certificate, run: Run) -> Array:
    return np.asarray(run.V[0] * np.exp(-2 * float(cert.decay) * run.t))


def _verdict(cert: Certificate, run: Run, floor: float) -> Verdict:
    inside = bool(run.V[0] <= cert.level)
    bound = _bound(cert, run) * (1 + _SLACK) + floor
    diverged = run.ending == "diverged"
    inputs = tuple(zip(run.u.min(axis=0).tolist(), run.u.max(axis=0).tolist(), strict=True))
    outside = diverged or run.V.max() > cert.level * (1 + _SLACK)
    return Verdict(
        plant=run.kind,
        start=tuple(run.x[0].tolist()),
        starts_inside=inside,
        ending=run.ending,
        end_time=float(run.t[-1]),
        end=tuple(run.x[-1].tolist()),
        V_start=float(run.V[0]),
        V_end=float(run.V[-1]),
        left_region=bool(cert.problem.region and inside and outside),
        kept_bound=not diverged and bool((bound >= run.V).all()),
        kept_limits=all(
            limit is None or float(limit[0]) <= low <= high <= float(limit[1])
            for limit, (low, high) in zip(cert.problem.limits, inputs, strict=True)
        ),
        inputs=inputs,
    )


def setting(sim: Simulation) -> list[str]:
    """What was run."""
    problem, request = sim.cert.problem, sim.request
    count = sum(run.kind == "fitted" for run in sim.runs)
    where = "on the region's boundary" if problem.region else "around the data's range"
    starts = f"{count} state{'s' * (count != 1)} {'of your choice' if request.starts else where}"
    if problem.discrete:
        said = [f"From {starts}, for {sim.duration:g} steps."]
    else:
        how = f"the input held for {request.period:g}" if request.period else "continuous feedback"
        said = [f"From {starts}, up to t = {sim.duration:g}, with {how}."]
    if any(run.kind == "extreme" for run in sim.runs):
        said.append(_extremes(sim.cert))
    if request.equations:
        rows = [
            f"{problem.equation_name(i)} = {polynomial_text(p, problem.names)}"
            if (p := request.equations.get(i)) is not None
            else f"{problem.equation_name(i)} as in the fitted plant"
            for i in range(problem.n)
        ]
        said.append(f"Your equations: {'; '.join(rows)}.")
    return said


def _extremes(cert: Certificate) -> str:
    said = (
        "Each extreme plant is the worst for V at its starting state, in the ellipsoid of "
        "coefficients that the proof covers. The fitted plant is that ellipsoid's centre."
    )
    if isinstance(cert.problem.noise, SampleBound):
        said += (
            " With `noise sample` the ellipsoid is somewhat larger than the set of plants that "
            "fit, so an extreme plant need not fit every sample."
        )
    if cert.problem.gain_bound is not None:
        said += " One that would break the gain bound is drawn back towards the centre."
    return said


def proviso(cert: Certificate) -> str:
    """The line that a plot carries, since it may travel alone."""
    estimated = isinstance(cert.problem.noise, EstimatedBound)
    said = "Simulated. The proof rests on the certificate's assumptions"
    return said + ", and its noise bound was estimated" * estimated + "."


def results(sim: Simulation) -> list[str]:
    """A sentence for each kind of plant, and others on what holding the input does."""
    every, said = verdicts(sim), []
    for kind, title in TITLES.items():
        if group := [v for v in every if v.plant == kind]:
            said.append(f"{title.capitalize()}: {_result(sim.cert, group, _excess(sim, kind))}.")
    said += _why_exceeded(sim, every)
    if sim.hold and sim.hold.decreases:
        said.append(
            f"With the input held for {sim.hold.period:g}, V falls from sample to sample at every "
            f"state tried, and does so up to a period of about {sim.hold.longest:g}. {_held(sim)}"
        )
    return said


def _excess(sim: Simulation, kind: Kind) -> float:
    """The most by which V passes the proved bound in a finished run, as a share of that bound."""
    floor = RESOLVED * sim.plants.feedback.usual_V
    runs = (run for run in sim.runs if run.kind == kind and run.ending == "finished")
    return max((float((r.V / (_bound(sim.cert, r) + floor)).max()) - 1 for r in runs), default=0)


def _why_exceeded(sim: Simulation, every: list[Verdict]) -> list[str]:
    """Holding is to blame only in runs that the proof would cover without it."""
    broken = {v.plant for v in every if v.starts_inside and not v.kept_bound}
    if sim.hold is None or not broken:
        return []
    proof = "The bound is proved for continuous feedback"
    if sim.plants.fit_is_covered and broken != {"given"}:
        return [f"{proof}. Holding the input causes the excess, and a shorter period lessens it."]
    return [f"{proof}. Run without --period to see whether holding the input causes the excess."]


def _result(cert: Certificate, group: list[Verdict], excess: float) -> str:
    kept = sum(v.kept_bound and v.ending == "finished" for v in group)
    parts = [f"{kept} of {len(group)} runs keep the proved bound on V"]
    if excess > _SLACK:
        size = f"{100 * excess:.2g}%" if excess < 0.99 else f"a factor of {1 + excess:.3g}"
        parts[0] += f", and the largest excess is {size}"
    if all(v.ending == "finished" for v in group):
        if shares := [v.V_end / v.V_start for v in group if v.V_start > 0]:
            parts.append(f"V ends at no more than {max(shares):.2g} times its start")
        spans = np.array([v.inputs for v in group])
        ends = zip(cert.problem.inputs, spans[..., 0].min(0), spans[..., 1].max(0), strict=True)
        parts.append(", ".join(f"{name} in [{low:.4g}, {high:.4g}]" for name, low, high in ends))
    return "; ".join(parts)


def _held(sim: Simulation) -> str:
    said = "This is an estimate: the proof is for continuous feedback."
    if sim.cert.problem.region is None:
        said += " States beyond the data's range may need a shorter period."
    return said


def warnings(sim: Simulation) -> list[str]:
    return [*run_warnings(sim), *sim.cert.data.warnings]


def run_warnings(sim: Simulation) -> list[str]:
    return [*_about_request(sim), *_about_runs(sim)]


def _about_request(sim: Simulation) -> Iterator[str]:
    problem, hold = sim.cert.problem, sim.hold
    if hold and not hold.decreases:
        cure = "No shorter period was found that keeps it."
        if hold.longest:
            cure = f"A period of about {hold.longest:g} or less keeps it."
        yield (
            f"The period {hold.period:g} breaks the decrease: from some states, V rises between "
            f"samples. {cure} {_held(sim)}"
        )
    if sim.cut_short:
        yield "The runs stop before V has settled, to limit the samples. Give a longer --duration."
    if not sim.plants.fit_is_covered:
        yield (
            "The fitted plant breaks the gain bound, so the proof does not cover it, and no "
            "extreme plants were run."
        )
    for i, p in sim.request.equations.items():
        if evaluate(p, problem.equilibrium) != problem.equilibrium[i] * problem.discrete:
            name = problem.equation_name(i)
            yield f"Your equation for {name} is not at rest at the set point, as the proof assumes."


def _about_runs(sim: Simulation) -> Iterator[str]:
    every = verdicts(sim)
    fitted = [v for v in every if v.plant == "fitted"]
    if outside := sum(not v.starts_inside for v in fitted):
        yield f"Starting states outside the region, where nothing is proved: {outside}."
    events: dict[str, Callable[[Verdict], bool]] = {
        "diverged": lambda v: v.ending == "diverged",
        "left the region": lambda v: v.left_region and v.ending != "diverged",
        "stopped early, too stiff or too long to follow": lambda v: v.ending == "stalled",
        "broke a limit on the input": lambda v: not v.kept_limits,
    }
    for event, happened in events.items():
        for kind, title in TITLES.items():
            if hit := [v for v in every if v.plant == kind and happened(v)]:
                pairs = zip(sim.cert.problem.states, hit[0].start, strict=True)
                start = ", ".join(f"{name} = {value:.4g}" for name, value in pairs)
                count = f"{len(hit)} of {len(fitted)} runs"
                yield f"{title.capitalize()}: {count} {event}, such as the one from {start}."
    slow = any(v.plant == "given" and v.starts_inside and not v.kept_bound for v in every)
    if slow and sim.hold is None:
        yield (
            "On your equations V breaks the proved bound, so they are not among the plants that "
            "the proof covers."
        )
