"""One seed: compile its problem, and judge what comes back."""

import json
import os
import re
import tempfile
import time
import traceback
import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import ddc
from campaign import wording
from campaign.builds import compile_builds
from campaign.case import Case
from campaign.dynamics import decimal
from campaign.generator import draw
from campaign.law import Law, read_law
from campaign.oracle import faults
from campaign.refusals import refusal_faults

TIME_LIMIT = 4.0
BISECTIONS = 5
NO_REST = "fitted plant (to rest|rests)|^the data give"  # the spec was read, but `?` not found
STATEMENTS = (
    *("cost", "saturate", "period", "delay", "lag", "measure", "integral"),
    *("sensor_error", "disturbance", "settle"),
)


@dataclass
class Run:
    """One call of the compiler."""

    spec: str
    verdict: str = "certified"  # or the kind of the refusal, or "crash"
    message: str = ""
    seconds: float = 0.0
    false: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    builds: list[str] = field(default_factory=list)  # the precisions of C that were run
    uses: dict[str, float] = field(default_factory=dict)  # the most of each bound that a run took


@dataclass
class Trial:
    seed: int
    traits: dict[str, str]
    runs: list[Run]
    statements: list[str]  # the features that the spec uses
    cpu_seconds: float


def trial(seed: int, time_limit: float = TIME_LIMIT) -> Trial:
    start = sum(os.times()[:4])
    family, case = draw(seed)
    try:
        runs = [attempt(case, time_limit)]
        if family == "bisected" and runs[0].verdict == "certified":
            runs += _bisect(case, time_limit)
    except Exception:  # a fault of the oracle must not end a long campaign, nor pass unseen
        runs = [Run(wording.spec(case), "crash", traceback.format_exc())]
    traits = {
        "family": family,
        "theorem": "the loop's own" if case.loop else case.theorem,
        "noise": case.noise,
        "time": "discrete" if case.discrete else "continuous",
        "claim": "regional" if case.region else "global",
    }
    words = {line.split()[0] for line in runs[0].spec.splitlines()}
    statements = [word for word in STATEMENTS if word in words]
    statements += ["equilibrium ?"] * bool(case.loop and case.loop.unknown_rest)
    return Trial(seed, traits, runs, statements, sum(os.times()[:4]) - start)


def from_json(line: str) -> Trial:
    fields = json.loads(line)
    return Trial(**fields | {"runs": [Run(**run) for run in fields["runs"]]})


def attempt(case: Case, time_limit: float) -> Run:
    run, start = Run(wording.spec(case)), time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answer = ddc.compile_string(run.spec, wording.columns(case), time_limit=time_limit)
            answer.summary()
            law = emitted(case, answer)
        except ddc.Error as refusal:
            answer, run.verdict, run.message = refusal, refusal.kind, str(refusal)
            if run.verdict == "input" and re.search(NO_REST, refusal.cause):
                run.verdict = "no rest point"
        except Exception:
            answer, run.verdict, run.message = None, "crash", traceback.format_exc()
    run.seconds = time.perf_counter() - start
    run.warnings = sorted({f"{w.filename}:{w.lineno}: {w.message}" for w in caught})
    if isinstance(answer, ddc.Error):
        run.false = refusal_faults(case, answer)
    elif answer is not None:
        run.builds = [build.precision for build in law.builds]
        run.false = [f"{claim} at {x}" for claim, x in faults(case, law, run.uses).items()]
    return run


def emitted(case: Case, controller: ddc.Controller) -> Law:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        controller.write(folder / "double", emit=["python", "c"])
        with suppress(ddc.Error):  # the proof need not survive rounding to float
            controller.write(folder / "float", emit=["c"], precision="float")
        return read_law(case, folder / "double" / "controller.py", compile_builds(case, folder))


def loosened(case: Case, factor: float) -> Case:
    """The same data, with room for noise that is this many times larger."""
    factor **= 2 if case.noise in ("energy", "relative") else 1
    return replace(case, bound=tuple(decimal(float(b) * factor, 12) for b in case.bound))


def _bisect(case: Case, time_limit: float) -> list[Run]:
    """Close in on the noise bound at which the verdict changes, up to 10,000 times the first."""
    low, high, runs = 0.0, 4.0, []
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        runs.append(attempt(loosened(case, 10**middle), time_limit / 4))
        low, high = (middle, high) if runs[-1].verdict == "certified" else (low, middle)
    return runs
