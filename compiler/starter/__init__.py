"""A data file to a starter spec. Everything here is a guess, and the spec says so."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ddc.compiler.starter.draft import Draft, Hints
from ddc.compiler.starter.functions import with_functions
from ddc.compiler.starter.loop import loop_of
from ddc.compiler.starter.review import Review, as_written, is_certified, review
from ddc.compiler.starter.roles import candidates
from ddc.compiler.starter.set_point import with_set_point
from ddc.compiler.starter.sheet import read_sheet
from ddc.compiler.starter.structure import best_structure, with_every_velocity
from ddc.compiler.starter.text import commented
from ddc.compiler.starter.trial import TOLERANCE, Fit, try_draft
from ddc.compiler.starter.velocities import with_factors

__all__ = ["Hints", "Starter", "starter"]


@dataclass(frozen=True)
class Starter:
    draft: Draft
    review: Review
    text: str


def starter(data: Path, folder: Path, hints: Hints) -> Starter:
    """The spec for `data`, to be saved in `folder`."""
    sheet = read_sheet(data, folder, hints.headers, hints.input_columns)
    with np.errstate(all="ignore"):  # absurd values are the review's to refuse
        drafts = list(map(with_factors, candidates(sheet, hints)))
        draft, fit, found = _best(drafts, folder)
        for suspect in _suspects(draft, fit, found, folder):
            late = _best(_lagged(drafts, draft, suspect), folder)
            if late[1] and fit and late[1].miss < fit.miss * (TOLERANCE if suspect is found else 1):
                draft, fit, found = late
        made = _finished(draft, fit, found, folder)
        if draft.has_friction and draft.is_raw and not is_certified(made.text, folder):
            return _without_friction(draft, folder)
    return made


def _finished(draft: Draft, fit: Fit | None, found: Review, folder: Path) -> Starter:
    if loop := loop_of(draft, fit, found):
        found = as_written(draft, found, commented(draft, fit, found, loop), folder)
    return Starter(draft, found, commented(draft, fit, found, loop))


def _without_friction(draft: Draft, folder: Path) -> Starter:
    """A proof must let friction push either way, which can be too much though the loop works."""
    reasons = {k: v for k, v in draft.reasons.items() if k not in ("functions", "equilibrium")}
    reasons["friction"] = (
        "The log shows dry friction, but no loop could be proved with `sign` of a velocity in the "
        "model, so it is left out. The claim does not cover it: the plant may stick or hunt."
    )
    draft = replace(draft, equations={}, equilibrium={}, reasons=reasons)
    if fit := try_draft(draft):
        draft = replace(draft, degree=fit.degree, varying_gain=fit.varying_gain)
    draft, fit = with_functions(draft, fit, friction=False)
    draft = with_set_point(draft, fit)
    return _finished(draft, fit, review(draft, folder), folder)


def _best(drafts: Sequence[Draft], folder: Path) -> tuple[Draft, Fit | None, Review]:
    draft, fit = with_functions(*best_structure(drafts))
    draft = with_set_point(draft, fit)
    return draft, fit, review(draft, folder)


def _suspects(draft: Draft, fit: Fit | None, found: Review, folder: Path) -> list[Review]:
    """Reviews that find a lag. One can hide the need for a velocity, and so be hidden itself."""
    if fit is None:
        return []
    wider = with_every_velocity(replace(draft, equations={}), fit)
    return [each for each in (found, wider and review(wider, folder)) if each and each.lags]


def _lagged(drafts: Sequence[Draft], best: Draft, found: Review) -> list[Draft]:
    """The drafts that have the inputs of the best one, with the lags that a review found."""
    return [
        replace(d, lags=found.lags, held=tuple(u for u in d.inputs if u in d.held + found.held))
        for d in drafts
        if all(u in d.inputs and d.columns[u] == best.columns[u] for u in best.inputs)
    ]
