"""Warnings about a result that is proved, but is not what an engineer would take it for."""

from collections.abc import Iterator
from dataclasses import replace

from ddc.compiler.synthesis.task import Design
from ddc.runtime.estimates.measures import Measures, measure
from ddc.runtime.model.certificate import Certificate

BEYOND = 1.5  # times the data's reach from the set point
TINY = 0.03  # of the box, along each axis on average


def with_cautions(design: Design) -> Design:
    """Warnings are no part of the proof, so the certificate stays verified."""
    cert = design.certificate
    warnings = [*cert.data.warnings, *filter(None, [design.shortfall])]
    if measures := measure(cert):
        warnings += _cautions(cert, measures)
    data = replace(cert.data, warnings=tuple(warnings))
    return replace(design, certificate=replace(cert, data=data))


def _cautions(cert: Certificate, measures: Measures) -> Iterator[str]:
    problem, beyond = cert.problem, []
    signals = zip(
        problem.states, problem.equilibrium, measures.extent, cert.data.ranges, strict=False
    )
    for name, e, used, logged in signals:
        reach, seen = (max(abs(end - float(e)) for end in ends) for ends in (used, logged))
        if reach > BEYOND * seen > 0:
            beyond.append(f"{reach / seen:.2g} times as far in {name}")
    if beyond and problem.blocks:
        yield (
            f"The region reaches {', '.join(beyond)} as the data do. The proof needs the terms to "
            "describe the plant there too, which a polynomial that only approximates it may not."
        )
    if measures.fill ** (1 / problem.n) < TINY:
        causes = "a `decay` or a `limit`, uncertain coefficients, or a box far too large"
        yield f"The region is a very small part of its box. The usual causes are {causes}."
