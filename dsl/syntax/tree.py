"""The syntax tree. Statements of the same shape share a class, and differ in `keyword`."""

from collections.abc import Iterator
from dataclasses import dataclass

from ddc.errors import Span


@dataclass(frozen=True)
class Node:
    span: Span


@dataclass(frozen=True)
class Name(Node):
    text: str  # in NFC


@dataclass(frozen=True)
class Number(Node):
    text: str  # with its sign, outside expressions


@dataclass(frozen=True)
class String(Node):
    text: str  # without the quotes


class Unknown(Node):
    """A `?`."""


@dataclass(frozen=True)
class Sum(Node):
    terms: tuple[tuple[str, "Expression"], ...]  # each after its "+" or "-"


@dataclass(frozen=True)
class Product(Node):
    factors: tuple[tuple[str, "Expression"], ...]  # each after its "*" or "/"


@dataclass(frozen=True)
class Power(Node):
    base: "Expression"
    exponent: "Expression"


@dataclass(frozen=True)
class Call(Node):
    function: Name
    argument: "Expression"


Expression = Name | Number | Unknown | Sum | Product | Power | Call


@dataclass(frozen=True)
class Computed(Number):
    """Arithmetic where a number is expected. Its text is as written."""

    expression: Expression


def walk(node: object) -> Iterator[Node]:
    """Every node in a node, or in a tuple."""
    if isinstance(node, Node):
        yield node
        node = tuple(vars(node).values())
    for child in node if isinstance(node, tuple) else ():
        yield from walk(child)


@dataclass(frozen=True)
class DegreeRange(Node):
    word: Name
    low: Number
    high: Number


@dataclass(frozen=True)
class Signal(Node):
    name: Name
    mark: str  # "'", "+" or ""


@dataclass(frozen=True)
class Equation(Node):
    left: Signal
    right: Expression


@dataclass(frozen=True)
class File(Node):
    label: Name | None
    path: String
    joined: tuple[String, ...]  # each after its `with`


@dataclass(frozen=True)
class Column(Node):
    signal: Signal
    key: String | Number
    factor: Number | None
    offset: Number | None


@dataclass(frozen=True)
class Turn(Node):
    name: Name
    size: Number | None


@dataclass(frozen=True)
class Setting(Node):
    name: Name
    value: Number


@dataclass(frozen=True)
class Sought(Node):
    """`name = ?`, in `equilibrium`."""

    name: Name


@dataclass(frozen=True)
class Interval(Node):
    name: Name
    low: Number
    high: Number


@dataclass(frozen=True)
class Matrix(Node):
    rows: tuple[tuple[Number, ...], ...]


@dataclass(frozen=True)
class Statement(Node):
    keyword: str


@dataclass(frozen=True)
class Names(Statement):
    """A list of names."""

    names: tuple[Name, ...]


@dataclass(frozen=True)
class Monomials(Statement):
    """`monomials`, `input_monomials` or `lyapunov`."""

    items: tuple[Expression | DegreeRange, ...]


@dataclass(frozen=True)
class Model(Statement):
    equations: tuple[Equation, ...]


@dataclass(frozen=True)
class Data(Statement):
    files: tuple[File, ...]


@dataclass(frozen=True)
class Columns(Statement):
    columns: tuple[Column, ...]


@dataclass(frozen=True)
class Turns(Statement):
    turns: tuple[Turn, ...]


@dataclass(frozen=True)
class Rows(Statement):
    first: Number | None
    last: Number | None


@dataclass(frozen=True)
class Quantity(Statement):
    """One number."""

    value: Number


@dataclass(frozen=True)
class Noise(Statement):
    kind: Name
    bound: Number | Matrix | tuple[Setting, ...] | None


@dataclass(frozen=True)
class GainBound(Statement):
    bound: Number | Matrix


@dataclass(frozen=True)
class Choice(Statement):
    """`theorem` or `time`."""

    option: Name


@dataclass(frozen=True)
class Settings(Statement):
    """A list of names, each with a value."""

    settings: tuple[Setting, ...]
    sought: tuple[Sought, ...]


@dataclass(frozen=True)
class Box(Statement):
    """`region`, `limit`, `initial`, `avoid`, `load` or `clip`."""

    intervals: tuple[Interval, ...]


@dataclass(frozen=True)
class Tree:
    statements: tuple[Statement, ...]
    end: Span  # where a missing statement would go
