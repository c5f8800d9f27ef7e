"""The variables in a MAT file.

Versions 5 to 7 are parsed here, because SciPy's reader crashes the process on some damaged files.
After its header, such a file is a run of elements, each a type, a size and padded contents.
"""

import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddc.compiler.io.structures import (
    NOT_PLAIN,
    OBJECT,
    Structure,
    cell_array,
    flattened,
    structure_array,
)
from ddc.compiler.io.variables import Variable, Variables

_Element = tuple[int, memoryview]

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_COMPRESSED = 15
_TEXT = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_CELL, _STRUCTURE, _OBJECT, _CHARACTERS, _OPAQUE = 1, 2, 3, 4, 17  # classes of array
_NUMERIC = range(6, 16)
_COMPLEX = 0x800


def is_mat(start: bytes) -> bool:
    return start[124:128] in (b"\0\1IM", b"\1\0MI")


def mat_variables(source: str, path: Path) -> Variables:
    content = memoryview(path.read_bytes())
    order = "<" if bytes(content[126:128]) == b"IM" else ">"
    variables = {}
    for kind, body in _elements(content[128:], order):
        if kind == _COMPRESSED:
            _, body = next(_elements(memoryview(zlib.decompress(body)), order))
        name, value = _variable(body, order)
        if name:  # MATLAB's own store for objects has none
            variables[name] = value
    return flattened(source, variables)


def version4_variables(path: Path) -> Variables:
    from scipy.io import loadmat

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        return [Variable(name, values) for name, values in loadmat(file).items()]


def _elements(content: memoryview, order: str) -> Iterator[_Element]:
    at = 0
    while at < len(content):
        kind, size = struct.unpack_from(order + "II", content, at)
        if kind >> 16:  # up to four bytes, packed with their type and size
            yield kind & 0xFFFF, content[at + 4 : at + 8][: kind >> 16]
            at += 8
        elif at + 8 + size > len(content):
            raise ValueError("a variable is cut short")
        else:
            yield kind, content[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _variable(body: memoryview, order: str) -> tuple[str, object]:
    """The name, which a field lacks, and the value."""
    if not body:
        return "", np.empty((0, 0))
    parts = list(_elements(body, order))
    flags = int(_numbers(parts[0], order)[0])
    kind = flags & 0xFF
    name = _name(parts[1 if kind == _OPAQUE else 2][1])
    if kind in _NUMERIC and not flags & _COMPLEX:
        return name, _numbers(parts[3], order).reshape(_numbers(parts[1], order), order="F")
    if kind == _CHARACTERS and parts[3:] and (encoding := _TEXT.get(parts[3][0])):
        ending = ("-le" if order == "<" else "-be") if encoding in ("utf-16", "utf-32") else ""
        return name, bytes(parts[3][1]).decode(encoding + ending, "replace")
    if kind == _STRUCTURE:
        shape = _numbers(parts[1], order).tolist()
        return name, structure_array(_structures(parts, order) or [{}] * (max(shape) == 1), shape)
    if kind == _CELL:
        cells = [_variable(cell, order)[1] for _, cell in parts[3:]]
        return name, cell_array(cells, _numbers(parts[1], order).tolist())
    return name, OBJECT if kind in (_OBJECT, _OPAQUE) else NOT_PLAIN


def _structures(parts: list[_Element], order: str) -> list[Structure]:
    width, packed = max(int(_numbers(parts[3], order)[0]), 1), parts[4][1]
    names = [_name(packed[k : k + width]) for k in range(0, len(packed), width)]
    values = [_variable(body, order)[1] for _, body in parts[5:]]
    starts = range(0, len(values), max(len(names), 1))
    return [dict(zip(names, values[k : k + len(names)], strict=True)) for k in starts]


def _numbers(element: _Element, order: str) -> NDArray[Any]:
    kind, content = element
    if kind not in _TYPES:
        raise ValueError(f"there is no number type {kind}")
    return np.frombuffer(content, order + _TYPES[kind])


def _name(content: memoryview) -> str:
    return bytes(content).partition(b"\0")[0].decode("utf-8", "replace")
