"""From a spec's path to its text, however an editor saved it; or what was given in its place."""

import os
import re
import shlex
from pathlib import Path

from ddc.dsl import limits
from ddc.dsl.wording import closest
from ddc.encodings import wide_encoding
from ddc.errors import InputError

_DATA = (".csv", ".tsv", ".txt", ".dat", ".log", ".xlsx", ".xlsm", ".xls", ".mat", ".npy", ".npz")
_STATEMENT = re.compile(r"^[ \t]*(states|inputs)[ \t]+\w", re.MULTILINE)


def read_text(path: Path) -> str:
    """The file's text. Bytes that are not UTF-8 stay as surrogate escapes, for `Source`."""
    raw = _read_bytes(path)
    limits.check_file_size(len(raw), str(path))
    try:
        text = raw.decode(wide_encoding(raw[:4]) or "utf-8", "surrogateescape")
    except UnicodeDecodeError:
        raise _not_text(path) from None
    if "\0" in text:
        raise _not_text(path)
    return text


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limits.FILE_SIZE + 1)
    except FileNotFoundError:
        raise InputError(f"there is no file {path}", _similar_file(path)) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {reason}", "give the path of a .ddc file") from None


def _similar_file(path: Path) -> str:
    try:
        specs = sorted(name for name in os.listdir(path.parent) if name.endswith(".ddc"))
    except OSError:
        specs = []
    match = closest(path.with_suffix(".ddc").name, specs)
    return f"did you mean {path.with_name(match)}?" if match else "check the path"


def _not_text(path: Path) -> InputError:
    return InputError(
        f"{path} is not a text file, or its encoding is damaged",
        "give the path of a .ddc file, saved as plain UTF-8 text",
    )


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
