"""Lines of text to records, and a record to its cells."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache

from ddc.compiler.io.decimals import is_missing, is_number

SPACES = " "  # as a separator: any run of spaces and tabs
Record = tuple[int, str]  # the number of its first line, and its text

_PADDING = " \t\r\n\u00a0\ufeff\u200b\x00\x1a"
_COMMENT = re.compile(r"[ \t\ufeff]*(?:#+|%+|//|```+)")
_QUOTED = r'"((?:[^"]|"")*+)"'
_WORD = re.compile(
    rf"{_QUOTED}(?![^ \t\n])"
    r"|(\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4} \d\d?:[^ \t\n]+(?: [AP]M\b)?"  # a date with its time
    r"|[^ \t\n]+(?: [\[(][^\[\]()]*[\])])?)"  # a word with its unit
)


def records(lines: Iterable[str], separator: str) -> Iterator[Record]:
    """The lines that are not blank. One whose quoted cell holds line breaks takes in the rest."""
    filler = _PADDING + separator + '"'
    held: list[Record] = []
    for record in enumerate(lines, 1):
        line = record[1]
        if held or ('"' in line and _is_open(line, separator)):
            held.append(record)
            ready, held = _release(held, separator)
            yield from (r for r in ready if r[1].strip(filler))
        elif line.strip(filler):
            yield record
    yield from (r for r in held if r[1].strip(filler))


def is_comment(line: str) -> bool:
    """Spreadsheet errors such as #N/A start like comments, but stand for samples."""
    return bool(_COMMENT.match(line)) and not is_missing(re.split(r"[\s,;|]", line.strip())[0])


def uncommented(line: str) -> str:
    return _COMMENT.sub("", line, count=1) if is_comment(line) else line


def split(line: str, separator: str) -> list[str]:
    """The cells, without their quotes and padding."""
    if separator == SPACES:
        found = _WORD.findall(line.strip(_PADDING))
    elif '"' in line:
        found = _cell(separator).findall(separator + line.strip("\n\ufeff"))
    else:
        return [cell.strip(_PADDING) for cell in line.split(separator)]
    return [(inside.replace('""', '"') or plain).strip(_PADDING) for inside, plain in found]


def filled(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


@cache
def _cell(separator: str) -> re.Pattern[str]:
    s = re.escape(separator)
    return re.compile(rf"{s}(?: *{_QUOTED} *(?={s}|\Z)|([^{s}]*))")


def _is_open(text: str, separator: str) -> bool:
    """Whether the text ends inside a quoted cell."""
    if text.count('"') % 2 == 0 or separator == SPACES:
        return False
    found = _cell(separator).findall(separator + text.rstrip("\n"))
    return any(plain.lstrip().startswith('"') for _, plain in found)


def _release(held: list[Record], separator: str) -> tuple[list[Record], list[Record]]:
    """The records that are now complete, and the lines that still wait for a closing quote.

    A stray quote must not swallow samples, so a cell may not hold a row's worth of numbers.
    """
    first, text = held[0][1], "".join(line for _, line in held)
    inside = text[first.rindex('"') + 1 :].partition('"')[0]
    numbers = sum(is_number(cell.strip()) for cell in inside.split(separator))
    if len(held) > 1 and numbers and 0 < first.count(separator) <= inside.count(separator):
        return held, []
    if not _is_open(text, separator):
        return [(held[0][0], text)], []
    return ([], held) if len(held) < 50 else (held, [])
