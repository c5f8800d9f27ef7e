"""Tables to one experiment: the signals that the spec names, prepared as it says."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import accumulate

import numpy as np

from ddc.arrays import Array, Indices
from ddc.compiler.io.table import Table
from ddc.compiler.signals.angles import unwrapped
from ddc.compiler.signals.clipping import clipped
from ddc.compiler.signals.clock import Clock, read_clock, usual_step
from ddc.compiler.signals.columns import Origin, X1_key, check_distinct, find, missing
from ddc.compiler.signals.error_codes import no_reading
from ddc.compiler.signals.held import Steps, commands_apart, filled, steps_of
from ddc.compiler.signals.joining import joined, on_one_origin
from ddc.compiler.signals.recording import (
    Recording,
    choose_columns,
    held_names,
    needed_keys,
    recording_of,
    selected_rows,
)
from ddc.compiler.signals.slow_sensors import reading_step, readings_apart
from ddc.compiler.signals.thinning import Thinning
from ddc.dsl.spec import CLOCK, Spec
from ddc.errors import InputError
from ddc.runtime.model.uncertainty import Lag

GLIMPSE = 20_000  # rows that are read of a clock that the equations do not need


@dataclass(frozen=True)
class Experiment:
    """Finite signals of one length. None stands for a signal that was not logged."""

    source: str
    headers: tuple[str, ...]  # of its tables, for messages on what is missing
    rows: range | Indices  # of each sample in its table, counted from 0
    states: tuple[Array | None, ...]
    inputs: tuple[Array, ...]  # and then the loads
    X1: tuple[Array | None, ...]  # each state's derivative or, in discrete time, its successor
    clock: Array | None = None  # seconds, never falling; only where the order of rows matters
    glimpse: Array | None = None  # elsewhere, the first of those seconds, if they can be read
    step: float | None = None  # the usual sample period, if the clock's unit is certain
    commands: Mapping[int, Steps] = field(default_factory=dict)  # inputs with their own times
    holds: bool = False  # whether `hold` gave an input a value that its own row lacks
    origins: Mapping[str, Origin] = field(default_factory=dict)  # keyed as `Data.columns` is
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    thinning: Thinning | None = None  # if rows with no fresh reading were left out

    @property
    def length(self) -> int:
        return len(self.rows)


def experiment_of(tables: Sequence[Table], spec: Spec) -> Experiment:
    """Of one table, or of several that are joined on their clocks."""
    if len(tables) > 1:
        return _of_several(tables, spec)
    (table,) = tables
    needed, spare = choose_columns(table, spec)
    recording = recording_of(table, spec, needed, spare)
    complete = all(key in needed for key in needed_keys(spec))
    sparse = bool(spec.data.held) and np.isnan(next(iter(recording.signals.values()))).any()
    if complete and not sparse and not needs_seconds(spec):
        return _with_glimpse(assembled([recording], table.headers, spec), table, spec, needed)
    if spec.data.sample_time is not None and CLOCK not in spec.data.columns:
        recording = evenly_spaced(recording, spec)
    elif (column := find(table, spec, CLOCK)) is not None:
        check_distinct(table, spec, needed | {CLOCK: column})
        clock = _clock(table, spec, column, len(recording.rows))
        experiment = assembled([_timed(recording, clock, spec)], table.headers, spec)
        return replace(experiment, step=None) if _is_unsaid(clock, spec) else experiment
    if (row := table.cells.first_break(selected_rows(spec))) is not None:
        warning = (
            f"{table.source}: a blank line or a comment comes before row {row + 1} "
            f"({table.cells.place(row)}), but the rows are taken as one unbroken run."
        )
        recording = replace(recording, warnings=(*recording.warnings, warning))
    return assembled([recording], table.headers, spec)


def needs_seconds(spec: Spec) -> bool:
    """Whether a statement gives a time that must be compared with the clock."""
    data = spec.data
    return bool(spec.stated.find(Lag) or data.sensor_periods or (spec.discrete and data.window))


def evenly_spaced(recording: Recording, spec: Spec) -> Recording:
    if (period := spec.data.sample_time) is None:
        return recording
    times = np.arange(len(recording.rows), dtype=np.float64) * float(period)
    note = f"{recording.source}: the rows are taken to be {float(period):g} s apart."
    return replace(recording, times=times).noting(note)


def assembled(recordings: Sequence[Recording], headers: Sequence[str], spec: Spec) -> Experiment:
    """The first recording gives the samples, unless another has the slowest sensor."""
    _check_logged(recordings, spec)
    parts = [part for whole in recordings for part in commands_apart(whole, spec)]
    if spec.data.sensor_periods:
        if spec.discrete:  # an input lasts for a step, so one that changes within it is reported
            spec = replace(spec, data=replace(spec.data, held=tuple(range(len(spec.drives)))))
        parts = readings_apart(parts, spec)
    base, *others = (unwrapped(part, spec) for part in parts)
    holds = any(np.isnan(base.signals.get(name, 0)).any() for name in held_names(spec))
    base, commands = filled(base, spec), dict[str, Steps]()
    if others:
        base, commands = joined(base, others, spec)
    base, commands = clipped(base, commands, spec)
    thinning, step = None, None if base.times is None else usual_step(base.times)
    if spec.data.sensor_periods or not base.readable.all():
        thinning = _thinning(base, recordings, spec)
        if not len(thinning.places):
            raise no_reading(base.source, spec)
        if base.times is not None:
            if spec.data.sensor_periods and thinning.row_step:
                step = reading_step(base.times, thinning.row_step, spec)
            held = [name for name in held_names(spec) if name not in commands]
            commands |= {name: steps_of(base, name) for name in held}
        base = base.keeping(base.readable)
    return Experiment(
        source=base.source,
        headers=tuple(headers),
        rows=base.rows,
        states=tuple(map(base.signals.get, spec.states)),
        inputs=tuple(base.signals[name] for name in spec.drives),
        X1=tuple(base.signals.get(X1_key(spec, name)) for name in spec.states),
        clock=base.times,
        step=step,
        commands={spec.drives.index(name): steps for name, steps in commands.items()},
        holds=holds or bool(commands),
        origins=base.origins,
        notes=base.notes,
        warnings=base.warnings,
        thinning=thinning,
    )


def _check_logged(recordings: Sequence[Recording], spec: Spec) -> None:
    """That each state which a statement on the log names has a column."""
    for keyword, states, fix in (
        ("unwrap", spec.data.turns, "unwrap the angle that is logged"),
        ("error_code", spec.data.error_codes, "name the state that is logged"),
        ("sensor_period", spec.data.sensor_periods, "name the state that is logged"),
    ):
        for name in (spec.states[i] for i in states):
            if all(name not in recording.signals for recording in recordings):
                source = recordings[0].source
                cause = f"{source} has no column for {name}, so `{keyword}` cannot apply to it"
                raise InputError(cause, fix, spec.spans.get(keyword))


def _thinning(base: Recording, recordings: Sequence[Recording], spec: Spec) -> Thinning:
    whole = next(recording for recording in recordings if recording.source == base.source)
    beside = whole.signals if len(commands_apart(whole, spec)) == 1 else {}
    return Thinning(
        places=np.flatnonzero(base.readable),
        clock=base.times,
        inputs=tuple(base.signals[name] for name in spec.drives),
        row_step=None if whole.times is None else usual_step(whole.times),
        on_rows=tuple(j for j in spec.data.held if spec.drives[j] in beside),
    )


def _clock(table: Table, spec: Spec, column: int, length: int) -> Clock:
    return read_clock(table, column, selected_rows(spec), length, spec.data.columns.get(CLOCK))


def _is_unsaid(clock: Clock, spec: Spec) -> bool:
    """Whether an ambiguous unit is passed over: a map needs it only beside another time."""
    return clock.ambiguity is not None and spec.discrete and not needs_seconds(spec)


def _timed(recording: Recording, clock: Clock, spec: Spec) -> Recording:
    recording = recording.on(clock)
    if clock.ambiguity is None or _is_unsaid(clock, spec):
        return recording
    cause, fix = clock.objection()
    if clock.ambiguity.fatal:
        raise InputError(f"{recording.source}: {cause}", fix)
    warning = f"{recording.source}: {cause}. It is read in seconds. But {fix}."
    return replace(recording, warnings=(*recording.warnings, warning))


def _with_glimpse(
    experiment: Experiment, table: Table, spec: Spec, chosen: dict[str, int]
) -> Experiment:
    """A clock that no equation needs still gives the sample period, and serves to test them."""
    first, named = int(experiment.rows[0]), CLOCK in spec.data.columns
    offsets = np.asarray(experiment.rows[:GLIMPSE]) - first
    if spec.data.sample_time is not None and not named:
        step = float(spec.data.sample_time)
        return replace(experiment, glimpse=offsets * step, step=step)
    entry = spec.data.columns.get(CLOCK)
    with suppress(*() if entry and (entry.factor or entry.offset) else (InputError,)):
        if (column := find(table, spec, CLOCK)) is not None and column not in chosen.values():
            count = int(offsets[-1]) + 1
            clock = read_clock(table, column, (first, first + count), count, entry)
            if clock.ambiguity is None and (usual := usual_step(clock.times)):
                origins = {**experiment.origins, CLOCK: clock.origin}
                notes = experiment.notes + (clock.note,) * named
                times = clock.times[offsets]
                return replace(experiment, glimpse=times, step=usual, origins=origins, notes=notes)
    return experiment


def _of_several(tables: Sequence[Table], spec: Spec) -> Experiment:
    """Signals are looked for in all the headers, and positions count on from file to file."""
    if spec.data.sample_time is not None and CLOCK not in spec.data.columns:
        cause = "files are joined on their clocks, so `sample_time` cannot stand in for those"
        raise InputError(cause, "remove it, and log the time", spec.spans.get("sample_time"))
    headers = tuple(header for table in tables for header in table.headers)
    side_by_side = " with ".join(table.source for table in tables)
    paths = tuple(path for table in tables for path in table.paths or table.headers)
    whole = replace(tables[0], source=side_by_side, headers=headers, paths=paths)
    needed, spare = choose_columns(whole, spec)
    starts = list(accumulate((len(table.headers) for table in tables), initial=0))
    lead = next((needed[x] for x in spec.states if x in needed), 0)
    found = []
    for table, start, end in zip(tables, starts, starts[1:], strict=False):
        own, extra = (
            {k: j - start for k, j in d.items() if start <= j < end} for d in (needed, spare)
        )
        if not own and not extra:
            fix = "name one of its columns in `column`, or leave the file out"
            raise InputError(f"{table.source} holds none of the spec's signals", fix)
        # `rows` counts the samples, so it applies to the file of the first state.
        data = spec.data if start <= lead < end else replace(spec.data, rows=None)
        recording = recording_of(table, replace(spec, data=data), own, extra)
        origins = {
            key: replace(o, reference=str(int(o.reference) + start)) if o.reference.isdigit() else o
            for key, o in recording.origins.items()
        }
        clock = _own_clock(table, replace(spec, data=data), own, len(recording.rows))
        found.append((not start <= lead < end, replace(recording, origins=origins), clock))
    found.sort(key=lambda entry: entry[0])
    clocks = on_one_origin([(recording.source, clock) for _, recording, clock in found])
    recordings = [_timed(r, c, spec) for (_, r, _), c in zip(found, clocks, strict=True)]
    return assembled(recordings, headers, spec)


def _own_clock(table: Table, spec: Spec, chosen: dict[str, int], length: int) -> Clock:
    """`column t` names the clock of each file that has such a column. Others have a default."""
    columns = {key: c for key, c in spec.data.columns.items() if isinstance(c.key, str)}
    try:
        column = find(table, spec, CLOCK) if CLOCK in spec.data.columns else None
    except InputError as error:
        column, fault = None, error
    else:
        fault = missing(table.source, table.headers, spec, CLOCK)
    if column is None:
        columns.pop(CLOCK, None)
        spec = replace(spec, data=replace(spec.data, columns=columns))
        if (column := find(table, spec, CLOCK)) is None:
            raise InputError(f"{table.source} has no clock to be joined on", fault.fix, fault.span)
    check_distinct(table, spec, chosen | {CLOCK: column})
    return _clock(table, spec, column, length)
