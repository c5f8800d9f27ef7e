"""Nested structures, as in a MAT file, to a flat list of variables.

The elements of a structure array are samples, named channels or runs, as their contents show.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddc.compiler.io.frames import has_clock
from ddc.compiler.io.variables import Unreadable, Variable, Variables
from ddc.errors import InputError

PLAIN_FIX = (
    "save each signal as a plain real vector; export a table with writetable; in Simulink, "
    "choose the format Structure With Time"
)
NOT_PLAIN = Unreadable("is not a plain array of real numbers", PLAIN_FIX)
OBJECT = Unreadable("is an object, and only MATLAB reads objects", PLAIN_FIX)
_CELLS = Unreadable(
    "is a cell array, and not one of structures",
    "save each signal as a plain real vector, or each run as a structure of them",
)
_WIDEST = 16  # signals in one field of a sample
_WIDEST_ALIKE = 4  # the same, where all fields are equally long, as those of a run are

Structure = Mapping[str, object]  # of arrays, text, structures, and lists of structures
_Element = dict[tuple[str, str], NDArray[Any]]  # by the scope within the element, and the name


class Grid(list[Structure]):
    """A structure array with several rows and several columns, so with no one order."""


def structure_array(entries: list[Structure], shape: Sequence[int]) -> object:
    """The elements come column by column. A lone one is a plain structure."""
    if len(entries) == 1:
        return entries[0]
    return Grid(entries) if sum(size > 1 for size in shape) > 1 else entries


def cell_array(cells: Sequence[object], shape: Sequence[int]) -> object:
    """One that holds only structures is read as an array of them."""
    entries: list[Structure] = [cell for cell in cells if isinstance(cell, Mapping)]
    if not entries or len(entries) < len(cells):
        return _CELLS
    return entries if len(entries) == 1 else structure_array(entries, shape)


def flattened(source: str, top: Structure) -> Variables:
    """What comes from structure arrays is last, so that it moves no other column."""
    variables = sorted(_fields(top, ""), key=lambda variable: bool(variable.array))
    faults = [(v, v.values) for v in variables if isinstance(v.values, Unreadable)]
    if not variables:
        raise InputError(f"{source} holds no variables", PLAIN_FIX)
    if len(faults) == len(variables):
        variable, fault = next((pair for pair in faults if pair[1] is not NOT_PLAIN), faults[0])
        cause = f"{source} has no plain arrays: {variable.path.lstrip('.')} {fault.cause}"
        raise InputError(cause, fault.fix)
    return variables


def _fields(structure: Structure, scope: str) -> Iterator[Variable]:
    for name, value in structure.items():
        path = f"{scope}.{name}" if scope else name
        if name == "signals" and scope and _are_signals(value):
            yield from _signals(value, path, scope.rpartition(".")[2])
        elif isinstance(value, Mapping):
            yield from _fields(value, path)
        elif isinstance(value, list):
            yield from _elements(name, scope, value)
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


def _elements(name: str, scope: str, entries: list[Structure]) -> Iterator[Variable]:
    """The array itself, which is no signal, and then what it holds."""
    path = f"{scope}.{name}" if scope else name
    elements = [_filled(entry) for entry in entries]
    cause, fix = "is a structure array", f"name a field of {path}"
    if not any(elements):
        cause, fix, found = f"{cause} that holds no numbers", PLAIN_FIX, []
    elif not _are_samples(elements):
        found = list(_channels(path, entries, elements) or _runs(path, entries, elements))
    elif isinstance(entries, Grid):
        cause += " of samples in several rows and columns, so their order is not known"
        fix, found = f"save each run as a variable of its own, such as first = {path}(1, :)", []
    else:
        found = list(_stacked(path, elements))
    yield Variable(name, Unreadable(cause, fix), scope)
    yield from (replace(v, array=path) for v in found)


def _filled(entry: Structure) -> _Element:
    arrays = ((v, v.values) for v in _fields(entry, "") if isinstance(v.values, np.ndarray))
    return {(v.scope, v.name): values for v, values in arrays if values.size}


def _are_samples(elements: Sequence[_Element]) -> bool:
    """Each field is a number, or a short vector of one length, and a clock is a number."""
    sizes: dict[tuple[str, str], int] = {}
    for key, values in (item for element in elements for item in element.items()):
        if sizes.setdefault(key, values.size) != values.size or values.squeeze().ndim > 1:
            return False
    if (longest := max(sizes.values())) == 1:
        return True
    widest = _WIDEST_ALIKE if min(sizes.values()) == longest else _WIDEST
    timed = has_clock([name for (_, name), size in sizes.items() if size > 1])
    return not timed and longest <= widest and longest < len(elements)


def _stacked(path: str, elements: Sequence[_Element]) -> Iterator[Variable]:
    """A field that an element leaves empty is NaN there."""
    for key, example in {key: v for element in elements for key, v in element.items()}.items():
        empty = np.full(example.size, np.nan, np.result_type(example, np.float32))
        values = np.array([element.get(key, empty).reshape(-1) for element in elements])
        yield Variable(key[1], values, f"{path}.{key[0]}".rstrip("."), stacked=True)


def _channels(path: str, entries: Sequence[Structure], elements: Sequence[_Element]) -> Variables:
    """If each element is one vector with a name of its own."""
    found = []
    for k, (entry, element) in enumerate(zip(entries, elements, strict=True), 1):
        texts = (text for key, text in entry.items() if key.casefold() in ("name", "label"))
        name = next((text.strip() for text in texts if isinstance(text, str)), "")
        vectors = [(key, values) for key, values in element.items() if values.size > 1]
        if not name or len(vectors) != 1:
            return []
        (((scope, field), values),) = vectors
        found.append(Variable(name, values, f"{path}({k}).{scope}".rstrip("."), field))
    return found


def _runs(path: str, entries: Sequence[Structure], elements: Sequence[_Element]) -> Variables:
    """An element that holds no numbers was only set aside, and is no run."""
    runs = {f"{path}({k + 1})": entries[k] for k, element in enumerate(elements) if element}
    return [replace(v, run=run) for run, entry in runs.items() for v in _fields(entry, run)]
