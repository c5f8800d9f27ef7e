"""`ddc compile`."""

from argparse import Namespace

from ddc.cli.outcome import Outcome, progress
from ddc.compiler.timer import Timer
from ddc.dsl import load


def run(arguments: Namespace) -> Outcome:
    timer = Timer(arguments.time_limit, progress())
    with timer.stage("parse"):
        spec = load(arguments.spec)
    with timer.stage("import"):  # only now, so that a fault in the spec is shown at once
        from ddc.cli.certified import certified, options
        from ddc.compiler.pipeline import compile_spec
        from ddc.runtime.emit import render
        from ddc.runtime.files import check_writable, write_all
        from ddc.runtime.model.storage import dumps
    chosen = options(arguments)
    names = [spec.name + ending for ending in (*chosen.endings(), ".cert.json")]
    check_writable(arguments.output, names)
    design = compile_spec(spec, None, arguments.solver, timer)
    cert = design.certificate
    with timer.stage("emit"):
        files = render(cert, chosen, verified=True) | {f"{cert.name}.cert.json": dumps(cert)}
        paths = write_all(arguments.output, files)
    size = {"unknowns": design.size[0], "largest_block": design.size[1]}
    return certified(cert, paths, sdp=size, seconds=timer.stages)
