"""The text encoding of a data file, from its first bytes."""

import codecs
from collections.abc import Collection

from ddc.encodings import wide_encoding

_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac-roman", "cp850", "cp437"),
    *("cp932", "gb18030", "cp949", "cp950"),
)


def encoding_of(start: bytes, names: Collection[str]) -> str:
    """Digits are the same in all code pages, so one is chosen only for the `names` it spells."""
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if wide := wide_encoding(start[:4000]):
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
