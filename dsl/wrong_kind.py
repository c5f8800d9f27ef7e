"""What was given in place of a spec's path: data, a certificate, or the spec's own text."""

import os
import re
import shlex
from pathlib import Path

from ddc.errors import InputError

_DATA = (".csv", ".tsv", ".txt", ".dat", ".log", ".xlsx", ".xlsm", ".xls", ".mat", ".npy", ".npz")
_STATEMENT = re.compile(r"^[ \t]*(states|inputs)[ \t]+\w", re.MULTILINE)


def check_is_path(path: str) -> None:
    if ("\n" in path.strip() or _STATEMENT.match(path)) and not os.path.exists(path):
        cause = "this seems to be the text of a spec, where the path of a file is expected"
        raise InputError(cause, "pass the text to `ddc.compile_string`, or save it as a .ddc file")


def other_kind(path: Path, text: str) -> InputError | None:
    """A better error for a file that failed as a spec. `text` is empty if it could not be read."""
    if _STATEMENT.search(text) or not os.path.isfile(path):
        return None
    name, suffix = shlex.quote(str(path)), path.suffix.lower()
    if suffix in _DATA:
        fix = f"run `ddc init {name}` to write a spec for it"
        return InputError(f"{path} seems to be a data file, not a spec", fix)
    if suffix == ".json":
        fix = f"run `ddc emit {name}` to write its code, or `ddc verify {name}` to prove it again"
        return InputError(f"{path} seems to be a certificate, not a spec", fix)
    return None
