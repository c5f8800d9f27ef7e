"""The spec's assumptions, tested against its logs. These tests only warn or refuse."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.signals.angles import Wraps, find_wraps
from ddc.compiler.signals.derived import derivations
from ddc.compiler.signals.experiment import GLIMPSE, Experiment
from ddc.compiler.sysid.causality import commands, feedback_error, unmoved
from ddc.compiler.sysid.criterion import ADEQUATE, UNEXPLAINED, nrmse
from ddc.compiler.sysid.edits import Settings, Unwrap
from ddc.compiler.sysid.even_runs import even_runs
from ddc.compiler.sysid.exact_rows import exact_rows
from ddc.compiler.sysid.findings import (
    DoubtfulRole,
    ErrorCode,
    Finding,
    MissingTerms,
    RepeatedReadings,
    UnexcitedLoop,
    WrappingAngle,
    WrongExactRow,
)
from ddc.compiler.sysid.input_faults import input_faults
from ddc.compiler.sysid.missing_terms import missing_terms
from ddc.compiler.sysid.offset import wrong_set_point
from ddc.compiler.sysid.reach import distant_set_point
from ddc.compiler.sysid.readings import error_codes, refresh_rows
from ddc.dsl.spec import Spec
from ddc.polynomials import significant
from ddc.runtime.model.noise import EstimatedBound
from ddc.runtime.model.uncertainty import UnknownRest


def findings_of(spec: Spec, experiments: Sequence[Experiment], dataset: Dataset) -> list[Finding]:
    """Misread states come first, as they would mislead each later test."""
    found = _once(f for experiment in experiments for f in _false_readings(experiment, spec))
    if found:
        return found
    found = _once(f for experiment in experiments for f in _of_the_states(experiment, spec))
    if any(finding.fatal and finding.edits for finding in found):
        return found
    tables = (sampled(regression, GLIMPSE) for regression in dataset.regressions)
    errors = [nrmse(least_squares(W, Y).residual, Y).max() for W, Y in tables]
    poor = [b for b, error in enumerate(errors) if error > ADEQUATE]
    found += _unexcited_loop(spec, experiments) if spec.problem.blocks else ()
    if not any(isinstance(finding, UnexcitedLoop) for finding in found):
        is_suspect = any(isinstance(finding, WrongExactRow) for finding in found)
        found += input_faults(experiments, spec, dataset, is_suspect)
    if any(finding.fatal for finding in found):
        return found
    if not any(finding.distorts for finding in found):
        offset = [] if spec.problem.find(UnknownRest) else list(wrong_set_point(spec, dataset))
        found += offset or _missing_terms(spec, experiments, dataset, poor)
    return [*found, *distant_set_point(spec.problem, dataset.record.ranges)]


def doubtful_roles(spec: Spec, experiments: Sequence[Experiment]) -> Iterator[DoubtfulRole]:
    """States that behave as commands or as loads. A plant may have such, so this only hints."""
    runs = even_runs(experiments, spec)
    if not runs or spec.discrete:
        return
    logged = {x: v for x, v in zip(spec.states, runs[0].states, strict=True) if v is not None}
    inputs = runs[0].inputs[: len(spec.inputs)]
    jumping = commands(list(logged.values()), inputs)
    still = unmoved(list(logged.values()), inputs)
    for k, name in enumerate(logged):
        if k in jumping:
            yield DoubtfulRole("input", signal=name)
        elif k in still:
            yield DoubtfulRole("load", signal=name)


def _missing_terms(
    spec: Spec, experiments: Sequence[Experiment], dataset: Dataset, poor: Sequence[int]
) -> Iterator[MissingTerms]:
    """Those that are most of a poor fit's error. A stated bound covers that, or is contradicted."""
    problem = spec.problem
    if poor and isinstance(problem.noise, EstimatedBound) and not problem.by_outputs:
        for found in missing_terms(spec, experiments, dataset, poor):
            if found.left < UNEXPLAINED and (found.monomials or found.functions):
                state = problem.states[problem.blocks[found.block].rows[0]]
                yield MissingTerms(problem, found, signal=state)


def _once(findings: Iterator[Finding]) -> list[Finding]:
    """One of each kind for each signal, and a fatal one if there is any."""
    first: dict[object, Finding] = {}
    for f in sorted(findings, key=lambda f: not f.fatal):
        first.setdefault((type(f), f.signal, f.code if isinstance(f, ErrorCode) else None), f)
    return list(first.values())


