"""Time ddc, and its peers if asked, and print Markdown tables. It needs Linux or macOS.

The exit status is 1 if ddc ends a workload otherwise than expected.
"""

import argparse
import sys
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from speed import compiling, peers, tables
from speed.timing import Bench, Run
from speed.workloads import GLOBAL_STATES, Workload, global_ring, workloads


def parser() -> argparse.ArgumentParser:
    made = argparse.ArgumentParser("python benchmarks/speed", description=__doc__)
    add = made.add_argument
    add("specs", nargs="*", type=Path, metavar="SPEC", help="more specs to time")
    only = "workloads with WORD in their name or their table's title; may be repeated"
    add("--only", action="append", default=[], metavar="WORD", help=only)
    add("--runs", type=int, default=3, metavar="N", help="runs of each workload (3)")
    add("--budget", type=float, default=15, metavar="S", help="stop repeating after S seconds (15)")
    add("--time-limit", type=float, default=150, metavar="S", help="stop a run at S seconds (150)")
    add("--peers", type=Path, metavar="FOLDER", help="the peers' virtual environment, made if new")
    packages = [peer.package for peer in peers.PEERS]
    add("--peer", action="append", choices=packages, help="only this peer; may be repeated")
    base = "the Python that makes it; sosopt needs 3.13"
    add("--peer-python", default=sys.executable, metavar="PATH", help=base)
    return made


def mistake(options: argparse.Namespace, chosen: list[Workload]) -> str | None:
    if min(options.runs, options.budget, options.time_limit) <= 0:
        return "--runs, --budget and --time-limit must be positive"
    if absent := [str(spec) for spec in options.specs if not spec.is_file()]:
        return f"no such spec: {', '.join(absent)}"
    if not chosen:
        return "--only matches no workload; try ring, cliffs, theorems, logs, start-up or given"
    if options.peers and not shared_rings(chosen):
        return "the peers run on the global rings, which --only leaves out; add --only global"
    if options.peers and not fit_for_peers(options.peers):
        return "--peers must be a new folder, or a virtual environment other than this one"
    return None


def fit_for_peers(folder: Path) -> bool:
    if (folder / "pyvenv.cfg").exists():
        return not folder.samefile(sys.prefix)
    return not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))


def shared_rings(chosen: list[Workload]) -> list[int]:
    names = [workload.name for workload in chosen]
    return [states for states in GLOBAL_STATES if global_ring(states).name in names]


def time_ddc(bench: Bench, chosen: list[Workload]) -> list[tuple[Workload, list[Run]]]:
    compiling.warm_up(bench)
    results = []
    for title, group in groupby(chosen, lambda workload: workload.table):
        print(tables.heading(title, tables.COLUMNS))
        for workload in group:
            runs = compiling.measure(bench, workload)
            print(tables.row(workload.name, runs), flush=True)
            results.append((workload, runs))
    return results


def time_peers(bench: Bench, options: argparse.Namespace, ours: dict[int, list[Run]]) -> None:
    folder, python = options.peers, options.peer_python
    chosen = [peer for peer in peers.PEERS if peer.package in (options.peer or [peer.package])]
    theirs = {peer: peers.measure(bench, peer, folder, python, list(ours)) for peer in chosen}
    print(tables.heading("Peers, on the global rings", tables.PEER_COLUMNS))
    for states, runs in ours.items():
        print(tables.peer_row(states, "ddc, CVXOPT", runs, runs))
        for peer, results in theirs.items():
            print(tables.peer_row(states, peer.title, results[states], runs))
    print(f"\n{tables.PEER_LEGEND}")
    if peers.interpreter(folder).exists():
        print(f"The peers' environment has {peers.versions(folder)}.")


def complain(results: list[tuple[Workload, list[Run]]]) -> bool:
    faults = [(w, run) for w, runs in results for run in compiling.surprises(w, runs)[:1]]
    for workload, run in faults:
        print(f"{workload.name}: {run.status}\n{run.report or run.errors}", file=sys.stderr)
    return bool(faults)


def main() -> int:
    options = parser().parse_args()
    chosen = [workload for workload in workloads(options.specs) if workload.matches(options.only)]
    if message := mistake(options, chosen):
        parser().error(message)
    print(f"{tables.machine()}\n\n{tables.LEGEND}", flush=True)
    with TemporaryDirectory(prefix="ddc-speed-") as folder:
        bench = Bench(Path(folder), options.runs, options.budget, options.time_limit)
        results = time_ddc(bench, chosen)
        if options.peers:
            named = {workload.name: runs for workload, runs in results}
            ours = {states: named[global_ring(states).name] for states in shared_rings(chosen)}
            time_peers(bench, options, ours)
    return int(complain(results))


if __name__ == "__main__":
    sys.exit(main())
