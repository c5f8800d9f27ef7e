"""What a command has to say, as text and as JSON, and its exit status."""

import json
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ddc.errors import Error, InputError, NotCertified

VERDICTS = {0: "certified", 1: "not certified", 2: "bad input"}
QUIET_SECONDS = 2.0  # a run this short shows no progress


@dataclass(frozen=True)
class Outcome:
    text: str = ""
    fields: dict[str, Any] = field(default_factory=dict)
    status: int = 0
    complaint: str = ""  # for standard error

    def show(self, as_json: bool) -> None:
        if as_json:
            print(json.dumps(self.fields, indent=1, allow_nan=False), flush=True)
            return
        if self.text:
            print(self.text, flush=True)
        if self.complaint:
            print(self.complaint, file=sys.stderr)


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
            print(f"[{now:4.0f} s] {message}", file=sys.stderr, flush=True)

    return show
