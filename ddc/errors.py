"""The errors that every layer may raise, and how they are shown."""

from dataclasses import dataclass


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

    def __init__(self, cause: str, fix: str = "", span: Span | None = None) -> None:
        super().__init__(cause, fix, span)
        self.cause, self.fix, self.span = cause, fix, span

    def __str__(self) -> str:
        lines = [f"error: {self.cause}"]
        if span := self.span:
            lines[0] = f"{span.file}:{span.line}:{span.column}: {lines[0]}"
            lines += _excerpt(span)
        if self.fix:
            lines.append(f"fix: {self.fix}")
        return "\n".join(lines)


class InputError(Error):
    """A bad spec, data file, certificate file or argument. Exit status 2."""


class ProofError(Error):
    """A certificate that does not prove its claim. Exit status 1."""


def _excerpt(span: Span, width: int = 100) -> list[str]:
    """The line, cut to the part around the span, with carets beneath."""
    start = 0 if span.column < width else span.column - width // 2
    shown = "".join(c if c.isprintable() else " " for c in span.text[start : start + width])
    offset = span.column - 1 - start
    carets = "^" * max(1, min(span.length, width - offset))
    return [f"  {span.line} | {shown}", f"  {' ' * len(str(span.line))} | {' ' * offset}{carets}"]
