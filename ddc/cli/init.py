"""`ddc init`."""

import shlex
from argparse import Namespace
from pathlib import Path

from ddc.cli.outcome import Outcome, progress, wrote
from ddc.compiler.starter import Hints, Starter, starter
from ddc.compiler.starter.saving import check_free, save_new
from ddc.compiler.starter.text import assumptions, left_out
from ddc.compiler.timer import Timer
from ddc.runtime.files import check_writable
from ddc.runtime.summary import section


def run(arguments: Namespace) -> Outcome:
    path = arguments.output or Path(f"{arguments.data.stem}.ddc")
    check_free(path)
    check_writable(path.parent)
    hints = Hints(arguments.states, arguments.inputs, arguments.sample_time)
    made = starter(arguments.data, path.parent, hints, Timer(progress=progress()))
    save_new(path, made.text)
    return _outcome(made, path)


def _outcome(made: Starter, path: Path) -> Outcome:
    draft, review = made.draft, made.review
    name = f"./{path}" if str(path).startswith("-") else str(path)
    command = f"ddc check {shlex.quote(name)}"
    warnings = list(review.warnings)
    if review.fault:
        warnings.append(f"The spec will not compile as it stands: {review.fault}.")
    lines = [
        f"guessed: states {', '.join(draft.states)}; inputs {', '.join(draft.inputs)}; "
        f"terms up to degree {draft.degree}" + ", and functions" * draft.has_functions,
        *section("Assuming", assumptions(draft)),
        *section("Left out", left_out(draft)),
        *section("Warnings", warnings),
        "",
        f"{wrote([path])}. Read its comments, and then run:",
        f"  {command}",
    ]
    fields = {
        "status": "ok",
        "states": draft.states,
        "inputs": draft.inputs,
        "discrete": draft.discrete,
        "degree": draft.degree,
        "left_out": [
            {"column": j + 1, "header": draft.sheet.table.headers[j], "reason": why}
            for j, why in draft.left_out.items()
        ],
        "assumptions": assumptions(draft),
        "warnings": warnings,
        "spec": made.text,
        "files": [str(path)],
        "next": command,
    }
    return Outcome("\n".join(lines), fields)
