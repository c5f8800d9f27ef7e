"""From text to the syntax tree. This is the only file that knows lark."""

import unicodedata
from collections.abc import Callable
from functools import cache
from typing import Any

import lark

from ddc.dsl import limits
from ddc.dsl.syntax import tokens, tree
from ddc.dsl.syntax.characters import plain_text
from ddc.dsl.syntax.errors import explain
from ddc.dsl.syntax.source import Source, written
from ddc.errors import Span
from ddc.grammar import GRAMMAR


def syntax_tree(source: Source) -> tree.Tree:
    text = plain_text(source)
    limits.check_tokens(tokens.split(text), source.file)
    try:
        parsed = _parser().parse(text)
    except lark.UnexpectedInput as error:
        at_end = isinstance(error, lark.UnexpectedToken) and error.token.type == "$END"
        offset = len(text) - 1 if at_end else error.pos_in_stream or 0
        raise explain(source, text, offset) from None
    return tree.Tree(tuple(_build(child, source) for child in parsed.children), source.end())


@cache
def _parser() -> lark.Lark:
    return lark.Lark(GRAMMAR.read_text("utf-8"), parser="lalr", propagate_positions=True)


def _build(parsed: Any, source: Source) -> Any:
    """The node for a rule, the text of a token, or None for a part that was left out."""
    if not isinstance(parsed, lark.Tree):
        return None if parsed is None else str(parsed)
    span = source.span(parsed.meta.start_pos, parsed.meta.end_pos)
    return _RULES[parsed.data](span, *[_build(child, source) for child in parsed.children])


def _name(span: Span, text: str) -> tree.Name:
    limits.check_name(text, span)
    return tree.Name(span, unicodedata.normalize("NFC", text))


def _setting(span: Span, name: tree.Name, value: Any) -> tree.Setting | tree.Sought:
    return (
        tree.Sought(span, name)
        if value.text == "?" and "=" in written(span)
        else tree.Setting(span, name, value)
    )


def _value(span: Span, expression: tree.Expression) -> tree.Number:
    match expression:
        case tree.Number():
            return expression
        case tree.Sum(terms=((sign, tree.Number(text=text)),)):
            return tree.Number(span, sign + text)
    return tree.Computed(span, written(span), expression)


def _factor(span: Span, *parts: Any) -> tree.Number:
    one = ("*", tree.Number(span, "1"))
    span = parts[1].span if len(parts) == 2 else span
    return _value(span, tree.Product(span, (one, *_pairs(*parts))))


def _settings(span: Span, keyword: str, *items: Any) -> tree.Settings:
    given, sought = ([i for i in items if isinstance(i, k)] for k in (tree.Setting, tree.Sought))
    return tree.Settings(span, keyword, (*given,), (*sought,))  # type: ignore[arg-type]


def _pairs(*parts: Any) -> tuple[tuple[str, tree.Expression], ...]:
    return tuple(zip(parts[::2], parts[1::2], strict=True))


def _listed(statement: Callable[..., tree.Statement]) -> Callable[..., tree.Statement]:
    """The builder of a statement that is a keyword and a list."""
    return lambda span, keyword, *items: statement(span, keyword, items)


_RULES: dict[str, Callable[..., object]] = {
    "names": _listed(tree.Names),
    "monomials": _listed(tree.Monomials),
    "model": _listed(tree.Model),
    "data": _listed(tree.Data),
    "columns": _listed(tree.Columns),
    "settings": _settings,
    "box": _listed(tree.Box),
    "switch": tree.Statement,
    "rows": tree.Rows,
    "quantity": tree.Quantity,
    "noise": tree.Noise,
    "gain_bound": tree.GainBound,
    "choice": tree.Choice,
    "degree_range": tree.DegreeRange,
    "equation": tree.Equation,
    "file": lambda span, label, path, *joined: tree.File(span, label, path, joined),
    "factor_of": _factor,
    "offset": lambda span, *parts: _value(span, tree.Sum(span, _pairs(*parts))),
    "value": _value,
    "call": tree.Call,
    "turn": tree.Turn,
    "turns": _listed(tree.Turns),
    "column": tree.Column,
    "setting": _setting,
    "interval": tree.Interval,
    "signal": lambda span, name, mark: tree.Signal(span, name, mark or ""),
    "bounds": lambda span, *settings: settings,
    "matrix": lambda span, *rows: tree.Matrix(span, rows),
    "vector": lambda span, *entries: entries,
    "sum": lambda span, *parts: tree.Sum(span, _pairs("+", *parts)),
    "signed": lambda span, *parts: tree.Sum(span, _pairs(*parts)),
    "product": lambda span, *parts: tree.Product(span, _pairs("*", *parts)),
    "power": tree.Power,
    "unknown": tree.Unknown,
    "name": _name,
    "string": lambda span, text: tree.String(span, text[1:-1]),
    "number": lambda span, *parts: tree.Number(span, "".join(parts)),
}
