"""What the runs were and what they show, in the sentences that every output uses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array
from ddc.polynomials import evaluate, polynomial_text
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.functions import Equation, extended_nearly, function_texts
from ddc.runtime.model.noise import EstimatedBound, SampleBound
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import UnknownRest
from ddc.runtime.simulate import loop_account
from ddc.runtime.simulate.loop_verdicts import LoopVerdict
from ddc.runtime.simulate.runs import TITLES, Kind, Outline, Run, outline
from ddc.runtime.simulate.simulation import Simulation

_STALLED = "stopped early, too stiff or too long to follow"
_SLACK = 1e-6  # relative, for the integrator's error
_ROUNDING = 1e-12  # of a function's value at the set point, times its coefficient
RESOLVED = 1e-14  # V below this share of its usual size is within that error


@dataclass(frozen=True)
class Verdict(Outline):
    """One run against the claim that V falls."""

    V_start: float
    V_end: float
    left_region: bool
    kept_bound: bool  # V(t) <= V(0) exp(-2 decay t)


def verdicts(sim: Simulation) -> Sequence[Verdict | LoopVerdict]:
    return loop_account.verdicts(sim) if sim.is_loop else _verdicts(sim)


def _verdicts(sim: Simulation) -> list[Verdict]:
    floor = RESOLVED * sim.plants.feedback.usual_V
    return [_verdict(sim.cert, run, floor) for run in sim.runs]


def _bound(cert: Certificate, run: Run) -> Array:
    return np.asarray(run.V[0] * np.exp(-2 * float(cert.decay) * run.t))


def _verdict(cert: Certificate, run: Run, floor: float) -> Verdict:
    brief, diverged = outline(cert, run), run.ending == "diverged"
    bound = _bound(cert, run) * (1 + _SLACK) + floor
    outside = diverged or run.V.max() > cert.level * (1 + _SLACK)
    return Verdict(
        **vars(brief),
        V_start=float(run.V[0]),
        V_end=float(run.V[-1]),
        left_region=bool(cert.problem.region and brief.starts_inside and outside),
        kept_bound=not diverged and bool((bound >= run.V).all()),
    )


def setting(sim: Simulation) -> list[str]:
    """What was run."""
    problem, request = sim.cert.problem, sim.request
    count = len({tuple(run.x[0]) for run in sim.runs if run.kind == "fitted"})
    region = "start region" if sim.is_loop else "region"
    where = f"on the {region}'s boundary" if problem.region else "around the data's range"
    starts = f"{count} state{'s' * (count != 1)} {'of your choice' if request.starts else where}"
    if problem.by_outputs:
        where = "as far out as the start region and the inputs allow"
        points = f"{count} point{'s' * (count != 1)}"
        starts = f"rest at {points} {'of your choice' if request.starts else where}"
    if problem.discrete:
        said = [f"From {starts}, for {sim.duration:g} steps."]
    else:
        how = f"the input held for {sim.period:g}" if sim.period else "continuous feedback"
        said = [f"From {starts}, up to t = {sim.duration:g}, with {how}."]
    if sim.is_loop:
        said += loop_account.setting(sim)
    if any(run.kind == "extreme" for run in sim.runs):
        said.append(_extremes(sim.cert))
    if request.equations:
        rows = [
            f"{problem.equation_name(i)} = {_text(given, problem)}"
            if (given := request.equations.get(i)) is not None
            else f"{problem.equation_name(i)} as in the fitted plant"
            for i in range(problem.n)
        ]
        said.append(f"Your equations: {'; '.join(rows)}.")
    return said


def _text(equation: Equation, problem: Problem) -> str:
    return polynomial_text(equation.polynomial, function_texts(equation.functions, problem.names))


def _extremes(cert: Certificate) -> str:
    said = (
        "Each extreme plant is the worst for V at its starting state, in the ellipsoid of "
        "coefficients that the proof covers."
    )
    if cert.problem.loop_statements:
        said = loop_account.EXTREME_RESPONSES if cert.problem.by_outputs else loop_account.EXTREMES
    said += " The fitted plant is that ellipsoid's centre."
    if isinstance(cert.problem.noise, SampleBound):
        said += (
            " With `noise sample` the ellipsoid is somewhat larger than the set of plants that "
            "fit, so an extreme plant need not fit every sample."
        )
    if cert.problem.gain_bound is not None:
        said += " One that would break the gain bound is drawn back towards the centre."
    return said


def heading(sim: Simulation) -> str:
    """What a plot's title says of the runs."""
    if sim.period is None:
        return "closed loop"
    outside = sim.is_loop and sim.timing != sim.cert.problem
    return f"input held for {sim.period:g}" + ", outside the proof" * outside


def proviso(cert: Certificate) -> str:
    """The line that a plot carries, since it may travel alone."""
    estimated = isinstance(cert.problem.noise, EstimatedBound)
    said = "Simulated. The proof rests on the certificate's assumptions"
    return said + ", and its noise bound was estimated" * estimated + "."


def results(sim: Simulation) -> list[str]:
    """A sentence for each kind of plant, and others on what holding the input does."""
    said = [f"{TITLES[kind].capitalize()}: {_result(sim, kind)}." for kind in _kinds(sim)]
    if sim.hold:
        said += _why_exceeded(sim, _verdicts(sim))
    if sim.hold and sim.hold.decreases:
        said.append(
            f"With the input held for {sim.hold.period:g}, V falls from sample to sample at every "
            f"state tried, and does so up to a period of about {sim.hold.longest:g}. {_held(sim)}"
        )
    return said


