"""Stretches of the logs that are short enough to try many readings on."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.runs import part, runs_of
from ddc.compiler.signals.samples import regular_steps
from ddc.dsl.spec import Spec
from ddc.errors import InputError

MOST_RUNS = 8


def excerpts(experiment: Experiment, spec: Spec, samples: int) -> list[Experiment]:
    """The longest unbroken runs among the liveliest `samples` rows, with a clock if there is one.

    In discrete time each row is given its successor.
    """
    if experiment.clock is None and experiment.glimpse is not None:
        count = min(samples, len(experiment.glimpse))
        stretch = replace(part(experiment, 0, count), clock=experiment.glimpse[:count])
    else:
        stretch = _liveliest(experiment, samples)
    runs = _regular_runs(replace(stretch, clock=None))
    with suppress(InputError):  # only a clock that no equation needs can still be at fault
        if stretch.clock is not None and stretch.length > 1:
            runs = _regular_runs(stretch) if spec.discrete else runs_of(stretch)[0]
    if spec.discrete and all(signal is None for signal in experiment.X1):
        runs = [replace(part(r, 0, r.length - 1), X1=part(r, 1, r.length).states) for r in runs]
    return longest(runs)


def longest(runs: Sequence[Experiment]) -> list[Experiment]:
    return sorted(runs, key=lambda run: -run.length)[:MOST_RUNS]


def _regular_runs(stretch: Experiment) -> list[Experiment]:
    ends = [0, *(np.flatnonzero(~regular_steps(stretch)) + 1).tolist(), stretch.length]
    return [part(stretch, first, last) for first, last in pairwise(ends)]


def _liveliest(experiment: Experiment, samples: int) -> Experiment:
    """A long log may well start at rest."""
    if experiment.length <= samples:
        return experiment
    starts = [*range(0, experiment.length - samples, samples), experiment.length - samples]
    signals = [x for x in (*experiment.states, *experiment.inputs) if x is not None]
    stride = 1 + samples // 1000
    spreads = np.array([[np.ptp(x[k : k + samples : stride]) for k in starts] for x in signals])
    shares = spreads / spreads.max(axis=1, keepdims=True).clip(min=1e-300)
    first = starts[int(shares.sum(axis=0).argmax())]
    return part(experiment, first, first + samples)
