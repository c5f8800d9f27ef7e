"""How a header is compared with a name: exactly, then loosely, then without its unit."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache

_UNIT = re.compile(r"[\[(]([^\[\]()+]*)[\])]\s*$")
_SYMBOL = (
    r"(?:[nuµμmckM]?(?:s|sec|m|g|V|A|W|N|Nm|Pa|bar|Hz|rad|Ω|L)|°?[CFK]|°|%|min|h|"
    r"(?i:second|volt|ampere|amp|watt|ohm|deg|degree|rev|rpm|count|tick)s?)(?:\^?-?[23²³])?"
)
_SYMBOLS = re.compile(rf"[\[(]?{_SYMBOL}(?:[/*·]{_SYMBOL})*[\])]?")
_PRIMES = str.maketrans("′’", "''")


@lru_cache(maxsize=4096)
def loose(name: str) -> str:
    """The name without letter case, spaces, underscores or invisible characters."""
    folded = unicodedata.normalize("NFKC", name).casefold().translate(_PRIMES)
    return "".join(c for c in folded if c.isprintable() and c not in " _")


def bare(header: str) -> str:
    """The loose form of a header, less a unit in brackets at its end."""
    return loose(_UNIT.sub("", header))


def is_unit(word: str) -> bool:
    """Whether it is one of the units that instruments commonly print."""
    return bool(_SYMBOLS.fullmatch(word))


def names_time(header: str) -> bool:
    """`T` is as likely a temperature."""
    return bare(header) == "time" or (bare(header) == "t" and header.lstrip().startswith("t"))


def hits(cells: Iterable[str], names: Collection[str]) -> int:
    """How many of the names are among the cells."""
    forms = {form for cell in cells for form in (loose(cell), bare(cell))}
    return len(forms & {loose(name) for name in names} - {""})
