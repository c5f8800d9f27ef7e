"""The search, with each controller proved on the spec's model and tested on the reference."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ddc.compiler.diagnosis.advice import attempt
from ddc.compiler.diagnosis.refusal import answers
from ddc.compiler.diagnosis.wording import difference_text, makeup_text, warning, worded
from ddc.compiler.inputs import Inputs
from ddc.compiler.synthesis.task import Design, Task
from ddc.compiler.sysid.findings import MissingVelocity, WrongOrder
from ddc.compiler.sysid.loop_test import SecondOpinion, Verdict
from ddc.compiler.sysid.missing_state import missing_states
from ddc.compiler.sysid.residuals import makeup
from ddc.compiler.sysid.validation import doubtful_roles
from ddc.errors import NotCertified
from ddc.polynomials import significant
from ddc.runtime.estimates.linear import cost_weights
from ddc.runtime.model.requirements import Cost

GENTLER = (100, 10_000)  # factors on the inputs' weights that are tried as advice


def screened(task: Task, inputs: Inputs) -> tuple[Task, SecondOpinion | None]:
    """The task, with the search told to pass over what the reference model rejects."""
    with task.solver.timer.stage("data"):
        opinion = SecondOpinion(inputs.reference) if inputs.reference else None
    return replace(task, accepts=opinion.accepts) if opinion else task, opinion


def tested_answers(task: Task, inputs: Inputs, advise: bool) -> Iterator[Design | NotCertified]:
    """Each is the answer to give if time runs out before the next. The last is the answer."""
    strict, opinion = screened(task, inputs)
    answer, from_log = None, None
    for answer in answers(strict, advise):
        if isinstance(answer, NotCertified) and answer.kind != "time" and from_log is None:
            if opinion and opinion.has_objected and (design := _least_bad(task, opinion)):
                answer = design
                break
            from_log = tuple(_from_the_log(inputs))
        if isinstance(answer, Design):
            yield _judged(answer, opinion)
        else:
            answer.details += tuple(s for s in from_log or () if s not in answer.details)
            yield answer
    if isinstance(answer, Design) and opinion:
        yield _judged(answer, opinion)
        is_bad = opinion.on_certificate(answer.certificate) is not None
        if advise and (is_bad or answer.passed_over):
            yield _judged(answer, opinion, _mending(strict, inputs, opinion, is_bad))


def _least_bad(task: Task, opinion: SecondOpinion) -> Design | None:
    """A fragile loop or, only to show that the reference is what refuses it, an unstable one."""
    return attempt(replace(task, accepts=opinion.tolerates), 1) or attempt(task)


def _judged(design: Design, opinion: SecondOpinion | None, fix: str = "") -> Design | NotCertified:
    if opinion is None:
        return design
    cert, reference = design.certificate, opinion.reference
    problem = cert.problem
    differs = [difference_text(problem, reference.difference)] if reference.difference else []
    if (verdict := opinion.on_certificate(cert)) is None:
        worse = design.passed_over and opinion.on_recurrence(problem, design.passed_over)
        if not worse:
            return design
        said = (
            "A controller that suits the spec's model better was "
            f"passed over, as it {_fault(worse)}. "
            "This one was tested on that model, but is proved only on the spec's."
        )
        return replace(
            design, certificate=cert.with_warnings(said + (fix and f" {_sentence(fix)}"))
        )
    fix = fix or _more_states(verdict)
    if verdict.unstable and problem.is_sampled and (cert.data.window or problem.discrete):
        cause = (
            "the log contradicts the spec's model: the loop that "
            f"is proved for it {_fault(verdict)}"
        )
        return NotCertified(cause, fix, kind="contradicted", details=differs)
    said = f"The proof is for the spec's model, but this loop {_fault(verdict)}."
    said = " ".join([said, *differs, _sentence(fix)])
    return replace(design, certificate=cert.with_warnings(said))


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _fault(verdict: Verdict) -> str:
    model = (
        "a high-order model of the unfiltered log, which differs "
        f"near {verdict.frequency:.3g} rad/s"
    )
    if verdict.unstable:
        return f"is unstable on {model}"
    return (
        f"rings on {model}: its sensitivity peaks at {verdict.peak:.2g} "
        f"there, against {verdict.fitted_peak:.2g}"
    )


def _more_states(verdict: Verdict) -> str:
    return f"log what moves near {verdict.frequency:.3g} rad/s, and add it to `states`"


def _mending(task: Task, inputs: Inputs, opinion: SecondOpinion, is_needed: bool) -> str:
    """Lines that were tried, or nothing. A gentler loop is sought only if one `is_needed`."""
    if any(finding.distorts and finding.edits for finding in inputs.findings):
        return "look first at what the log's other warnings say"
    task.solver.timer.say("looking for a loop that the log does not contradict")
    if found := _missing(inputs):
        cause, fix = worded(found)
        return f"{cause[0].lower()}{cause[1:]}: {fix}"
    if not is_needed:
        return ""
    problem = task.problem
    weights = cost_weights(problem, task.plants.dataset.record.ranges)
    for factor in GENTLER:
        heavier = weights * np.r_[np.ones(problem.n), np.full(problem.m, factor)]
        cost = Cost(tuple(significant(weight, 2) for weight in heavier.tolist()))
        design = attempt(task.posing(problem.having(cost)), 1)
        if design and opinion.on_certificate(design.certificate) is None:
            return f"write `{cost.statements(problem)[0]}`, for a gentler loop that passes both"
    return ""


def _missing(inputs: Inputs) -> MissingVelocity | WrongOrder | None:
    """More states than the spec has, if the log calls for them."""
    with np.errstate(all="ignore"):
        found = missing_states(inputs.experiments, inputs.spec)
    return None if isinstance(found, WrongOrder) and found.order <= found.stated else found


def _from_the_log(inputs: Inputs) -> Iterator[str]:
    """What the log shows that may be why nothing was certified."""
    spec, experiments = inputs.spec, inputs.experiments
    if any(finding.distorts for finding in inputs.findings):
        return
    yield from map(warning, doubtful_roles(spec, experiments))
    if inputs.reference and (difference := inputs.reference.difference):
        yield difference_text(spec.problem, difference)
    if spec.problem.by_outputs or (inputs.reference and inputs.reference.difference):
        found = missing_states(experiments, spec)
        is_lower = isinstance(found, WrongOrder) and found.order <= found.stated
        if found and (spec.problem.by_outputs or not is_lower):
            yield warning(found)
    if found_makeup := makeup(spec, experiments, inputs.dataset):
        yield makeup_text(spec.problem, found_makeup)
