"""Spec and data to the plants that fit them, or to the reason that there are none to work with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ddc.compiler.conditions.theorems import THEOREMS
from ddc.compiler.diagnosis.cautions import distant_box
from ddc.compiler.diagnosis.contradiction import contradiction
from ddc.compiler.diagnosis.excitation import is_rank_deficient, unexcited
from ddc.compiler.diagnosis.survey import survey
from ddc.compiler.diagnosis.wording import held_out_text, opinion_text, order_text, warning, worded
from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.domains import check_region
from ddc.compiler.identify.fit import Dependent, fit_block, some_plant_meets
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.identify.model import Plants
from ddc.compiler.identify.reader import dataset_of
from ddc.compiler.logged_noise import logged_noise
from ddc.compiler.signals.experiment import GLIMPSE, Experiment
from ddc.compiler.signals.sources import load
from ddc.compiler.sysid.confidence import (
    FailedTest,
    confidence_factor,
    confidence_text,
    confident_dataset,
)
from ddc.compiler.sysid.findings import FewSamples, Finding, UnexcitedLoop, WrongExactRow
from ddc.compiler.sysid.order import orders_of
from ddc.compiler.sysid.reference import Reference, reference_of
from ddc.compiler.sysid.residuals import HeldOut, estimate_tested, held_out
from ddc.compiler.sysid.unknown_rest import rest_point
from ddc.compiler.sysid.validation import findings_of
from ddc.compiler.timer import Timer
from ddc.dsl.spec import Spec
from ddc.errors import InputError, ProofError
from ddc.polynomials import number_text
from ddc.runtime.check.coverage import NOT_COVERED, check_covers
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.noise import EstimatedBound
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import Period, UnknownRest
from ddc.runtime.report.findings import Findings

_COMPILE = "run `ddc compile` on this spec"
SAME_STEP = 0.02  # the share by which a logger's clock may differ from the controller's


@dataclass(frozen=True)
class Inputs:
    spec: Spec
    experiments: Sequence[Experiment]
    dataset: Dataset
    findings: Sequence[Finding] = ()  # what the data say against the spec
    held_out: Sequence[HeldOut] = ()  # under an estimated bound
    failed: FailedTest | None = None  # why `noise confidence` does not apply

    @property
    def problem(self) -> Problem:
        return self.spec.problem

    @cached_property
    def reference(self) -> Reference | None:
        with np.errstate(all="ignore"):
            tables = (sampled(regression, GLIMPSE) for regression in self.dataset.regressions)
            coefficients = [least_squares(W, Y).coefficients for W, Y in tables]
            return reference_of(self.spec, self.experiments, coefficients, self.dataset.units)


def load_inputs(spec: Spec, arrays: object | None, timer: Timer) -> Inputs:
    """Their spec has a number for each `?` in `equilibrium`, and a factor for a confidence."""
    check_region(spec)
    timer.say("reading the data")
    with timer.stage("data"):
        return inputs_of(spec, *load(spec, arrays))


def inputs_of(spec: Spec, sources: Sequence[str], experiments: Sequence[Experiment]) -> Inputs:
    if spec.problem.by_outputs:
        spec = spec.with_orders(orders_of(spec, sources, experiments))
    if sought := spec.problem.find(UnknownRest):
        try:
            dataset = dataset_of(sources, experiments, spec, spec.problem)
            spec = spec.with_rest_point(rest_point(spec, dataset, sought))
        except InputError:  # a misread or poor log is the better explanation, if it is one
            plants_of(_tested(spec, sources, experiments), Timer())
            raise
    inputs = _tested(spec, sources, experiments)
    _check_period(spec, inputs.dataset.step)
    return inputs


def _tested(spec: Spec, sources: Sequence[str], experiments: Sequence[Experiment]) -> Inputs:
    """The dataset's record has a warning for each finding that is not fatal."""
    spec, dataset, failed = _at_confidence(spec, sources, experiments)
    problem = spec.problem
    with np.errstate(all="ignore"):
        errors = held_out(problem, dataset) if isinstance(problem.noise, EstimatedBound) else []
        found = [
            *findings_of(spec, experiments, dataset),
            *estimate_tested(problem, dataset, errors),
        ]
    if spec.confidence:  # whose factor allows for the number of samples
        found = [finding for finding in found if not isinstance(finding, FewSamples)]
    record = replace(
        dataset.record,
        processing=(
            *dataset.record.processing,
            *filter(None, [order_text(spec), held_out_text(problem, errors or ())]),
        ),
        warnings=(*(warning(f) for f in found if not f.fatal), *dataset.record.warnings),
        noise=logged_noise(spec, experiments) if problem.is_tuned else (),
    )
    return Inputs(spec, experiments, replace(dataset, record=record), found, errors or (), failed)


