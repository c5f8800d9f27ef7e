"""The text encoding of a data file, from its first bytes."""

import codecs
from collections.abc import Collection

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac-roman", "cp850", "cp437"),
    *("cp932", "gb18030", "cp949", "cp950"),
)


def encoding_of(start: bytes, names: Collection[str]) -> str:
    """Digits are the same in all code pages, so one is chosen only for the `names` it spells."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if wide := _wide_encoding(start[:4000]):
        return wide
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return max(("utf-8", *_CODE_PAGES), key=lambda page: _merit(start, page, names))
    return "utf-8"


def _merit(start: bytes, encoding: str, names: Collection[str]) -> tuple[int, bool]:
    text = start.decode(encoding, "replace").casefold()
    spelled = sum(name.casefold() in text for name in names if not name.isascii())
    return spelled, encoding != "utf-8"


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32 with no mark, known by where the zero bytes of its digits fall."""
    zeros = tuple(start[i::4].count(0) > len(start) // 8 for i in range(4))
    patterns: dict[tuple[bool, ...], str] = {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }
    return patterns.get(zeros)
