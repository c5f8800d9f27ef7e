"""Warnings about an answer that is right, but is not what an engineer would take it for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ddc.compiler.diagnosis.wording import warning
from ddc.compiler.synthesis.task import Design
from ddc.compiler.sysid.findings import Finding, OffEquilibrium, RailedInput
from ddc.compiler.sysid.reach import overreach, region_within
from ddc.errors import Error
from ddc.runtime.estimates.measures import Measures
from ddc.runtime.model.certificate import Certificate, DataRecord
from ddc.runtime.model.noise import EstimatedBound
from ddc.runtime.model.problem import Problem

TINY = 0.03  # of the box, along each axis on average


def with_cautions(design: Design, measures: Measures | None) -> Design:
    cert = design.certificate
    warnings = [design.shortfall] if design.shortfall else []
    if measures:
        warnings += _cautions(cert, measures)
    warnings += _global_from_an_estimate(cert.problem, cert.data)
    return replace(design, certificate=cert.with_warnings(*warnings))


def warned(
    refusal: Error, problem: Problem, record: DataRecord, findings: Sequence[Finding]
) -> Error:
    """The refusal with the log's warnings, which may well be its cause."""
    searched = refusal.kind in ("impossible", "not_found")
    # Rails are about a law, and a contradiction weighs an offset against missing terms itself.
    beside = (RailedInput, *[OffEquilibrium] * (refusal.kind == "contradiction"))
    silent = [warning(finding) for finding in findings if isinstance(finding, beside)]
    warnings = [said for said in record.warnings if said not in silent]
    misled = refusal.kind in ("contradiction", "conflict") and any(f.distorts for f in findings)
    misled = misled and not any(finding.fatal for finding in findings)
    if (searched and warnings) or misled:
        refusal.fix = f"look first at what the warning says. Failing that, {refusal.fix}"
    if searched or refusal.kind == "conflict":
        warnings += distant_box(problem, record)
    refusal.details += tuple(f"Warning: {said}" for said in warnings)
    return refusal


def distant_box(problem: Problem, record: DataRecord) -> list[str]:
    """For where no region has been certified, so that only its box is known.

    A tuned loop's region is seldom near the sides of the states that it estimates.
    """
    box = [(float(a), float(b)) for a, b in problem.region or ()]
    for i in set(range(len(box))) - set(problem.measured) if problem.is_tuned else ():
        box[i] = record.ranges[i]
    beyond = problem.region and overreach(problem, box, record.ranges)
    if not beyond:
        return []
    said = f"The box of `region` reaches {beyond}. No sample tests the terms beyond the data."
    return [said + _within(problem, record)]


def _cautions(cert: Certificate, measures: Measures) -> Iterator[str]:
    problem = cert.problem
    if beyond := overreach(problem, measures.extent, cert.data.ranges):
        yield (
            f"The region reaches {beyond}. The proof needs the terms to describe the plant beyond "
            "the data too, which a polynomial that only approximates it may not."
        )
    if measures.fill ** (1 / problem.n) < TINY:
        causes = "a `decay` or a `limit`, uncertain coefficients, or a box far too large"
        yield f"The region is a very small part of its box. The usual causes are {causes}."


def _global_from_an_estimate(problem: Problem, record: DataRecord) -> Iterator[str]:
    if problem.region is None and problem.blocks and isinstance(problem.noise, EstimatedBound):
        yield (
            "The claim is global, but the noise bound was estimated from the log, where it hides "
            "whatever the terms lack. No sample tests them beyond the data, and there a plant that "
            f"they only approximate may be unstable.{_within(problem, record)}"
        )


def _within(problem: Problem, record: DataRecord) -> str:
    line = region_within(problem, record.ranges)
    return f" To stay among the data, write `{line}`." if line else ""
