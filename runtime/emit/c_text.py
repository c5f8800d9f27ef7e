"""Pieces of C that every emitted file uses."""

import re
from collections.abc import Iterable, Mapping

from ddc.runtime.arithmetic.precision import Format
from ddc.runtime.arithmetic.program import Step, expression
from ddc.runtime.emit.text import fill, printable


def comment(lines: Iterable[str]) -> str:
    """A block comment that no text can end, nest or put a trigraph in."""
    first, *rest = map(inert, lines)
    return "\n".join([f"/* {first}", *(f" * {line}".rstrip() for line in rest), " */"])


def inert(text: str) -> str:
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", printable(text))


def definitions(
    steps: Iterable[Step], format: Format, notes: Mapping[str, str], indent: int = 4
) -> list[str]:
    """`notes` are comments, by the name of the step."""
    lines = []
    for step in steps:
        pieces = expression(step, format)
        if step.clamp:
            (value,), (low, high) = pieces, map(format.literal, step.clamp)
            pieces = [f"{value} < {low} ? {low} :", f"({value} > {high} ? {high} : {value})"]
        lines += fill(
            pieces, f"{' ' * indent}const {format.type} {step.name} = ", " " * (indent + 4)
        )
        lines[-1] += ";" + (f" /* {inert(notes[step.name])} */" if step.name in notes else "")
    return lines


def within(values: Iterable[str], ends: Iterable[tuple[str, str]]) -> list[str]:
    """Tests that NaN fails."""
    pairs = zip(values, ends, strict=True)
    return [f"({value} >= {low}) && ({value} <= {high})" for value, (low, high) in pairs]