def _at_confidence(
    spec: Spec, sources: Sequence[str], experiments: Sequence[Experiment]
) -> tuple[Spec, Dataset, FailedTest | None]:
    """With the factor that any `noise confidence` comes to, and the assumption that says so."""
    if spec.confidence is None or not spec.problem.blocks:
        return spec, dataset_of(sources, experiments, spec, spec.problem), None
    dataset, factor = confident_dataset(sources, experiments, spec, spec.confidence)
    if isinstance(factor, FailedTest):
        return spec, dataset, factor
    said = (confidence_text(spec.confidence, factor), *dataset.record.processing)
    record = replace(dataset.record, processing=said)
    return spec.with_factor(factor), replace(dataset, record=record), None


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
    if faults := [finding for finding in inputs.findings if finding.fatal]:
        span = spec.spans.get("model" if isinstance(faults[0], WrongExactRow) else "data")
        kind = "unexcited" if isinstance(faults[0], UnexcitedLoop) else "contradiction"
        others = [f"Also: {warning(fault)}" for fault in faults[1:]]
        raise InputError(*worded(faults[0]), span, kind=kind, details=others)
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
            raise contradiction(spec, plants, inputs.experiments)
    if inputs.failed:
        raise InputError(
            f"`noise confidence` needs independent noise, but {inputs.failed.text(problem)}",
            "write `noise estimate 1.5`, which does not",
            spec.spans["noise"],
            kind="contradiction",
        )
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
        found, fault = survey(problem, dataset, plants_of(inputs, timer)), None
    except InputError as error:
        found, fault = survey(problem, dataset, None), error
    reference = None if fault else inputs.reference
    return replace(found, second_opinion=opinion_text(reference) if reference else None), fault


def check_coverage(cert: Certificate, spec: Spec) -> None:
    """Raises ProofError unless the certificate is about this spec and its data."""
    if spec.problem.by_outputs and cert.problem.by_outputs and cert.problem.n == spec.problem.n:
        if spec.order not in (None, cert.problem.order):
            raise ProofError("the certificate and the spec differ in order", _COMPILE)
        spec = spec.with_orders([block.order for block in cert.problem.blocks])
    if cert.problem.names == spec.problem.names:
        spec = spec.with_rest_point(cert.problem.equilibrium)
    dataset = dataset_of(*load(spec, None), spec, spec.problem, kept=cert.data.window or 0)
    _check_period(spec, dataset.step)
    factor = None
    if spec.confidence and spec.problem.blocks:
        factor = confidence_factor(spec.problem, dataset, spec.confidence)
    problem = (spec.with_factor(factor) if isinstance(factor, Fraction) else spec).problem
    try:
        check_covers(cert, problem, dataset.record, dataset.regressions)
        if isinstance(factor, FailedTest):
            raise ProofError(NOT_COVERED + factor.text(problem))
        for noise in dict.fromkeys([problem.noise, cert.problem.noise]):
            pairs = zip(problem.blocks, dataset.regressions, strict=True)
            if not all(some_plant_meets(noise, *pair) for pair in pairs):
                raise ProofError(NOT_COVERED + "no plant meets the noise bound")
    except ProofError as error:
        raise ProofError(error.cause, _COMPILE) from None
    if problem.gain_bound is not None:
        plants_of(Inputs(spec, (), dataset), Timer())  # refuses one that no plant meets
