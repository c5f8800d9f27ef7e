"""The steps from a spec to its dataset."""

from ddc.compiler.data.dataset import Dataset
from ddc.compiler.data.equations import regressions_of, signals_of
from ddc.compiler.data.record import record_of, spread_of
from ddc.compiler.data.samples import check_same_step, samples_of
from ddc.compiler.data.sources import load
from ddc.dsl.spec import Spec
from ddc.runtime.problem import Problem


def read(spec: Spec, problem: Problem, arrays: object | None = None) -> Dataset:
    """The spec's data or, in their place, `arrays`. Bad data raise `InputError`.

    `arrays` is a mapping from column names to arrays, a data frame, a mapping with X0, U0 and X1,
    or a list of these with one for each experiment.
    """
    sources, experiments = load(spec, arrays)
    samples = [samples_of(experiment, spec) for experiment in experiments]
    if spec.discrete:
        check_same_step(experiments)
    signals = signals_of(samples, problem)
    return Dataset(
        regressions=regressions_of(signals, problem),
        spread=spread_of(signals, problem),
        record=record_of(sources, samples, signals, problem),
    )
