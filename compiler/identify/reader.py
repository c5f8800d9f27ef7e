"""The steps from a spec to its dataset."""

from dataclasses import replace

from ddc.compiler.identify.dataset import Dataset, record_of, signals_of, spread_of
from ddc.compiler.identify.filtered import filtered_dataset
from ddc.compiler.identify.holdout import holdout, tight_estimate
from ddc.compiler.identify.offset import offset_warnings
from ddc.compiler.signals.filtering import Log
from ddc.compiler.signals.lag import lags_of
from ddc.compiler.signals.samples import check_same_step, samples_of
from ddc.compiler.signals.sources import load
from ddc.dsl.spec import Spec
from ddc.runtime.check.regression import regressions_of
from ddc.runtime.model.noise import EstimatedBound
from ddc.runtime.model.problem import Problem


def read(spec: Spec, problem: Problem, arrays: object | None = None) -> Dataset:
    """The spec's data or, in their place, `arrays`. Bad data raise `InputError`.

    `arrays` is a mapping from column names to arrays, a data frame, a mapping with X0, U0 and X1,
    or a list of these with one for each experiment.
    """
    sources, experiments = load(spec, arrays)
    measured = [samples_of(experiment, spec) for experiment in experiments]
    samples = [s for s in measured if s is not None]
    if spec.discrete:
        check_same_step(experiments)
    if len(samples) < len(experiments):
        logs = [Log(e, spec) for e, s in zip(experiments, measured, strict=True) if s is None]
        dataset = filtered_dataset(sources, logs, samples, spec, problem)
    else:
        signals = signals_of(samples, problem)
        record = record_of(sources, samples, signals, problem)
        held = spec.discrete or lags_of(spec) or any(e.holds for e in experiments)
        if spec.data.window or (spec.data.held and not held):
            unused = "The derivatives are logged, so `window` and `hold` have no effect."
            record = replace(record, warnings=(*record.warnings, unused))
        dataset = Dataset(regressions_of(signals, problem), spread_of(signals, problem), record)
    step = max(experiments, key=lambda e: (e.step is not None, e.length)).step
    record = replace(dataset.record, step=step if lags_of(spec) else None)
    dataset = replace(dataset, record=record, step=step)
    if not isinstance(problem.noise, EstimatedBound):
        return dataset
    notes, warnings = holdout(problem, dataset.regressions)
    warnings = offset_warnings(problem, dataset.regressions) + warnings
    overlap = 1 if len(samples) == len(experiments) else 2  # windows share their noise
    warnings += tight_estimate(problem, problem.noise, dataset.record.samples / overlap)
    record = replace(
        dataset.record,
        processing=(*dataset.record.processing, *notes),
        warnings=(*dataset.record.warnings, *warnings),
    )
    return replace(dataset, record=record)
