"""What the emitted files say about themselves, and a controller's name as an identifier."""

import hashlib
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

from ddc.polynomials import number_text
from ddc.runtime.files import MARK
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.claims import assumptions, claims, worded
from ddc.runtime.model.sentences import Sentence
from ddc.runtime.model.storage import digest
from ddc.version import VERSION

WIDTH = 96


def prefix(name: str) -> str:
    """The name itself if C allows it. Otherwise its letters and digits, and a hash of it.

    A name that already ends like a hash gets one too, so that it cannot take another's prefix.
    """
    if re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) and not re.search(r"_h[0-9a-f]{8}$", name):
        return name
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    words = re.findall(r"[A-Za-z0-9]+", plain)
    if not words or words[0][0].isdigit():
        words.insert(0, "ddc")
    code = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:8]
    return "_".join([*words, f"h{code}"])


def stamp(cert: Certificate) -> str:
    """The first line of every file. `write_all` reads the mark and the controller from it."""
    return f"{MARK} {VERSION} for the controller {prefix(cert.name)}. Do not edit."


def printable(text: str) -> str:
    """The text on one line, with control and invisible characters spelt out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def statements(cert: Certificate) -> dict[str, Sequence[Sentence]]:
    """The lists of sentences that every file carries, by heading."""
    lists: dict[str, Sequence[Sentence]] = {
        "Proved": claims(cert),
        "Warnings": [[warning] for warning in cert.data.warnings],
        "Assumptions": assumptions(cert),
    }
    return {heading: sentences for heading, sentences in lists.items() if sentences}


def description(cert: Certificate) -> list[str]:
    """The lines of the opening comment, still to be escaped for their language."""
    time = "discrete" if cert.problem.discrete else "continuous"
    lines = paragraph(f"{cert.name}: state feedback for a {time}-time plant.")
    lines += section("Signals, in the units of the data", _signals(cert))
    for heading, sentences in statements(cert).items():
        lines += section(heading, worded(sentences, cert.problem))
    return [*lines, "", f"Certificate SHA-256: {digest(cert)}"]


def section(heading: str, sentences: Iterable[str]) -> list[str]:
    return ["", f"{heading}:", *(line for s in sentences for line in paragraph(s, "  - "))]


def paragraph(text: str, bullet: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text),
        WIDTH - 3,
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    )


def fill(pieces: Sequence[str], first: str, indent: str) -> list[str]:
    """Pieces of code joined by spaces, in as few lines as fit."""
    lines = [first + pieces[0]]
    for piece in pieces[1:]:
        if len(lines[-1]) + len(piece) < WIDTH:
            lines[-1] += " " + piece
        else:
            lines.append(indent + piece)
    return lines


def _signals(cert: Certificate) -> list[str]:
    problem = cert.problem
    slots = [f"x[{i}]" for i in range(problem.n)] + [f"u[{j}]" for j in range(problem.m)]
    return [
        f"{slot} is {name}, with set point {number_text(e)}"
        for slot, name, e in zip(slots, problem.names, problem.equilibrium, strict=True)
    ]
