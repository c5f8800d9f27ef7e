"""What a closed-loop run is and how it is recorded, and runs with continuous feedback."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ddc.arrays import Array
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.simulate.errors import Pattern
from ddc.runtime.simulate.feedback import Feedback
from ddc.runtime.simulate.plants import Plants
from ddc.runtime.simulate.solvers import STEP_TOLERANCE, Ending, Field, Test, advance, flow

Kind = Literal["fitted", "extreme", "given"]
TITLES: dict[Kind, str] = {
    "fitted": "fitted plant",
    "extreme": "extreme plants",
    "given": "your equations",
}

POINTS = 400  # intervals at which a run is recorded, at least
ESCAPE = 1e6  # a run has diverged once V is this many times its start and its usual size
HOLD_STEPS = 500  # the most steps between two recorded times of a held run
_ROUNDING = 1e-14  # relative; an input at its clamp has had its set point taken off and put back


@dataclass(frozen=True)
class Resolution:
    """How closely runs that move together are followed."""

    points: int  # intervals at which they are recorded, at least
    parts: int  # the most that speed alone may cut the time between two changes of input into
    tolerance: float  # of a step, relative
    spare_steps: int  # the most in all, beyond one for each recorded time


FINE = Resolution(POINTS, 16, STEP_TOLERANCE, 20_000)


@dataclass(frozen=True)
class Case:
    kind: Kind
    plant: Array
    start: Array  # less the set point, and then any hidden states
    errors: Pattern | None = None


@dataclass(frozen=True)
class Run:
    """A row for each time, in the user's own variables."""

    kind: Kind
    t: Array
    x: Array
    u: Array
    w: Array  # the loads
    V: Array
    ending: Ending
    errors: Pattern | None = None


@dataclass(frozen=True)
class Outline:
    """What is said of a run, whatever the claim."""

    plant: Kind
    start: tuple[float, ...]
    starts_inside: bool
    ending: Ending
    end_time: float
    end: tuple[float, ...]
    kept_limits: bool
    inputs: tuple[tuple[float, float], ...]  # the least and greatest of each


def outline(cert: Certificate, run: Run) -> Outline:
    inputs = tuple(zip(run.u.min(axis=0).tolist(), run.u.max(axis=0).tolist(), strict=True))
    return Outline(
        plant=run.kind,
        start=tuple(run.x[0].tolist()),
        starts_inside=bool(run.V[0] <= cert.level),
        ending=run.ending,
        end_time=float(run.t[-1]),
        end=tuple(run.x[-1].tolist()),
        kept_limits=all(
            limit is None
            or max(limit[0] - low, high - limit[1]) <= _ROUNDING * max(map(abs, limit))
            for limit, (low, high) in zip(cert.problem.limits, inputs, strict=True)
        ),
        inputs=inputs,
    )


def continuous(plants: Plants, cases: Sequence[Case], times: Array) -> list[Run]:
    feedback = plants.feedback

    def run(case: Case) -> Run:
        def field(d: Array) -> Array:
            return plants.motion(case.plant, d, feedback.control(d))

        escaped = escape_test(feedback, case.start)
        t, d, ending = flow(field, case.start, times, feedback.scale, escaped)
        return _run(feedback, case, t, d, feedback.control(d), ending)

    jumping = [case for case in cases if plants.terms.jumps(case.plant)]
    ticked = iter(_ticked(plants, jumping, times) if jumping else ())
    return [next(ticked) if plants.terms.jumps(case.plant) else run(case) for case in cases]


def _ticked(plants: Plants, cases: Sequence[Case], times: Array) -> list[Run]:
    """Continuous feedback on plants with a `sign`, which is chosen anew at each of the times."""
    C, d = np.array([c.plant for c in cases]), np.array([c.start for c in cases])
    record, law = Record(plants.feedback, cases), plants.feedback.control
    for span in np.diff(times):
        record.add(d, law(d))
        d = record.follow(plants.field(C, law, d, span), d, span)
    record.add(d, law(d))
    return record.runs(times)


def escape_test(feedback: Feedback, starts: Array) -> Test:
    ceiling = ESCAPE * np.maximum(feedback.lyapunov(starts), feedback.usual_V)
    return lambda d: np.logical_not(feedback.lyapunov(d) <= ceiling)  # NaN has escaped too


class Record:
    """The history of runs that move together, and how each ended."""

    def __init__(
        self, feedback: Feedback, cases: Sequence[Case], resolution: Resolution = FINE
    ) -> None:
        self._feedback, self._cases = feedback, cases
        self._d: list[Array] = []
        self._v: list[Array] = []
        self._lengths = np.zeros(len(cases), dtype=int)
        self._endings: list[Ending] = ["finished"] * len(cases)
        self.escaped = escape_test(feedback, np.array([c.start for c in cases]))
        self.alive = np.ones(len(cases), dtype=bool)
        self._spare, self._tolerance = resolution.spare_steps, resolution.tolerance

    def add(self, d: Array, v: Array) -> None:
        self._d.append(d)
        self._v.append(v)
        self._lengths += self.alive

    def follow(self, field: Field, d: Array, span: float) -> Array:
        """The states after `span`, within what is left of the budget of steps."""
        budget = min(HOLD_STEPS, self._spare + 1)
        d, arrived, steps = advance(
            field, d, span, self._feedback.units, self.escaped, budget, self._tolerance
        )
        self._spare -= steps - 1
        return self.sift(d, arrived)

    def sift(self, d: Array, arrived: object) -> Array:
        """End the runs that escaped or fell behind. NaN marks them, so they take no more steps."""
        escaped = self.escaped(d)
        for k in np.flatnonzero(self.alive & (escaped | ~np.asarray(arrived))):
            diverged = escaped[k] and not np.isnan(d[k]).any()  # NaN is a function's, in a map
            self._endings[k], self.alive[k] = "diverged" if diverged else "stalled", False
        return np.where(self.alive[:, None], d, np.nan)

    def runs(self, t: Array) -> list[Run]:
        d, v = np.array(self._d), np.array(self._v)
        return [
            _run(self._feedback, self._cases[k], t[:end], d[:end, k], v[:end, k], self._endings[k])
            for k, end in enumerate(self._lengths)
        ]


def _run(feedback: Feedback, case: Case, t: Array, d: Array, v: Array, ending: Ending) -> Run:
    """v holds the inputs and then the loads."""
    m = len(feedback.u_e)
    x, u, w = (
        feedback.x_e + d[:, : len(feedback.x_e)],
        feedback.u_e + v[:, :m],
        feedback.w_e + v[:, m:],
    )
    return Run(case.kind, t, x, u, w, feedback.lyapunov(d), ending, case.errors)
