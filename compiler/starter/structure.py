"""Among the drafts, and their variants with velocities, the one that explains the data best."""

from collections.abc import Sequence
from dataclasses import replace

from ddc.compiler.starter.draft import Draft
from ddc.compiler.starter.names import unused
from ddc.compiler.starter.sorting import is_stepwise
from ddc.compiler.starter.trial import FEW, TOLERANCE, Fit, try_draft

GOOD = 0.05  # a miss that calls for no further state
FAR_BETTER = 2.5  # the factor by which further states must cut the miss
MOST_MOVING = 4  # states that are each tried with a velocity

Tried = tuple[Draft, Fit]


def best_structure(drafts: Sequence[Draft]) -> tuple[Draft, Fit | None]:
    """With no fit at all, the first draft as it is."""
    tried = [_with_best_velocities(draft, fit) for draft in drafts if (fit := try_draft(draft))]
    if not tried:
        return drafts[0], None
    draft, fit = min(tried, key=lambda pair: pair[1].miss)
    return replace(draft, degree=fit.degree, varying_gain=fit.varying_gain), fit


def percent(share: float) -> str:
    return "0%" if share < 1e-7 else f"{float(f'{100 * share:.2g}'):g}%"


def _with_best_velocities(draft: Draft, fit: Fit) -> Tried:
    poor = tuple(x for x, miss in fit.misses.items() if miss > GOOD)
    unordered = draft.has_X1 and draft.times is None and not draft.hints.sample_time
    if draft.discrete or unordered or not 0 < len(poor) <= MOST_MOVING:
        return draft, fit
    groups = [(x,) for x in poor] + [poor] * (len(poor) > 1)
    wider = (_with_velocities(draft, group) for group in groups)
    tried = [(new, found) for new in wider if (found := try_draft(new))]
    tried = [pair for pair in tried if pair[1].samples >= FEW]  # or it may be luck
    least = min((found.miss for _, found in tried), default=fit.miss)
    if FAR_BETTER * least >= fit.miss:
        return draft, fit
    best = next(pair for pair in tried if pair[1].miss <= TOLERANCE * least)
    reason = (
        f"A velocity that was not logged cuts the held-out error from {percent(fit.miss)} to "
        f"{percent(best[1].miss)}. ddc derives it from the log; your firmware must estimate it."
    )
    return replace(best[0], reasons={**draft.reasons, "model": reason}), best[1]


def _with_velocities(draft: Draft, positions: Sequence[str]) -> Draft:
    taken = [*draft.states, *draft.inputs, *draft.sheet.table.headers]
    new = {x: unused(f"{x}_rate", taken) for x in positions}
    held = (u for u in draft.inputs if is_stepwise(draft.sheet.numbers[draft.columns[u]]))
    return replace(
        draft,
        states=(*draft.states, *new.values()),
        velocities={**draft.velocities, **new},
        held=tuple(held),
    )