def _false_readings(experiment: Experiment, spec: Spec) -> Iterator[Finding]:
    """Only a run with no derivatives shows them, as other rows need not follow one another."""
    if any(X1 is not None for X1 in experiment.X1):
        return
    source, stated = experiment.source, spec.data.error_codes
    logged = {i: x for i, x in enumerate(experiment.states) if x is not None}
    codes = [(i, code) for i, x in logged.items() for code in error_codes(x)]

    def raw(i: int, code: float) -> float:
        origin = experiment.origins.get(spec.states[i])
        return float(f"{(code - origin.offset) / origin.factor:.10g}") if origin else code

    every = [(i, float(c)) for i in stated for c in stated[i]] + [(i, raw(i, c)) for i, c in codes]
    edit = Settings("error_code", [(spec.states[i], code) for i, code in every])
    for i, code in codes:
        rows = tuple(int(experiment.rows[k]) + 1 for k in np.flatnonzero(logged[i] == code))
        yield ErrorCode(source, raw(i, code), rows, signal=spec.states[i], edits=(edit,))
    if codes or spec.data.sensor_periods or not experiment.step:
        return
    slow = {spec.states[i]: each for i, x in logged.items() if (each := refresh_rows(x))}
    periods = {x: float(significant(each * experiment.step, 3)) for x, each in slow.items()}
    edit = Settings("sensor_period", list(periods.items()))
    for name, each in slow.items():
        yield RepeatedReadings(source, periods[name], each, signal=name, edits=(edit,))


def _of_the_states(experiment: Experiment, spec: Spec) -> Iterator[Finding]:
    states, found = list(experiment.states), {}
    for i, signal in enumerate(states):
        if signal is not None and (wraps := find_wraps(signal)):
            found[i] = wraps
            if experiment.X1[i] is None:
                states[i] = np.unwrap(signal, period=wraps.turn)
    yield from _wrapping(experiment, spec, found)
    yield from exact_rows(replace(experiment, states=tuple(states)), spec)


def _wrapping(experiment: Experiment, spec: Spec, found: dict[int, Wraps]) -> Iterator[Finding]:
    """A jump is bad input where it would be taken for the state's own motion."""
    sources = {step.source for step in derivations(experiment, spec)}
    turns = {i: float(turn) for i, turn in spec.data.turns.items()}
    turns |= {i: wraps.turn for i, wraps in found.items()}
    edits = (Unwrap({spec.states[i]: turn for i, turn in sorted(turns.items())}),)
    for i, wraps in found.items():
        if not spec.discrete and (experiment.X1[i] is not None or experiment.clock is None):
            continue  # no equation looks from one row to the next
        name, x, successor = spec.states[i], experiment.states[i], experiment.X1[i]
        if x is not None and successor is not None and np.abs(successor - x).max() < wraps.turn / 2:
            continue  # the jumps lie between the equations
        rows = tuple(int(experiment.rows[k]) + 1 for k in wraps.rows)
        fatal = bool(spec.model[i].terms) or i in sources
        yield WrappingAngle(
            experiment.source, wraps.turn, rows, signal=name, edits=edits, fatal=fatal
        )


def _unexcited_loop(spec: Spec, experiments: Sequence[Experiment]) -> Iterator[UnexcitedLoop]:
    """Then only disturbances move the loop, and least squares fits the controller's inverse.

    Runs under different controllers can tell the plant, so several only draw a warning.
    """
    each = [even_runs([experiment], spec) for experiment in experiments]
    if not all(each):
        return
    logged = [[x for x in runs[0].states if x is not None] for runs in each]
    names = tuple(x for x, v in zip(spec.states, each[0][0].states, strict=True) if v is not None)
    for j, name in enumerate(spec.inputs):
        inputs = [runs[0].inputs[j] for runs in each]
        errors = list(takewhile(bool, map(feedback_error, inputs, logged)))
        if len(errors) == len(each):  # no run has any excitation
            fatal = isinstance(spec.problem.noise, EstimatedBound) and len(each) == 1
            amplitude = 2 * float(inputs[0].std())
            yield UnexcitedLoop(
                names, max(filter(None, errors)), amplitude, signal=name, fatal=fatal
            )
