"""The command line that the campaigns share: a range of seeds, and a JSON line for each."""

import argparse
import json
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from typing import Any


def arguments(name: str, about: str, count: int, time_limit: float) -> argparse.Namespace:
    parser = argparse.ArgumentParser(f"python benchmarks/{name}", description=about)
    parser.add_argument("--first", type=int, default=0, metavar="N", help="the first seed")
    parser.add_argument("--count", type=int, default=count, metavar="N", help="how many seeds")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="how many processes")
    parser.add_argument("--time-limit", type=float, default=time_limit, metavar="S")
    parser.add_argument("--json", type=Path, metavar="FILE", help="append a line for each seed")
    parser.add_argument("--merge", type=Path, nargs="+", metavar="FILE", help="only count these")
    options = parser.parse_args()
    if min(options.count, options.jobs, options.time_limit) <= 0:
        parser.error("--count, --jobs and --time-limit must be positive")
    if missing := [path for path in options.merge or () if not path.is_file()]:
        parser.error(f"{missing[0]} is no file")
    return options


def compiled(options: argparse.Namespace, trial: Callable[..., Any]) -> Iterator[Any]:
    seeds = range(options.first, options.first + options.count)
    with Pool(options.jobs) as pool, open(options.json or os.devnull, "a", encoding="utf-8") as log:
        for done in pool.imap_unordered(partial(trial, time_limit=options.time_limit), seeds):
            print(json.dumps(asdict(done)), file=log, flush=True)
            yield done


def merged(paths: list[Path], from_json: Callable[[str], Any]) -> Iterable[Any]:
    """A seed counts once, by its last line. A line that an interruption cut short is left out."""
    lines = (line for path in paths for line in path.read_text("utf-8").split("\n")[:-1])
    return {done.seed: done for done in map(from_json, lines)}.values()
