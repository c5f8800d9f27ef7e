"""How a header is compared with a name: exactly, then loosely, then without its unit."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache

_UNIT = re.compile(r"[\[(]([^\[\]()+]*)[\])]\s*$")
_PRIMES = str.maketrans("′’", "''")


@lru_cache(maxsize=4096)
def loose(name: str) -> str:
    """The name without letter case, spaces, underscores or invisible characters."""
    folded = unicodedata.normalize("NFKC", name).casefold().translate(_PRIMES)
    return "".join(c for c in folded if c.isprintable() and c not in " _")


def bare(header: str) -> str:
    """The loose form of a header, less a unit in brackets at its end."""
    return loose(_UNIT.sub("", header))


def unit_of(header: str) -> str:
    found = _UNIT.search(header)
    return found[1].strip() if found else ""


def hits(cells: Iterable[str], names: Collection[str]) -> int:
    """How many of the names are among the cells."""
    forms = {form for cell in cells for form in (loose(cell), bare(cell))}
    return len(forms & {loose(name) for name in names} - {""})
