"""A continuous-time law, tried as firmware would run it at the log's own period. An estimate.

The fitted plant is put under a zero-order hold. Near the set point its poles are found, with its
dead time. From the edge of the region it is simulated, without.
"""

from dataclasses import replace
from fractions import Fraction
from math import ceil

import numpy as np

from ddc.arrays import Array
from ddc.compiler.diagnosis.behaviour import LEAST_DAMPING
from ddc.compiler.synthesis.task import Design
from ddc.polynomials import number_text, significant
from ddc.runtime.estimates.cut_loop import LinearController, assembled, cut_loop, uncut
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.uncertainty import Period
from ddc.runtime.simulate.feedback import Feedback
from ddc.runtime.simulate.loop import held_runs
from ddc.runtime.simulate.plants import Plants
from ddc.runtime.simulate.runs import Case, Resolution

SLOWER = 0.5  # of the continuous loop's slowest rate
GROWTH = 1.5  # of V, far more than a hold that matters little can cause
CALLS, STARTS = 60, 16
COARSE = Resolution(points=1, parts=1, tolerance=1e-2, spare_steps=2 * CALLS)
LONGEST_WAIT = 200  # steps of dead time; beyond that, the test takes longer steps


def with_hold_tested(design: Design, step: float | None) -> Design:
    if not step:
        return design
    cert, period = design.certificate, significant(step, 3)
    with np.errstate(all="ignore"):
        fault = _near_the_set_point(cert, period) or _from_the_edge(cert, period)
    if fault is None:
        return design
    line = f"`period {number_text(period)}`" + " and a `region`" * (cert.problem.region is None)
    warning = (
        f"The proof is for a law that acts continuously. Held for the log's own period of "
        f"{number_text(period)} s, the fitted loop {fault}. Add {line}, or the period that the "
        "controller will have. ddc then searches for a controller that it can prove at that period."
    )
    return replace(design, certificate=cert.with_warnings(warning))


def _near_the_set_point(cert: Certificate, period: Fraction) -> str | None:
    period *= max(ceil(max(cert.problem.having(Period(period)).dead_times) / LONGEST_WAIT), 1)
    problem, loop = cert.problem.having(Period(period)), cut_loop(cert)
    law = LinearController.of_gain(loop.C, len(problem.past))
    held = assembled(problem, loop.plant, law, np.ones(problem.n), np.ones(problem.m))
    closed = uncut(problem, held).closed
    if not np.isfinite(closed).all():  # the plant overflows within one period
        return "is unstable"
    poles, ideal = np.linalg.eigvals(closed).astype(complex), np.linalg.eigvals(loop.closed)
    s = np.log(poles[np.abs(poles) > 1e-6]) / held.step
    if s.real.max(initial=-1) >= 0:
        return "is unstable"
    slow = s.real.max(initial=-np.inf) > SLOWER * ideal.real.max()
    rings = (-s.real / np.abs(s)).min(initial=1) < min(
        LEAST_DAMPING, SLOWER * (-ideal.real / np.abs(ideal)).min()
    )
    return "rings or is far slower" if slow or rings else None


def _from_the_edge(cert: Certificate, period: Fraction) -> str | None:
    """A run that uses up its steps, as a stiff plant's does, is judged as far as it got."""
    plants = Plants(Feedback(cert), {})
    cases = [Case("fitted", plants.fitted, d) for d in _starts(plants.feedback)]
    runs = held_runs(plants, cases, float(period), float(CALLS * period), COARSE)
    ceiling = GROWTH * max(run.V[0] for run in runs)
    if any(run.ending == "diverged" or run.V.max() > ceiling for run in runs):
        return "moves away from the set point when it starts far out"
    return None


def _starts(feedback: Feedback) -> Array:
    """A nonlinear law's gain is highest at the edge. For a global claim, logged states stand in."""
    cert = feedback.cert
    if cert.problem.region is not None:
        return feedback.boundary(STARTS)
    d = np.array(cert.data.preview[: cert.problem.n]).T - feedback.x_e
    return np.asarray(d[np.argsort(feedback.lyapunov(d))[-STARTS:]])
