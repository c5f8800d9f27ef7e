"""A rough split of any text into tokens, for sizing a spec and explaining its syntax errors."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

QUOTE_OR_COMMENT = r'"[^"\n]*"|#[^\n]*'

_NUMBER = r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_WORD = r"(?:[A-Za-z_0-9]|[^\x00-\x7f])+"
_TOKEN = re.compile(rf"{QUOTE_OR_COMMENT}|{_NUMBER}|{_WORD}|\*\*|\.\.|//|[^ ]")


@dataclass(frozen=True)
class Token:
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)

    @property
    def is_number(self) -> bool:
        return bool(re.fullmatch(_NUMBER, self.text))

    @property
    def is_word(self) -> bool:
        return self.text.isidentifier()


def split(text: str) -> Iterator[Token]:
    """The tokens, with line ends and without comments."""
    return (Token(match[0], match.start()) for match in _TOKEN.finditer(text) if match[0][0] != "#")
