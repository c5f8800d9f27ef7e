"""From a certificate and a request to a set of runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, Context
from math import ceil, log

import numpy as np

from ddc.arrays import Array
from ddc.errors import InputError
from ddc.runtime.estimates.cut_loop import cut_loop
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.functions import Equation
from ddc.runtime.model.problem import Problem
from ddc.runtime.simulate import runs
from ddc.runtime.simulate.errors import patterns
from ddc.runtime.simulate.feedback import Feedback
from ddc.runtime.simulate.hidden import HiddenPlants
from ddc.runtime.simulate.loop import held_runs, loop_runs, timed
from ddc.runtime.simulate.loop_verdicts import NEAR, TAIL, loop_verdict
from ddc.runtime.simulate.period import PeriodCheck, check_period
from ddc.runtime.simulate.plants import Plants
from ddc.runtime.simulate.runs import Case, Run

FALL = 1e-5  # by default, runs last until V is this share of its start and of its usual size
USUAL_SAMPLES = 20_000  # the most periods or steps of a default duration
FEWEST_SAMPLES = 50  # of a loop's, so that the end of a run shows what the errors do
MOST_SAMPLES = 200_000
DOUBLINGS = 3  # of a loop's default duration, while a run that the proof covers has not settled


@dataclass(frozen=True)
class Request:
    starts: tuple[tuple[float, ...], ...] = ()  # none means `count` states on the boundary
    count: int = 8
    equations: Mapping[int, Equation] = field(default_factory=dict)  # by state
    period: float | None = None
    duration: float | None = None  # in steps, for discrete time

    def check(self, problem: Problem) -> None:
        duration, discrete = self.duration, problem.discrete
        if discrete and self.period:
            raise InputError(
                "--period is for continuous time, and this controller is discrete",
                "leave it out: each step is one sample of the data",
            )
        if discrete and duration and duration % 1:
            raise InputError("in discrete time --duration counts steps", "give a whole number")
        step = _sample_time(timed(problem, self.period))
        if duration and step and duration / step > MOST_SAMPLES:
            raise InputError(
                f"each run would take {duration / step:.3g} samples; the most is {MOST_SAMPLES}",
                f"give a --duration of at most {MOST_SAMPLES * step:g}",
            )


@dataclass(frozen=True)
class Simulation:
    cert: Certificate
    request: Request
    plants: Plants
    duration: float
    cut_short: bool  # whether the default duration would have taken too many samples
    runs: tuple[Run, ...]
    hold: PeriodCheck | None  # for a claim that V falls

    @property
    def is_loop(self) -> bool:
        """Whether the claim is about the loop as it runs, and not about the fall of V."""
        return bool(self.cert.problem.loop_statements)

    @property
    def timing(self) -> Problem:
        """The problem, with the period of these runs."""
        return timed(self.cert.problem, self.request.period)

    @property
    def period(self) -> float | None:
        """How long each input is held, in continuous time."""
        return None if self.cert.problem.discrete else _sample_time(self.timing)


def simulate(cert: Certificate, request: Request) -> Simulation:
    """The certificate is taken as it is: verify it first."""
    request.check(cert.problem)
    period = request.period
    with np.errstate(all="ignore"):  # a run may overflow, and is then reported as diverged
        feedback, hidden = Feedback(cert), cert.problem.by_outputs
        plants = HiddenPlants(feedback) if hidden else Plants(feedback, request.equations)
        if cert.problem.loop_statements:
            return _simulate_loop(plants, request)
        cases = _cases(plants, request)
        wanted = request.duration or _settling_time(plants, cases)
        duration = wanted
        if request.duration is None and (period or cert.problem.discrete):
            duration = min(max(wanted, 5 * (period or 1)), USUAL_SAMPLES * (period or 1))
        if period or cert.problem.discrete:
            done = held_runs(plants, cases, period, duration)
        else:
            done = runs.continuous(plants, cases, np.linspace(0, duration, runs.POINTS + 1))
        hold = check_period(plants, period) if period else None
    return Simulation(cert, request, plants, duration, duration < wanted, tuple(done), hold)


def _sample_time(problem: Problem) -> float | None:
    return 1 if problem.discrete else float(problem.step) if problem.is_sampled else None


def _simulate_loop(plants: Plants, request: Request) -> Simulation:
    feedback, cert = plants.feedback, plants.feedback.cert
    timing, cases = timed(cert.problem, request.period), _loop_cases(plants, request)
    step = _sample_time(timing)
    least, most = (FEWEST_SAMPLES * step, USUAL_SAMPLES * step) if step else (0, np.inf)
    wanted = max(_fading_time(cert), least)
    for doublings in range(DOUBLINGS + 1):
        duration = request.duration or min(_rounded(wanted * 2**doublings, cert), most)
        done = loop_runs(plants, cases, timing, duration)
        covered = (loop_verdict(feedback, run) for run in done)
        early = any(v.starts_inside and v.is_safe and not v.settled for v in covered)
        if request.duration or duration == most or not early or timing != cert.problem:
            break
    if request.equations:  # apart, so that they cannot use up the others' steps
        given = [replace(c, kind="given", plant=plants.given) for c in cases if c.kind == "fitted"]
        done += loop_runs(plants, given, timing, duration)
    cut_short = early and not request.duration and duration == most
    return Simulation(cert, request, plants, duration, cut_short, tuple(done), None)


def _loop_cases(plants: Plants, request: Request) -> list[Case]:
    """Every kind of plant meets every pattern of errors, so a few starts are used again."""
    cert, starts = plants.feedback.cert, _starts(plants, request)
    errors = patterns(cert.problem)
    count = len(starts) * ceil(len(errors) / len(starts))
    starts = np.repeat(starts, count // len(starts), axis=0)
    fitted = [
        Case("fitted", plants.fitted, d, errors[k % len(errors)]) for k, d in enumerate(starts)
    ]
    if isinstance(plants, HiddenPlants):
        pairs = zip(fitted, plants.extremes(count), strict=True)
        extreme = [replace(c, kind="extreme", plant=C) for c, C in pairs]
        return [replace(c, start=plants.rest(c.plant, c.start)) for c in fitted + extreme]
    cases = list(fitted)
    if cert.plants:
        # Every other one is the worst near the set point, where SETTLE is decided.
        worst = plants.worst(starts * np.resize([1, NEAR], count)[:, None])
        cases += [replace(c, kind="extreme", plant=C) for c, C in zip(fitted, worst, strict=True)]
    return cases


def _fading_time(cert: Certificate) -> float:
    """Long enough for the linearised loop's slowest mode to fade before the end of a run begins."""
    loop = cut_loop(cert)
    poles = np.linalg.eigvals(loop.closed)
    rate = -np.log(abs(poles).max()) / loop.step if loop.step else -poles.real.max()
    return -log(NEAR / 2) / (1 - TAIL) / max(float(rate), float(cert.decay))


