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

from ddc.compiler.io.arrays import Unreadable, Variables
from ddc.errors import InputError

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
_STRUCTURE, _NUMERIC, _OPAQUE = 2, range(6, 16), 17  # classes of array
_COMPLEX = 0x800
_FIX = "save each signal as a plain real vector, or export a table with writetable"


def is_mat(start: bytes) -> bool:
    return start[124:128] in (b"\0\1IM", b"\1\0MI")


def mat_variables(source: str, path: Path) -> Variables:
    """The fields of a structure count as variables."""
    content = memoryview(path.read_bytes())
    order = "<" if bytes(content[126:128]) == b"IM" else ">"
    variables: list[tuple[str, object]] = []
    for kind, body in _elements(content[128:], order):
        if kind == _COMPRESSED:
            _, body = next(_elements(memoryview(zlib.decompress(body)), order))
        variables += _variables(body, order, None)
    if all(isinstance(value, Unreadable) for _, value in variables):
        raise InputError(f"{source} has no plain arrays, and only MATLAB reads its objects", _FIX)
    return variables


def version4_variables(path: Path) -> Variables:
    from scipy.io import loadmat

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        return list(loadmat(file).items())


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


def _variables(body: memoryview, order: str, field: str | None) -> Iterator[tuple[str, object]]:
    if not body:
        return
    parts = list(_elements(body, order))
    flags = int(_numbers(parts[0], order)[0])
    kind = flags & 0xFF
    name = field or _name(parts[1 if kind == _OPAQUE else 2][1])
    if not name:  # MATLAB's own store for objects
        return
    if kind in _NUMERIC and not flags & _COMPLEX:
        yield name, _numbers(parts[3], order).reshape(_numbers(parts[1], order), order="F")
    elif kind == _STRUCTURE and (_numbers(parts[1], order) == 1).all():
        width, names = int(_numbers(parts[3], order)[0]), parts[4][1]
        for k, (_, value) in enumerate(parts[5:]):
            yield from _variables(value, order, _name(names[k * width : (k + 1) * width]))
    else:
        yield name, Unreadable("is not a plain array of real numbers", _FIX)


def _numbers(element: _Element, order: str) -> NDArray[Any]:
    kind, content = element
    if kind not in _TYPES:
        raise ValueError(f"there is no number type {kind}")
    return np.frombuffer(content, order + _TYPES[kind])


def _name(content: memoryview) -> str:
    return bytes(content).partition(b"\0")[0].decode("utf-8", "replace")
