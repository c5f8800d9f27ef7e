"""`ddc compare`: every theorem on one spec. Nothing is written."""

from argparse import Namespace
from dataclasses import replace
from typing import Any, get_args

from ddc.cli.limit import limited
from ddc.cli.outcome import Outcome, progress
from ddc.compiler.timer import Timer
from ddc.dsl import Spec, check_premises, load
from ddc.dsl.spec import Theorem
from ddc.errors import InputError, NotCertified

HEADINGS = ("theorem", "verdict", "region", "peak input", "decay", "SDP", "time")


def run(arguments: Namespace) -> Outcome:
    spec = load(arguments.spec)
    from ddc.compiler.inputs import load_inputs, plants_of
    from ddc.compiler.sos.solver import Solver

    # A fault that every theorem would meet is shown once, as an error.
    Solver(arguments.solver)
    timer = Timer(arguments.time_limit)
    with limited(timer):
        plants_of(load_inputs(replace(spec, theorem="corollary1"), None, timer), timer)
    theorems = (spec.theorem,) if spec.problem.loop_statements else get_args(Theorem)
    named = {"theorem": spec.spans["inputs"], **spec.spans}  # so that each is really the one used
    rows = [_row(replace(spec, theorem=theorem, spans=named), arguments) for theorem in theorems]
    won = any(row["verdict"] == "certified" for row in rows)
    fields = {"status": "certified" if won else "not certified", "theorems": rows}
    return Outcome(_table(rows), fields, 0 if won else 1)


def _row(spec: Spec, arguments: Namespace) -> dict[str, Any]:
    from ddc.compiler.pipeline import compile_spec
    from ddc.runtime.estimates.measures import measure

    show = progress()
    theorem = "loop" if spec.problem.loop_statements else spec.theorem
    timer = Timer(arguments.time_limit, lambda doing: show(f"{theorem}: {doing}"))
    row: dict[str, Any] = {"theorem": theorem}
    try:
        check_premises(spec)
        design = compile_spec(spec, None, arguments.solver, timer, advise=False)
    except InputError as error:
        if error.kind == "licence":
            raise
        return row | {"verdict": "not applicable", "cause": error.cause}
    except NotCertified as error:
        verdict = "impossible" if error.kind == "impossible" else "not certified"
        return row | {"verdict": verdict, "cause": error.cause, "seconds": timer.elapsed}
    row |= {"verdict": "certified", "seconds": timer.elapsed}
    measures = measure(design.certificate)
    return row | {
        "fill": measures and measures.fill,
        "peak_input": measures and max(abs(end) for ends in measures.inputs for end in ends),
        "decay": float(design.certificate.decay),
        "unknowns": design.size[0],
        "largest_block": design.size[1],
    }


def _cells(row: dict[str, Any]) -> list[str]:
    figures = ["-"] * 4
    if row["verdict"] == "certified":
        regional = row["fill"] is not None
        figures = [
            f"{100 * row['fill']:.3g}% of box" if regional else "global",
            f"{row['peak_input']:.3g}" if regional else "-",
            f"{row['decay']:g}",
            f"{row['unknowns']} / {row['largest_block']}",
        ]
    time = f"{row['seconds']:.1f} s" if "seconds" in row else "-"
    return [row["theorem"], row["verdict"], *figures, time]


def _table(rows: list[dict[str, Any]]) -> str:
    cells = [list(HEADINGS), *map(_cells, rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in cells]
    causes: dict[str, list[str]] = {}
    for row in rows:
        if "cause" in row:
            causes.setdefault(row["cause"], []).append(row["theorem"])
    notes = [f"{', '.join(theorems)}: {cause}." for cause, theorems in causes.items()]
    if rows[0]["theorem"] == "loop":
        notes.append("Only this condition covers a period, errors and the like; no other was run.")
    legend = "SDP is unknowns / rows of the largest block. Region and peak input are estimated."
    return "\n".join([*lines, "", legend, *notes])