def _kinds(sim: Simulation) -> list[Kind]:
    return list(dict.fromkeys(run.kind for run in sim.runs))


def _excess(sim: Simulation, kind: Kind) -> float:
    """The most by which V passes the proved bound in a finished run, as a share of that bound."""
    floor = RESOLVED * sim.plants.feedback.usual_V
    runs = (run for run in sim.runs if run.kind == kind and run.ending == "finished")
    return max((float((r.V / (_bound(sim.cert, r) + floor)).max()) - 1 for r in runs), default=0)


def _why_exceeded(sim: Simulation, every: list[Verdict]) -> list[str]:
    """Holding is to blame only in runs that the proof would cover without it."""
    broken = {v.plant for v in every if v.starts_inside and not v.kept_bound}
    if not broken:
        return []
    proof = "The bound is proved for continuous feedback"
    if sim.plants.fit_is_covered and broken != {"given"}:
        return [f"{proof}. Holding the input causes the excess, and a shorter period lessens it."]
    return [f"{proof}. Run without --period to see whether holding the input causes the excess."]


def _result(sim: Simulation, kind: Kind) -> str:
    group = [v for v in verdicts(sim) if v.plant == kind]
    if sim.is_loop:
        parts = loop_account.result(sim, [v for v in group if isinstance(v, LoopVerdict)])
    else:
        parts = _fall([v for v in group if isinstance(v, Verdict)], _excess(sim, kind))
    if all(v.ending == "finished" for v in group):
        spans = np.array([v.inputs for v in group])
        ends = zip(sim.cert.problem.inputs, spans[..., 0].min(0), spans[..., 1].max(0), strict=True)
        parts.append(", ".join(f"{name} in [{low:.4g}, {high:.4g}]" for name, low, high in ends))
    return "; ".join(parts)


def _fall(group: list[Verdict], excess: float) -> list[str]:
    kept = sum(v.kept_bound and v.ending == "finished" for v in group)
    parts = [f"{kept} of {len(group)} runs keep the proved bound on V"]
    if excess > _SLACK:
        size = f"{100 * excess:.2g}%" if excess < 0.99 else f"a factor of {1 + excess:.3g}"
        parts[0] += f", and the largest excess is {size}"
    shares = [v.V_end / v.V_start for v in group if v.V_start > 0]
    if shares and all(v.ending == "finished" for v in group):
        parts.append(f"V ends at no more than {max(shares):.2g} times its start")
    return parts


def _held(sim: Simulation) -> str:
    said = "This is an estimate: the proof is for continuous feedback."
    if sim.cert.problem.region is None:
        said += " States beyond the data's range may need a shorter period."
    return said


def warnings(sim: Simulation) -> list[str]:
    return [*run_warnings(sim), *sim.cert.data.warnings]


def run_warnings(sim: Simulation) -> list[str]:
    about_claim = loop_account.warnings(sim) if sim.is_loop else _about_bound(sim)
    return [*_about_request(sim), *_about_runs(sim), *about_claim]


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
        yield "The runs stop before they settle, to limit the samples. Give a longer --duration."
    if not sim.plants.fit_is_covered:
        yield (
            "The fitted plant breaks the gain bound, so the proof does not cover it, and no "
            "extreme plants were run."
        )
    if problem.find(UnknownRest):
        return
    for i, equation in sim.request.equations.items():
        p, point = equation.polynomial, extended_nearly(equation.functions, problem.equilibrium)
        rounding = _ROUNDING * sum(map(abs, p.values())) if equation.functions else 0
        if abs(evaluate(p, point) - problem.at_rest(i)) > rounding:
            name = problem.equation_name(i)
            yield f"Your equation for {name} is not at rest at the set point, as the proof assumes."


def _about_runs(sim: Simulation) -> Iterator[str]:
    every = verdicts(sim)
    fitted = [v for v in every if v.plant == "fitted"]
    if outside := len({v.start for v in fitted if not v.starts_inside}):
        starts = "Starts" if sim.cert.problem.by_outputs else "Starting states"
        yield f"{starts} outside the region, where nothing is proved: {outside}."
    has_functions = sim.cert.problem.functions or any(
        equation.functions for equation in sim.request.equations.values()
    )
    for event in _events(every[0]):
        more = ", or where a function is not defined" * bool(has_functions and event == _STALLED)
        for kind, title in TITLES.items():
            if hit := [v for v in every if v.plant == kind and _events(v)[event]]:
                pairs = zip(sim.cert.problem.states, hit[0].start, strict=True)
                start = ", ".join(f"{name} = {value:.4g}" for name, value in pairs)
                count = f"{len(hit)} of {len(fitted)} runs"
                yield f"{title.capitalize()}: {count} {event}{more}, such as the one from {start}."


def _events(v: Verdict | LoopVerdict) -> dict[str, bool]:
    if isinstance(v, LoopVerdict):
        own = loop_account.events(v)
    else:
        own = {"left the region": v.left_region and v.ending != "diverged"}
    return {
        "diverged": v.ending == "diverged",
        **own,
        _STALLED: v.ending == "stalled",
        "broke a limit on the input": not v.kept_limits,
    }


def _about_bound(sim: Simulation) -> Iterator[str]:
    slow = any(v.plant == "given" and v.starts_inside and not v.kept_bound for v in _verdicts(sim))
    if slow and sim.hold is None:
        yield (
            "On your equations V breaks the proved bound, so they are not among the plants that "
            "the proof covers."
        )
