"""Spec and data to the plants that fit them, or to the reason that there are none to work with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ddc.compiler.conditions.theorems import THEOREMS
from ddc.compiler.diagnosis.cautions import distant_box
from ddc.compiler.diagnosis.contradiction import contradiction
from ddc.compiler.diagnosis.excitation import is_rank_deficient, unexcited
from ddc.compiler.diagnosis.survey import survey
from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.domains import check_region
from ddc.compiler.identify.fit import Dependent, fit_block, some_plant_meets
from ddc.compiler.identify.model import Plants
from ddc.compiler.identify.reader import dataset_of, read
from ddc.compiler.identify.rest_point import completed, with_rest_point
from ddc.compiler.identify.suspicion import Suspicion
from ddc.compiler.identify.validation import tested
from ddc.compiler.signals.sources import load
from ddc.compiler.timer import Timer
from ddc.dsl.spec import Spec
from ddc.errors import InputError, ProofError
from ddc.polynomials import number_text
from ddc.runtime.check.coverage import NOT_COVERED, check_covers
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import Period, UnknownRest
from ddc.runtime.report.findings import Findings

SAME_STEP = 0.02  # the share by which a logger's clock may differ from the controller's


@dataclass(frozen=True)
class Inputs:
    spec: Spec
    arrays: object | None  # what stands in for the spec's data files
    problem: Problem
    dataset: Dataset
    suspicions: Sequence[Suspicion] = ()  # what the data say against the spec


def load_inputs(spec: Spec, arrays: object | None, timer: Timer) -> Inputs:
    """Their spec has a number for each `?` in `equilibrium`."""
    check_region(spec)
    timer.say("reading the data")
    with timer.stage("data"):
        loaded = load(spec, arrays)
        if sought := spec.problem.find(UnknownRest):
            try:
                spec = completed(spec, dataset_of(*loaded, spec, spec.problem), sought)
            except InputError:  # a misread or poor log is the better explanation, if it is one
                plants_of(Inputs(spec, arrays, spec.problem, *tested(spec, *loaded)), Timer())
                raise
        inputs = Inputs(spec, arrays, spec.problem, *tested(spec, *loaded))
    _check_period(spec, inputs.dataset.step)
    return inputs


def _check_period(spec: Spec, logged: float | None) -> None:
    """A model in discrete time holds only for the step that it was logged at."""
    period = spec.problem.find(Period)
    if period and spec.discrete and logged and abs(logged / period.time - 1) > SAME_STEP:
        raise InputError(
            f"`period` is {number_text(period.time)} s, but one step of the log is {logged:.6g} s",
            f"write `period {logged:.6g}`, or log again at the controller's period",
            spec.spans["period"],
            kind="contradiction",
        )


def plants_of(inputs: Inputs, timer: Timer) -> Plants:
    """Raises InputError if the data leave a term undetermined, or contradict the spec."""
    spec, problem, dataset = inputs.spec, inputs.problem, inputs.dataset
    if faults := [s for s in inputs.suspicions if s.fatal]:
        span = spec.spans.get("model" if faults[0].kind == "exact_row" else "data")
        others = [f"Also: {s.warning}" for s in faults[1:]]
        raise InputError(faults[0].cause, faults[0].fix, span, kind="contradiction", details=others)
    whole_noise = THEOREMS[spec.theorem].whole_noise
    fits = []
    timer.say("finding the plants that fit the data")
    with timer.stage("data"):
        for b, (block, data) in enumerate(zip(problem.blocks, dataset.regressions, strict=True)):
            try:
                fits.append(fit_block(problem.noise, block, data, weigh=not whole_noise))
            except Dependent:
                raise unexcited(spec, problem, dataset, b) from None
        plants = Plants(problem, dataset, tuple(fits), whole_noise)
        for b in range(len(fits)):
            if is_rank_deficient(plants, b):
                raise unexcited(spec, problem, dataset, b)
        if not all(fit.consistent for fit in fits):
            raise contradiction(spec, plants, lambda s, p: read(s, p, inputs.arrays))
    if problem.gain_bound is not None:
        from ddc.compiler.diagnosis.gain_bound import check_gain_bound  # this imports PICOS

        check_gain_bound(spec, plants)
    return plants


def examine(inputs: Inputs, timer: Timer) -> tuple[Findings, InputError | None]:
    """What the data show, and the fault in them that would stop a compile, if there is one."""
    problem, record = inputs.problem, inputs.dataset.record
    record = replace(record, warnings=(*record.warnings, *distant_box(problem, record)))
    dataset = replace(inputs.dataset, record=record)
    try:
        return survey(problem, dataset, plants_of(inputs, timer)), None
    except InputError as fault:
        return survey(problem, dataset, None), fault


def check_coverage(cert: Certificate, spec: Spec) -> None:
    """Raises ProofError unless the certificate is about this spec and its data."""
    if (sought := spec.problem.find(UnknownRest)) and cert.problem.names == spec.problem.names:
        both = enumerate(zip(spec.problem.equilibrium, cert.problem.equilibrium, strict=True))
        spec = with_rest_point(spec, tuple(pair[i in sought.signals] for i, pair in both))
    problem = spec.problem
    dataset = dataset_of(*load(spec, None), spec, problem, kept=cert.data.window or 0)
    _check_period(spec, dataset.step)
    try:
        check_covers(cert, problem, dataset.record, dataset.regressions)
        for noise in dict.fromkeys([problem.noise, cert.problem.noise]):
            pairs = zip(problem.blocks, dataset.regressions, strict=True)
            if not all(some_plant_meets(noise, *pair) for pair in pairs):
                raise ProofError(NOT_COVERED + "no plant meets the noise bound")
    except ProofError as error:
        raise ProofError(error.cause, "run `ddc compile` on this spec") from None
    if problem.gain_bound is not None:
        plants_of(Inputs(spec, None, problem, dataset), Timer())  # refuses one that no plant meets
