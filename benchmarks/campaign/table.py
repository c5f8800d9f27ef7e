"""The counts as Markdown, and the runs that need a look."""

from collections import Counter
from collections.abc import Iterator
from statistics import mean, median

from campaign.trial import Trial

HEADS = (
    "Plants",
    "Runs",
    "Certified",
    "Impossible",
    "Other refusal",
    "Timed out",
    "Crashed",
    "False",
)
_COLUMN = {
    "certified": "Certified",
    "impossible": "Impossible",
    "time": "Timed out",
    "crash": "Crashed",
}


def table(trials: list[Trial]) -> str:
    lines = [_line("", *HEADS), "|---" + "|---:" * len(HEADS) + "|", _counts("**All**", trials)]
    for trait in trials[0].traits:
        for value in sorted({trial.traits[trait] for trial in trials}):
            chosen = [trial for trial in trials if trial.traits[trait] == value]
            lines.append(_counts(f"{trait}: {value}", chosen))
    for word in sorted({word for trial in trials for word in trial.statements}):
        lines.append(_counts(f"with `{word}`", [t for t in trials if word in t.statements]))
    kinds = Counter(run.verdict for t in trials for run in t.runs if run.verdict not in _COLUMN)
    others = ", ".join(f"{count} `{kind}`" for kind, count in kinds.most_common())
    return "\n".join([*lines, "", f"Other refusals: {others or 'none'}.", *_effort(trials)])


def _effort(trials: list[Trial]) -> Iterator[str]:
    """What was run, and how near the runs came to each bound."""
    runs = [run for trial in trials for run in trial.runs]
    builds = Counter(precision for run in runs for precision in run.builds)
    yield "The C of {double} controllers ran in `double`, and of {float} in `float`.".format_map(
        builds
    )
    for claim in ("SETTLE", "cost"):
        if uses := [run.uses[claim] for run in runs if claim in run.uses]:
            yield (
                f"Of {len(uses)} bounds on {claim}, the worst run took up {median(uses):.3f} at "
                f"the median, and {max(uses):.3f} at most."
            )
    yield f"A plant took {mean(trial.cpu_seconds for trial in trials):.2f} CPU seconds on average."


def complaints(trial: Trial) -> Iterator[str]:
    """What must never happen: a false answer, a crash, a Python warning, or a spec not read."""
    for run in trial.runs:
        yield from (f"seed {trial.seed}: false: {fault}" for fault in run.false)
        yield from (f"seed {trial.seed}: warning: {warning}" for warning in run.warnings)
        if run.verdict in ("crash", "input"):
            yield f"seed {trial.seed}: {run.message}"


def _counts(label: str, trials: list[Trial]) -> str:
    runs = [run for trial in trials for run in trial.runs]
    counts = Counter(_COLUMN.get(run.verdict, "Other refusal") for run in runs)
    counts.update(Plants=len(trials), Runs=len(runs))
    counts["False"] = sum(bool(run.false) for run in runs)
    return _line(label, *(counts[head] for head in HEADS))


def _line(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"
