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
    made = starter(arguments.data, path.parent, hints, Timer(progress=progress()), arguments.trial)
    save_new(path, text := made.text)
    return _outcome(made, text, path)


def _outcome(made: Starter, text: str, path: Path) -> Outcome:
    draft, warnings = made.draft, made.warnings
    name = f"./{path}" if str(path).startswith("-") else str(path)
    command = f"ddc check {shlex.quote(name)}"
    signals = f"states {', '.join(draft.states)}"
    if draft.orders:
        signals = f"outputs {', '.join(draft.states)}, of order {sum(draft.orders)}"
    lines = [
        f"guessed: {signals}; inputs {', '.join(draft.inputs)}; "
        + f"loads {', '.join(draft.loads)}; " * bool(draft.loads)
        + f"terms up to degree {draft.degree}"
        + ", and functions" * draft.has_functions,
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
        "order": sum(draft.orders) or None,
        "loads": draft.loads,
        "discrete": draft.discrete,
        "degree": draft.degree,
        "left_out": [
            {"column": j + 1, "header": draft.sheet.table.headers[j], "reason": why}
            for j, why in draft.left_out.items()
        ],
        "assumptions": assumptions(draft),
        "warnings": warnings,
        "spec": text,
        "files": [str(path)],
        "next": command,
    }
    return Outcome("\n".join(lines), fields)
