"""The controller as a C99 header and source that include no standard header."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from ddc.polynomials import number_text
from ddc.runtime.arithmetic.accuracy import error_bounds
from ddc.runtime.arithmetic.precision import DOUBLE, Format, rounded
from ddc.runtime.arithmetic.program import (
    Program,
    Step,
    control_program,
    cost_program,
    lyapunov_program,
    operations,
)
from ddc.runtime.arithmetic.region import working_box
from ddc.runtime.emit import c_step
from ddc.runtime.emit.c_text import comment, definitions, within
from ddc.runtime.emit.text import (
    description,
    loop_constants,
    prefix,
    section,
    stamp,
)
from ddc.runtime.model.certificate import Certificate, LoopCondition
from ddc.runtime.model.sentences import Interval
from ddc.runtime.model.uncertainty import Period

_HEADER = """\
{comment}

#ifndef {p}_DDC_H
#define {p}_DDC_H

#define {p}_N_STATES {n}
#define {p}_N_INPUTS {m}
{level}
{constants}
{errors}

{declarations}

#endif
"""

_ERRORS = """\
/* The bounds on the rounding error of any u[j], and of V, in the box given above. */
#define {p}_CONTROL_ERROR {control}
#define {p}_LYAPUNOV_ERROR {lyapunov}"""

_LYAPUNOV_ERROR = """\
/* The bound on the rounding error of V. */
#define {p}_LYAPUNOV_ERROR {lyapunov}"""

_CONTROL_DECLARATION = """\
/* Writes the inputs u for the state x. It does not check that x is in the region. */
void {p}_control(const {real} x[], {real} u[]);"""

_CONTROL = """\
/* Below, d is x less the set point, y = P^-1 z(d), and a name like d0p2_y1 holds d0^2 y1.
 * The proof is for this factored form: multiplying y out would round away cancellations. */

void {p}_control(const {real} x[], {real} u[])
{{
{body}
}}"""

_DECLARATIONS = """\
#ifdef __cplusplus
extern "C" {{
#endif

{law}

/* The Lyapunov function V at the state x. */
{real} {p}_lyapunov(const {real} x[]);

/* 1 if x is in the certified region, and otherwise 0. NaN and infinities give 0. */
int {p}_in_region(const {real} x[]);
{more}
#ifdef __cplusplus
}}
#endif"""

_SOURCE = """\
{comment}

{interface}

#if defined(__ASSOCIATIVE_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "Build this file with -fno-fast-math: the error bound and the test for NaN depend on it."
#endif
{narrow_double}
{law}

{real} {p}_lyapunov(const {real} x[])
{{
{lyapunov}

    return v;
}}

int {p}_in_region(const {real} x[])
{{
{in_region}
}}
{more}"""

_COST_DECLARATION = """
/* A bound on the cost from x. Outside the certified region it is the largest finite number. */
{real} {p}_cost_bound(const {real} x[]);
"""

_COST = """
{real} {p}_cost_bound(const {real} x[])
{{
{body}

    return {p}_in_region(x) ? cost : {largest};
}}
"""

_NARROW_DOUBLE = """\
#if defined(__DBL_MANT_DIG__) && __DBL_MANT_DIG__ < 53
#error "This target's double is too narrow. Emit the controller with --precision float."
#endif
"""


@dataclass(frozen=True)
class Build:
    """The controller's arithmetic in one format, and how accurate it is in the box."""

    held: Certificate  # as it is proved for this format
    control: Program  # empty for a sampled loop, whose proof covers the rounding
    lyapunov: Program
    box: list[Interval]
    control_errors: list[Fraction]
    lyapunov_error: Fraction


def held_in(cert: Certificate, format: Format) -> Certificate:
    """The certificate with the numbers of code in this format, and with what is proved of them."""
    held = rounded(cert, format)
    if format is DOUBLE or not isinstance(cert.proof.condition, LoopCondition):
        return held
    from ddc.runtime.check.loop import with_guarantees  # slow to import

    return with_guarantees(held, cert.proof.condition, format)


def build(cert: Certificate, format: Format) -> Build:
    held = held_in(cert, format)
    control, lyapunov, box = control_program(held), lyapunov_program(held), working_box(held)
    [lyapunov_error] = error_bounds(lyapunov, box, format)
    return Build(held, control, lyapunov, box, error_bounds(control, box, format), lyapunov_error)


def files(cert: Certificate, format: Format = DOUBLE) -> dict[str, str]:
    """NAME.h and NAME.c, with the coefficients rounded to the format."""
    code = build(cert, format)
    about = [stamp(cert), "", *description(cert, code.held)]
    return {
        f"{cert.name}.c": _source(cert, code, format, about),
        f"{cert.name}.h": _header(cert, code, format, about),
    }


def interface(cert: Certificate, format: Format) -> str:
    """The #include of NAME.h or, where C leaves that undefined, the same declarations."""
    if cert.name.isprintable() and not re.search(r"""["'\\/]|\?\?""", cert.name):
        return f'#include "{cert.name}.h"'
    note = "/* The header's name cannot stand in an #include. Rename it to use it elsewhere. */"
    return f"{note}\n{_declarations(cert, format)}"


def _declarations(cert: Certificate, format: Format) -> str:
    names = {"p": prefix(cert.name), "real": format.type}
    more = _COST_DECLARATION.format(**names) if cert.controller.cost_bound else ""
    if cert.controller.recurrence:
        return _DECLARATIONS.format(law=c_step.declarations(cert, format), more=more, **names)
    return _DECLARATIONS.format(law=_CONTROL_DECLARATION.format(**names), more=more, **names)


