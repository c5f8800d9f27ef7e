"""A data file to a starter spec. Everything here is a guess, and the spec says so."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ddc.compiler.starter.draft import Draft, Hints
from ddc.compiler.starter.functions import with_functions
from ddc.compiler.starter.relaxation import Starter, finished
from ddc.compiler.starter.review import Review, review
from ddc.compiler.starter.roles import candidates
from ddc.compiler.starter.set_point import with_set_point
from ddc.compiler.starter.sheet import read_sheet
from ddc.compiler.starter.structure import UNEXPLAINED, best_structure, with_every_velocity
from ddc.compiler.starter.trial import TOLERANCE, Fit
from ddc.compiler.starter.velocities import with_factors
from ddc.compiler.timer import Timer

__all__ = ["Hints", "Starter", "starter"]


Guess = tuple[Draft, Fit | None, Review]


def starter(data: Path, folder: Path, hints: Hints, timer: Timer) -> Starter:
    """The spec for `data`, to be saved in `folder`."""
    sheet = read_sheet(data, folder, hints.headers, hints.input_columns)
    with np.errstate(all="ignore"):  # absurd values are the review's to refuse
        drafts = list(map(with_factors, candidates(sheet, hints)))
        guess = _best(drafts, folder)
        for look in (_with_lags_shown, _with_lags_hidden, _with_lags_shown):
            guess = look(drafts, guess, folder) or guess
        return finished(*guess, folder, timer)


def _best(drafts: Sequence[Draft], folder: Path) -> Guess:
    draft, fit = with_functions(*best_structure(drafts))
    draft = with_set_point(draft, fit)
    return draft, fit, review(draft, folder)


def _with_lags_shown(drafts: Sequence[Draft], guess: Guess, folder: Path) -> Guess | None:
    """With the states chosen afresh, or else as they are."""
    draft, fit, found = guess
    if fit is None or found.lags is None:
        return None
    same = draft.without_terms()
    late = (_best(_lagged(each, draft, found), folder) for each in (drafts, [same]))
    most = min(fit.miss * TOLERANCE, UNEXPLAINED)  # or the lag only stands in for what is missing
    most = most if found.lags else np.inf  # a lag that the log denies has nothing to earn
    return next((new for new in late if new[1] and new[1].miss < most), None)


def _with_lags_hidden(drafts: Sequence[Draft], guess: Guess, folder: Path) -> Guess | None:
    """A lag can hide the need for a velocity, and so be hidden itself."""
    draft, fit, _ = guess
    wider = fit and with_every_velocity(replace(draft, equations={}), fit)
    if not (fit and wider and (found := review(wider, folder)).lags):
        return None
    late = _best(_lagged(drafts, draft, found), folder)
    is_denied = late[2].lags == {}
    return late if late[1] and late[1].miss * TOLERANCE < fit.miss and not is_denied else None


def _lagged(drafts: Sequence[Draft], best: Draft, found: Review) -> list[Draft]:
    """The drafts that have the inputs of the best one, with the lags that a review found."""
    lags = found.lags or {}
    return [
        replace(d, lags=lags, held=tuple(u for u in d.inputs if u in d.held + found.held))
        for d in drafts
        if all(u in d.inputs and d.columns[u] == best.columns[u] for u in best.inputs)
    ]
