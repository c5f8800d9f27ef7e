"""Single tokens as checked values: a numeral, or a word that picks an option."""

from collections.abc import Collection
from fractions import Fraction
from typing import TypeVar

from ddc.dsl import limits
from ddc.dsl.syntax import tree
from ddc.dsl.wording import code, did_you_mean
from ddc.errors import InputError

_Word = TypeVar("_Word", bound=str)


def numeral(node: tree.Number) -> Fraction:
    mantissa, _, exponent = node.text.lower().partition("e")
    limits.check_literal(mantissa.lstrip("+-").replace(".", ""), exponent, node.span)
    value = Fraction(node.text)
    limits.check_number(value, node.span)
    return value


def option(word: tree.Name, options: Collection[_Word], what: str) -> _Word:
    for candidate in options:
        if candidate == word.text:
            return candidate
    raise InputError(
        f"{code(word.text)} is not {what}", did_you_mean(word.text, options), word.span
    )
