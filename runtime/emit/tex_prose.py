"""Plain sentences as LaTeX: their formulas become mathematics, and all else stays text."""

import re
from collections.abc import Iterable

from ddc.runtime.certificate import Certificate
from ddc.runtime.emit.tex_math import scientific, symbols
from ddc.runtime.emit.tex_text import GREEK, escape

_FIXED = {"dV/dt": r"\dot V", "V+": "V^+", "X1": "X_1"} | {c: c for c in "VDBEI"}
_NUMBER = r"[0-9]{1,20}(?:\.[0-9]{1,24})?(?:e[-+]?[0-9]{1,3})?"
_OPERATORS = {"<=": r"\le ", "*": r"\,\allowbreak ", " in ": r"\in ", "exp": r"\exp"}


class Prose:
    """Sets the sentences of one certificate."""

    def __init__(self, cert: Certificate) -> None:
        named = zip(cert.problem.names, symbols(cert.problem)[0], strict=True)
        self.atoms = {name: s for name, s in named if not _might_be_english(name)} | _FIXED
        name = _any_of(self.atoms)
        atom = rf"(?:{name}|{_NUMBER})(?!\w)(?:'|\^T|\^[0-9]+|\+(?= |,|$))?"
        factor = rf"(?:{atom}|exp\(-{atom}\*{atom}\))"
        joint = r"(?: (?:<=|=|\+|-) -?|\*| (?=[DBEIX]))"
        interval = rf" in \[-?{_NUMBER}, -?{_NUMBER}\]"
        self.stretch = re.compile(
            rf"(?<!\w)(?P<file>{_any_of(cert.data.sources)})(?!\w)"
            rf"|(?<![\w.-])-?{factor}(?:{joint}{factor})*(?:{interval})?"
        )
        self.token = re.compile(
            rf"(?P<power>\^\w+|(?<! )\+)|(?P<name>{name})(?!\w)|(?P<number>{_NUMBER})"
            rf"|{_any_of(_OPERATORS)}"
        )

    def sentence(self, text: str) -> str:
        done, at = "", 0
        for match in self.stretch.finditer(text):
            done += _text(text[at : match.start()])
            done += escape(match[0]) if match["file"] else f"${self._formula(match[0])}$"
            at = match.end()
        return done + _text(text[at:])

    def _formula(self, text: str) -> str:
        formula = self.token.sub(self._token, text)
        matrices = "^T" in text
        return formula.replace(r"\le ", r"\preceq ") if matrices else formula

    def _token(self, match: re.Match[str]) -> str:
        if power := match["power"]:
            return r"^{\top}" if power == "^T" else f"^{{{power.removeprefix('^')}}}"
        if name := match["name"]:
            return f"{{{self.atoms[name]}}}" if "^" in self.atoms[name] else self.atoms[name]
        if match["number"]:
            return f"{{{scientific(match[0])}}}" if "e" in match[0] else match[0]
        product_of_numbers = match[0] == "*" and match.string[match.end()].isdigit()
        return r"\cdot " if product_of_numbers else _OPERATORS[match[0]]


def _text(text: str) -> str:
    return r" $\le$ ".join(map(escape, text.split(" <= ")))


def _might_be_english(name: str) -> bool:
    return bool(re.fullmatch(r"[Aa]|[A-Za-z][a-z]+", name)) and name not in GREEK.values()


def _any_of(words: Iterable[str]) -> str:
    longest_first = sorted(filter(None, words), key=len, reverse=True)
    return "(?:" + ("|".join(map(re.escape, longest_first)) or "(?!)") + ")"
