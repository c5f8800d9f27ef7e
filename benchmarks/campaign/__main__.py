"""Compile seeded random plants, judge each answer, and print the counts.

The exit status is 1 after a false answer, a crash or a Python warning.
"""

import argparse
import json
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from functools import partial
from multiprocessing import Pool
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from campaign.table import complaints, table
from campaign.trial import TIME_LIMIT, Trial, from_json, trial


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python benchmarks/campaign", description=__doc__)
    parser.add_argument("--first", type=int, default=0, metavar="N", help="the first seed")
    parser.add_argument("--count", type=int, default=500, metavar="N", help="how many seeds")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="how many processes")
    parser.add_argument("--time-limit", type=float, default=TIME_LIMIT, metavar="S")
    parser.add_argument("--json", type=Path, metavar="FILE", help="append a line for each seed")
    parser.add_argument("--merge", type=Path, nargs="+", metavar="FILE", help="only count these")
    options = parser.parse_args()
    if min(options.count, options.jobs, options.time_limit) <= 0:
        parser.error("--count, --jobs and --time-limit must be positive")
    if missing := [path for path in options.merge or () if not path.is_file()]:
        parser.error(f"{missing[0]} is no file")
    return options


def compiled(options: argparse.Namespace) -> Iterator[Trial]:
    seeds = range(options.first, options.first + options.count)
    with Pool(options.jobs) as pool, open(options.json or os.devnull, "a", encoding="utf-8") as log:
        for done in pool.imap_unordered(partial(trial, time_limit=options.time_limit), seeds):
            print(json.dumps(asdict(done)), file=log, flush=True)
            yield done


def merged(paths: list[Path]) -> Iterable[Trial]:
    """A seed counts once, by its last line. A line that an interruption cut short is left out."""
    lines = (line for path in paths for line in path.read_text("utf-8").split("\n")[:-1])
    return {done.seed: done for done in map(from_json, lines)}.values()


def main() -> int:
    options, trials, failed = arguments(), [], False
    for done in merged(options.merge) if options.merge else compiled(options):
        trials.append(done)
        for complaint in complaints(done):
            failed = True
            print(complaint, file=sys.stderr, flush=True)
    print(table(trials) if trials else "No plant was run.")
    return int(failed or not trials)


if __name__ == "__main__":
    sys.exit(main())
