"""The effective inputs: u(t - lag), where the log has u(t)."""

from dataclasses import replace

import numpy as np

from ddc.arrays import Array, Mask
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.held import Steps
from ddc.compiler.signals.runs import part, taken
from ddc.compiler.signals.stencils import interpolate
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.runtime.model.uncertainty import Lag

WHOLE = 0.02  # of a sample: a lag this near to a whole number of them is that number
_DRIFT = 1e-3  # of the lag: what a jittering clock leaves uncertain about that number
_ROUNDING = 1e-4  # of a sample: enough for a clock that counts from 1970


def lags_of(spec: Spec) -> dict[int, float]:
    """The seconds by which each input is late, for those that are."""
    lag = spec.stated.find(Lag)
    return {j: float(time) for j, time in enumerate(lag.times if lag else ()) if time}


def check_lag(experiment: Experiment, spec: Spec) -> None:
    """That the log has a clock which can show each lag."""
    span, source = spec.spans.get("lag"), experiment.source
    for j, time in lags_of(spec).items():
        if experiment.clock is None or (step := experiment.step) is None:
            raise InputError(
                f"`lag` is in seconds, but {source} has no running clock",
                "if its samples are consecutive, give their period in `sample_time`"
                + '; or write `column t = "HEADER"`' * bool(experiment.headers),
                span,
            )
        if time >= (duration := float(np.ptp(experiment.clock))):
            cause = f"the lag of {spec.drives[j]} is no shorter than {source}, {duration:.4g} s"
            raise InputError(cause, "give it in seconds, or log for longer", span)
        if spec.discrete and whole_samples(time, step) is None:
            near = [k for k in (int(time / step), int(time / step) + 1) if k]
            raise InputError(
                f"in discrete time a lag is a whole number of samples, but that of "
                f"{spec.drives[j]} is {time / step:.4g} of the {step:.6g} s in {source}",
                "write " + " or ".join(f"`lag {spec.drives[j]}: {k * step:.6g}`" for k in near),
                span,
            )


def whole_samples(time: float, step: float) -> int | None:
    count = round(time / step)
    return count if count and abs(time / step - count) <= WHOLE + _DRIFT * count else None


def lag_notes(experiment: Experiment, spec: Spec) -> list[str]:
    notes = []
    for j, time in lags_of(spec).items():
        assert experiment.step is not None
        count = whole_samples(time, experiment.step)
        how = "held" if j in spec.data.held else "interpolated"
        notes.append(
            f"{experiment.source}: {spec.drives[j]} is delayed by "
            + (f"{count}" if count else f"{time / experiment.step:.4g}")
            + f" sample{'s' * (count != 1)}{f' and {how} between them' * (not count)}. Rows for "
            "which that reaches before the log, or into a gap, are left out."
        )
    return notes


def with_effective_inputs(run: Experiment, spec: Spec) -> Experiment:
    """An unbroken run in either kind of time, from the first sample at which inputs are known."""
    if not spec.discrete or not lags_of(spec):
        return delayed(run, spec)
    return taken(*shifted(run, spec))


def shifted(experiment: Experiment, spec: Spec) -> tuple[Experiment, Mask]:
    """In discrete time: the inputs moved by whole rows, and the rows at which they are known."""
    if thinning := experiment.thinning:  # a row with no reading still has its inputs
        rows, places = range(len(thinning.inputs[0])), thinning.places
        due = replace(experiment, rows=rows, clock=thinning.clock, inputs=thinning.inputs)
        due, known = shifted(replace(due, thinning=None), spec)
        return replace(experiment, inputs=tuple(u[places] for u in due.inputs)), known[places]
    inputs, known = list(experiment.inputs), np.ones(experiment.length, dtype=bool)
    for j, time in lags_of(spec).items():
        assert experiment.clock is not None and experiment.step is not None
        count, step = round(time / experiment.step), experiment.step
        inputs[j] = np.roll(inputs[j], count)
        irregular = np.r_[0, np.cumsum(np.abs(np.diff(experiment.clock) - step) >= step / 2)]
        known &= (irregular == np.roll(irregular, count))[: len(known)]
        known[:count] = False
    return replace(experiment, inputs=tuple(inputs)), known


def delayed(run: Experiment, spec: Spec) -> Experiment:
    """In continuous time: an unbroken run, from the first sample at which every input is known."""
    if not (lags := lags_of(spec)):
        return run
    assert run.clock is not None and run.step is not None
    if not run.length:
        return run
    slack = _ROUNDING * run.step
    first = int(np.searchsorted(run.clock, run.clock[0] + max(lags.values()) - slack))
    late = part(run, first, run.length)
    if not late.length:
        return late
    inputs, commands, times = list(late.inputs), dict(run.commands), run.clock[first:]
    for j, time in lags.items():
        if j not in spec.data.held:
            inputs[j] = interpolate(run.clock, run.inputs[j], times - time)
            continue
        commands[j] = run.commands.get(j, Steps(run.clock, run.inputs[j])).later(time)
        inputs[j] = _at_samples(run, j, time, commands[j], first)
    return replace(late, inputs=tuple(inputs), commands=commands)


def _at_samples(run: Experiment, j: int, time: float, steps: Steps, first: int) -> Array:
    """A lag of whole samples puts each change on a sample, where jitter must not move it."""
    assert run.clock is not None and run.step is not None
    step, on_rows = run.step, j not in run.commands
    if run.thinning and j in run.thinning.on_rows:
        step, on_rows = run.thinning.row_step or step, True
    on_samples = on_rows and whole_samples(time, step)
    return steps.at(run.clock[first:] + step * (0.5 if on_samples else _ROUNDING))
