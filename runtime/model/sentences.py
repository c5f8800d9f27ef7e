"""Claims and assumptions as data: prose, with formulas whose parts each emitter words itself.

`plain` words them as a spec would. emit/tex_prose.py sets the same data as LaTeX.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from typing import assert_never

from ddc.polynomials import ExactPolynomial, number_text, polynomial_text, value_text

Interval = tuple[Fraction, Fraction]
Box = tuple[Interval, ...]
PartialBox = tuple[Interval | None, ...]  # None leaves that signal free
ExactMatrix = tuple[tuple[Fraction, ...], ...]


class Sign(Enum):
    """Fixed notation, by its plain spelling."""

    EQUALS = " = "
    AT_MOST = " <= "
    TIMES = "*"
    PRIME = "'"
    NEXT = "+"
    SQUARED = "^2"
    EXP = "exp("
    OPEN = "("
    CLOSE = ")"
    V = "V"
    V_RATE = "dV/dt"
    ERROR = "D"
    RESIDUAL = "E"
    IDENTITY = " I"
    ERROR_ENERGY = "D D^T <= "
    INPUT_GAIN = "B B^T <= "
    RESIDUAL_ENERGY = " E E^T"
    SIGNAL_ENERGY = " X1 X1^T"


@dataclass(frozen=True)
class Signal:
    index: int  # among the states, the inputs and then the loads


@dataclass(frozen=True)
class Within:
    """That what comes before lies in this interval."""

    interval: Interval


@dataclass(frozen=True)
class Terms:
    polynomial: ExactPolynomial


@dataclass(frozen=True)
class Entries:
    matrix: ExactMatrix


Token = Sign | Signal | Within | Terms | Entries | Fraction | int
Formula = tuple[Token, ...]
Sentence = Sequence[str | Formula]  # text stays text, whoever wrote it


def listed(items: Iterable[Sentence]) -> Sentence:
    return [part for k, item in enumerate(items) for part in [*[", "] * bool(k), *item]]


def box(sides: PartialBox, first: int = 0) -> Sentence:
    """The signals from index `first` on, each in its interval."""
    return listed([(Signal(i), Within(side))] for i, side in enumerate(sides, first) if side)


def point(values: Sequence[Fraction]) -> Sentence:
    return listed([(Signal(i), Sign.EQUALS, value)] for i, value in enumerate(values))


def matrix_bound(matrix: ExactMatrix) -> Formula:
    return (matrix[0][0], Sign.IDENTITY) if _is_scalar(matrix) else (Entries(matrix),)


def plain(sentence: Sentence, names: Sequence[str]) -> str:
    return "".join(
        part if isinstance(part, str) else "".join(_plain(token, names) for token in part)
        for part in sentence
    )


def matrix_text(matrix: ExactMatrix) -> str:
    """As a spec would write it: one number for a multiple of the identity."""
    if _is_scalar(matrix):
        return number_text(matrix[0][0])
    return "[" + ", ".join("[" + ", ".join(map(number_text, row)) + "]" for row in matrix) + "]"


def _plain(token: Token, names: Sequence[str]) -> str:
    match token:
        case Sign():
            return token.value
        case Signal(index):
            return names[index]
        case Within((low, high)):
            return f" in [{number_text(low)}, {number_text(high)}]"
        case Terms(polynomial):
            return polynomial_text(polynomial, names)
        case Entries(matrix):
            return matrix_text(matrix)
        case Fraction() | int():
            return value_text(token)
        case _:
            assert_never(token)


def _is_scalar(matrix: ExactMatrix) -> bool:
    first = matrix[0][0]
    return all(v == first * (i == j) for i, row in enumerate(matrix) for j, v in enumerate(row))
