"""The measurements as Markdown."""

import os
import platform
from importlib.metadata import version
from pathlib import Path

from speed.peers import Missing
from speed.timing import Run, middle

STAGES = ["parse", "import", "data", "build", "solve", "proof", "emit"]
LIBRARIES = ["ddc-sos", "numpy", "scipy", "cvxopt", "picos", "python-flint", "sympy", "lark"]
SIZES = {"Unknowns": "unknowns", "Largest block": "largest_block"}
COLUMNS = ["Workload", "Status", "Runs", "Wall", *STAGES, "other", "Peak MB", *SIZES]
PEER_COLUMNS = ["States", "Tool", "Status", "Runs", "Build + solve", "Wall", "Peak MB", "Wall/ddc"]
LEGEND = (
    "Times are seconds, with one BLAS thread and cached bytecode. "
    "Wall is the whole process, and other is what no stage accounts for. "
    "Each row is the run of median wall time."
)
PEER_LEGEND = (
    "ddc's wall time includes its search, its exact proof and its emitted code. "
    "A peer solves one feasibility program, and its status is its solver's word."
)


def machine() -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    system = f"{_processor()}, {os.cpu_count()} logical cores, {platform.system()}"
    return f"{system}. Python {platform.python_version()}, {libraries}."


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(models, platform.processor() or platform.machine())


def heading(title: str, columns: list[str]) -> str:
    rules = ["---" if name in ("Workload", "Tool", "Status") else "--:" for name in columns]
    return f"\n### {title}\n\n{_line(columns)}\n{_line(rules)}"


def row(name: str, runs: list[Run]) -> str:
    run = middle(runs)
    seconds, sdp = run.report.get("seconds") or {}, run.report.get("sdp") or {}
    stages = [f"{seconds[stage]:.2f}" if stage in seconds else "" for stage in STAGES]
    stages.append(f"{run.wall - sum(seconds.values()):.2f}" if seconds else "")
    sizes = [str(sdp.get(key, "")) for key in SIZES.values()]
    cost = ["", *stages, ""] if run.code < 0 else [_wall(run), *stages, f"{run.megabytes:.0f}"]
    return _line([name, _status(runs), str(len(runs)), *cost, *sizes])


def peer_row(states: int, tool: str, runs: list[Run] | Missing, ours: list[Run]) -> str:
    if isinstance(runs, Missing):
        return _line([str(states), tool, f"missing ({runs})", *[""] * 5])
    run, reference, figures = middle(runs), middle(ours), [""] * 4
    if run.code == 0:
        ratio = f"{run.wall / reference.wall:.2f}" if reference.code == 0 else ""
        figures = [f"{_build_and_solve(run):.2f}", _wall(run), f"{run.megabytes:.0f}", ratio]
    return _line([str(states), tool, _status(runs), str(len(runs)), *figures])


def _build_and_solve(run: Run) -> float:
    """ddc times its stages apart, and a peer gives one figure."""
    seconds = run.report["seconds"]
    return seconds["build"] + seconds["solve"] if isinstance(seconds, dict) else seconds


def _wall(run: Run) -> str:
    return f"{run.wall:.2f}"


def _status(runs: list[Run]) -> str:
    return ", ".join(dict.fromkeys(run.status for run in runs))


def _line(cells: list[str]) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"
