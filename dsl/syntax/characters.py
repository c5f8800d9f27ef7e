"""The characters of a spec: look-alikes are made plain, and strays are refused."""

import re
import unicodedata

from ddc.dsl import limits
from ddc.dsl.syntax.source import Source
from ddc.dsl.syntax.tokens import QUOTE_OR_COMMENT
from ddc.errors import InputError

_NOTABLE = re.compile(QUOTE_OR_COMMENT + r'|["()]|[^ -~]')
_MINUS_SIGNS = "\u2212\u2010\u2011\u2013"
_FIXES = {
    "“”„‟«»″": 'use straight quotes: "',
    "‘’′´": "use a straight ' for a derivative, and straight \" around a path or header",
    "×·⋅∗•": "write `*` to multiply",
    "÷∕": "write `/` to divide",
    "⁰¹²³⁴⁵⁶⁷⁸⁹": "write powers with `^`, as in `x^2`",
    "₀₁₂₃₄₅₆₇₈₉": "write plain digits, as in `x1`",
    "⁺": "write `+`",
    "—": "write `-`",
    "…‥": "write a range with two dots, as in `1..3`",
    "∈": "write `in`",
    "±": "write both ends, as in `[-2, 2]`; a noise bound takes no sign",
    "∞": "write a finite number",
    "，、": "write a plain comma",
}


def plain_text(source: Source) -> str:
    """The text with plain spaces and minus signs outside quotes, and with the same offsets."""
    depth = 0

    def plain(match: re.Match[str]) -> str:
        nonlocal depth
        found = match[0]
        if found == "(":
            depth += 1
            limits.check_nesting(depth, source.span(*match.span()))
        elif found in (")", "\n"):
            depth = max(0, depth - 1) if found == ")" else 0
        elif found == '"':
            raise _unclosed_quote(source, match.start())
        elif found[0] not in '"#':
            return _plain_character(source, match.start())
        return found

    return _NOTABLE.sub(plain, source.text)


def _plain_character(source: Source, offset: int) -> str:
    character = source.text[offset]
    if character.isspace() or character == "\ufeff":
        return " "
    if character in _MINUS_SIGNS and character == source.raw[offset]:
        return "-"
    span = source.span(offset, offset + 1)
    fix = next((fix for group, fix in _FIXES.items() if character in group), None)
    if not fix and character != source.raw[offset]:
        raise InputError(
            "this character is not UTF-8, and its meaning depends on the code page",
            "save the spec as UTF-8",
            span,
        )
    if fix or not _fits_a_name(character, source.text[offset - 1]):
        raise InputError(f"{_describe(character)} cannot be used here", fix or "remove it", span)
    return character


def _fits_a_name(character: str, before: str) -> bool:
    inside_a_name = f"a{before}".isidentifier()
    return character.isprintable() and ("a" * inside_a_name + character).isidentifier()


def _describe(character: str) -> str:
    number = f"U+{ord(character):04X} {unicodedata.name(character, '').lower()}".strip()
    return (
        f"`{character}` ({number})"
        if character.isprintable()
        else f"an invisible character ({number})"
    )


def _unclosed_quote(source: Source, offset: int) -> InputError:
    return InputError(
        "this quote is not closed",
        'put a straight " at both ends of the text, on one line',
        source.span(offset, source.text.index("\n", offset)),
    )
