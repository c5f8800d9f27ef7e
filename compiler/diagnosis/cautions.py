"""Warnings about a result that is proved, but is not what an engineer would take it for."""

from collections.abc import Iterator
from dataclasses import replace

from ddc.dsl.spec import Spec
from ddc.runtime.certificate import Certificate
from ddc.runtime.measures import Measures, measure

BEYOND = 1.5  # times the data's reach from the set point
TINY = 0.03  # of the box, along each axis on average


def with_cautions(cert: Certificate, spec: Spec) -> Certificate:
    """Warnings are no part of the proof, so the certificate stays verified."""
    warnings = [*cert.data.warnings, *_shortfalls(cert, spec)]
    if measures := measure(cert):
        warnings += _cautions(cert, measures)
    return replace(cert, data=replace(cert.data, warnings=tuple(warnings)))


def _shortfalls(cert: Certificate, spec: Spec) -> Iterator[str]:
    if cert.theorem != spec.theorem:
        yield f"`theorem {spec.theorem}` did not improve on its convex start, so that is given."
    elif len(cert.controller.monomials) < len(spec.lyapunov):
        yield "V is quadratic: the further monomials of `lyapunov` gave no larger region."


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
