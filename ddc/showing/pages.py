"""Sentences and SymPy formulas, set as text or as LaTeX by SymPy's printers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from ddc.compiler.posed import FirstProgram
from ddc.runtime.emit import tex_math as tex
from ddc.runtime.emit.tex_prose import notation, typeset
from ddc.runtime.emit.tex_text import escape
from ddc.runtime.model.sentences import Sentence, plain
from ddc.runtime.summary import section

DIGITS = 6
SIMPLE = 12  # the largest denominator that is shown as a fraction

_SIGNS = {"=": "=", "<": "<", "<=": r"\le", ">=": r"\succeq", "in": r"\in", "->": r"\to"}
_TEX_OF_LETTERS: dict[Any, str] = {}


def own_symbol(name: str, typeset: str, commutes: bool) -> Any:
    """One of ddc's own symbols, which never equals a user's of the same name."""
    symbol = sympy.Symbol(name, commutative=commutes, finite=True if commutes else None)
    _TEX_OF_LETTERS[symbol] = typeset
    return symbol


@dataclass(frozen=True)
class Relation:
    left: Any
    sign: str
    right: Any
    labels: Sequence[Any] = ()  # of the rows of the matrix on the right


Item = Relation | Sentence
Section = tuple[str, Sequence[Item]]


def text(sections: Sequence[Section], posed: FirstProgram) -> str:
    lines = [f"{posed.name}, as it is compiled"]
    for title, items in sections:
        lines += ["", title]
        for item in items:
            if isinstance(item, Relation):
                lines += _text_relation(item)
            else:
                lines += section("", [plain(item, posed.model.problem.variables)])[2:]
    return "\n".join(lines)


def latex(sections: Sequence[Section], posed: FirstProgram, names: Mapping[Any, str]) -> str:
    """The user's names reach LaTeX only through `names` and `escape`."""
    problem, known = posed.model.problem, _TEX_OF_LETTERS | dict(names)
    symbols = tex.variables(problem)
    lines = [
        "% It needs the packages amsmath and amssymb.",
        r"\begingroup\sloppy\setlength{\parindent}{0pt}",
        rf"\textbf{{{escape(posed.name)}, as it is compiled.}}",
        *(f"${s}$ stands for {escape(name)}." for name, s in tex.symbols(problem)[1].items()),
    ]
    for title, items in sections:
        prose = [item for item in items if not isinstance(item, Relation)]
        lines.append(rf"\par\medskip\textbf{{{title}.}} {notation(prose)}".rstrip())
        for item in items:
            if isinstance(item, Relation):
                lines.append(_tex_relation(item, known))
            else:
                lines.append(typeset(item, symbols) + r"\par")
    return "\n".join([*lines, r"\endgroup"])


def _formula_text(value: Any) -> str:
    """With powers and absolute values as a spec writes them."""
    printed = str(sympy.sstr(_rounded(value), full_prec=False))
    return printed.replace("**", "^").replace("Abs(", "abs(")


def _rounded(value: Any) -> Any:
    long = [c for c in value.atoms(sympy.Rational) if c.q > SIMPLE or abs(c.p) > 10**DIGITS]
    return value.xreplace({c: sympy.Float(c, DIGITS) for c in [*long, *value.atoms(sympy.Float)]})


def _text_relation(relation: Relation) -> list[str]:
    left, right = _text_rows(relation.left), _text_rows(relation.right)
    if relation.sign == "in":
        right = [f"[{_formula_text(relation.right.start)}, {_formula_text(relation.right.end)}]"]
    if len(left) > 1:
        return [f"    {row}" for row in (f"{left[0]}  {relation.sign} {right[0]}", *left[1:])]
    lead = f"    {left[0]} {relation.sign} "
    labels = [f"   for {_formula_text(label)}" for label in relation.labels] or [""] * len(right)
    rows = enumerate(zip(right, labels, strict=True))
    return [(" " * len(lead) if k else lead) + row + label for k, (row, label) in rows]


def _text_rows(value: Any) -> list[str]:
    if not isinstance(value, sympy.MatrixBase):
        return [_formula_text(value)]
    cells = [list(map(_formula_text, row)) for row in value.tolist()]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["[ " + "   ".join(map(str.ljust, row, widths)) + " ]" for row in cells]


def _tex_relation(relation: Relation, names: Mapping[Any, str]) -> str:
    def shown(value: Any) -> str:
        return str(sympy.latex(_rounded(value), symbol_names=names, mat_str="array"))

    formula = f"{shown(relation.left)} {_SIGNS[relation.sign]} {shown(relation.right)}"
    if relation.labels:
        rows = r" \\ ".join(rf"\text{{for }} {shown(label)}" for label in relation.labels)
        formula += rf" \quad \begin{{array}}{{l}} {rows} \end{{array}}"
    return tex.flowing(formula)
