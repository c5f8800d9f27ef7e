"""Text to syntax tree to checked spec. Every fault is an `InputError`; no data file is opened."""

import os
from pathlib import Path

from ddc.dsl.semantics.checker import check
from ddc.dsl.semantics.premises import check_premises
from ddc.dsl.spec import Spec
from ddc.dsl.syntax.files import check_is_path, other_kind, read_text
from ddc.dsl.syntax.parser import syntax_tree
from ddc.dsl.syntax.source import Source
from ddc.errors import InputError

__all__ = ["Spec", "check_premises", "load", "parse"]


def load(path: str | os.PathLike[str]) -> Spec:
    """The spec in a file, named after the file's stem."""
    check_is_path(os.fspath(path))
    file, text = Path(path), ""
    try:
        text = read_text(file)
        return parse(text, name=file.stem, file=os.fspath(path), folder=file.parent)
    except InputError as error:
        raise other_kind(file, text) or error from None


def parse(
    text: str,
    *,
    name: str = "controller",
    file: str = "<spec>",
    folder: Path = Path("."),
    needs_data: bool = True,
) -> Spec:
    """The spec in a string.

    `file` labels the errors, and data paths start from `folder`. Without `needs_data` the `data`
    statement may be absent, for callers that hold the samples as arrays.
    """
    spec = check(syntax_tree(Source(text, file)), name, folder, needs_data)
    check_premises(spec)
    return spec
