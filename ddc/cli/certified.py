"""The outcome of a command that ends with a verified certificate."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from ddc.cli.outcome import VERDICTS, Outcome, wrote
from ddc.runtime.emit import Options
from ddc.runtime.measures import measure
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.claims import assumptions, claims, worded
from ddc.runtime.summary import formulas, summary


def options(arguments: Namespace) -> Options:
    return Options(arguments.emit, arguments.precision, arguments.standalone, arguments.self_test)


def certified(cert: Certificate, paths: Sequence[Path] = (), **more: object) -> Outcome:
    measures = measure(cert)
    fields = {
        "status": VERDICTS[0],
        "name": cert.name,
        "theorem": cert.theorem,
        "states": cert.problem.states,
        "inputs": cert.problem.inputs,
        "global": cert.problem.region is None,
        "decay": float(cert.decay),
        "claims": worded(claims(cert), cert.problem),
        "assumptions": worded(assumptions(cert), cert.problem),
        "warnings": cert.data.warnings,
        "law": formulas(cert),
        "sampled": measures and asdict(measures),
        "files": list(map(str, paths)),
    }
    return Outcome(summary(cert, measures) + f"\n\n{wrote(paths)}" * bool(paths), fields | more)
