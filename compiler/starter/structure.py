"""Among the drafts and their variants, the one that explains the data best.

A variant spaces the rows evenly, holds the inputs, adds velocities, or leaves out columns that are
no part of the plant.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np

from ddc.compiler.identify.holdout import POOR
from ddc.compiler.starter.clocks import JITTER, jitter
from ddc.compiler.starter.draft import Draft
from ddc.compiler.starter.names import kind_of, unused
from ddc.compiler.starter.shapes import is_stepwise
from ddc.compiler.starter.trial import FEW, GOOD, TOLERANCE, Fit, try_draft
from ddc.dsl.spec import CLOCK

FAR_BETTER = 2.5  # the factor by which further states must cut the miss
MOST_MOVING = 4  # states that are each tried with a velocity
HOLD_BETTER = 1.15  # the factor by which `hold` must cut a miss, for inputs that show no steps
UNEXPLAINED = 0.5  # a miss that leaves a column in doubt as a state
NOTHING = 0.85  # a miss that explains so little that any fit which does better is preferred
ROUNDING = 1e-9  # misses below this are all alike
NO_WORSE = 1.1  # the factor by which a miss may grow when an idle input is left out
EVEN_BETTER = 1.5  # the factor by which even spacing must cut a miss

Tried = tuple[Draft, Fit]


def best_structure(drafts: Sequence[Draft]) -> tuple[Draft, Fit | None]:
    """With no fit at all, the first draft as it is."""
    tried = [found for draft in drafts if (found := _with_best_clock(draft))]
    if not tried:
        return drafts[0], None
    plain, draft, fit = min(tried, key=lambda entry: _cost(*entry[1:]))
    if len(drafts) == 1:  # or what nothing explains may be the true input
        draft, fit = _without_idle_inputs(*(_without_strays(plain, fit) or (draft, fit)))
    return replace(draft, degree=fit.degree, varying_gain=fit.varying_gain), fit


def percent(share: float) -> str:
    return "0%" if share < 1e-7 else f"{float(f'{100 * share:.2g}'):g}%"


def factor(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):g}"


def _cost(draft: Draft, fit: Fit) -> float:
    """A state or a derivative fits as an input too, so each input must earn its place."""
    return max(fit.miss, ROUNDING) * TOLERANCE ** len(draft.inputs)


def _with_best_clock(draft: Draft) -> tuple[Draft, Draft, Fit] | None:
    """The draft on its clock or evenly spaced, that draft refined, and its fit."""
    tried = [
        (each, *_refined(each, fit))
        for each in (draft, _evenly_spaced(draft))
        if each and (fit := try_draft(each))
    ]
    if len(tried) == 2 and EVEN_BETTER * tried[1][2].miss < tried[0][2].miss:
        return tried[1]
    return next(iter(tried), None)


def _evenly_spaced(draft: Draft) -> Draft | None:
    """A computer stamps rows as they arrive, in bursts, from a device that samples evenly."""
    times = draft.times
    if times is None or draft.has_X1 or draft.discrete or jitter(times) < JITTER:
        return None
    if not draft.sheet.kept.all():
        return None
    step = float(np.polyfit(np.arange(len(times)), times - times[0], 1)[0])
    return replace(
        draft,
        clock=None,
        even_step=float(f"{step:.4g}"),
        columns={key: j for key, j in draft.columns.items() if key != CLOCK},
        left_out=dict(sorted({**draft.left_out, draft.columns[CLOCK]: "an uneven clock"}.items())),
    )


def _without_idle_inputs(draft: Draft, fit: Fit) -> Tried:
    """Without the guessed inputs that no state responds to, such as a reference."""
    if draft.hints.inputs or draft.sheet.matrices or fit.samples < FEW or fit.miss > POOR:
        return draft, fit
    for u in reversed(draft.inputs):
        if (
            len(draft.inputs) > 1
            and kind_of(draft.sheet.table.headers[draft.columns[u]]) != "input"
        ):
            fewer = _without(draft, [u], "like a reference: no state responds to it")
            found = try_draft(fewer)
            if found and all(found.misses[x] <= NO_WORSE * m for x, m in fit.misses.items()):
                draft, fit = fewer, found
    return draft, fit


def _refined(draft: Draft, fit: Fit) -> Tried:
    draft, fit = _with_best_hold(draft, fit)
    wider, found = _with_best_velocities(draft, fit)
    return (draft, fit) if wider is draft else _with_best_hold(wider, found)


def _with_best_hold(draft: Draft, fit: Fit) -> Tried:
    """Under digital feedback an input changes at every sample, and is held all the same."""
    if draft.discrete or draft.has_X1 or draft.held == draft.inputs:
        return draft, fit
    held = replace(draft, held=draft.inputs)
    if (found := try_draft(held)) is None or found.samples < min(FEW, fit.samples):
        return draft, fit
    gains = [miss / found.misses[x] for x, miss in fit.misses.items()]
    if min(max(gains), prod(gains)) < HOLD_BETTER:
        return draft, fit
    reason = (
        "Taking these as constant between samples, as a digital controller holds them, cuts the "
        f"held-out error by a factor of up to {factor(max(gains))}."
    )
    return replace(held, reasons={**draft.reasons, "hold": reason}), found


def _without_strays(draft: Draft, fit: Fit) -> Tried | None:
    """Without the columns that nothing explains, if the others then fit well and no worse."""
    if draft.hints.states or draft.sheet.matrices or fit.samples < FEW:
        return None
    strays = [x for x, miss in fit.misses.items() if miss > UNEXPLAINED and _is_stray(draft, x)]
    if not 0 < len(strays) < len(draft.uncertain):
        return None
    fewer = _without(draft, strays, "unrelated: the other signals neither explain it nor need it")
    if (first := try_draft(fewer)) is None:
        return None
    fewer, found = _refined(fewer, first)
    columns = {x: draft.sheet.numbers[draft.columns[x]] for x in strays}
    smooth = [x for x, values in columns.items() if np.diff(values).std() < values.std()]
    warning = bool(smooth) * (
        f"Nothing in the log explains {', '.join(smooth)}, so the spec leaves that out. If it is "
        "part of the plant, the controller will not keep it in check: name it with --states."
    )
    fewer = replace(fewer, reasons={**fewer.reasons, "strays": warning})
    worse = any(miss > FAR_BETTER * fit.misses.get(x, 1) for x, miss in found.misses.items())
    return None if worse or found.miss > POOR else (fewer, found)


def _is_stray(draft: Draft, x: str) -> bool:
    """Whether the log does not mark it as a state, and a velocity would not explain it."""
    if x not in draft.columns or x + draft.mark in draft.columns or x in draft.velocities.values():
        return False
    wider = _with_velocities(draft, [x])
    found = None if draft.discrete else try_draft(wider)
    return found is None or found.misses[wider.velocities[x]] > UNEXPLAINED


def _without(draft: Draft, strays: Sequence[str], why: str) -> Draft:
    left_out = {**draft.left_out, **{draft.columns[x]: why for x in strays}}
    return replace(
        draft,
        states=tuple(x for x in draft.states if x not in strays),
        inputs=tuple(u for u in draft.inputs if u not in strays),
        held=tuple(u for u in draft.held if u not in strays),
        lags={u: time for u, time in draft.lags.items() if u not in strays},
        columns={key: j for key, j in draft.columns.items() if key not in strays},
        left_out=dict(sorted(left_out.items())),
    )


def with_every_velocity(draft: Draft, fit: Fit) -> Draft | None:
    """With a velocity for each logged state that fits poorly, if there is such a state."""
    poor = [x for x in _may_lack_velocities(draft, fit) if x in draft.columns]
    return _with_velocities(draft, poor) if poor else None


def _may_lack_velocities(draft: Draft, fit: Fit) -> tuple[str, ...]:
    poor = tuple(x for x, miss in fit.misses.items() if miss > GOOD)
    unordered = draft.has_X1 and draft.times is None and not draft.hints.sample_time
    return () if draft.discrete or unordered or len(poor) > MOST_MOVING else poor


def _with_best_velocities(draft: Draft, fit: Fit) -> Tried:
    if not (poor := _may_lack_velocities(draft, fit)):
        return draft, fit
    groups = [(x,) for x in poor] + [poor] * (len(poor) > 1)
    wider = (_with_velocities(draft, group) for group in groups)
    tried = [(new, found) for new in wider if (found := try_draft(new))]
    tried = [pair for pair in tried if pair[1].samples >= FEW]  # or it may be luck
    least = min((found.miss for _, found in tried), default=fit.miss)
    if FAR_BETTER * least >= fit.miss and not least < UNEXPLAINED < NOTHING < fit.miss:
        return draft, fit
    best = next(pair for pair in tried if pair[1].miss <= TOLERANCE * least)
    reason = (
        "A velocity that was not logged cuts the held-out error by a factor of "
        f"{factor(fit.miss / best[1].miss)}. ddc derives it from the log."
    )
    return replace(best[0], reasons={**draft.reasons, "model": reason}), best[1]


def _with_velocities(draft: Draft, positions: Sequence[str]) -> Draft:
    taken = [*draft.states, *draft.inputs, *draft.sheet.table.headers]
    new = {x: unused(f"{x}_rate", taken) for x in positions}
    stepwise = {u for u in draft.inputs if is_stepwise(draft.sheet.numbers[draft.columns[u]])}
    return replace(
        draft,
        states=(*draft.states, *new.values()),
        velocities={**draft.velocities, **new},
        held=tuple(u for u in draft.inputs if u in stepwise or u in draft.held),
    )
