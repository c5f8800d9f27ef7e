"""What the emitted files say about themselves, and a controller's name as an identifier."""

import hashlib
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from ddc.polynomials import number_text
from ddc.runtime.arithmetic.precision import DOUBLE, Format
from ddc.runtime.arithmetic.recurrence import PLAUSIBLE
from ddc.runtime.arithmetic.start import fixed_at_rest, rest_bound, start_test
from ddc.runtime.files import MARK
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.claims import assumptions, claims, worded
from ddc.runtime.model.sentences import Sentence
from ddc.runtime.model.storage import digest
from ddc.version import VERSION

WIDTH = 96

CAN_START = "the claim covers a start from rest with these readings"

_FAULTS = (
    f"If a reading is not finite, or is over {PLAUSIBLE} times further from its set point than the "
    "region reaches, the step repeats the last output and leaves the memory as it is.",
    "If a result overflows, the step gives the inputs' set point, and the next one starts afresh.",
    "Both add to the count `rejected`. Watch it: the proof does not cover such a step.",
)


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


def description(cert: Certificate, held: Certificate | None = None) -> list[str]:
    """The lines of the opening comment, still to be escaped for their language.

    `held` is the certificate as it was proved again for another number format.
    """
    problem = cert.problem
    kind = "a sampled controller" if problem.is_sampled else "state feedback"
    time = "discrete" if problem.discrete else "continuous"
    lines = paragraph(f"{cert.name}: {kind} for a {time}-time plant.")
    lines += section("Signals, in the units of the data", _signals(cert))
    for heading, sentences in statements(held or cert).items():
        lines += section(heading, worded(sentences, problem))
    if problem.is_sampled:
        lines += section("Outside the claim", _FAULTS)
    return [*lines, "", f"Certificate SHA-256: {digest(cert)}"]


def start_note(cert: Certificate, format: Format = DOUBLE) -> str:
    """What a sampled controller's `can_start` means. It holds no text of the user's."""
    bound, allowed = rest_bound(cert), "It allows for the sensors' errors and for rounding."
    if bound is None and fixed_at_rest(cert.problem) is None:
        return (
            "It is always false: the certificate has no bound on V at rest from the readings "
            "alone. Compile the spec again to seek one; failing that, measure more states, narrow "
            "the region, or test the whole state with in_region."
        )
    if start_test(cert, format) is None:
        return "It is always false: the errors alone could put the state outside the start region."
    if bound is None:
        return allowed
    limited = " within their limits" * any(cert.problem.limits)
    return (
        f"{allowed} It takes the plant to be at rest under constant inputs{limited}, with the "
        "states that are not read inside the region's box."
    )


def loop_constants(cert: Certificate) -> Iterator[tuple[str, tuple[float, ...] | float, str]]:
    """The name, the value and the meaning of each constant that a claim about the loop uses."""
    problem, controller = cert.problem, cert.controller
    if controller.settle is None:
        return
    point = tuple(map(float, problem.equilibrium))
    yield "SET_POINT", point[: problem.n], "of each state"
    yield "SET_INPUT", tuple(map(float, problem.set_input)), "of each input"
    yield "SETTLE", controller.settle, "each state ends within this of its set point"
    if bound := controller.cost_bound:
        each = "step" if problem.discrete else "unit of time"
        yield "COST_RATE", bound.rate, f"what errors may add to cost_bound in each {each}"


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
    lines = [
        f"{slot} is {name}, with set point {number_text(e)}"
        for slot, name, e in zip(slots, problem.names, problem.equilibrium, strict=False)
    ]
    read = [f"y[{k}] is the reading of {problem.states[i]}" for k, i in enumerate(problem.measured)]
    outputs = (
        f"x holds the outputs of a plant of order {problem.order}. Wherever this file speaks of a "
        "state x, it means the plant at rest with those outputs."
    )
    return lines + read * problem.is_sampled + [outputs] * problem.by_outputs
