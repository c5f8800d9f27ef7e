"""Signals that were logged on clocks of their own, brought to the times of the states."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddc.arrays import Array, Mask
from ddc.compiler.io.table import BadCell
from ddc.compiler.io.timestamps import elapsed
from ddc.compiler.signals.clock import Clock, gaps_in, usual_step
from ddc.compiler.signals.error_codes import no_reading
from ddc.compiler.signals.held import Steps, steps_of
from ddc.compiler.signals.recording import Recording, held_names
from ddc.compiler.signals.stencils import interpolate
from ddc.compiler.signals.thinning import gaps_among
from ddc.dsl.spec import Spec
from ddc.errors import InputError

_SAME = 1e-3  # of a step: times that differ by less are one instant
_NEAR = 0.2  # of a step: in discrete time, a command this near to a sample belongs to it
_SILENT = 10  # periods after which a logger that writes regularly has stopped


def on_one_origin(clocks: Sequence[tuple[str, Clock]]) -> list[Clock]:
    """Each file's timestamps count from its own first. This counts them from the first file's."""
    (first, base), found = clocks[0], []
    for source, clock in clocks:
        if (clock.stamp is None) != (base.stamp is None):
            cause = f"of {first} and {source}, one has timestamps and the other a count of time"
            raise InputError(cause, "write both clocks in the same way")
        try:
            start = elapsed([base.stamp, clock.stamp])[1] if base.stamp and clock.stamp else 0
        except BadCell as fault:
            cause = f"the clocks of {first} and {source} cannot be compared: {fault.cause}"
            raise InputError(cause, fault.fix) from None
        found.append(replace(clock, times=clock.times + start))
    return found


def joined(
    base: Recording, others: Sequence[Recording], spec: Spec
) -> tuple[Recording, dict[str, Steps]]:
    """The samples at which every signal is known, and the held inputs with their own times."""
    assert base.times is not None
    times, step = base.times, usual_step(base.times) or 0.0
    signals, origins, known = dict(base.signals), dict(base.origins), np.ones(len(times), bool)
    notes, warnings, commands = list(base.notes), list(base.warnings), {}
    unread = {key: mask for key, mask in base.unread.items() if key in signals}
    lead = "the slowest sensor's readings" if spec.data.sensor_periods else base.source
    for other in others:
        notes += other.notes
        warnings += other.warnings
        origins = {**other.origins, **origins}
        for key in other.signals:
            if key in held_names(spec):
                commands[key] = steps = steps_of(other, key)
                at = times + step * (0.5 if spec.discrete else _SAME)
                signals[key], inside = steps.at(at), at >= steps.times[0]
                how = "keeps its last value"
                warnings += _command_warnings(steps, times, f"{other.source}: {key}", spec)
            else:
                signals[key], inside, exact = _resampled(other, key, times, step)
                if not other.readable.all():
                    signals[key], unread[key] = _between_codes(other, key, times, step, spec)
                how = "is taken as it stands" if exact else "is interpolated"
            notes += [f"{other.source}: {key} {how} at the times of {lead}."]
            known &= inside
            if not known.any():
                raise _apart(base, other)
    if not known.all():
        notes.append(f"{base.source}: {np.sum(~known)} rows lack a signal, and are left out.")
    whole = Recording(base.source, base.rows, signals, origins, times, (*notes,), (*warnings,))
    return replace(whole, unread=unread).keeping(known), commands


def _between_codes(
    other: Recording, key: str, times: Array, step: float, spec: Spec
) -> tuple[Array, Mask]:
    """The signal from its readings alone, and the times at which error codes leave it unknown."""
    assert other.times is not None
    if not len(places := np.flatnonzero(readable := other.readable)):
        raise no_reading(other.source, spec)
    gaps = gaps_among(other.times, places) | (np.diff(places) > 1) & spec.discrete
    values, known, _ = _resampled(other.keeping(readable), key, times, step, gaps)
    nearest = np.searchsorted((other.times[1:] + other.times[:-1]) / 2, times)
    same = np.abs(other.times[nearest] - times) <= _SAME * step
    return values, ~known | (same & ~readable[nearest])


def _resampled(
    other: Recording, key: str, times: Array, step: float, gaps: Mask | None = None
) -> tuple[Array, Mask, bool]:
    """The signal at these times, where it is known, and whether it needed no interpolation."""
    assert other.times is not None
    own, signal = other.times, other.signals[key]
    if len(repeats := np.flatnonzero(np.diff(own) == 0)):
        row = other.rows[repeats[0]] + 1
        cause = f"{other.source}, rows {row} and {row + 1}: the clock shows the same time"
        raise InputError(cause, "remove a row that is repeated")
    nearest = np.searchsorted((own[1:] + own[:-1]) / 2, times)
    same = np.abs(own[nearest] - times) <= _SAME * step
    values, known = signal[nearest], same.copy()
    gaps = gaps_in(own) if gaps is None else gaps
    for run in np.split(np.arange(len(own)), np.flatnonzero(gaps) + 1):
        at = np.arange(*np.searchsorted(times, own[run[[0, -1]]]))
        if len(at := at[~same[at]]):
            values[at], known[at] = interpolate(own[run], signal[run], times[at]), True
    return values, known, bool((known == same).all())


def _command_warnings(steps: Steps, times: Array, name: str, spec: Spec) -> list[str]:
    warnings, period, step = [], usual_step(steps.times), usual_step(times)
    regular = len(steps.times) > _SILENT and not gaps_in(steps.times).any()
    if period and regular and (silence := times[-1] - steps.times[-1]) > _SILENT * period:
        warnings.append(
            f"{name} is logged every {period:.3g} s, but not in the last {silence:.3g} s. If it "
            f"went on changing, add `rows 1..{np.searchsorted(times, steps.times[-1]) + 1}`."
        )
    changes, _ = steps.changes(times[0], times[-1])
    if spec.discrete and step and len(changes):
        nearest = times[np.searchsorted((times[1:] + times[:-1]) / 2, changes)]
        if count := np.count_nonzero(np.abs(nearest - changes) > _NEAR * step):
            warnings.append(
                f"{name} changes between samples {count} times, which a plant in discrete time "
                "cannot show. Each step takes the value at its middle."
            )
    return warnings


def _apart(base: Recording, other: Recording) -> InputError:
    spans = (
        f"{r.source} runs from {r.times[0]:.12g} to {r.times[-1]:.12g} s"
        for r in (base, other)
        if r.times is not None
    )
    return InputError(
        f"the clocks do not overlap: {', and '.join(spans)}",
        "give both the same origin and unit; a unit may follow each header, as in `t [ms]`",
    )
