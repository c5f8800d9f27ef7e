"""Sensors that are slower than the log, which repeats each reading until the next."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddc.arrays import Array, Indices, Mask
from ddc.compiler.signals.clock import gaps_in, usual_step
from ddc.compiler.signals.columns import X1_key
from ddc.compiler.signals.recording import Recording, held_names
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.polynomials import number_text

_EVERY_ROW = 1.02  # rows: a sensor with no longer a period is fresh in each
_SPAN = 5  # changes over which their rate is taken, so that jitter averages out
_EARLY = 0.8  # of the stated period: changes that come sooner contradict it
_OFTEN = 0.1  # of the changes
_MANY = 20  # changes, among which some should come from successive readings


def readings_apart(parts: Sequence[Recording], spec: Spec) -> list[Recording]:
    """Each slow sensor at its fresh rows, and held inputs at all rows, ready to be joined.

    The slowest sensor comes first, with the other signals of its rows, and so gives the samples.
    """
    periods = {spec.states[i]: float(p) for i, p in sorted(spec.data.sensor_periods.items())}
    slowest, found = max(periods, key=periods.__getitem__), []
    for part in parts:
        groups: dict[str, dict[str, Array]] = {}
        for key, signal in part.signals.items():
            owner = _sensor_of(key, part, spec)
            fast = slowest if slowest in part.signals and key not in held_names(spec) else ""
            groups.setdefault(owner if owner in periods else fast, {})[key] = signal
        for name in sorted(groups, key=lambda name: name != slowest):
            group = replace(part, signals=groups[name])
            found.append(_fresh(group, name, periods[name], spec) if name else group)
            part = replace(part, notes=(), warnings=())
    base, *others = sorted(found, key=lambda part: slowest not in part.signals)
    return [_with_advice(base, spec), *others]


def reading_step(times: Array, row: float, spec: Spec) -> float | None:
    """The mean time between fresh rows, whose steps differ by a row for the same period."""
    steps, period = np.diff(times), float(max(spec.data.sensor_periods.values()))
    usual = steps[steps < max(1.5 * period, period + 1.1 * row)]
    if period <= _EVERY_ROW * row or not usual.any():
        return usual_step(times)
    return float(f"{usual.mean():.9g}")


def _sensor_of(key: str, part: Recording, spec: Spec) -> str:
    """The state whose column this is, or else whose derivative."""
    labels = {own: origin.label for own, origin in part.origins.items()}
    twins = (x for x in spec.states if labels.get(x, x) == labels.get(key, key))
    return next(twins, next((x for x in spec.states if X1_key(spec, x) == key), key))


def _fresh(group: Recording, name: str, period: float, spec: Spec) -> Recording:
    source, times, span = group.source, group.times, spec.spans.get("sensor_period")
    if name not in group.signals:
        cause = f"{source} has the derivative of {name}, whose readings are in another file"
        raise InputError(cause, "log both in one file, or leave the derivative out", span)
    if times is None or (row := usual_step(times)) is None:
        cause = f"`sensor_period` is in seconds, but {source} has no running clock"
        fix = 'give the time between rows in `sample_time`; or write `column t = "HEADER"`'
        raise InputError(cause, fix, span)
    said = f"{source}: {name} has a new reading every {number_text(period)} s"
    if period <= _EVERY_ROW * row:
        return group.noting(f"{said}, so each row holds a fresh one.")
    if spec.discrete and (successors := [key for key in group.signals if key.endswith("+")]):
        raise InputError(
            f"{source} has a column for {successors[0]}, but with `sensor_period` a sample's "
            "successor is the next fresh reading",
            "remove or rename the successor columns; or, if each row holds two successive "
            "readings, remove `sensor_period`",
            span,
        )
    unread = group.unread.get(name, np.zeros(len(times), dtype=bool))
    changed = np.diff(group.signals[name]) != 0
    # After an error code or a gap, a change does not show when the reading came.
    changes = np.flatnonzero(changed & ~unread[:-1] & ~gaps_in(times)) + 1
    warnings = _tested(times[changes], row, period, source, name, spec)
    fresh = _fresh_rows(times, changes, np.r_[changed | np.diff(unread), False], row, period)
    if np.count_nonzero(fresh) < 2:
        cause = f"{source} lasts {np.ptp(times):.4g} s, too short for two readings of {name}"
        raise InputError(cause, "give `sensor_period` in seconds, or log for longer", span)
    note = (
        f"{said}. The {np.count_nonzero(~fresh)} rows that only repeat one are left out, and each "
        "reading is taken to be from the time of its first row."
    )
    return replace(group, warnings=(*group.warnings, *warnings)).keeping(fresh).noting(note)


def _fresh_rows(times: Array, changes: Indices, ends: Mask, row: float, period: float) -> Mask:
    """The changes, and between them a row each period. `ends` marks the last row of each value."""
    known = times[changes] if len(changes) else times[:1]
    counts = np.round((np.diff(known) - row / 2) / period).clip(min=1)
    before, after = (
        (time + row / 2) // period for time in (known[0] - times[0], times[-1] - known[-1])
    )
    numbers = np.cumsum(np.r_[0, before, counts, after])
    edges = np.r_[known[0] - before * period, known, known[-1] + after * period]
    # Only the readings that are due next to a row are formed, as a gap may hold any number.
    due = np.interp(np.unique(np.floor(np.interp(times + row / 2, edges, numbers))), numbers, edges)
    rows = np.searchsorted(times, due - row / 2).clip(max=len(times) - 1)
    rows = rows[np.abs(times[rows] - due) < max(1.5 * row, period / 4)]
    rows = np.setdiff1d(rows, changes)
    fresh = np.zeros(len(times), dtype=bool)
    fresh[changes] = fresh[rows + ends[rows]] = True  # a value's last row is the stalest
    return fresh


def _tested(
    changes: Array, row: float, period: float, source: str, name: str, spec: Spec
) -> list[str]:
    """Raises InputError if the column changes too often. Warns if it never does as often."""
    spans = changes[_SPAN:] - changes[:-_SPAN]
    early = spans + row < _EARLY * _SPAN * period
    if early.sum() > _OFTEN * len(spans):
        seen = float(np.median(spans[early])) / _SPAN
        raise InputError(
            f"{source}: {name} changes every {seen:.3g} s, but `sensor_period` gives it a new "
            f"reading only every {number_text(period)} s",
            f"write `sensor_period {name}: {seen:.3g}`"
            if seen > _EVERY_ROW * row
            else f"take {name} out of `sensor_period`, as it changes from row to row",
            spec.spans.get("sensor_period"),
        )
    if len(changes) < _MANY or np.diff(changes).min() < 1.5 * period:
        return []
    seen = float(np.quantile(spans, _OFTEN)) / _SPAN
    return [
        f"{source}: {name} never changes in two successive periods of {number_text(period)} s. If "
        f"the sensor is slower, repeats are taken for readings: try `sensor_period {name}: "
        f"{seen:.3g}`."
    ]


def _with_advice(base: Recording, spec: Spec) -> Recording:
    read = {i: p for i, p in spec.data.sensor_periods.items() if i in spec.problem.measured}
    if not read:
        return base
    i = max(read, key=read.__getitem__)
    name, period = spec.states[i], number_text(read[i])
    base = base.noting(f"The controller is to be called as each new reading of {name} arrives.")
    if spec.discrete or spec.problem.is_sampled:
        return base
    warning = (
        f"The proof is for continuous feedback, but {name} has a new reading only every {period} "
        f"s. Add `period {period}`{', with a `region`' * (spec.problem.region is None)}."
    )
    return replace(base, warnings=(*base.warnings, warning))
