"""One seed: log the rig, run `ddc init` and `ddc compile`, and try what comes out.

A message names the true cause if the same rig works once the flaws that it names are taken away.
One flaw can hide another, so the messages of that run are followed in the same way.
"""

import io
import json
import re
import runpy
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ddc.cli import main
from ddc.dsl import load
from rig_campaign.closed_loop import Wiring, tried
from rig_campaign.experiment import logged
from rig_campaign.rig import Rig, draw

TIME_LIMIT = 120.0
WORKS, REFUSED, WARNED, UNWARNED = OUTCOMES = (
    "works",
    "refused with the true cause",
    "fails after a warning that names the cause",
    "fails with no such warning",
)
NO_CAUSE = ("refused: time", "refused: solver", "refused: internal")
NAMES = {
    "friction": r"friction|`?sign\(",
    "lag": r"`lag|dead time|after it is logged",
    "actuator": r"higher order than its states|high-order model",
    "drift": r"`disturbance|load that (wanders|changes)",
    "saturation": r"seems to saturate",
    "clock": r"jitter|clock is uneven",
    "time unit": r"clock is taken to count",
    "sensors": r"`sensor_error|mostly the sensors' noise",
    "nonlinearity": (
        r"to the candidate terms|only approximates?|not " "to be proportional|missing term"
    ),
}


@dataclass
class Attempt:
    spec: str = ""
    refused: bool = False
    fault: str = ""  # empty if it works
    messages: list[str] = field(default_factory=list)  # the warnings, and any refusal
    error: float | None = None
    settle: float | None = None
    seconds: float = 0.0  # of `init` and `compile`


@dataclass
class Trial:
    seed: int
    family: str
    flaws: list[str]
    outcome: str
    named: list[str]  # the rig's flaws that the messages name, if it fails
    attempt: Attempt
    rounds: int = 0  # of taking named flaws away


def from_json(line: str) -> Trial:
    fields = json.loads(line)
    return Trial(**fields | {"attempt": Attempt(**fields["attempt"])})


def trial(seed: int, time_limit: float = TIME_LIMIT) -> Trial:
    rig = draw(seed)
    first = last = attempt(rig, time_limit)
    named: list[str] = []
    rounds = 0
    while last.fault and last.fault not in NO_CAUSE:
        said = " ".join(last.messages)
        more = [flaw for flaw in rig.flaws if flaw not in named and re.search(NAMES[flaw], said)]
        if not more:
            break
        named, rounds = named + more, rounds + 1
        last = attempt(rig.without(named), time_limit)
    failed = UNWARNED if last.fault else REFUSED if first.refused else WARNED
    return Trial(
        seed, rig.family, rig.flaws, failed if first.fault else WORKS, named, first, rounds
    )


def attempt(rig: Rig, time_limit: float) -> Attempt:
    log, done = logged(rig), Attempt()
    with tempfile.TemporaryDirectory() as folder:
        data, spec, code = (Path(folder, f"rig.{ending}") for ending in ("csv", "ddc", "py"))
        rows = np.column_stack(list(log.values()))
        np.savetxt(data, rows, "%.9g", ",", header=",".join(log), comments="", encoding="utf-8")
        start, options = time.perf_counter(), ["--emit", "python", "--time-limit", time_limit]
        if _ddc(done, "init", data, "-o", spec):
            done.spec = spec.read_text("utf-8")
            _ddc(done, "compile", spec, "-o", folder, *options)
        done.seconds = round(time.perf_counter() - start, 1)
        if not done.refused:
            verdict = tried(rig, log, runpy.run_path(str(code)), _wires(spec))
            done.fault, done.error, done.settle = verdict.fault, verdict.error, verdict.settle
    return done


def _ddc(done: Attempt, *words: object) -> bool:
    """Runs the command in this process, and notes what it says."""
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(io.StringIO()):
        status = main([*map(str, words), "--json"])
    answer: dict[str, Any] = json.loads(printed.getvalue())
    said = answer.get("warnings", [])
    if status:
        done.refused, done.fault = True, f"refused: {answer.get('kind')}"
        said = [answer["cause"], *answer["details"], answer["fix"]]
    done.messages += [message for message in said if message not in done.messages]
    return not status


def _wires(path: Path) -> dict[str, Wiring]:
    spec = load(path)
    wires = {name: Wiring(name, 1.0) for name in spec.states + spec.inputs}
    return wires | {
        name: Wiring(str(column.key), float(column.factor or 1))
        for name, column in spec.data.columns.items()
    }
