"""UTF-16 and UTF-32, as specs and data files alike may be saved in."""

import codecs

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ZEROS: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}


def wide_encoding(start: bytes) -> str | None:
    """From the byte-order mark, or else from where the zero bytes of ASCII text fall."""
    zeros = tuple(start[i::4].count(0) > len(start) // 8 for i in range(4))
    marked = (encoding for mark, encoding in _MARKS.items() if start.startswith(mark))
    return next(marked, _ZEROS.get(zeros))
