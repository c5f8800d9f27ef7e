"""A sampled controller in C: its state, `reset`, `step` and `can_start`. No loops, no calls."""

from collections.abc import Sequence

from ddc.runtime.arithmetic.precision import Format
from ddc.runtime.arithmetic.recurrence import Call, call, kept_outputs, plausible, shifted
from ddc.runtime.arithmetic.start import start_test
from ddc.runtime.emit.c_text import comment, definitions, within
from ddc.runtime.emit.text import CAN_START, paragraph, prefix, start_note
from ddc.runtime.model.certificate import Certificate

_DECLARATIONS = """\
/* One running controller. The caller owns it. All zeros is a fresh one too. */
typedef struct {{{memory}
    {real} sent[{sent}]; /* the latest outputs */
    int started;
    unsigned long rejected; /* the calls whose readings were not used */
}} {p}_state;

/* Makes the controller fresh, as it must be where the claim starts. Any output that is
 * still in transit must then be at its set point. */
void {p}_reset({p}_state *s);

/* Writes the inputs u for the readings y. Call it once a period. */
void {p}_step({p}_state *s, const {real} y[], {real} u[]);

{start_note}
int {p}_can_start(const {real} y[]);"""

_FUNCTIONS = """\
void {p}_reset({p}_state *s)
{{
{cleared}
    s->started = 0;
    s->rejected = 0;
}}

/* Below, each d is a signal less its set point, w an input before any clamp, and c the memory. */

void {p}_step({p}_state *s, const {real} y[], {real} u[])
{{
    const {real} largest = {largest};
    const int plausible = {plausible};

    if (!s->started) {{
{fresh}
    }}
    if (plausible) {{
{start}{steps}

        s->started = {finite};
        if (s->started) {{
{stores}
        }} else {{
{at_rest}
            s->rejected += 1;
        }}
    }} else {{
{repeated}
        s->rejected += 1;
    }}
{outputs}
}}

int {p}_can_start(const {real} y[])
{{
{can_start}
}}"""


def one_call(cert: Certificate) -> Call:
    return call(cert, *_variables(cert))


def declarations(cert: Certificate, format: Format) -> str:
    _, memory, sent = _variables(cert)
    member = (
        f"\n    {format.type} memory[{len(memory)}]; /* of the estimator and the integrators */"
    )
    note = f"1 if {CAN_START}, and otherwise 0. {start_note(cert, format)}"
    return _DECLARATIONS.format(
        p=prefix(cert.name),
        real=format.type,
        memory=member * bool(memory),
        sent=len(sent),
        start_note=comment(paragraph(note)),
    )


def functions(cert: Certificate, format: Format) -> str:
    problem, made, (y, memory, sent) = cert.problem, one_call(cert), _variables(cert)
    kept, results = kept_outputs(problem), made.wanted + made.memory
    last = [sent[kept.index((j, 1))] for j in range(problem.m)]
    rest = [format.literal(problem.equilibrium[problem.n + j]) for j, _ in kept]
    ends = [(format.literal(a), format.literal(b)) for a, b in plausible(problem, format)]
    first = [*definitions(made.start, format, {}, 12), "", _stores(memory, made.first_memory, 12)]
    start = ["        if (!s->started) {", *first, "        }", "", ""]
    return _FUNCTIONS.format(
        p=prefix(cert.name),
        real=format.type,
        largest=format.literal(format.largest),
        cleared=_stores(memory + sent, [format.literal(0)] * len(memory) + rest, 4),
        plausible="\n        && ".join(within(y, ends)),
        can_start="\n".join(_can_start(cert, format)),
        fresh=_stores(sent, rest, 8),
        start="\n".join(start) * bool(memory),
        steps="\n".join(definitions(made.steps, format, {}, 8)),
        finite="\n            && ".join(within(results, [("-largest", "largest")] * len(results))),
        stores=_stores(memory + sent, made.memory + made.sent, 12),
        at_rest=_stores(sent, rest, 12),
        repeated=_stores(sent, shifted(problem, last, sent), 8) or "        /* Hold the output. */",
        outputs=_stores([f"u[{j}]" for j in range(problem.m)], last, 4),
    )


def _can_start(cert: Certificate, format: Format) -> list[str]:
    if (test := start_test(cert, format)) is None:
        return ["    (void)y;", "    return 0;"]
    ends = [(format.literal(low), format.literal(high)) for low, high in test.box]
    inside = "\n        && ".join(within(_variables(cert)[0], ends))
    return [
        "    /* This box rejects NaN, and keeps the form from overflow. */",
        f"    if ({inside}) {{",
        *definitions(test.steps, format, {}, 8),
        "",
        f"        return v <= {format.literal(test.level)};",
        "    }",
        "    return 0;",
    ]


def _variables(cert: Certificate) -> tuple[list[str], list[str], list[str]]:
    problem, recurrence = cert.problem, cert.controller.recurrence
    assert recurrence is not None
    return (
        [f"y[{k}]" for k in range(len(problem.measured))],
        [f"s->memory[{k}]" for k in range(len(recurrence.update))],
        [f"s->sent[{k}]" for k in range(len(kept_outputs(problem)))],
    )


def _stores(targets: Sequence[str], values: Sequence[str], indent: int) -> str:
    """From the last to the first, so that each output moves up before it is overwritten."""
    pairs = reversed(list(zip(targets, values, strict=True)))
    return "\n".join(f"{' ' * indent}{a} = {b};" for a, b in pairs if a != b)