def _cost_function(cert: Certificate, format: Format) -> str:
    if cert.controller.cost_bound is None:
        return ""
    body = _body(cost_program(cert, cert.controller.cost_bound), cert.problem.states, format)
    largest = format.literal(format.largest)
    return _COST.format(
        p=prefix(cert.name), real=format.type, body="\n".join(body), largest=largest
    )


def _header(cert: Certificate, code: Build, format: Format, about: list[str]) -> str:
    p = prefix(cert.name)
    if cert.problem.region is None:
        level = f"#define {p}_IS_GLOBAL 1"
    else:
        level = (
            f"#define {p}_IS_GLOBAL 0\n"
            f"#define {p}_LEVEL {format.literal(cert.level)} /* the region is V <= this */"
        )
    arithmetic = section("Arithmetic", _arithmetic(cert, code, format))
    return _HEADER.format(
        comment=comment([*about, *arithmetic, *section("Cost of a call", _cost(code))]),
        p=p,
        n=cert.problem.n,
        m=cert.problem.m,
        level=level,
        constants="".join(f"#define {p}_{line}\n" for line in _constants(code.held, format)),
        errors=(_LYAPUNOV_ERROR if cert.controller.recurrence else _ERRORS).format(
            p=p,
            control=format.literal(max(code.control_errors, default=0)),
            lyapunov=format.literal(code.lyapunov_error),
        ),
        declarations=_declarations(code.held, format),
    )


def _constants(cert: Certificate, format: Format) -> Iterator[str]:
    problem = cert.problem
    if problem.is_sampled:
        yield f"N_MEASURED {len(problem.measured)}"
    if problem.find(Period):
        yield f"PERIOD {format.literal(problem.step)} /* in seconds */"
    for name, values, note in loop_constants(cert):
        if isinstance(values, tuple):
            yield f"{name} {{{', '.join(map(format.literal, values))}}} /* {note} */"
        else:
            yield f"{name} {format.literal(values)} /* {note} */"


def _arithmetic(cert: Certificate, code: Build, format: Format) -> list[str]:
    sentences = [
        f"Every {format.type} is taken to be IEEE 754 {format.standard}, rounded to nearest, with "
        "no excess precision. Fused multiply-add and flush-to-zero are allowed."
    ]
    if format is not DOUBLE:
        sentences.append(
            "The coefficients are the certificate's rounded to floats, and were proved again."
        )
    if cert.controller.recurrence:
        return [*sentences, "The claim covers the rounding of the readings and of each step."]
    box = ", ".join(
        f"x[{i}] in [{number_text(low)}, {number_text(high)}]"
        for i, (low, high) in enumerate(code.box)
    )
    held = "the data" if cert.problem.region is None else "the certified region"
    errors = [f"{float(e):.2g} in u[{j}]" for j, e in enumerate(code.control_errors)]
    return [
        *sentences,
        f"The box {box} holds {held}. In it nothing overflows, and the rounding error, that of "
        f"the set point included, is at most {', '.join(errors)} and "
        f"{float(code.lyapunov_error):.2g} in V.",
        "The proof is for exact arithmetic. Leave this much room in any limit on u or V.",
    ]


def _cost(code: Build) -> list[str]:
    functions: dict[str, Sequence[Step]] = {"control": code.control.steps}
    if code.held.controller.recurrence:
        functions = {"step": c_step.one_call(code.held).steps}
    return [
        f"{name}: "
        + ", ".join(f"{n} {kind}{'s' * (n != 1)}" for kind, n in operations(steps).items())
        for name, steps in (functions | {"lyapunov": code.lyapunov.steps}).items()
    ]


def _source(cert: Certificate, code: Build, format: Format, about: list[str]) -> str:
    states = cert.problem.states
    return _SOURCE.format(
        comment=comment(about),
        interface=interface(code.held, format),
        narrow_double=_NARROW_DOUBLE if format is DOUBLE else "",
        p=prefix(cert.name),
        real=format.type,
        law=_law(code, format),
        lyapunov="\n".join(_body(code.lyapunov, states, format)),
        in_region=_in_region(cert, code.box, format),
        more=_cost_function(code.held, format),
    )


def _law(code: Build, format: Format) -> str:
    cert = code.held
    if cert.controller.recurrence:
        return c_step.functions(cert, format)
    stores = [f"    u[{j}] = {name};" for j, name in enumerate(code.control.results)]
    unused = [] if code.control.shifts else ["    (void)x;"]
    body = [*_body(code.control, cert.problem.states, format), "", *unused, *stores]
    return _CONTROL.format(p=prefix(cert.name), real=format.type, body="\n".join(body))


def _body(program: Program, states: Sequence[str], format: Format) -> list[str]:
    notes = {step.name: states[i] for i, step in program.shifts.items()}
    return definitions(program.steps, format, notes)


def _in_region(cert: Certificate, box: list[Interval], format: Format) -> str:
    if cert.problem.region is None:
        largest = format.literal(format.largest)
        opening = f"    const {format.type} largest = {largest};\n\n"
        ends, level = [("-largest", "largest")] * len(box), []
    else:
        opening = "    /* This box holds the region. It rejects NaN and keeps V from overflow. */\n"
        ends = [(format.literal(low), format.literal(high)) for low, high in box]
        level = [f"({prefix(cert.name)}_lyapunov(x) <= {format.literal(cert.level)})"]
    tests = within((f"x[{i}]" for i in range(len(box))), ends)
    return opening + "    return " + "\n        && ".join(tests + level) + ";"
