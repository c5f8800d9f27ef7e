"""The errors that every layer may raise, and how they are shown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ddc.polynomials import ExactPolynomial


@dataclass(frozen=True)
class Span:
    """A stretch of one line of a spec. Lines and columns count from 1."""

    file: str
    line: int
    column: int
    length: int
    text: str  # the whole line


class Error(Exception):
    """Something that the user can mend: a cause, a fix and, if it is in a spec, the place."""

    kind = "input"  # a word for programs to branch on
    _label = "error"

    def __init__(
        self,
        cause: str,
        fix: str = "",
        span: Span | None = None,
        *,
        kind: str | None = None,
        details: Sequence[str] = (),
    ) -> None:
        super().__init__(cause, fix, span)
        self.cause, self.fix, self.span, self.details = cause, fix, span, tuple(details)
        self.kind = kind or self.kind

    def __str__(self) -> str:
        lines = [f"{self._label}: {self.cause}"]
        if span := self.span:
            lines[0] = f"{span.file}:{span.line}:{span.column}: {lines[0]}"
            lines += _excerpt(span)
        lines += [f"  {line}" for line in self.details]
        if self.fix:
            lines.append(f"fix: {self.fix}")
        return "\n".join(lines)


class InputError(Error):
    """A bad spec, data file, certificate file or argument. Exit status 2."""


class ProofError(Error):
    """A certificate that does not prove its claim. Exit status 1."""

    kind = "proof"
    _label = "not proved"


class NotCertified(Error):
    """No controller was proved. Exit status 1.

    `kind` is "impossible", "not_found", "conflict", "contradicted", "too_large", "solver" or
    "time". Only "impossible" comes with a `witness`: each state's equation in a plant that defeats
    every law.
    """

    kind = "not_found"
    _label = "not certified"
    witness: Mapping[str, ExactPolynomial] | None = None


def _excerpt(span: Span, width: int = 100) -> list[str]:
    """The line, cut to the part around the span, with carets beneath."""
    start = 0 if span.column < width else span.column - width // 2
    shown = "".join(c if c.isprintable() else " " for c in span.text[start : start + width])
    offset = span.column - 1 - start
    carets = "^" * max(1, min(span.length, width - offset))
    return [f"  {span.line} | {shown}", f"  {' ' * len(str(span.line))} | {' ' * offset}{carets}"]
