"""A data file to a starter spec. Everything here is a guess, and the spec says so."""

from dataclasses import dataclass
from pathlib import Path

from ddc.compiler.starter.draft import Draft, Hints
from ddc.compiler.starter.review import Review, review
from ddc.compiler.starter.roles import candidates
from ddc.compiler.starter.set_point import with_set_point
from ddc.compiler.starter.sheet import read_sheet
from ddc.compiler.starter.structure import best_structure
from ddc.compiler.starter.text import commented

__all__ = ["Hints", "Starter", "starter"]


@dataclass(frozen=True)
class Starter:
    draft: Draft
    review: Review
    text: str


def starter(data: Path, folder: Path, hints: Hints) -> Starter:
    """The spec for `data`, to be saved in `folder`."""
    sheet = read_sheet(data, folder, hints.headers, hints.input_columns)
    draft, fit = best_structure(candidates(sheet, hints))
    draft = with_set_point(draft, fit)
    found = review(draft, folder)
    return Starter(draft, found, commented(draft, fit, found))
