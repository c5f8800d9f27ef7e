"""The text of a spec, and the spans of its parts."""

import re
from bisect import bisect_right
from itertools import accumulate

from ddc.dsl import limits
from ddc.errors import Span

_LINE_END = re.compile("\r\n|[\r\x85\u2028\u2029]")
_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


class Source:
    """A spec's text with uniform line ends, the last line's included.

    `raw` holds bytes that were not UTF-8 as surrogate escapes. `text` reads them as cp1252, and
    has the same offsets.
    """

    def __init__(self, text: str, file: str) -> None:
        limits.check_file_size(len(text), file)
        self.file = file
        self.raw = _LINE_END.sub("\n", text.removeprefix("\ufeff").removesuffix("\x1a")) + "\n"
        self.text = self.raw.translate(_CP1252)
        self._lines = self.text.split("\n")[:-1]
        self._starts = list(accumulate((len(line) + 1 for line in self._lines[:-1]), initial=0))

    def span(self, start: int, end: int) -> Span:
        """The stretch between two offsets, cut at the end of its first line."""
        index = bisect_right(self._starts, start) - 1
        line, offset = self._lines[index], start - self._starts[index]
        length = max(1, min(end - start, len(line) - offset))
        return Span(self.file, index + 1, offset + 1, length, line)

    def end(self) -> Span:
        """The place just after the last thing written."""
        offset = len(self.text.rstrip())
        return self.span(offset, offset)


def written(span: Span) -> str:
    """The text that a span covers."""
    return span.text[span.column - 1 : span.column - 1 + span.length]
