"""The dataset of experiments of which some must be filtered, and the sentences that say so."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.dataset import (
    Dataset,
    digest_of,
    equations_of,
    logged,
    monomials_of,
    on_table,
    record_of,
    signals_of,
    spread_of,
    values,
)
from ddc.compiler.identify.domains import check_defined
from ddc.compiler.identify.window import choose_window
from ddc.compiler.signals.filtering import Filtered, Log
from ddc.compiler.signals.lag import lags_of
from ddc.compiler.signals.samples import Samples
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.polynomials import number_text
from ddc.runtime.model.problem import Problem


def filtered_dataset(
    sources: Sequence[str],
    logs: list[Log],
    measured: list[Samples],
    spec: Spec,
    problem: Problem,
    kept: float | None,
) -> Dataset:
    """`kept` is the window of a certificate."""
    if spec.data.window is None and (kept or 0) <= 0:
        # By the spec's own terms, whatever `problem` adds to them.
        window = choose_window(logs, equations_of(spec.problem))
    else:
        window = float(spec.data.window or kept or 0)
        _check_window(logs, spec, window)
    equations = equations_of(problem)
    monomials = monomials_of(equations)
    results = [log.filtered(monomials, window) for log in logs]
    pointwise = [_samples(log, result, window) for log, result in zip(logs, results, strict=True)]
    tables, raw = [result.table for result in results], [s for log in logs for s in _raw(log)]
    if measured:
        signals = signals_of(measured, problem)
        raw.append(logged(signals, problem))
        tables.append(values(signals, [{e: Fraction(1)} for e in monomials]).astype(float))
    table = np.hstack(tables)
    for log, result in zip(logs, results, strict=True):
        for run in result.runs if log.steps else ():
            check_defined(run, spec)
    if not np.isfinite(table).all() or np.abs(table).max(initial=0) > 1e125:
        raise InputError("the filtered signals overflow", "check the units of the clock")
    samples = pointwise + measured
    variables = np.hstack([np.array(s.variables) for s in samples])
    record = record_of(sources, samples, variables, problem)
    chosen = "" if spec.data.window else ", a length chosen from the data"
    shape = "smooth" if problem.by_outputs else "Hann"
    note = (
        f"Derivatives were not logged, so both sides of each equation were filtered by {shape} "
        f"windows of {number_text(window)} s{chosen}. Each window counts as one sample. The noise "
        "bound refers to the filtered error, and the result is conditional on that."
    )
    lags = [np.array(late, dtype=float) for late in lags_of(spec).items()]
    record = replace(
        record,
        samples=table.shape[1],
        window=window,
        digest=digest_of([np.array([window, *spec.data.held]), *raw, *lags]),
        processing=(note, *_held(spec), *record.processing),
    )
    return Dataset(on_table(equations, monomials, table), spread_of(variables, problem), record)


def _check_window(logs: list[Log], spec: Spec, window: float) -> None:
    step = max(log.step for log in logs)
    if window < 1.99 * step:
        raise InputError(
            f"the window is shorter than two samples, which are {step:.3g} s apart",
            "give it in seconds, or remove the line to have it chosen",
            spec.spans.get("window"),
        )


def _samples(log: Log, result: Filtered, window: float) -> Samples:
    """The states and inputs of the runs that were used, for ranges and plots."""
    experiment, spec = log.experiment, log.spec
    source = experiment.source
    if not result.runs:
        raise InputError(
            f"{log.lack.cause}, and no unbroken run that holds a window of {window:.3g} s",
            f"log for longer, or give a shorter `window`; or {log.lack.fix}",
            spec.spans.get("window") or spec.spans.get("data"),
        )
    variables = np.hstack([np.array([*run.states, *run.inputs]) for run in result.runs])
    notes = [*experiment.notes, *log.notes]
    for step in log.steps:
        state, origin = spec.states[step.state], spec.states[step.source]
        how = f"local polynomial fits to {result.width} samples of {origin}"
        how = how if experiment.X1[step.source] is None else f"the logged {origin}'"
        notes.append(
            f"{source}: {state} was not logged. It was derived by {how}, and its error counts as "
            "noise." + f" The law needs {state} itself." * (step.state in spec.problem.measured)
        )
    warnings = list(experiment.warnings)
    if left := log.length - variables.shape[1]:
        warnings.append(
            f"{source}: {left} rows lie in runs too short for a window, and are unused."
        )
    nothing = (None,) * len(spec.states)
    return Samples(source, tuple(variables), nothing, tuple(notes), tuple(warnings))


def _held(spec: Spec) -> list[str]:
    held = ", ".join(spec.drives[j] for j in spec.data.held)
    smooth = ", ".join(name for j, name in enumerate(spec.drives) if j not in spec.data.held)
    said = [f"In the log, {held} stayed constant from each sample to the next."] * bool(held)
    return said + [f"In the log, {smooth} varied smoothly between samples."] * bool(smooth)


def _raw(log: Log) -> Iterator[Array]:
    experiment = log.experiment
    signals = (experiment.clock, *experiment.states, *experiment.inputs, *experiment.X1)
    yield from (signal for signal in signals if signal is not None)
    yield from (np.array([steps.times, steps.values]) for steps in experiment.commands.values())
