"""The sentences that every output uses for a sampled loop's performance."""

from collections.abc import Iterable, Iterator
from math import isclose, pi

from ddc.runtime.emit.text import printable
from ddc.runtime.estimates.performance import (
    BOUND_OVER_RMS,
    LOAD,
    RECOVERED,
    LoadStep,
    Performance,
)
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.problem import Problem

TITLE = "Performance, estimated on the fitted plant"
MOST_LISTED = 4  # signals, in a summary; the JSON has them all


def performance_sentences(found: Performance | None, cert: Certificate) -> Iterator[str]:
    if found is None:
        return
    problem = cert.problem
    yield _bandwidth(found.bandwidth, problem)
    where = frequency_text(found.sensitivity_frequency, problem)
    yield f"Sensitivity peak: {found.sensitivity_peak:.2f}, at {where}."
    for name, step in zip(problem.inputs[:MOST_LISTED], found.load_steps, strict=False):
        yield _load_step(name, step, found.states, problem)
    yield _noise(found, cert)
    if found.limited_by:
        yield printable(found.limited_by)


def frequency_text(omega: float, problem: Problem) -> str:
    radians, cycles = ("rad/s", "Hz") if problem.period else ("rad a step", "cycles a step")
    return f"{_figure(omega)} {radians} ({_figure(omega / 2 / pi)} {cycles})"


def listed(parts: Iterable[str]) -> str:
    every = list(parts)
    return ", ".join(every[:MOST_LISTED]) + ", ..." * (len(every) > MOST_LISTED)


def _bandwidth(omega: float | None, problem: Problem) -> str:
    if omega is None:
        return "Bandwidth: none, as the closed loop's gain stays below -3 dB."
    is_nyquist = isclose(omega * float(problem.step), pi)
    most = ", which is the Nyquist frequency" * is_nyquist
    return f"Bandwidth: {frequency_text(omega, problem)}{most}."


def _load_step(name: str, step: LoadStep, states: tuple[str, ...], problem: Problem) -> str:
    lead = f"A load step of {_figure(step.size)} in {name}, {LOAD:.0%} of its range,"
    pairs = zip(states, step.peak_errors, strict=True)
    if not (peaks := listed(f"{x} by up to {_figure(size)}" for x, size in pairs if size)):
        return f"{lead} does not move {listed(states)}."
    unit = "s" if problem.period else "step" + "s" * (step.recovery_time != 1)
    time = f"{_figure(step.recovery_time)} {unit}"
    pairs = zip(states, step.offsets, strict=True)
    if kept := listed(f"{_figure(abs(size))} in {x}" for x, size in pairs if size):
        end = f"The loop settles in {time}, and keeps an offset of {kept}."
    else:
        end = f"The loop recovers to {RECOVERED:.0%} of the peak in {time}, with no offset."
    limited = " In one direction an input meets its limit, so expect worse." * step.meets_limit
    return f"{lead} moves {peaks}. {end}{limited}"


def _noise(found: Performance, cert: Certificate) -> str:
    problem = cert.problem
    if not any(found.sensor_noise):
        return "Input noise: not estimated, as there is no `sensor_error`."
    rows = zip(problem.inputs, found.input_noise, found.input_noise_share, strict=True)
    sizes = listed(
        f"{_figure(size)} in {u} ({_figure(100 * share, 2)}% of its range)"
        for u, size, share in rows
    )
    logged = cert.data.noise or (0.0,) * problem.n
    sources = dict.fromkeys(
        "as measured on the log" if logged[i] else f"taken as `sensor_error` / {BOUND_OVER_RMS}"
        for i, size in zip(problem.measured, found.sensor_noise, strict=True)
        if size
    )
    return f"Input noise, rms: {sizes}, with the sensors' noise {' or '.join(sources)}."


def _figure(value: float, digits: int = 3) -> str:
    """1234 reads as 1230, and not as 1.23e+03."""
    return f"{float(f'{value:.{digits}g}'):g}"
