"""One cell of text to a correctly rounded double, with a point or a comma as the decimal mark."""

import re
from collections.abc import Iterable
from math import isfinite

from ddc.compiler.io.table import quoted

_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"
_PLAIN = re.compile(rf"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+|[0-9]*,[0-9]+){_EXPONENT}")
_GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}(?P<group>[., '’\u00a0\u202f\u2009])[0-9]{3}(?:(?P=group)[0-9]{3})*"
    r"(?:(?!(?P=group))[.,][0-9]+)?"
)
_TWO_WAYS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_MISSING = re.compile(r"[+-]?(?:nan|inf|infinity|∞)|<?n/?a>?|nat|null|none|#[a-z/0]+[!?]?", re.I)
_FORMULA = re.compile(r"=[\w(+\-$'].*")
_TRUTH = {"true": 1.0, "false": 0.0}
_TO_PYTHON = str.maketrans(",dD", ".ee")
_TO_ASCII = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789")
_MARKS = {".": "point", ",": "comma"}


class BadNumber(ValueError):
    def __init__(self, cause: str, fix: str = "") -> None:
        super().__init__(cause, fix)
        self.cause, self.fix = cause, fix


def is_number(cell: str) -> bool:
    text = _ascii(cell)
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def is_missing(cell: str) -> bool:
    """Whether the cell is one of the words that programs write where they have no number."""
    return bool(_MISSING.fullmatch(cell) or _FORMULA.fullmatch(cell))


def is_truth(cell: str) -> bool:
    return cell.lower() in _TRUTH


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of the cells show beyond doubt, which "1,234" and "1.234" do not."""
    marks = [
        "," if "," in cell else "."
        for cell in map(_ascii, cells)
        if ("," in cell or "." in cell) and _PLAIN.fullmatch(cell) and not reads_two_ways(cell)
    ]
    return max(".,", key=marks.count) if marks else None


def reads_two_ways(cell: str) -> bool:
    return bool(_TWO_WAYS.fullmatch(cell))


def number(cell: str, mark: str = ".") -> float:
    """The cell's value, where `mark` is the decimal mark of its file."""
    text = _ascii(cell)
    if _PLAIN.fullmatch(text):
        if ("," if mark == "." else ".") in text:
            raise _other_mark(text, mark)
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped["group"], "")
    elif is_truth(text):
        return _TRUTH[text.lower()]
    elif _FORMULA.fullmatch(text):
        fix = "open the file in a spreadsheet program and save it, which stores the values"
        raise BadNumber(f"the formula {quoted(cell)} has no stored value", fix)
    else:
        raise BadNumber(f"{quoted(cell)} is not a finite number" if cell else "the cell is empty")
    value = float(text.translate(_TO_PYTHON))
    if not isfinite(value):
        raise BadNumber(f"{quoted(cell)} is too large for a double")
    return value


def _ascii(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_TO_ASCII)


def _other_mark(text: str, mark: str) -> BadNumber:
    fix = "save the file with decimal points throughout, and no thousands separators"
    if reads_two_ways(text):
        whole, fraction = re.sub("[.,]", "", text), text.replace(",", ".")
        return BadNumber(f"{quoted(text)} could mean {whole} or {fraction}", fix)
    return BadNumber(f"{quoted(text)} lacks the decimal {_MARKS[mark]} that other cells have", fix)
