"""The short account of a certificate that the command line prints."""

import textwrap
from collections.abc import Iterable
from math import log10

from ddc.polynomials import monomial_text, number_text, polynomial_text
from ddc.runtime.measures import Measures
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.claims import THEOREM_TITLES, assumptions, claims, worded

WIDTH = 100
LONGEST = 600  # characters of one formula; the emitted files hold the rest


def summary(cert: Certificate, measures: Measures | None) -> str:
    problem = cert.problem
    where = "globally" if problem.region is None else "on a region"
    title = THEOREM_TITLES.get(cert.theorem, cert.theorem)
    lines = [f"certified: {cert.name}, {where}, by {title}, checked in exact arithmetic"]
    lines += section("Proved", worded(claims(cert), cert.problem))
    lines += section("Assuming", worded(assumptions(cert), cert.problem))
    lines += section("Control law", map(_shortened, formulas(cert)))
    if measures is not None:
        spans = [
            ", ".join(_range_text(v, a, b) for v, (a, b) in zip(names, ranges, strict=True))
            for names, ranges in (
                (problem.states, measures.extent),
                (problem.inputs, measures.inputs),
            )
        ]
        said = f"The region fills {100 * measures.fill:.3g}% of its box and spans {spans[0]}."
        lines += section("Estimated, not proved", [said, f"The law uses {spans[1]}."])
    return "\n".join(lines + section("Warnings", cert.data.warnings))


def section(title: str, items: Iterable[str]) -> list[str]:
    lines = [
        line
        for item in items
        for line in textwrap.wrap(
            item, WIDTH, initial_indent="  ", subsequent_indent="      ", break_on_hyphens=False
        )
    ]
    return ["", title, *lines] if lines else []


def formulas(cert: Certificate) -> list[str]:
    """Each input, each entry of y that the inputs use, and V, with all their digits."""
    problem, controller, n = cert.problem, cert.controller, cert.problem.n
    d = [
        f"({name} {'-' if e > 0 else '+'} {number_text(abs(e))})" if e else name
        for name, e in zip(problem.states, problem.equilibrium, strict=False)
    ]
    stem = "y"
    while any(name.startswith(stem) and name[len(stem) :].isdigit() for name in problem.names):
        stem += "_"
    z = [monomial_text(e, d) for e in controller.monomials]
    y = [f"{stem}{k + 1}" for k in range(len(z))]
    lines = []
    for name, law, e in zip(problem.inputs, controller.law, problem.equilibrium[n:], strict=True):
        text = polynomial_text(law, d + y)
        if controller.divisor != 1:
            text = f"({text})/{number_text(controller.divisor)}"
        if e:
            text = number_text(e) + (f" - {text[1:]}" if text[0] == "-" else f" + {text}")
        lines.append(f"{name} = {text}")
    if any(any(e[n:]) for law in controller.law for e in law):
        for name, row in zip(y, controller.P_inverse, strict=True):
            text = polynomial_text(dict(zip(controller.monomials, row, strict=True)), d)
            lines.append(f"{name} = {text}")
        return [*lines, "V = " + " + ".join(f"{a}*{b}" for a, b in zip(z, y, strict=True))]
    return [*lines, f"V = {polynomial_text(controller.V, d, digits=15)}"]


def _range_text(name: str, low: float, high: float) -> str:
    """With enough digits to tell the ends apart."""
    spread = max(abs(low), abs(high)) / (high - low) if high > low else 1
    digits = min(4 + max(int(log10(spread)) - 1, 0), 15)
    return f"{name} in [{low:.{digits}g}, {high:.{digits}g}]"


def _shortened(formula: str) -> str:
    if len(formula) <= LONGEST:
        return formula
    return formula[:LONGEST].rpartition(" ")[0].rstrip(" +-") + " + ... (in full in the files)"
