"""Warnings about a loop that is proved stable, and that an engineer would still not want."""

from collections.abc import Iterator

import numpy as np

from ddc.polynomials import number_text
from ddc.runtime.estimates.account import Estimates
from ddc.runtime.estimates.linear import half_widths
from ddc.runtime.estimates.margins import Dynamics
from ddc.runtime.estimates.measures import Law, Measures
from ddc.runtime.estimates.performance import Performance
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.requirements import Cost, InputNoise, Integral, Sensitivity, Settle

SLOWER = 0.7  # of the open loop's slowest rate; LQR may itself move a slow pole a little
LEAST_DAMPING = 0.15  # below this, each swing of an oscillation keeps over 60 % of the last
LEAST_EFFECT = 0.02  # the share by which feedback changes the response, at its best frequency
FORGOTTEN = 3.0  # time constants, after which 5 % of an error is left
LOOSE = 0.1  # of a state's half-width: a SETTLE that an engineer would not call settled
FAR_MORE = 3.0  # times the log's largest input
EXCEEDED = 1.02  # times a stated `sensitivity` or `input_noise`


def with_behaviour_warnings(cert: Certificate, found: Estimates) -> Certificate:
    warnings = [*(_about_dynamics(cert.problem, found.dynamics) if found.dynamics else ())]
    warnings += _about_inputs(cert, found.region) if cert.problem.blocks else ()
    warnings += _about_aims(cert.problem, found.performance) if found.performance else ()
    return cert.with_warnings(*warnings, *_about_sticking(cert))


def _about_aims(problem: Problem, found: Performance) -> Iterator[str]:
    if (aim := problem.find(Sensitivity)) and found.sensitivity_peak > EXCEEDED * aim.peak:
        yield (
            f"`sensitivity {number_text(aim.peak)}` is not met: on the fitted plant the peak is "
            f"{found.sensitivity_peak:.2f}. An unstable plant or a dead time sets a least peak. "
            "Allow more, or shorten the `period` or the dead time."
        )
    if (asked := problem.find(InputNoise)) is None:
        return
    if not any(found.sensor_noise):
        yield (
            "`input_noise` has no effect, as the data show no noise in the sensors. "
            "State it with `sensor_error`."
        )
    for name, most, size in zip(problem.inputs, asked.bounds, found.input_noise, strict=True):
        if most and size > EXCEEDED * most:
            yield (
                f"`input_noise {name}: {number_text(most)}` is not met: on the fitted plant the "
                f"sensors' noise moves {name} by {size:.3g}, rms. Allow more, or use a quieter "
                "sensor."
            )


def _about_dynamics(problem: Problem, found: Dynamics) -> Iterator[str]:
    steps = found.open_loop_rate * float(problem.step)
    if problem.is_sampled and not problem.discrete and steps > FORGOTTEN:
        yield (
            f"The `period` is {steps:.2g} times the plant's slowest time constant, so the plant "
            "settles by itself between samples and feedback can do next to nothing. It is in "
            "seconds: write 0.1 for 100 ms."
        )
        return
    if problem.is_tuned:  # its figures, and what limits them, head the summary
        return
    if (rate := _slowest_of_the_plant(problem, found)) < SLOWER * found.open_loop_rate:
        fix = "Weigh each state more in `cost`" if problem.find(Cost) else "Add `cost`"
        yield (
            f"The loop is slower than the plant alone: its slowest mode decays at the rate "
            f"{rate:.2g}, against {found.open_loop_rate:.2g} with no controller. "
            f"{fix}, or ask for a `decay`."
        )
    if found.damping < LEAST_DAMPING:
        more = "outputs" if problem.by_outputs else "velocities"
        yield (
            f"The loop is barely damped: its least damping ratio is {found.damping:.2g}. In "
            f"`cost`, weigh the {more} more or the inputs less."
        )
    if (effect := max(margins.peak for margins in found.margins)) < LEAST_EFFECT:
        yield (
            f"There is in effect no feedback: the law changes the plant's response by at most "
            f"{100 * effect:.2g}%, and will not reject a load. In `cost`, weigh the inputs less."
        )


def _slowest_of_the_plant(problem: Problem, found: Dynamics) -> float:
    """An integrator adds a mode of its own, which is meant to be slow."""
    if (integral := problem.find(Integral)) is None:
        return found.closed_loop_rate
    real, imaginary = np.reshape(found.closed_loop_poles, (-1, 2)).T
    rates = -np.log(np.hypot(real, imaginary).clip(min=1e-300)) if problem.discrete else -real
    return float(np.sort(rates)[len(integral.states) :].min(initial=np.inf))


def _about_sticking(cert: Certificate) -> Iterator[str]:
    """Other errors seldom do their worst, but friction can hold a plant wherever it stops."""
    problem, settle = cert.problem, cert.controller.settle
    if not settle or problem.find(Settle) or all(f.name != "sign" for f in problem.functions):
        return
    shares = np.array(settle) / half_widths(problem, cert.data.ranges)[: problem.n]
    if shares[i := max(problem.measured, key=shares.__getitem__)] > LOOSE:
        yield (
            f"The model has `sign`, as for dry friction, and {problem.states[i]} is only proved to "
            f"end within {settle[i]:.2g}, which is {shares[i]:.0%} of its half-width. The plant "
            "may stick or hunt that far off. If that is too far, ask for less with `settle`."
        )


def _about_inputs(cert: Certificate, region: Measures | None) -> Iterator[str]:
    """A stated `limit` vouches for the actuator, but not for the model at such inputs."""
    problem, n = cert.problem, cert.problem.n
    if region is not None:
        used, where = np.array(region.inputs), "In the region"
    else:
        inputs = Law(cert).control(np.array(cert.data.preview[:n]).T)
        used, where = (
            np.column_stack([inputs.min(axis=0), inputs.max(axis=0)]),
            "At the logged states",
        )
    rest = np.array(problem.set_input, dtype=float)[:, None]
    asked, logged = (
        np.abs(ends - rest).max(axis=1)
        for ends in (used, np.array(cert.data.ranges[n:][: problem.m]))
    )
    for j in np.flatnonzero((asked > FAR_MORE * logged) & (logged > 0)).tolist():
        name, (low, high) = problem.inputs[j], cert.data.ranges[n + j]
        fix = "Log with larger inputs, or narrow its `limit`."
        if problem.limits[j] is None:
            lines = "a `region`, " * (not problem.region) + "a `limit` and `saturate`"
            fix = f"If the actuator cannot give that, add {lines}."
        yield (
            f"{where} the law asks for {name} in [{used[j, 0]:.3g}, {used[j, 1]:.3g}], far more "
            f"than the log ever used, which is [{low:.3g}, {high:.3g}]. {fix}"
        )
