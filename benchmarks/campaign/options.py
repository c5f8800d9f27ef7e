"""The command line that the campaigns share."""

import argparse
from pathlib import Path


def arguments(name: str, about: str, count: int, time_limit: float) -> argparse.Namespace:
    parser = argparse.ArgumentParser(f"python benchmarks/{name}", description=about)
    parser.add_argument("--first", type=int, default=0, metavar="N", help="the first seed")
    parser.add_argument("--count", type=int, default=count, metavar="N", help="how many seeds")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="how many processes")
    parser.add_argument("--time-limit", type=float, default=time_limit, metavar="S")
    parser.add_argument("--json", type=Path, metavar="FILE", help="save every spec and answer")
    options = parser.parse_args()
    if min(options.count, options.jobs, options.time_limit) <= 0:
        parser.error("--count, --jobs and --time-limit must be positive")
    return options
