"""Compile seeded random plants, judge each answer, and print the counts.

The exit status is 1 after a false answer, a crash or a Python warning.
"""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from campaign.seeds import arguments, compiled, merged
from campaign.table import complaints, table
from campaign.trial import TIME_LIMIT, from_json, trial


def main() -> int:
    options, trials, failed = arguments("campaign", __doc__, 500, TIME_LIMIT), [], False
    for done in merged(options.merge, from_json) if options.merge else compiled(options, trial):
        trials.append(done)
        for complaint in complaints(done):
            failed = True
            print(complaint, file=sys.stderr, flush=True)
    print(table(trials) if trials else "No plant was run.")
    return int(failed or not trials)


if __name__ == "__main__":
    sys.exit(main())
