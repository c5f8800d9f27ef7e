"""Any text as LaTeX source that is plain ASCII and needs no font or input package."""

import re
import unicodedata

from ddc.runtime.emit.text import printable

_LOWER = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega phi epsilon vartheta"
)
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"

# Each letter's command, without its backslash.
GREEK = dict(
    zip("αβγδεζηθικλμνξπρςστυφχψωϕϵϑΓΔΘΛΞΠΣΥΦΨΩ", f"{_LOWER} {_UPPER}".split(), strict=True)
) | {"\N{MICRO SIGN}": "mu", "\N{OHM SIGN}": "Omega"}

_ESCAPES = (
    {c: f"\\{c}" for c in "#$%&_"}
    | {c: f"${c}$" for c in "<>|*"}
    | {c: f"$\\{name}$" for c, name in GREEK.items()}
    | {
        "$": r"$\$$",
        "{": r"$\{$",
        "}": r"$\}$",
        "\\": r"$\backslash$",
        "^": r"\^{}",
        "~": r"\~{}",
        '"': r"\texttt{\char34}",
        "`": "{}`",
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "±": r"$\pm$",
        "×": r"$\times$",
        "°": r"$^\circ$",
        "ß": r"\ss{}",
        "ø": r"\o{}",
    }
)
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0307\u0308\u030a\u030c\u0327", "`'^~.\"rvc", strict=True)
)
_UNBROKEN = 16  # the longest word that has no extra places to break


def escape(text: str) -> str:
    """The text for text mode. A character that the standard fonts lack shows its code point."""
    return " ".join(map(_word, printable(unicodedata.normalize("NFC", text)).split(" ")))


def _word(word: str) -> str:
    joint = r"\allowbreak{}" if len(word) > _UNBROKEN else ""
    return re.sub(r"-(?=-)", "-{}", joint.join(map(_character, word)))


def _character(c: str) -> str:
    if c in _ESCAPES or c.isascii():
        return _ESCAPES.get(c, c)
    parts = unicodedata.normalize("NFD", c)
    base, marks = parts[0], parts[1:]
    if base.isascii() and base.isalpha() and marks in _ACCENTS:
        return f"\\{_ACCENTS[marks]}{{{base}}}"
    return rf"\allowbreak\mbox{{[U+{ord(c):04X}]}}"
