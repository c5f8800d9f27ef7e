"""A C program that checks a build of the controller against exactly computed vectors."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from random import Random

from ddc.runtime.arithmetic.accuracy import error_bounds, stated
from ddc.runtime.arithmetic.precision import DOUBLE, Format
from ddc.runtime.arithmetic.program import exact_results
from ddc.runtime.arithmetic.recurrence import run_program
from ddc.runtime.arithmetic.start import start_test
from ddc.runtime.emit import c
from ddc.runtime.emit.c_text import comment
from ddc.runtime.emit.text import description, fill, prefix, section, stamp
from ddc.runtime.model.certificate import Certificate

_VECTORS = 16
_RUNS = 4
_CALLS = 3  # in a run, and one more for each step of dead time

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
    {real} expected[{results}]; /* any u, then V */
    int inside; /* -1 where rounding could give either answer */
}} vectors[{count}] = {{
{vectors}
}};

{tolerances}
{runs}
int {p}_self_test(void)
{{
    volatile {real} huge = {largest};
    {real} x[{n}];
    {real} found[{results}];
    int failures = 0;
    int i, k;

    for (k = 0; k < {count}; ++k) {{
{control}        found[{m}] = {p}_lyapunov(vectors[k].x);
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
    return failures{more};
}}

#ifndef DDC_NO_MAIN
int main(void)
{{
    return {p}_self_test() != 0;
}}
#endif
"""

_STEPS = """
/* Runs of {calls} calls, each from a fresh controller. */
static const struct {{
    {real} y[{read}];
    {real} u[{m}];
    {real} tolerances[{m}];
}} calls[{count}] = {{
{vectors}
}};

static int failed_steps(void)
{{
    volatile {real} huge = {largest};
    {p}_state state;
    {real} y[{read}];
    {real} u[{m}];
    {real} again[{m}];
    int failures = 0;
    int i, k;

    for (k = 0; k < {count}; ++k) {{
        if (k % {calls} == 0) {{
            {p}_reset(&state);
        }}
        {p}_step(&state, calls[k].y, u);
        for (i = 0; i < {m}; ++i) {{
            const {real} error = u[i] - calls[k].u[i];
            failures += !((error >= -calls[k].tolerances[i]) && (error <= calls[k].tolerances[i]));
        }}
    }}

    /* Each reading in turn is NaN, which must repeat the last output. */
    for (k = 0; k < {read}; ++k) {{
        for (i = 0; i < {read}; ++i) {{
            y[i] = calls[0].y[i];
        }}
        y[k] = huge * huge;
        y[k] -= y[k];
        {p}_step(&state, y, again);
        for (i = 0; i < {m}; ++i) {{
            failures += !((again[i] >= u[i]) && (again[i] <= u[i]));
        }}
    }}
    {p}_step(&state, calls[0].y, u);
    return failures + (state.rejected != {read});
}}
"""

_STARTS = """
static const struct {{
    {real} y[{read}];
    int covered;
}} starts[{count}] = {{
{vectors}
}};

static int failed_starts(void)
{{
    volatile {real} huge = {largest};
    {real} y[{read}];
    int failures = 0;
    int i, k;

    for (k = 0; k < {count}; ++k) {{
        failures += {p}_can_start(starts[k].y) != starts[k].covered;
    }}

    /* Each reading in turn is infinite, and then NaN. */
    for (k = 0; k < {read}; ++k) {{
        for (i = 0; i < {read}; ++i) {{
            y[i] = starts[0].y[i];
        }}
        y[k] = huge * huge;
        failures += {p}_can_start(y);
        y[k] -= y[k];
        failures += {p}_can_start(y);
    }}
    return failures;
}}
"""


def source(cert: Certificate, format: Format = DOUBLE) -> str:
    """The source of NAME_test.c."""
    code = c.build(cert, format)
    states, p, sampled = _states(cert, code, format), prefix(cert.name), cert.problem.is_sampled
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
        comment=comment(
            [stamp(cert), "", *description(cert, code.held), *section("Self-test", _USE)]
        ),
        interface=c.interface(code.held, format),
        p=p,
        real=format.type,
        n=cert.problem.n,
        m=len(code.control.results),
        control="" if sampled else f"        {p}_control(vectors[k].x, found);\n",
        runs=_runs(code, format) + _starts(code, format) if sampled else "",
        more=" + failed_steps() + failed_starts()" * sampled,
        results=len(tolerances),
        count=len(rows),
        vectors=_table(rows),
        tolerances="\n".join(fill(f"{_braced(tolerances, format)};".split(), table, "    ")),
        largest=format.literal(format.largest),
    )


def _runs(code: c.Build, format: Format) -> str:
    cert, problem = code.held, code.held.problem
    count = _CALLS + max((age for _, age in problem.past), default=0)
    program, states, rows = run_program(cert, count), _states(cert, code, format), []
    for run in range(_RUNS):
        chosen = [states[(1 + run * _CALLS + k) % len(states)] for k in range(count)]
        readings = [[x[i] for i in problem.measured] for x in chosen]
        flat = [value for y in readings for value in y]
        exact = exact_results(program, flat)
        bounds = error_bounds(program, [(value, value) for value in flat], format)
        room = [
            stated(bound + abs(Fraction(format.round(u)) - u))
            for bound, u in zip(bounds, exact, strict=True)
        ]
        for k, y in enumerate(readings):
            own = slice(k * problem.m, (k + 1) * problem.m)
            rows.append(f"{{{', '.join(_braced(v, format) for v in (y, exact[own], room[own]))}}},")
    return _STEPS.format(
        p=prefix(cert.name),
        real=format.type,
        read=len(problem.measured),
        m=problem.m,
        calls=count,
        count=len(rows),
        vectors=_table(rows),
        largest=format.literal(format.largest),
    )


def _starts(code: c.Build, format: Format) -> str:
    """Readings for which rounding could give either answer are left out."""
    cert, test, rows = code.held, start_test(code.held, format), []
    readings = [[x[i] for i in cert.problem.measured] for x in _states(cert, code, format)]
    beyond = [2 * code.box[i][1] - code.box[i][0] for i in cert.problem.measured]
    for y in [*readings, beyond]:
        covered = False
        if test and all(low <= v <= high for v, (low, high) in zip(y, test.box, strict=True)):
            excess = exact_results(test.program, y)[0] - Fraction(test.level)
            if abs(excess) <= test.error:
                continue
            covered = excess < 0
        rows.append(f"{{{_braced(y, format)}, {int(covered)}}},")
    return _STARTS.format(
        p=prefix(cert.name),
        real=format.type,
        read=len(cert.problem.measured),
        count=len(rows),
        vectors=_table(rows),
        largest=format.literal(format.largest),
    )


def _table(rows: Iterable[str]) -> str:
    return "\n".join(line for row in rows for line in fill(row.split(), "    ", "     "))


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
