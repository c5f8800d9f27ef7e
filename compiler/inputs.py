"""Spec and data to the plants that fit them, or to the reason that there are none to work with."""

from dataclasses import dataclass

from ddc.compiler.clock import Clock
from ddc.compiler.data import read
from ddc.compiler.data.dataset import Dataset
from ddc.compiler.diagnosis.contradiction import contradiction
from ddc.compiler.diagnosis.excitation import is_hopeless, unexcited
from ddc.compiler.diagnosis.survey import survey
from ddc.compiler.plants.fit import Dependent, fit_block
from ddc.compiler.plants.model import Plants
from ddc.compiler.problem import problem_of
from ddc.compiler.theorems import THEOREMS
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.runtime.findings import Findings
from ddc.runtime.problem import Problem


@dataclass(frozen=True)
class Inputs:
    spec: Spec
    arrays: object | None  # what stands in for the spec's data files
    problem: Problem
    dataset: Dataset


def load_inputs(spec: Spec, arrays: object | None, clock: Clock) -> Inputs:
    problem = problem_of(spec)
    clock.say("reading the data")
    with clock.stage("data"):
        return Inputs(spec, arrays, problem, read(spec, problem, arrays))


def plants_of(inputs: Inputs, clock: Clock) -> Plants:
    """Raises InputError if the data leave a term undetermined, or contradict a bound."""
    spec, problem, dataset = inputs.spec, inputs.problem, inputs.dataset
    whole_noise = THEOREMS[spec.theorem].whole_noise
    fits = []
    clock.say("finding the plants that fit the data")
    with clock.stage("data"):
        for b, (block, data) in enumerate(zip(problem.blocks, dataset.regressions, strict=True)):
            try:
                fits.append(fit_block(problem.noise, block, data, weigh=not whole_noise))
            except Dependent:
                raise unexcited(spec, problem, dataset, b) from None
        plants = Plants(problem, dataset, tuple(fits), whole_noise)
        for b in range(len(fits)):
            if is_hopeless(plants, b):
                raise unexcited(spec, problem, dataset, b)
        if not all(fit.consistent for fit in fits):
            raise contradiction(spec, plants, lambda wider: read(spec, wider, inputs.arrays))
    if problem.gain_bound is not None:
        from ddc.compiler.diagnosis.gain_bound import check_gain_bound  # this imports PICOS

        check_gain_bound(spec, plants)
    return plants


def examine(inputs: Inputs, clock: Clock) -> tuple[Findings, InputError | None]:
    """What the data show, and the fault in them that would stop a compile, if there is one."""
    try:
        return survey(inputs.problem, inputs.dataset, plants_of(inputs, clock)), None
    except InputError as fault:
        return survey(inputs.problem, inputs.dataset, None), fault
