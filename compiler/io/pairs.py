"""A line such as `pos: 0.1 rad, vel=-2` to its named values."""

import re
from typing import NamedTuple

from ddc.compiler.io.decimals import is_number
from ddc.compiler.io.headers import is_unit

_NAME_NEXT = r"[^\W\d][\w.\[\]]*\s*[:=]"
_VALUE = re.compile(rf"[:=][ ]*(?:(?!{_NAME_NEXT})([^\s,;|}}]*(?:,[0-9][^\s,;|}}]*)*))?")
_BREAK = re.compile(r"\s*[,;|\t]\s*|\s{2,}")
_SUFFIXED = re.compile(r"([-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)(.+)")
_WRAPPING = " \"'{}<>"


class Pair(NamedTuple):
    name: str  # empty for a number that opens the line
    value: str
    unit: str


def pairs_of(line: str) -> list[Pair]:
    """None, if the line opens with several numbers, as a row of a table does.

    A number that follows a value with no name of its own joins it, so that neither is read.
    """
    line = line.strip()
    found = list(_VALUE.finditer(line))
    if not found:
        return []
    strays, _, name = _gap(line[: found[0].start()].replace("] ", "],"), opening=True)
    if len(strays) > 1:
        return []
    pairs = [Pair("", stray, "") for stray in strays]
    for match, following in zip(found, [*found[1:], None], strict=True):
        value = (match[1] or "").replace('"', "")
        gap = line[match.end() : following.start()] if following else line[match.end() :] + ","
        strays, unit, next_name = _gap(gap)
        if not is_number(value) and (parts := _SUFFIXED.fullmatch(value)) and is_unit(parts[2]):
            value, unit = parts.groups()
        if name:
            pairs.append(Pair(name, ", ".join([value, *strays]), unit))
        name = next_name
    return pairs


def _gap(text: str, opening: bool = False) -> tuple[list[str], str, str]:
    """What stands between a value and the next: numbers, the unit of one, the name of the other."""
    *before, last = _BREAK.split(text.rstrip())
    words = last.split()
    while words[1:] and (is_number(words[0]) or (not (before or opening) and is_unit(words[0]))):
        before.append(words.pop(0))
    loose = [word for piece in before for word in piece.strip("[] ").split()]
    unit = before[0].strip(_WRAPPING) if before and not is_number(before[0].strip()) else ""
    name = " ".join(words).strip(_WRAPPING)
    return list(filter(is_number, loose)), unit, name if any(map(str.isalpha, name)) else ""
