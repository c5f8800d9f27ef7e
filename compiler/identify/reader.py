"""The steps from a spec to its dataset."""

from collections.abc import Sequence
from dataclasses import replace

from ddc.compiler.identify.averaged import averaged
from ddc.compiler.identify.dataset import Dataset, record_of, signals_of, spread_of
from ddc.compiler.identify.domains import check_defined
from ddc.compiler.identify.filtered import filtered_dataset
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.filtering import Log
from ddc.compiler.signals.lag import lags_of
from ddc.compiler.signals.samples import check_same_step, samples_of
from ddc.compiler.signals.sources import load
from ddc.dsl.spec import Spec
from ddc.runtime.check.regression import regressions_of
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import UnknownRest


def read(spec: Spec, problem: Problem, arrays: object | None = None) -> Dataset:
    """The spec's data or, in their place, `arrays`. Bad data raise `InputError`.

    `arrays` is a mapping from column names to arrays, a data frame, a mapping with X0, U0 and X1,
    or a list of these with one for each experiment.
    """
    return dataset_of(*load(spec, arrays), spec, problem)


def dataset_of(
    sources: Sequence[str],
    experiments: Sequence[Experiment],
    spec: Spec,
    problem: Problem,
    kept: float | None = None,
) -> Dataset:
    """`kept` is the window of a certificate, or 0 for none, which is then not chosen afresh."""
    if problem.by_outputs:  # a first derivative would not spare the filter
        experiments = [replace(e, X1=(None,) * problem.n) for e in experiments]
    for experiment in experiments:
        check_defined(experiment, spec)
    measured = [samples_of(experiment, spec) for experiment in experiments]
    samples = [s for s in measured if s is not None]
    step = max(experiments, key=lambda e: (e.step is not None, e.length)).step
    if len(samples) < len(experiments):
        logs = [Log(e, spec) for e, s in zip(experiments, measured, strict=True) if s is None]
        dataset = replace(filtered_dataset(sources, logs, samples, spec, problem, kept), step=step)
    else:
        signals = signals_of(samples, problem)
        record = record_of(sources, samples, signals, problem)
        record = replace(record, warnings=(*record.warnings, *_idle(experiments, spec)))
        spread = spread_of(signals, problem)
        dataset = Dataset(regressions_of(signals, problem), spread, record, step)
    if spec.discrete:
        check_same_step(experiments)
        dataset = averaged(dataset, samples, spec, problem, kept)
    record = replace(
        dataset.record,
        processing=(*dataset.record.processing, *filter(None, [dropped_unknowns(spec)])),
        step=step if lags_of(spec) else None,
    )
    return replace(dataset, record=record)


def _idle(experiments: Sequence[Experiment], spec: Spec) -> list[str]:
    """A warning of statements that only a log with no derivatives has a use for."""
    held = spec.data.held and not lags_of(spec) and not any(e.holds for e in experiments)
    idle = ["`window`"] * bool(spec.data.window) + ["`hold`"] * bool(held)
    verb = "have" if len(idle) > 1 else "has"
    said = f"The derivatives are logged, so {' and '.join(idle)} {verb} no effect."
    return [said] if idle and not spec.discrete else []


def dropped_unknowns(spec: Spec) -> str:
    """A sentence on any lone `?`, or nothing."""
    dropped = () if spec.problem.find(UnknownRest) else spec.dropped
    rows = " and in ".join(map(spec.problem.equation_name, dropped))
    why = "the set point is taken to be an equilibrium, which settles that constant"
    return rows and f"The lone `?` in {rows} was dropped: {why}."
