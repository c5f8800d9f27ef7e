"""Take seeded rigs from a raw log to a running loop, with no edit, and print the counts."""

import os
import sys
from collections import Counter
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from campaign.seeds import arguments, compiled, merged

from rig_campaign.trial import OUTCOMES, TIME_LIMIT, UNWARNED, WORKS, Trial, from_json, trial

DISTURBED = "The proof assumes no disturbance"


def table(trials: list[Trial]) -> str:
    groups = {"**All**": trials}
    for done in sorted(trials, key=lambda done: done.family):
        groups.setdefault(done.family.replace("_", " "), []).append(done)
    rows = [["", "Rigs", *map(str.capitalize, OUTCOMES)], ["---", *["--:"] * 5]]
    for label, group in groups.items():
        counts = Counter(done.outcome for done in group)
        rows.append([label, str(len(group)), *(str(counts[outcome]) for outcome in OUTCOMES)])
    refused = sum(done.attempt.refused for done in trials if done.outcome == UNWARNED)
    working = [done.attempt for done in trials if done.outcome == WORKS]
    beyond = [run for run in working if (run.error or 0) > (run.settle or 0)]
    silent = sum(not any(DISTURBED in said for said in run.messages) for run in beyond)
    chained = sum(done.rounds > 1 for done in trials if done.outcome != UNWARNED)
    return "\n".join(
        [
            *(f"| {' | '.join(row)} |" for row in rows),
            "",
            f"- Refusals in the last column: {refused}.",
            f"- Causes that took more than one round of messages: {chained}.",
            f"- Loops that work, but end beyond `SETTLE`: {len(beyond)}. Of those, with no warning "
            f"of a disturbance: {silent}.",
        ]
    )


def main() -> None:
    options, trials = arguments("rig_campaign", __doc__, 200, TIME_LIMIT), []
    for done in merged(options.merge, from_json) if options.merge else compiled(options, trial):
        trials.append(done)
        if done.outcome != WORKS:
            print(f"seed {done.seed}: {done.outcome}: {done.attempt.fault}", file=sys.stderr)
    print(table(trials))


if __name__ == "__main__":
    main()
