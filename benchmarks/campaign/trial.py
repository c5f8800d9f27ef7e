"""One seed: compile its problem, and judge what comes back."""

import tempfile
import time
import traceback
import warnings
from dataclasses import dataclass, field, replace

import ddc
from campaign import wording
from campaign.case import Case
from campaign.dynamics import decimal
from campaign.generator import draw
from campaign.law import Law, read_law
from campaign.oracle import faults
from campaign.refusals import refusal_faults

TIME_LIMIT = 6.0
BISECTIONS = 6


@dataclass
class Run:
    """One call of the compiler."""

    spec: str
    verdict: str = "certified"  # or the kind of the refusal, or "crash"
    message: str = ""
    seconds: float = 0.0
    false: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass
class Trial:
    seed: int
    traits: dict[str, str]
    runs: list[Run]


def trial(seed: int, time_limit: float = TIME_LIMIT) -> Trial:
    family, case = draw(seed)
    runs = [attempt(case, time_limit)]
    if family == "bisected" and runs[0].verdict == "certified":
        runs += _bisect(case, time_limit)
    traits = {
        "family": family,
        "theorem": case.theorem,
        "noise": case.noise,
        "time": "discrete" if case.discrete else "continuous",
        "claim": "regional" if case.region else "global",
    }
    return Trial(seed, traits, runs)


def attempt(case: Case, time_limit: float) -> Run:
    run, start = Run(wording.spec(case)), time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answer = ddc.compile_string(run.spec, wording.columns(case), time_limit=time_limit)
            answer.summary()
        except ddc.Error as refusal:
            answer, run.verdict, run.message = refusal, refusal.kind, str(refusal)
        except Exception:
            answer, run.verdict, run.message = None, "crash", traceback.format_exc()
    run.seconds = time.perf_counter() - start
    run.warnings = sorted({f"{w.filename}:{w.lineno}: {w.message}" for w in caught})
    if isinstance(answer, ddc.Error):
        run.false = refusal_faults(case, answer)
    elif answer is not None:
        run.false = [f"{claim} at {x}" for claim, x in faults(case, emitted(case, answer)).items()]
    return run


def emitted(case: Case, controller: ddc.Controller) -> Law:
    with tempfile.TemporaryDirectory() as folder:
        return read_law(case, controller.write(folder, emit=["python"])[0])


def loosened(case: Case, factor: float) -> Case:
    """The same data, with room for noise that is this many times larger."""
    factor **= 2 if case.noise in ("energy", "relative") else 1
    return replace(case, bound=tuple(decimal(float(b) * factor, 12) for b in case.bound))


def _bisect(case: Case, time_limit: float) -> list[Run]:
    """Close in on the noise bound at which the verdict changes, up to 10,000 times the first."""
    low, high, runs = 0.0, 4.0, []
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        runs.append(attempt(loosened(case, 10**middle), time_limit / 3))
        low, high = (middle, high) if runs[-1].verdict == "certified" else (low, middle)
    return runs
