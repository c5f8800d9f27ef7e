"""Warnings about an answer that is right, but is not what an engineer would take it for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ddc.compiler.identify.reach import overreach, region_within
from ddc.compiler.identify.suspicion import Suspicion
from ddc.compiler.synthesis.task import Design
from ddc.errors import Error
from ddc.runtime.estimates.measures import Measures
from ddc.runtime.model.certificate import Certificate, DataRecord
from ddc.runtime.model.noise import EstimatedBound
from ddc.runtime.model.problem import Problem

TINY = 0.03  # of the box, along each axis on average
DISTANT_BOX = "The box of `region` reaches"
_MISLEADING = ("wrap", "exact_row", "lag", "saturation", "curve")  # they distort the fit


def with_cautions(design: Design, measures: Measures | None) -> Design:
    cert = design.certificate
    warnings = [design.shortfall] if design.shortfall else []
    if measures:
        warnings += _cautions(cert, measures)
    warnings += _global_from_an_estimate(cert.problem, cert.data)
    return replace(design, certificate=cert.with_warnings(*warnings))


def warned(
    refusal: Error, problem: Problem, record: DataRecord, suspicions: Sequence[Suspicion]
) -> Error:
    """The refusal with the log's warnings, which may well be its cause."""
    warnings, searched = list(record.warnings), refusal.kind in ("impossible", "not_found")
    if refusal.kind == "contradiction":  # which weighs an offset against missing terms itself
        offsets = [s.warning for s in suspicions if s.kind == "offset"]
        warnings = [warning for warning in warnings if warning not in offsets]
    rails = {s.warning for s in suspicions if s.kind == "rails"}  # those are about a law
    warnings = [warning for warning in warnings if warning not in rails]
    misled = refusal.kind in ("contradiction", "conflict") and any(
        s.kind in _MISLEADING for s in suspicions
    )
    misled = misled and not any(s.fatal for s in suspicions)
    if (searched and warnings) or misled:
        refusal.fix = f"look first at what the warning says. Failing that, {refusal.fix}"
    if searched or refusal.kind == "conflict":
        warnings += distant_box(problem, record)
    refusal.details += tuple(f"Warning: {warning}" for warning in warnings)
    return refusal


def distant_box(problem: Problem, record: DataRecord) -> list[str]:
    """For where no region has been certified, so that only its box is known."""
    beyond = problem.region and overreach(
        problem, [(float(a), float(b)) for a, b in problem.region], record.ranges
    )
    if not beyond:
        return []
    said = f"{DISTANT_BOX} {beyond}. No sample tests the terms beyond the data."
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
