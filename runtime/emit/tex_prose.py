"""Claims and assumptions as LaTeX: their formulas are mathematics, and all else stays text."""

from collections.abc import Sequence
from fractions import Fraction
from typing import assert_never

from ddc.runtime.emit import tex_math as tex
from ddc.runtime.emit.tex_text import escape
from ddc.runtime.model.sentences import Entries, Sentence, Sign, Signal, Terms, Token, Within

SIGNS = {
    Sign.EQUALS: " = ",
    Sign.AT_MOST: r" \le ",
    Sign.TIMES: r" \cdot ",
    Sign.PRIME: "'",
    Sign.NEXT: "^{+}",
    Sign.SQUARED: "^{2}",
    Sign.EXP: r"\exp(",
    Sign.OPEN: "(",
    Sign.CLOSE: ")",
    Sign.V: "V",
    Sign.V_RATE: r"\dot V",
    Sign.ERROR: "D",
    Sign.RESIDUAL: "E",
    Sign.IDENTITY: r"\,I",
    Sign.ERROR_ENERGY: r"D D^\top \preceq ",
    Sign.INPUT_GAIN: r"B B^\top \preceq ",
    Sign.RESIDUAL_ENERGY: r"\,E E^\top",
    Sign.SIGNAL_ENERGY: r"\,X_1 X_1^\top",
}
_MEANINGS = {
    Sign.PRIME: "a prime marks a derivative",
    Sign.NEXT: "a raised plus marks the next step's value",
    Sign.ERROR: "$D$ holds the errors of the logged equations, with a column for each sample",
    Sign.SIGNAL_ENERGY: "$X_1$ holds their left-hand sides",
    Sign.RESIDUAL: "$E$ holds what a least-squares fit leaves of them",
    Sign.INPUT_GAIN: "$B$ holds the unknown coefficients of the inputs",
    Sign.IDENTITY: "$I$ is the identity",
}


def notation(sentences: Sequence[Sentence]) -> str:
    """A sentence that defines the symbols which these use, if they use any."""
    formulas = [part for sentence in sentences for part in sentence if not isinstance(part, str)]
    used = {token for formula in formulas for token in formula if isinstance(token, Sign)}
    meanings = [meaning for sign, meaning in _MEANINGS.items() if sign in used]
    return f"Here {'; '.join(meanings)}.\n" * bool(meanings)


def typeset(sentence: Sentence, symbols: Sequence[str]) -> str:
    """`symbols` are those of the states, the inputs and the functions."""
    return "".join(
        escape(part) if isinstance(part, str) else f"${''.join(_token(t, symbols) for t in part)}$"
        for part in sentence
    )


def _token(token: Token, symbols: Sequence[str]) -> str:
    match token:
        case Sign():
            return SIGNS[token]
        case Signal(index):
            return symbols[index]
        case Within(interval):
            return rf" \in {_row(interval)}"
        case Terms(polynomial):
            return tex.polynomial(polynomial, symbols, tex.number)
        case Entries(matrix):
            return f"[{tex.listed(list(map(_row, matrix)))}]"
        case Fraction() | int():
            return f"{{{tex.number(token)}}}"
        case _:
            assert_never(token)


def _row(values: Sequence[Fraction]) -> str:
    return "[" + r",\allowbreak ".join(f"{{{tex.number(value)}}}" for value in values) + "]"
