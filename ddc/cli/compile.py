"""`ddc compile`."""

from argparse import Namespace

from ddc.cli.outcome import Outcome, progress
from ddc.compiler.clock import Clock
from ddc.dsl import load


def run(arguments: Namespace) -> Outcome:
    clock = Clock(arguments.time_limit, progress())
    with clock.stage("parse"):
        spec = load(arguments.spec)
    with clock.stage("import"):  # only now, so that a fault in the spec is shown at once
        from ddc.cli.certified import certified, options
        from ddc.compiler.pipeline import compile_spec
        from ddc.runtime.emit import render
        from ddc.runtime.files import check_writable, write_all
        from ddc.runtime.storage import dumps
    chosen = options(arguments)
    names = [spec.name + ending for ending in (*chosen.endings(), ".cert.json")]
    check_writable(arguments.output, dict.fromkeys(names, b""))  # before a long solve is spent
    design = compile_spec(spec, None, arguments.solver, clock)
    cert = design.certificate
    with clock.stage("emit"):
        files = render(cert, chosen, verified=True) | {f"{cert.name}.cert.json": dumps(cert)}
        paths = write_all(arguments.output, files)
    size = {"unknowns": design.size[0], "largest_block": design.size[1]}
    return certified(cert, paths, sdp=size, seconds=clock.stages)
