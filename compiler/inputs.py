"""Spec and data to the plants that fit them, or to the reason that there are none to work with."""

from dataclasses import dataclass, replace
from fractions import Fraction

from ddc.compiler.conditions.theorems import THEOREMS
from ddc.compiler.diagnosis.contradiction import contradiction
from ddc.compiler.diagnosis.excitation import is_rank_deficient, unexcited
from ddc.compiler.diagnosis.survey import survey
from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.fit import Dependent, fit_block, some_plant_meets
from ddc.compiler.identify.model import Plants
from ddc.compiler.identify.reader import read
from ddc.compiler.timer import Timer
from ddc.dsl.spec import Spec
from ddc.errors import InputError, ProofError
from ddc.runtime.check.coverage import NOT_COVERED, check_covers
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.problem import Problem
from ddc.runtime.report.findings import Findings


@dataclass(frozen=True)
class Inputs:
    spec: Spec
    arrays: object | None  # what stands in for the spec's data files
    problem: Problem
    dataset: Dataset


def load_inputs(spec: Spec, arrays: object | None, timer: Timer) -> Inputs:
    problem = spec.problem
    timer.say("reading the data")
    with timer.stage("data"):
        return Inputs(spec, arrays, problem, read(spec, problem, arrays))


def plants_of(inputs: Inputs, timer: Timer) -> Plants:
    """Raises InputError if the data leave a term undetermined, or contradict a bound."""
    spec, problem, dataset = inputs.spec, inputs.problem, inputs.dataset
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
            raise contradiction(spec, plants, lambda wider: read(spec, wider, inputs.arrays))
    if problem.gain_bound is not None:
        from ddc.compiler.diagnosis.gain_bound import check_gain_bound  # this imports PICOS

        check_gain_bound(spec, plants)
    return plants


def examine(inputs: Inputs, timer: Timer) -> tuple[Findings, InputError | None]:
    """What the data show, and the fault in them that would stop a compile, if there is one."""
    try:
        return survey(inputs.problem, inputs.dataset, plants_of(inputs, timer)), None
    except InputError as fault:
        return survey(inputs.problem, inputs.dataset, None), fault


def check_coverage(cert: Certificate, spec: Spec) -> None:
    """Raises ProofError unless the certificate is about this spec and its data."""
    if spec.data.window is None and (cert.data.window or 0) > 0:  # so it is not chosen afresh
        spec = replace(spec, data=replace(spec.data, window=Fraction(cert.data.window or 0)))
    inputs = load_inputs(spec, None, Timer())
    problem, dataset = inputs.problem, inputs.dataset
    try:
        check_covers(cert, problem, dataset.record, dataset.regressions)
        for noise in dict.fromkeys([problem.noise, cert.problem.noise]):
            pairs = zip(problem.blocks, dataset.regressions, strict=True)
            if not all(some_plant_meets(noise, *pair) for pair in pairs):
                raise ProofError(NOT_COVERED + "no plant meets the noise bound")
    except ProofError as error:
        raise ProofError(error.cause, "run `ddc compile` on this spec") from None
    if problem.gain_bound is not None:
        plants_of(inputs, Timer())  # which refuses a gain bound that no fitting plant meets
