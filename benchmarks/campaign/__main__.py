"""Compile seeded random plants, judge each answer, and print the counts.

The exit status is 1 after a false answer, a crash or a Python warning.
"""

import argparse
import json
import os
import sys
from dataclasses import asdict
from functools import partial
from multiprocessing import Pool
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from campaign.table import complaints, table
from campaign.trial import TIME_LIMIT, trial


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python benchmarks/campaign", description=__doc__)
    parser.add_argument("--first", type=int, default=0, metavar="N", help="the first seed")
    parser.add_argument("--count", type=int, default=500, metavar="N", help="how many seeds")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="how many processes")
    parser.add_argument("--time-limit", type=float, default=TIME_LIMIT, metavar="S")
    parser.add_argument("--json", type=Path, metavar="FILE", help="save every spec and answer")
    options = parser.parse_args()
    if min(options.count, options.jobs, options.time_limit) <= 0:
        parser.error("--count, --jobs and --time-limit must be positive")
    return options


def main() -> int:
    options, trials, failed = arguments(), [], False
    seeds = range(options.first, options.first + options.count)
    with Pool(options.jobs) as pool:
        for done in pool.imap(partial(trial, time_limit=options.time_limit), seeds):
            trials.append(done)
            for complaint in complaints(done):
                failed = True
                print(complaint, file=sys.stderr, flush=True)
    print(table(trials))
    if options.json:
        options.json.write_text(json.dumps(list(map(asdict, trials)), indent=1), encoding="utf-8")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
