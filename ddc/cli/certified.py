"""The outcome of a command that ends with a verified certificate."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from ddc.cli.outcome import VERDICTS, Outcome, wrote
from ddc.runtime.emit import Options
from ddc.runtime.estimates.account import estimate
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.claims import assumptions, claims, worded
from ddc.runtime.model.uncertainty import Period
from ddc.runtime.summary import formulas, starting, summary


def options(arguments: Namespace) -> Options:
    return Options(arguments.emit, arguments.precision, arguments.standalone, arguments.self_test)


def loop_fields(cert: Certificate) -> dict[str, object]:
    """What a caller needs to run the controller, and where the state then ends."""
    problem, point = cert.problem, list(map(float, cert.problem.equilibrium))
    return {
        "period": float(problem.step) if problem.find(Period) else None,
        "order": problem.order,
        "measured": [problem.states[i] for i in problem.measured],
        "set_point": point[: problem.n],
        "set_input": list(map(float, problem.set_input)),
        "settle": cert.controller.settle,
    }


def certified(cert: Certificate, paths: Sequence[Path] = (), **more: object) -> Outcome:
    estimates = estimate(cert)
    fields = {
        "status": VERDICTS[0],
        "name": cert.name,
        "theorem": cert.theorem,
        "states": cert.problem.states,
        "inputs": cert.problem.inputs,
        "global": cert.problem.region is None,
        "decay": float(cert.decay),
        **loop_fields(cert),
        "performance": estimates.performance and asdict(estimates.performance),
        "claims": worded(claims(cert), cert.problem),
        "assumptions": worded(assumptions(cert), cert.problem),
        "starting": starting(cert),
        "warnings": cert.data.warnings,
        "law": formulas(cert),
        "sampled": estimates.region and asdict(estimates.region),
        "estimated": estimates.dynamics and asdict(estimates.dynamics),
        "files": list(map(str, paths)),
    }
    return Outcome(summary(cert, estimates) + f"\n\n{wrote(paths)}" * bool(paths), fields | more)
