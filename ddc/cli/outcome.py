"""What a command has to say, as text and as JSON, and its exit status."""

import json
import os
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TextIO

from ddc.errors import Error, InputError, NotCertified

VERDICTS = {0: "certified", 1: "not certified", 2: "bad input"}
QUIET_SECONDS = 2.0  # a run this short shows no progress


@dataclass(frozen=True)
class Outcome:
    text: str = ""
    fields: dict[str, Any] = field(default_factory=dict)
    status: int = 0
    complaint: str = ""  # for standard error

    def show(self, as_json: bool) -> int:
        """The exit status. It is not 0 if the text was lost, unless its reader chose to stop."""
        text = json.dumps(self.fields, indent=1, allow_nan=False) if as_json else self.text
        error = _write(sys.stdout, text)
        if error is None or isinstance(error, BrokenPipeError):
            tell("" if as_json else self.complaint)
            return self.status
        tell(self.complaint)
        done = [f"The outcome was: {self.fields['status']}."] if self.fields else []
        done += [wrote(self.fields["files"]) + "."] if self.fields.get("files") else []
        cause = f"cannot write to standard output: {error.strerror or error}"
        tell(str(InputError(cause, "make room, or send the output elsewhere", details=done)))
        return self.status or 2


def tell(message: str) -> None:
    """On standard error. If that fails there is nowhere to say so, and the work goes on."""
    _write(sys.stderr, message)


def _write(stream: TextIO | None, text: str) -> OSError | None:
    if stream is None:  # it was closed before the start
        return None
    try:
        print(text, end="\n" if text else "", file=stream, flush=True)
    except OSError as error:
        with suppress(OSError), open(os.devnull, "w") as null:
            os.dup2(null.fileno(), stream.fileno())  # or Python would fail to flush it at exit
        return error
    return None


def failure(error: Error) -> Outcome:
    status = 2 if isinstance(error, InputError) else 1
    fields: dict[str, Any] = {
        "status": VERDICTS[status],
        "kind": error.kind,
        "cause": error.cause,
        "details": list(error.details),
        "fix": error.fix,
    }
    if span := error.span:
        fields["place"] = {"file": span.file, "line": span.line, "column": span.column}
    if isinstance(error, NotCertified) and error.witness is not None:
        fields["witness"] = {
            row: [[list(e), str(c)] for e, c in p.items()] for row, p in error.witness.items()
        }
    return Outcome("", fields, status, str(error))


def wrote(paths: Sequence[Path]) -> str:
    return "Wrote " + ", ".join(map(str, paths))


def progress() -> Callable[[str], None]:
    """Lines on standard error, at most one a second, once a run has become long."""
    start = time.monotonic()
    due = QUIET_SECONDS

    def show(message: str) -> None:
        nonlocal due
        if (now := time.monotonic() - start) >= due:
            due = now + 1
            tell(f"[{now:4.0f} s] {message}")

    return show
