"""Names, numbers, polynomials and matrices as LaTeX mathematics that fits a narrow column."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Context, Decimal
from fractions import Fraction

from ddc.polynomials import ExactPolynomial, Monomial, Polynomial, graded, number_text
from ddc.runtime.emit.tex_text import GREEK
from ddc.runtime.model.problem import Problem

DIGITS = 4

_TAKEN = ("V", "P")  # the Lyapunov function and its matrix
_LONGEST_NAME = 16
_BESIDE_WORD = r"\,\penalty900 "  # a space, and a break if the term is too long for a line
_MATRIX_WIDTH = 36  # in digits, for a column of 3 inches


def symbol(name: str) -> str | None:
    """`theta1` as a theta with subscript 1, and so on. None if the name cannot be set."""
    if len(name) > _LONGEST_NAME:
        return None
    name = re.sub("[₀-₉]", lambda digit: unicodedata.normalize("NFKC", digit[0]), name)
    match = re.fullmatch(r"([^\W\d_]+)([0-9]*)((?:_[^\W_]+)*)", name)
    if match is None:
        return _word(name)
    head, *tail = (_word(part) for part in (match[1], match[2], *match[3].split("_")) if part)
    if head is None or None in tail:
        return None
    return f"{head}_{{{','.join(map(str, tail))}}}" if tail else head


def symbols(problem: Problem) -> tuple[list[str], dict[str, str]]:
    """A distinct symbol for each state, input and load, and the stand-ins among them by name."""
    natural = [symbol(name) for name in problem.names]
    spare = [rf"\mathsf{{x}}_{{{i + 1}}}" for i in range(problem.n)]
    spare += [rf"\mathsf{{u}}_{{{j + 1}}}" for j in range(problem.m)]
    spare += [rf"\mathsf{{w}}_{{{k + 1}}}" for k in range(len(problem.loads))]
    chosen = [
        s if s and s not in _TAKEN and natural.count(s) == 1 else other
        for s, other in zip(natural, spare, strict=True)
    ]
    return chosen, {name: s for name, s in zip(problem.names, chosen, strict=True) if s in spare}


def variables(problem: Problem) -> list[str]:
    """The symbols, and after them each function."""
    shown = symbols(problem)[0]
    for function in problem.functions:
        inner = polynomial(function.argument, shown, number)
        forms = {"abs": rf"\lvert {inner} \rvert", "sign": rf"\operatorname{{sign}}({inner})"}
        forms |= {"sqrt": rf"{{\sqrt{{{inner}}}}}", "reciprocal": f"1/({inner})"}
        shown.append(forms.get(function.name, rf"\{function.name}({inner})"))
    return shown


def tilde(symbol: str) -> str:
    head, mark, subscript = symbol.partition("_{")
    return rf"\{'widetilde' if 'mathit' in head else 'tilde'}{{{head}}}{mark}{subscript}"


def number(value: Fraction | float) -> str:
    """In full."""
    return scientific(number_text(value))


def short_number(value: Fraction | float) -> str:
    """To DIGITS significant digits."""
    exact = Fraction(value)
    short = Context(prec=DIGITS).divide(Decimal(exact.numerator), Decimal(exact.denominator))
    return scientific(format(short.normalize(), "f" if -4 < short.adjusted() < DIGITS else "e"))


def scientific(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    return rf"{mantissa}{{\times}}10^{{{int(exponent)}}}" if exponent else mantissa


def monomial(exponents: Monomial, variables: Sequence[str]) -> str:
    """A variable that begins with 1/ is a reciprocal."""
    pairs = zip(variables, exponents, strict=False)
    powers = [(v[2:], -e) if v.startswith("1/") else (v, e) for v, e in pairs if e]
    factors = [v if e == 1 else f"{v}^{{{e}}}" for v, e in powers]
    return (_BESIDE_WORD if any("mathit" in f for f in factors) else " ").join(factors)


def polynomial(
    terms: ExactPolynomial | Polynomial,
    variables: Sequence[str],
    shown: Callable[[Fraction], str] = short_number,
) -> str:
    """One term to a source line, with its sign."""
    lines: list[str] = []
    for exponents in sorted(terms, key=graded):
        if c := terms[exponents]:
            size, factors = shown(abs(Fraction(c))), monomial(exponents, variables)
            space = _BESIDE_WORD if "mathit" in factors else r"\,"
            term = size + space + factors if factors and size != "1" else factors or size
            lines.append(("- " if c < 0 else "+ " if lines else "") + term)
    return "\n  ".join(lines) or "0"


def flowing(formula: str) -> str:
    """A display that TeX breaks between terms, at whatever width the column has."""
    return (
        "{\\par\\smallskip\\raggedright\\leftskip=1em\\hangindent=2em\\binoppenalty=0\\noindent\n"
        f"${formula}$\\par\\smallskip}}"
    )


def matrix(name: str, rows: Sequence[Sequence[Fraction | float]]) -> str:
    """A symmetric matrix in brackets or, if that is too wide, its upper triangle as a list."""
    cells = [[short_number(value) for value in row] for row in rows]
    if sum(2 + max(map(_width, column)) for column in zip(*cells, strict=True)) <= _MATRIX_WIDTH:
        return f"\\[\n{name} = {brackets(cells)}\n\\]"
    stem = f"({name})" if "^" in name else name
    entries = [
        f"{{{stem}_{{{i + 1},{j + 1}}} = {row[j]}}}"
        for i, row in enumerate(cells)
        for j in range(i, len(row))
    ]
    return flowing(listed(entries))


def listed(items: Sequence[str]) -> str:
    return ",\\ \\allowbreak\n  ".join(items)


def brackets(cells: Sequence[Sequence[str]]) -> str:
    body = " \\\\\n".join("  " + " & ".join(row) for row in cells)
    return f"\\begin{{bmatrix}}\n{body}\n\\end{{bmatrix}}"


def _width(cell: str) -> int:
    return len(re.sub(r"[{}^]|times", "", cell))


def _word(word: str) -> str | None:
    if word in GREEK or word in GREEK.values():
        return f"\\{GREEK.get(word, word)}"
    if not all(c in GREEK or (c.isascii() and c.isalnum()) or c == "_" for c in word):
        return None
    if word.isdigit() or (len(word) == 1 and word != "_"):
        return word
    letters = (f"{{\\{GREEK[c]}}}" if c in GREEK else r"{\_}" if c == "_" else c for c in word)
    return rf"\mathit{{{''.join(letters)}}}"
