"""Run a command in a process of its own, and take its wall time and peak memory.

Linux counts the parent's memory in a child's peak, so the parent imports nothing heavy.
"""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from threading import Timer
from typing import IO, Any

THREADS = ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"]
RSS_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes

Command = list[str | Path]


@dataclass(frozen=True)
class Run:
    wall: float
    megabytes: float
    code: int
    timed_out: bool
    report: dict[str, Any]  # the JSON that it printed, if any
    errors: str

    @property
    def status(self) -> str:
        if self.timed_out:
            return f"timed out after {self.wall:.0f} s"
        return self.report.get("status", f"exit {self.code}")


@dataclass(frozen=True)
class Bench:
    folder: Path  # for data, outputs and bytecode
    runs: int
    budget: float
    time_limit: float

    def environment(self) -> dict[str, str]:
        """One BLAS thread, and bytecode cached whatever the caller's environment says."""
        kept = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
        cache = {"PYTHONPYCACHEPREFIX": str(self.folder / "bytecode")}
        return kept | cache | dict.fromkeys(THREADS, "1")

    def repeat(self, command: Command) -> list[Run]:
        """Up to `runs` runs, fewer if they use up the budget or one is stopped."""
        runs = [self.once(command)]
        while len(runs) < self.runs and runs[-1].code >= 0:
            if sum(run.wall for run in runs) >= self.budget:
                break
            runs.append(self.once(command))
        return runs

    def once(self, command: Command) -> Run:
        with TemporaryFile() as out, TemporaryFile() as err:
            start = time.perf_counter()
            child = subprocess.Popen(
                command, stdout=out, stderr=err, cwd=self.folder, env=self.environment()
            )
            peak = _wait(child, self.time_limit)
            wall = time.perf_counter() - start
            late = child.returncode < 0 and wall >= self.time_limit
            return Run(wall, peak / 1e6, child.returncode, late, _report(_text(out)), _text(err))


def middle(runs: list[Run]) -> Run:
    """The run of median wall time (the slower of two), so that its stages add up."""
    return sorted(runs, key=lambda run: run.wall)[len(runs) // 2]


def _wait(child: subprocess.Popen[bytes], time_limit: float) -> int:
    """Wait for the child, and return its peak resident memory in bytes."""
    timer = Timer(time_limit, child.kill)
    timer.start()
    try:
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    finally:
        timer.cancel()
        child.kill()  # has an effect only after an interruption
    return usage.ru_maxrss * RSS_UNIT


def _text(file: IO[bytes]) -> str:
    file.seek(0)
    return file.read().decode(errors="replace")


def _report(output: str) -> dict[str, Any]:
    """The JSON object that ends the output, after whatever a solver printed."""
    try:
        return json.loads(output[output.rfind("\n{") + 1 :])
    except ValueError:
        return {}
