"""From a certificate and a request to a set of runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, Context
from math import ceil, log

import numpy as np

from ddc.arrays import Array
from ddc.errors import InputError
from ddc.polynomials import ExactPolynomial
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.simulate import runs
from ddc.runtime.simulate.feedback import Feedback
from ddc.runtime.simulate.period import PeriodCheck, check_period
from ddc.runtime.simulate.plants import Plants
from ddc.runtime.simulate.runs import Case, Run

FALL = 1e-5  # by default, runs last until V is this share of its start and of its usual size
USUAL_SAMPLES = 20_000  # the most periods or steps of a default duration
MOST_SAMPLES = 200_000


@dataclass(frozen=True)
class Request:
    starts: tuple[tuple[float, ...], ...] = ()  # none means `count` states on the boundary
    count: int = 8
    equations: Mapping[int, ExactPolynomial] = field(default_factory=dict)  # by state
    period: float | None = None
    duration: float | None = None  # in steps, for discrete time

    def check(self, discrete: bool) -> None:
        duration = self.duration
        if discrete and self.period:
            raise InputError(
                "--period is for continuous time, and this controller is discrete",
                "leave it out: each step is one sample of the data",
            )
        if discrete and duration and duration % 1:
            raise InputError("in discrete time --duration counts steps", "give a whole number")
        step = 1 if discrete else self.period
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
    hold: PeriodCheck | None


def simulate(cert: Certificate, request: Request) -> Simulation:
    """The certificate is taken as it is: verify it first."""
    request.check(cert.problem.discrete)
    period = request.period
    with np.errstate(all="ignore"):  # a run may overflow, and is then reported as diverged
        plants = Plants(Feedback(cert), request.equations)
        cases = _cases(plants, request)
        wanted = request.duration or _settling_time(plants, cases)
        duration = wanted
        if request.duration is None and (period or cert.problem.discrete):
            duration = min(max(wanted, 5 * (period or 1)), USUAL_SAMPLES * (period or 1))
        if cert.problem.discrete:
            done = runs.discrete(plants, cases, int(duration))
        elif period:
            done = runs.held(plants, cases, duration, period)
        else:
            done = runs.continuous(plants, cases, np.linspace(0, duration, runs.POINTS + 1))
        hold = check_period(plants, period) if period else None
    return Simulation(cert, request, plants, duration, duration < wanted, tuple(done), hold)


def _cases(plants: Plants, request: Request) -> list[Case]:
    starts = _starts(plants.feedback, request)
    cases = [Case("fitted", plants.fitted, d) for d in starts]
    if plants.feedback.cert.plants and plants.fit_is_covered:
        cases += [Case("extreme", C, d) for C, d in zip(plants.worst(starts), starts, strict=True)]
    if request.equations:
        cases += [Case("given", plants.given, d) for d in starts]
    return cases


def _starts(feedback: Feedback, request: Request) -> Array:
    if not request.starts:
        return feedback.boundary(request.count)
    d: Array = np.array(request.starts) - feedback.x_e
    if not (feedback.lyapunov(d) < 1e100).all() or not (abs(feedback.control(d)) < 1e100).all():
        raise InputError("a starting state is too far out to simulate", "start nearer")
    return d


def _settling_time(plants: Plants, cases: list[Case]) -> float:
    """The time that the proved rate needs, or less if trial runs on the fitted plant need less."""
    cert = plants.feedback.cert
    proved = -log(FALL) / (2 * float(cert.decay))
    fitted = [case for case in cases if case.kind == "fitted"][:8]
    if cert.problem.discrete:
        trials = runs.discrete(plants, fitted, min(ceil(proved), 1000))
    else:
        trials = runs.continuous(plants, fitted, np.append(0, proved * np.logspace(-8, 0, 400)))
    usual = plants.feedback.usual_V
    times = [
        run.t[FALL * min(run.V[0], usual) >= run.V] for run in trials if run.ending != "diverged"
    ]
    time = max((t[0] if len(t) else proved for t in times), default=0) or proved
    rounded = float(Context(2, ROUND_CEILING).create_decimal_from_float(float(time)))
    return ceil(rounded) if cert.problem.discrete else rounded
