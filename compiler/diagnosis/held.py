"""A continuous-time law, tried as firmware would run it at the log's own period. An estimate.

The fitted plant is run under a zero-order hold, with its dead time, from the edge of the region.
"""

from dataclasses import replace
from fractions import Fraction
from math import ceil

import numpy as np

from ddc.arrays import Array
from ddc.compiler.diagnosis.behaviour import LEAST_DAMPING
from ddc.compiler.identify.terms import fitted_at, set_point_of
from ddc.compiler.synthesis.task import Design
from ddc.polynomials import number_text, significant
from ddc.runtime.estimates.cut_loop import cut_loop
from ddc.runtime.estimates.linear import discretised, half_widths, linearised
from ddc.runtime.estimates.measures import Law
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.uncertainty import Period

SLOWER = 0.5  # of the continuous loop's slowest rate
GROWTH = 1.5  # of V, far more than a hold that matters little can cause
CALLS, STARTS = 60, 16
LONGEST_WAIT = 200  # steps of dead time; beyond that, the test takes longer steps


def with_hold_tested(design: Design, step: float | None) -> Design:
    if not step:
        return design
    cert, period = design.certificate, significant(step, 3)
    try:
        with np.errstate(all="ignore"):
            fault = _near_the_set_point(cert, period) or _from_the_edge(cert, period)
    except (np.linalg.LinAlgError, ValueError):
        fault = "is unstable"
    if fault is None:
        return design
    line = f"`period {number_text(period)}`" + " and a `region`" * (cert.problem.region is None)
    warning = (
        f"The proof is for a law that acts continuously. Held for the log's own period of "
        f"{number_text(period)} s, the fitted loop {fault}. Add {line}, or the period that the "
        "controller will have, so that ddc designs for it and proves it."
    )
    return replace(design, certificate=cert.with_warnings(warning))


def _near_the_set_point(cert: Certificate, period: Fraction) -> str | None:
    period *= max(ceil(max(cert.problem.having(Period(period)).dead_times) / LONGEST_WAIT), 1)
    problem = cert.problem.having(Period(period))
    loop = cut_loop(cert)
    plant, K = loop.plant, loop.C
    held = discretised(problem, plant.A, plant.B, float(period))
    poles = np.linalg.eigvals(held.A + held.B @ K @ np.eye(problem.n, len(held.A))).astype(complex)
    s, ideal = (
        np.log(poles[np.abs(poles) > 1e-6]) / float(period),
        np.linalg.eigvals(loop.closed),
    )
    if s.real.max(initial=-1) >= 0:
        return "is unstable"
    slow = s.real.max(initial=-np.inf) > SLOWER * ideal.real.max()
    rings = (-s.real / np.abs(s)).min(initial=1) < min(
        LEAST_DAMPING, SLOWER * (-ideal.real / np.abs(ideal)).min()
    )
    return "rings or is far slower" if slow or rings else None


def _from_the_edge(cert: Certificate, period: Fraction) -> str | None:
    """A nonlinear law's gain is highest there. For a global claim, the logged states stand in."""
    problem, law, h = cert.problem, Law(cert), float(period)
    if problem.region is None:
        x = np.array(cert.data.preview[: problem.n]).T
        x = x[np.argsort(law.lyapunov(x))[-STARTS:]]
    else:
        rays = np.random.default_rng(0).normal(size=(STARTS, problem.n))
        rays *= half_widths(problem, cert.data.ranges)[: problem.n]
        x = set_point_of(problem)[: problem.n] + rays * law.edge(rays)[:, None]
    centres, level = [np.array(p.centre) for p in cert.plants], law.lyapunov(x).max()
    fastest = np.abs(np.linalg.eigvals(linearised(problem, centres).A)).max()
    if h * fastest > 1:  # one Runge-Kutta step cannot follow such a plant
        return None

    def rate(x: Array, u: Array) -> Array:
        return np.asarray(fitted_at(problem, centres, np.hstack([x, u]).T).T)

    for _ in range(CALLS):
        u = law.control(x)
        a = rate(x, u)
        b = rate(x + h / 2 * a, u)
        x = x + h / 6 * (a + 4 * b + rate(x + h * (2 * b - a), u))
        if not law.lyapunov(x).max() <= GROWTH * level:
            return "moves away from the set point when it starts far out"
    return None
