"""Nested variables, as in a MAT file, to a flat list in which each knows its place.

A field goes by its own name, and by its path, such as `old.x`, where that name is ambiguous.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddc.compiler.io.table import quoted
from ddc.errors import InputError

PLAIN_FIX = (
    "save each signal as a plain real vector; export a table with writetable; in Simulink, "
    "choose the format Structure With Time"
)


@dataclass(frozen=True)
class Unreadable:
    """Stands for a variable that is an error only if it is used."""

    cause: str
    fix: str


@dataclass(frozen=True)
class Variable:
    name: str  # empty for a lone array
    values: object
    scope: str = ""  # the path of the structure that holds it
    field: str = ""  # its name there, if it goes by another

    @property
    def path(self) -> str:
        """At the top level, the name after a point."""
        return f"{self.scope}.{self.field or self.name}"


Variables = Sequence[Variable]
Structure = Mapping[str, object]  # of arrays, text, structures, and lists of structures
NOT_PLAIN = Unreadable("is not a plain array of real numbers", PLAIN_FIX)


def flattened(source: str, top: Structure) -> Variables:
    variables = list(_fields(top, ""))
    if all(isinstance(variable.values, Unreadable) for variable in variables):
        raise InputError(f"{source} has no plain arrays, and only MATLAB reads objects", PLAIN_FIX)
    return variables


def within(source: str, variables: Variables, scope: str) -> Variables:
    """One variable, or those of one structure, or with no scope those at the top level."""
    chosen = [
        v
        for v in variables
        if v.scope == scope or v.path.lstrip(".") == scope or v.scope.startswith(f"{scope}.")
    ]
    if not chosen:
        known = dict.fromkeys(v.scope or v.name for v in variables)
        what = quoted(scope) if scope else "variables outside its structures"
        fix = f"after the colon, write one of {', '.join(map(quoted, list(known)[:20]))}"
        raise InputError(f"{source}: the file has no {what}", fix)
    return chosen


def ambiguous(source: str, what: str, rivals: Variables) -> InputError:
    places = (
        f"{v.path} in a structure" if v.scope else f"{v.name} at the top level" for v in rivals
    )
    files = (quoted(f"{source.rpartition(':')[0] or source}:{v.scope}", 200) for v in rivals)
    return InputError(
        f"{source}: {what} could be {' or '.join(places)}",
        f"name the part of the file that you mean: {' or '.join(files)}",
    )


def distinct(variables: Variables) -> Variables:
    """A variable that only repeats an earlier one of its name is no rival, and goes by its path."""
    first: dict[str, Variable] = {}
    return [
        replace(v, name=v.path, field=v.field or v.name)
        if (earlier := first.setdefault(v.name, v)) is not v and _are_equal(earlier, v)
        else v
        for v in variables
    ]


def _are_equal(one: Variable, other: Variable) -> bool:
    a, b = one.values, other.values
    arrays = isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and one.scope != other.scope
    return arrays and np.array_equal(np.asarray(a), np.asarray(b))


def _fields(structure: Structure, scope: str) -> Iterator[Variable]:
    for name, value in structure.items():
        path = f"{scope}.{name}" if scope else name
        if name == "signals" and scope and _are_signals(value):
            yield from _signals(value, path, scope.rpartition(".")[2])
        elif isinstance(value, Mapping):
            yield from _fields(value, path)
        else:
            yield Variable(name, _plain(value), scope)


def _plain(value: object) -> object:
    return value if isinstance(value, np.ndarray | Unreadable) else NOT_PLAIN


def _are_signals(value: object) -> bool:
    entries = value if isinstance(value, list) else [value]
    return bool(entries) and all(isinstance(e, Mapping) and "values" in e for e in entries)


def _signals(signals: object, path: str, owner: str) -> Iterator[Variable]:
    """Simulink's: each is named by its label, its title or its block, or else as its structure."""
    if isinstance(signals, Mapping):
        for v in _fields(signals, path):
            yield (
                replace(v, name=_label(signals) or owner, field=v.name) if v.name == "values" else v
            )
    elif isinstance(signals, list):
        for k, signal in enumerate(signals, 1):
            name = _label(signal) or f"{owner}{k}"
            yield Variable(name, _plain(signal["values"]), f"{path}({k})", "values")


def _label(signal: Structure) -> str:
    label, title, block = (signal.get(key) for key in ("label", "title", "blockName"))
    texts = (label, title, block.rpartition("/")[2] if isinstance(block, str) else None)
    names = (re.sub(r"\s+", " ", text).strip(" <>") for text in texts if isinstance(text, str))
    return next(filter(None, names), "")
