"""A data file to a starter spec. Everything here is a guess, and the spec says so."""

from pathlib import Path

import numpy as np

from ddc.compiler.starter.choosing import best_draft
from ddc.compiler.starter.draft import Hints
from ddc.compiler.starter.relaxation import provable
from ddc.compiler.starter.review import Starter, reviewed
from ddc.compiler.starter.roles import candidates
from ddc.compiler.starter.sheet import read_sheet
from ddc.compiler.starter.velocities import with_factors
from ddc.compiler.timer import Timer

__all__ = ["Hints", "Starter", "starter"]


def starter(data: Path, folder: Path, hints: Hints, timer: Timer, trial: bool = True) -> Starter:
    """The spec for `data`, to be saved in `folder`. A `trial` compiles it, and relaxes it if need
    be.
    """
    sheet = read_sheet(data, folder, hints.headers, hints.input_columns)
    with np.errstate(all="ignore"):  # absurd values are the review's to refuse
        drafts = list(map(with_factors, candidates(sheet, hints)))
        made = reviewed(best_draft(drafts), folder)
        return provable(made, drafts, folder, timer) if trial else made
