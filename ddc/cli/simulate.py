"""`ddc simulate`."""

import unicodedata
from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from math import isfinite, nan
from os.path import isfile
from pathlib import Path
from typing import TYPE_CHECKING

from ddc.api import verified
from ddc.cli.outcome import Outcome, progress, wrote
from ddc.compiler.timer import Timer
from ddc.dsl import Spec, load
from ddc.dsl.semantics.equations import parse_equations
from ddc.dsl.semantics.signals import Signals
from ddc.dsl.syntax.files import read_text
from ddc.errors import InputError
from ddc.runtime.model.functions import Equation

if TYPE_CHECKING:
    from ddc.runtime.model.certificate import Certificate
    from ddc.runtime.simulate.simulation import Request, Simulation


def run(arguments: Namespace) -> Outcome:
    subject = read_subject(arguments.file)
    request, pair = read_options(arguments, subject)
    from ddc.runtime.files import check_writable, write_all
    from ddc.runtime.simulate.outputs import files
    from ddc.runtime.simulate.simulation import simulate

    check_writable(arguments.output, _file_names(subject.name, arguments.format))
    timer = Timer(arguments.time_limit, progress())
    cert = compiled(subject, arguments.solver, timer) if isinstance(subject, Spec) else subject
    sim = simulate(cert, request)
    return _outcome(sim, write_all(arguments.output, files(sim, arguments.format, pair)))


def _file_names(name: str, formats: Sequence[str]) -> Iterator[str]:
    for format in formats:
        for view in ("runs",) if format == "csv" else ("phase", "time"):
            yield f"{name}.{view}.{format}"


def read_subject(path: Path) -> "Spec | Certificate":
    """A verified certificate if the file is named as one, and otherwise a spec."""
    return verified(path, None) if path.suffix.lower() == ".json" else load(path)


def compiled(spec: Spec, solver: str, timer: Timer) -> "Certificate":
    from ddc.compiler.pipeline import compile_spec

    return compile_spec(spec, None, solver, timer).certificate


def read_options(
    arguments: Namespace, subject: "Spec | Certificate"
) -> tuple["Request", tuple[int, int]]:
    """What to run, and the states to plot. Faults are found here, before anything is solved."""
    model = subject.problem
    if arguments.plant and model.by_outputs:
        raise InputError(
            "--plant gives an equation for each state, and a spec with `outputs` names no states",
            "leave it out, or run the emitted Python's `control_system()` with your own model",
            kind="usage",
        )
    starts = tuple(_start(text, model.states) for text in arguments.starts)
    signals = Signals(model.states, model.inputs, model.discrete, model.loads)
    equations = _equations(arguments.plant, signals)
    pair = _pair(arguments.axes, model.states, "outputs" if model.by_outputs else "states")
    from ddc.runtime.simulate.simulation import Request

    request = Request(starts, arguments.runs, equations, arguments.period, arguments.duration)
    request.check(model)
    return request, pair


def _words(text: str) -> list[str]:
    return [word.strip() for word in unicodedata.normalize("NFC", text).split(",")]


def _start(text: str, states: Sequence[str]) -> tuple[float, ...]:
    """Values in the order of the states, or each after its name and `=`."""
    words = _words(text)
    named = {name.strip(): value for name, _, value in (word.partition("=") for word in words)}
    if len(words) == len(states) and set(named) == set(states):
        words = [named[name] for name in states]
    values = tuple(map(_number, words))
    if len(values) != len(states) or not all(map(isfinite, values)):
        raise InputError(
            f"--from {text!r} is not one number for each of {', '.join(states)}",
            f"write it as {','.join('1' for _ in states)} or {','.join(f'{s}=1' for s in states)}",
            kind="usage",
        )
    return values


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return nan


def _equations(texts: Sequence[str], signals: Signals) -> dict[int, Equation]:
    equations: dict[int, Equation] = {}
    for text in texts:
        if "=" in text and not isfile(text):
            rows = parse_equations(text, "--plant", signals)
        elif isfile(text):
            rows = parse_equations(read_text(Path(text)), text, signals)
        else:
            fix = (
                f'give a file of equations, or one such as "{signals.states[0]}{signals.mark} = 0"'
            )
            raise InputError(f"--plant {text!r} is neither an equation nor a file", fix)
        if twice := sorted(rows.keys() & equations.keys()):
            name = signals.states[twice[0]]
            raise InputError(f"--plant gives `{name}` twice", "keep one equation for each state")
        equations |= rows
    return equations


def _pair(text: str | None, states: Sequence[str], kind: str) -> tuple[int, int]:
    if text is None:
        return 0, 1
    words = _words(text)
    if len(words) != 2 or len(set(words) & set(states)) != 2:
        fix = f"choose two of {', '.join(states)}" if len(states) > 1 else "leave it out"
        raise InputError(f"--axes {text!r} is not two different {kind}", fix, kind="usage")
    return states.index(words[0]), states.index(words[1])


def simulation_fields(sim: "Simulation") -> dict[str, object]:
    from ddc.runtime.simulate.account import results, setting, verdicts, warnings

    hold = asdict(sim.hold) if sim.hold else None
    if sim.is_loop and sim.period:
        hold = {"period": sim.period, "proved": sim.timing == sim.cert.problem}
    return {
        "duration": sim.duration,
        "hold": hold,
        "setting": setting(sim),
        "results": results(sim),
        "runs": list(map(asdict, verdicts(sim))),
        "warnings": warnings(sim),
    }


def _outcome(sim: "Simulation", paths: Sequence[Path]) -> Outcome:
    from ddc.cli.certified import loop_fields
    from ddc.runtime.model.claims import assumptions, claims, worded
    from ddc.runtime.simulate.account import results, setting, warnings
    from ddc.runtime.summary import section

    cert = sim.cert
    lines = [f"simulated: {cert.name}, {len(sim.runs)} runs of a verified controller"]
    lines += section("Runs", setting(sim))
    lines += section("Simulated, not proved", results(sim))
    lines += section("The proof assumes", worded(assumptions(cert), cert.problem))
    lines += section("Warnings", warnings(sim))
    fields = {
        "status": "ok",
        "name": cert.name,
        "states": cert.problem.states,
        "inputs": cert.problem.inputs,
        "claims": worded(claims(cert), cert.problem),
        "assumptions": worded(assumptions(cert), cert.problem),
        **loop_fields(cert),
        **simulation_fields(sim),
        "files": list(map(str, paths)),
    }
    return Outcome("\n".join([*lines, "", wrote(paths)]), fields)
