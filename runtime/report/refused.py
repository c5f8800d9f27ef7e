"""The page for a spec that gave no controller: the diagnosis, and what the data show."""

from itertools import groupby

from ddc.errors import Error, NotCertified
from ddc.runtime.report.findings import Findings
from ddc.runtime.report.frame import page, warning_box
from ddc.runtime.report.markup import Html, bullets, formulas, note, prose, section, tag

_WITNESS = (
    "The plant above is the witness. It shows what these data leave open, and need not be your "
    "true plant: a better experiment can exclude it."
)


def refused_page(name: str, error: Error, findings: Findings, fit: Html) -> str:
    """`fit` is the section on the data."""
    diagnosis = _details(error)
    if isinstance(error, NotCertified) and error.witness is not None:
        diagnosis.append(note(_WITNESS))
    if span := error.span:
        diagnosis += [note(f"Line {span.line} of the spec:"), formulas([span.text])]
    body = [
        section("Diagnosis", *diagnosis) if diagnosis else Html(),
        section("What to do", tag("p", prose(_sentence(error.fix)))) if error.fix else Html(),
        warning_box(findings.warnings),
        section("What was assumed", bullets(findings.assumptions)),
        fit,
    ]
    footer = f"No controller was produced. The kind of refusal is `{error.kind}`."
    return page(name, "Not certified", _sentence(error.cause), body, footer, ok=False)


def _details(error: Error) -> list[Html]:
    """Indented lines are equations. Warnings have a box of their own."""
    parts = []
    lines = (line for line in error.details if not line.startswith("Warning: "))
    for indented, group in groupby(lines, lambda line: line.startswith(" ")):
        if indented:
            parts.append(formulas(line.strip() for line in group))
        else:
            parts.append(bullets(group))
    return parts


def _sentence(text: str) -> str:
    """A message as a sentence. One that opens with a signal's name keeps its case."""
    first = text.partition(" ")[0].rstrip(":,")
    if first.isascii() and first.isalpha() and (len(first) > 1 or first == "a"):
        text = text[0].upper() + text[1:]
    return text + "." * (not text.endswith((".", "?")))