def _cases(plants: Plants, request: Request) -> list[Case]:
    starts = _starts(plants, request)
    cases = [Case("fitted", plants.fitted, d) for d in starts]
    if plants.feedback.cert.plants and plants.fit_is_covered:
        cases += [Case("extreme", C, d) for C, d in zip(plants.worst(starts), starts, strict=True)]
    if request.equations:
        cases += [Case("given", plants.given, d) for d in starts]
    return cases


def _starts(plants: Plants, request: Request) -> Array:
    feedback = plants.feedback
    if isinstance(plants, HiddenPlants):
        return plants.starts(request.starts, request.count)
    if not request.starts:
        return feedback.boundary(request.count)
    d: Array = np.array(request.starts) - feedback.x_e
    if not (feedback.lyapunov(d) < 1e100).all() or not (abs(feedback.control(d)) < 1e100).all():
        raise InputError("a starting state is too far out to simulate", "start nearer")
    rates = [plants.motion(C, d, feedback.control(d)) for C in (plants.fitted, plants.given)]
    if len(bad := np.flatnonzero(~np.isfinite(rates).all(axis=(0, 2)))):
        pairs = zip(feedback.cert.problem.states, request.starts[bad[0]], strict=True)
        start = ", ".join(f"{name} = {value:g}" for name, value in pairs)
        cause = f"the plant's equations are not defined at {start}, or are too large there"
        raise InputError(
            cause, "give --from a state at which each root, log and divisor is defined"
        )
    return d


def _settling_time(plants: Plants, cases: list[Case]) -> float:
    """The time that the proved rate needs, or less if trial runs on the fitted plant need less."""
    cert = plants.feedback.cert
    proved = -log(FALL) / (2 * float(cert.decay))
    fitted = [case for case in cases if case.kind == "fitted"][:8]
    if cert.problem.discrete:
        trials = held_runs(plants, fitted, None, min(ceil(proved), 1000))
    else:
        trials = runs.continuous(plants, fitted, np.append(0, proved * np.logspace(-8, 0, 400)))
    usual = plants.feedback.usual_V
    times = [
        run.t[FALL * min(run.V[0], usual) >= run.V] for run in trials if run.ending != "diverged"
    ]
    time = max((t[0] if len(t) else proved for t in times), default=0) or proved
    return _rounded(time, cert)


def _rounded(time: float, cert: Certificate) -> float:
    rounded = float(Context(2, ROUND_CEILING).create_decimal_from_float(float(time)))
    return ceil(rounded) if cert.problem.discrete else rounded
