"""Writes a spec whole, and never over anything: once written, a spec is the user's."""

import os
import tempfile
from pathlib import Path

from ddc.errors import InputError


def check_free(path: Path) -> None:
    if os.path.lexists(path):
        raise _in_the_way(path)


def save_new(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".ddc-", dir=path.parent) as stage:
            staged = Path(stage, "spec")
            staged.write_bytes(text.encode())
            _publish(staged, path)
    except OSError as error:
        check_free(path)
        cause = f"cannot write {path}: {error.strerror or error}"
        raise InputError(cause, "choose another place with -o") from None


def _publish(staged: Path, path: Path) -> None:
    """Unlike a rename, a link fails if the name is taken."""
    try:
        os.link(staged, path)
    except OSError:  # on a disk with no links, such as a logger's card, claim the name first
        path.touch(exist_ok=False)
        os.replace(staged, path)


def _in_the_way(path: Path) -> InputError:
    fix = "move it away, or name a new file with -o"
    return InputError(f"{path} exists already, and `ddc init` replaces nothing", fix)
