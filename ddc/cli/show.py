"""`ddc show`."""

from argparse import Namespace
from dataclasses import asdict
from typing import Any

from ddc.cli.outcome import Outcome, progress, tell, wrote
from ddc.compiler.timer import Timer
from ddc.dsl import load


def run(arguments: Namespace) -> Outcome:
    spec = load(arguments.spec)
    from ddc.compiler.posed import first_program
    from ddc.showing import Shown
    from ddc.showing.plant import Plant
    from ddc.showing.program import Symbolic

    posed = first_program(spec, Timer(progress=progress()))
    shown, program, sdp = Shown(posed), Symbolic(posed), posed.lowered.sdp
    page = shown.latex() if arguments.format == "latex" else shown.text()
    files = [shown.write_sdpa(arguments.sdpa)] if arguments.sdpa else []
    if not arguments.json:
        tell(wrote(files) if files else "")  # standard output holds the page alone
        return Outcome(page, {"status": "ok", "files": list(map(str, files))})

    def rows(matrix: Any) -> list[list[str]]:
        return [list(map(str, row)) for row in matrix.tolist()]

    fields = {
        "status": "ok",
        "name": posed.name,
        "linearised": posed.model.linearised,
        "x": list(map(str, shown.x)),
        "u": list(map(str, shown.u)),
        "equations": {name: str(right) for name, right in shown.equations.items()},
        **{name: rows(getattr(shown, name)) for name in ("Z", "H", "W")},
        "transfer_functions": list(map(asdict, Plant(posed).transfers)),
        "unknowns": {name: F.shape for name, F in program.unknowns.items()},
        "conditions": {name: F.shape for name, F in program.conditions.items()},
        "sdp": {"unknowns": sdp.unknowns, "blocks": [block.size for block in sdp.blocks]},
        "page": page,
        "files": list(map(str, files)),
    }
    return Outcome(page, fields)
