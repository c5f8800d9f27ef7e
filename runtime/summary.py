"""The short account of a certificate that the command line prints."""

import textwrap
from collections.abc import Iterable, Sequence
from fractions import Fraction

from ddc.polynomials import monomial_text, number_text, polynomial_text, value_text
from ddc.runtime.arithmetic.precision import DOUBLE
from ddc.runtime.arithmetic.program import exact_results
from ddc.runtime.arithmetic.start import start_test
from ddc.runtime.emit.text import start_note
from ddc.runtime.estimates.account import Estimates, described
from ddc.runtime.estimates.performance_account import TITLE, performance_sentences
from ddc.runtime.model.certificate import Certificate, Recurrence
from ddc.runtime.model.claims import THEOREM_TITLES, assumptions, claims, worded
from ddc.runtime.model.problem import Problem

WIDTH = 100
LONGEST = 600  # characters of one formula; the emitted files hold the rest


def summary(cert: Certificate, estimates: Estimates) -> str:
    problem = cert.problem
    where = "globally" if problem.region is None else "on a region"
    title = THEOREM_TITLES.get(cert.theorem, cert.theorem)
    lines = [f"certified: {cert.name}, {where}, by {title}, checked in exact arithmetic"]
    lines += section(TITLE, performance_sentences(estimates.performance, cert))
    lines += section("Control law", map(_shortened, formulas(cert)))
    lines += section("Proved", worded(claims(cert), problem))
    lines += section("Starting", starting(cert))
    lines += section("Warnings", cert.data.warnings)
    lines += section("Assuming", worded(assumptions(cert), problem))
    return "\n".join(lines + section("Estimated, not proved", described(estimates, problem)))


def starting(cert: Certificate) -> list[str]:
    """What `can_start` means, and how far each reading may be from its set point."""
    problem = cert.problem
    if not problem.is_sampled:
        return []
    lead = "can_start(y) tells from the readings whether the claim covers a start from rest."
    if (test := start_test(cert, DOUBLE)) is None:
        return [f"{lead} {start_note(cert)}"]
    centre, reaches = [problem.equilibrium[i] for i in problem.measured], []
    for k, i in enumerate(problem.measured):
        [size] = exact_results(test.program, [e + (j == k) for j, e in enumerate(centre)])
        reaches.append(f"{problem.states[i]} within about {(test.level / size) ** 0.5:.3g}")
    alone = ", each with the others at theirs" * (len(reaches) > 1)
    return [
        f"{lead} {start_note(cert)}",
        f"It holds for {', '.join(reaches)} of its set point{alone}.",
    ]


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
    """Each input, each entry of y or of the memory that they use, and V, with all their digits."""
    problem, controller, n = cert.problem, cert.controller, cert.problem.n
    d = list(map(_shifted, problem.states, problem.equilibrium))
    z = [monomial_text(e, d) for e in controller.monomials]
    y = _numbered("y", len(z), problem)
    if controller.recurrence is not None:
        lines = _recurrence(cert, controller.recurrence)
    else:
        lines = _inputs(cert, [polynomial_text(law, d + y) for law in controller.law])
    if any(any(e[n:]) for law in controller.law for e in law):
        for name, row in zip(y, controller.P_inverse, strict=True):
            text = polynomial_text(dict(zip(controller.monomials, row, strict=True)), d)
            lines.append(f"{name} = {text}")
        lines.append("V = " + " + ".join(f"{a}*{b}" for a, b in zip(z, y, strict=True)))
    else:
        lines.append(f"V = {polynomial_text(controller.V, d, digits=15)}")
    if bound := controller.cost_bound:
        W, factor = (
            polynomial_text(p, names, 15) for p, names in zip(bound.parts, (d, "V"), strict=True)
        )
        product = factor if W == "0" else W if factor == "1" else f"({W})*({factor})"
        lines.append(f"cost_bound = {product}" + f" + {bound.offset!r}" * bool(bound.offset))
        lines += [f"COST_RATE = {bound.rate!r}"] * (controller.settle is not None)
    return lines


def _inputs(cert: Certificate, laws: Sequence[str]) -> list[str]:
    problem, controller, lines = cert.problem, cert.controller, []
    inputs = zip(problem.inputs, laws, problem.set_input, strict=True)
    for j, (name, text, e) in enumerate(inputs):
        if controller.divisor != 1:
            text = f"({text})/{number_text(controller.divisor)}"
        if e:
            text = number_text(e) + (f" - {text[1:]}" if text[0] == "-" else f" + {text}")
        if controller.clamps and (clamp := controller.clamps[j]):
            text += f", clamped to [{clamp[0]:.15g}, {clamp[1]:.15g}]"
        lines.append(f"{name} = {text}")
    return lines


def _recurrence(cert: Certificate, recurrence: Recurrence) -> list[str]:
    problem = cert.problem
    memory, rest = _numbered("c", len(recurrence.update), problem), problem.set_input
    variables = [
        *(_shifted(problem.states[i], problem.equilibrium[i]) for i in problem.measured),
        *memory,
        *(_shifted(f"{problem.inputs[j]}[-{age}]", rest[j]) for j, age in problem.past),
        *map(_shifted, problem.inputs, rest),
        *(f"(clamped - unclamped {name})" for name in problem.inputs),
    ]
    output, update, start = (
        [polynomial_text(p, variables) for p in rows] for rows in recurrence.polynomials
    )
    first = ", ".join(f"{c} = {text}" for c, text in zip(memory, start, strict=True))
    return [
        *_inputs(cert, output),
        *(f"next {c} = {text}" for c, text in zip(memory, update, strict=True)),
        *[f"The memory starts at {first}."] * bool(memory),
        *["[-k] marks the output of k steps before."] * bool(problem.past),
    ]


def _shifted(name: str, e: Fraction) -> str:
    return f"({name} {'-' if e > 0 else '+'} {value_text(abs(e))})" if e else name


def _numbered(stem: str, count: int, problem: Problem) -> list[str]:
    """Names that are not among the user's."""
    while any(name.startswith(stem) and name[len(stem) :].isdigit() for name in problem.names):
        stem += "_"
    return [f"{stem}{k + 1}" for k in range(count)]


def _shortened(formula: str) -> str:
    if len(formula) <= LONGEST:
        return formula
    return formula[:LONGEST].rpartition(" ")[0].rstrip(" +-") + " + ... (in full in the files)"
