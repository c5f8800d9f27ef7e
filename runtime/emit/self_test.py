"""A C program that checks a build of the controller against exactly computed vectors."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from random import Random

from ddc.runtime.emit import c
from ddc.runtime.emit.accuracy import stated
from ddc.runtime.emit.precision import DOUBLE, Format
from ddc.runtime.emit.program import exact_results
from ddc.runtime.emit.text import description, fill, prefix, section, stamp
from ddc.runtime.model.certificate import Certificate

_VECTORS = 16

_USE = (
    "Link this file with the controller and run it. The exit status is 0 if every check passes.",
    "In firmware, define DDC_NO_MAIN and call the function, which counts the checks that fail.",
    "The vectors were computed in exact arithmetic. Each tolerance is the bound in the header "
    "plus the rounding of the vectors.",
)

_SOURCE = """\
{comment}

{interface}

#ifdef __cplusplus
extern "C"
#endif
int {p}_self_test(void);

static const struct {{
    {real} x[{n}];
    {real} expected[{results}]; /* u, then V */
    int inside; /* -1 where rounding could give either answer */
}} vectors[{count}] = {{
{vectors}
}};

{tolerances}

int {p}_self_test(void)
{{
    volatile {real} huge = {largest};
    {real} x[{n}];
    {real} found[{results}];
    int failures = 0;
    int i, k;

    for (k = 0; k < {count}; ++k) {{
        {p}_control(vectors[k].x, found);
        found[{m}] = {p}_lyapunov(vectors[k].x);
        for (i = 0; i < {results}; ++i) {{
            const {real} error = found[i] - vectors[k].expected[i];
            failures += !((error >= -tolerances[i]) && (error <= tolerances[i]));
        }}
        if (vectors[k].inside >= 0) {{
            failures += {p}_in_region(vectors[k].x) != vectors[k].inside;
        }}
    }}

    /* Each state in turn is infinite, and then NaN. */
    for (k = 0; k < {n}; ++k) {{
        for (i = 0; i < {n}; ++i) {{
            x[i] = vectors[0].x[i];
        }}
        x[k] = huge * huge;
        failures += {p}_in_region(x);
        x[k] -= x[k];
        failures += {p}_in_region(x);
    }}
    return failures;
}}

#ifndef DDC_NO_MAIN
int main(void)
{{
    return {p}_self_test() != 0;
}}
#endif
"""


def source(cert: Certificate, format: Format = DOUBLE) -> str:
    """The source of NAME_test.c."""
    code = c.build(cert, format)
    states = _states(cert, code, format)
    exact = [exact_results(code.control, x) + exact_results(code.lyapunov, x) for x in states]
    tolerances = [
        stated(bound + max(abs(Fraction(format.round(value)) - value) for value in column))
        for bound, *column in zip([*code.control_errors, code.lyapunov_error], *exact, strict=True)
    ]
    rows = [
        f"{{{_braced(x, format)}, {_braced(values, format)}, {_inside(cert, code, values[-1])}}},"
        for x, values in zip(states, exact, strict=True)
    ]
    table = f"static const {format.type} tolerances[{len(tolerances)}] = "
    return _SOURCE.format(
        comment=c.comment([stamp(cert), "", *description(cert), *section("Self-test", _USE)]),
        interface=c.interface(cert, format),
        p=prefix(cert.name),
        real=format.type,
        n=cert.problem.n,
        m=cert.problem.m,
        results=len(tolerances),
        count=len(rows),
        vectors="\n".join(line for row in rows for line in fill(row.split(), "    ", "     ")),
        tolerances="\n".join(fill(f"{_braced(tolerances, format)};".split(), table, "    ")),
        largest=format.literal(format.largest),
    )


def _states(cert: Certificate, code: c.Build, format: Format) -> list[Sequence[Fraction]]:
    """The set point, then states ever further from it, out to two corners of the box."""
    random = Random(0)  # Python keeps the sequence of `random()` the same in every version
    centre = cert.problem.equilibrium
    states = [
        [
            e + Fraction(k, _VECTORS - 3) * (low + Fraction(random.random()) * (high - low) - e)
            for e, (low, high) in zip(centre, code.box, strict=False)
        ]
        for k in range(_VECTORS - 2)
    ]
    corners = [[ends[side] for ends in code.box] for side in (0, 1)]
    return [[Fraction(format.round(value)) for value in x] for x in states + corners]


def _inside(cert: Certificate, code: c.Build, V: Fraction) -> int:
    if cert.problem.region is None:
        return 1
    return -1 if abs(V - Fraction(cert.level)) <= code.lyapunov_error else int(cert.level >= V)


def _braced(values: Iterable[Fraction], format: Format) -> str:
    return "{" + ", ".join(map(format.literal, values)) + "}"
