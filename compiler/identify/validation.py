"""The spec's assumptions, tested against its logs. These tests only warn or refuse."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ddc.compiler.identify.actuators import actuator_faults, railed_inputs
from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.exact_rows import exact_rows
from ddc.compiler.identify.offset import wrong_set_point
from ddc.compiler.identify.reach import distant_set_point
from ddc.compiler.identify.reader import dataset_of
from ddc.compiler.identify.resonance import hidden_resonance
from ddc.compiler.identify.suspicion import Suspicion
from ddc.compiler.signals.angles import Wraps, find_wraps, unwrap_entry
from ddc.compiler.signals.derived import derivations
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.sources import load
from ddc.dsl.spec import Spec
from ddc.runtime.model.uncertainty import UnknownRest


def validated(spec: Spec, arrays: object | None = None) -> tuple[Dataset, list[Suspicion]]:
    """The spec's data, or `arrays`, and what they say against it. Its warnings hold that too."""
    return tested(spec, *load(spec, arrays))


def tested(
    spec: Spec, sources: Sequence[str], experiments: Sequence[Experiment]
) -> tuple[Dataset, list[Suspicion]]:
    dataset = dataset_of(sources, experiments, spec, spec.problem)
    with np.errstate(all="ignore"):
        found = suspicions(spec, experiments, dataset)
    warnings = (*(s.warning for s in found if not s.fatal), *dataset.record.warnings)
    return replace(dataset, record=replace(dataset.record, warnings=warnings)), found


def suspicions(spec: Spec, experiments: Sequence[Experiment], dataset: Dataset) -> list[Suspicion]:
    """Misread states come first, as they would mislead each later test."""
    each = [s for experiment in experiments for s in _of_the_states(experiment, spec)]
    found: list[Suspicion] = []
    for suspicion in sorted(each, key=lambda s: not s.fatal):
        if not any((s.kind, s.signal) == (suspicion.kind, suspicion.signal) for s in found):
            found.append(suspicion)
    if any(s.fatal for s in found):
        return found
    window = dataset.record.window and dataset.record.window / (dataset.step or 1)
    found += actuator_faults(experiments, spec, window)
    if not any(s.kind in ("lag", "saturation", "curve") for s in found):  # each leaves overtones
        found += hidden_resonance(experiments, spec, dataset)
    saturated = {s.signal for s in found if s.kind == "saturation"}
    found += (s for s in railed_inputs(experiments, spec) if s.signal not in saturated)
    if not spec.problem.find(UnknownRest):
        found += wrong_set_point(spec, dataset)
    return [*found, *distant_set_point(spec.problem, dataset.record.ranges)]


def _of_the_states(experiment: Experiment, spec: Spec) -> Iterator[Suspicion]:
    states, found = list(experiment.states), {}
    for i, signal in enumerate(states):
        if signal is not None and (wraps := find_wraps(signal)):
            found[i] = wraps
            if experiment.X1[i] is None:
                states[i] = np.unwrap(signal, period=wraps.turn)
    yield from _wrapping(experiment, spec, found)
    yield from exact_rows(replace(experiment, states=tuple(states)), spec)


def _wrapping(experiment: Experiment, spec: Spec, found: dict[int, Wraps]) -> Iterator[Suspicion]:
    """A jump is bad input where it would be taken for the state's own motion."""
    sources = {step.source for step in derivations(experiment, spec)}
    turns = {i: float(turn) for i, turn in spec.data.turns.items()}
    turns |= {i: wraps.turn for i, wraps in found.items()}
    line = "unwrap " + ", ".join(
        unwrap_entry(spec.states[i], turn) for i, turn in sorted(turns.items())
    )
    for i, wraps in found.items():
        if not spec.discrete and (experiment.X1[i] is not None or experiment.clock is None):
            continue  # no equation looks from one row to the next
        name, x, successor = spec.states[i], experiment.states[i], experiment.X1[i]
        if x is not None and successor is not None and np.abs(successor - x).max() < wraps.turn / 2:
            continue  # the jumps lie between the equations
        cause = (
            f"{experiment.source}: {name} seems to be an angle that wraps: it jumps by "
            f"{wraps.turn:.6g} at row {experiment.rows[wraps.rows[0]] + 1}"
            + f" and at {len(wraps.rows) - 1} more"
            * (len(wraps.rows) > 1)
        )
        fix = f"write `{line}`; or, if the experiment restarts there, give each run its own file"
        fatal = bool(spec.model[i].terms) or i in sources
        yield Suspicion("wrap", name, cause, fix, (line,), fatal)
