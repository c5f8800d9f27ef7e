"""Inputs under a zero-order hold: each value lasts until the next."""

from dataclasses import dataclass, replace

import numpy as np

from ddc.arrays import Array
from ddc.compiler.signals.recording import Recording, held_names
from ddc.dsl.spec import CLOCK, Spec
from ddc.errors import InputError


@dataclass(frozen=True)
class Steps:
    """A held input whose changes need not fall on the samples of the states."""

    times: Array  # never falling
    values: Array  # each lasts from its time on

    def at(self, times: Array) -> Array:
        latest = np.searchsorted(self.times, times, "right") - 1
        return np.asarray(self.values[latest.clip(min=0)])

    def changes(self, start: float, end: float) -> tuple[Array, Array]:
        """The times and the sizes of the changes after `start` and before `end`."""
        first = max(int(np.searchsorted(self.times, start, "right")), 1)
        last = max(int(np.searchsorted(self.times, end)), first)
        sizes = np.diff(self.values[first - 1 : last])
        return self.times[first:last][sizes != 0], sizes[sizes != 0]

    def later(self, time: float) -> "Steps":
        return Steps(self.times + time, self.values)


def steps_of(recording: Recording, key: str) -> Steps:
    assert recording.times is not None
    given = ~np.isnan(recording.signals[key])
    if not given.any():
        raise _no_value(recording, key)
    return Steps(recording.times[given], recording.signals[key][given])


def filled(recording: Recording, spec: Spec) -> Recording:
    """Each held input keeps its value across empty cells. Rows before its first are left out."""
    signals, notes, first = dict(recording.signals), [], 0
    for name in held_names(spec):
        if name in signals and (empty := np.isnan(signals[name])).any():
            if empty.all():
                raise _no_value(recording, name)
            latest = np.maximum.accumulate(np.where(empty, 0, np.arange(len(empty))))
            signals[name], first = signals[name][latest], max(first, int(empty.argmin()))
            notes.append(
                f"{recording.source}: {name} keeps its last value across {empty.sum()} empty cells."
            )
    recording = replace(recording, signals=signals).noting(*notes)
    if not first:
        return recording
    note = f"The rows before row {recording.rows[first] + 1} lack an input, and are left out."
    return recording.keeping(np.arange(len(recording.rows)) >= first).noting(note)


def commands_apart(recording: Recording, spec: Spec) -> list[Recording]:
    """The recording or, if some rows hold only commands, its samples and its commands."""
    held = {k: signal for k, signal in recording.signals.items() if k in held_names(spec)}
    others = {k: signal for k, signal in recording.signals.items() if k not in held}
    if not held or not others or not (empty := np.isnan(next(iter(others.values())))).any():
        return [recording]
    if recording.times is None or empty.all() or CLOCK not in recording.origins:
        raise InputError(
            f"{recording.source}, row {recording.rows[empty.argmax()] + 1}: an input is given, but "
            "no state",
            "fill the row in; or, if states and inputs come on rows of their own, give a clock",
        )
    note = f"{recording.source}: {empty.sum()} rows hold only inputs, which act from their times."
    return [
        replace(recording, signals=others).keeping(~empty).noting(note),
        replace(recording, signals=held, notes=(), warnings=()),
    ]


def _no_value(recording: Recording, name: str) -> InputError:
    cause = f"{recording.source}: every cell of {name} is empty, in the rows that are used"
    return InputError(cause, "choose another column, or `rows` that hold its first value")


def moves_in_steps(values: Array) -> bool:
    """Whether an input stays as it is in at least half of its rows."""
    return len(values) > 1 and bool(np.mean(np.diff(values) == 0) >= 0.5)
