"""The variables in an HDF5 file, such as a MAT file of version 7.3.

MATLAB stores each array transposed, with its class in an attribute. A structure is a group; in an
array of structures, each field is an array of references to the values.
"""

from pathlib import Path
from typing import Any

import numpy as np

from ddc.compiler.io.structures import NOT_PLAIN, OBJECT, cell_array, flattened, structure_array
from ddc.compiler.io.variables import Variables

_NUMERIC = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def hdf5_variables(source: str, path: Path) -> Variables:
    import h5py

    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        return flattened(source, {name: _value(item) for name, item in _members(file).items()})


def _members(group: Any) -> dict[str, Any]:
    """Links may lead to other files, and names after # are MATLAB's own stores."""
    import h5py

    names = (name for name in group if not name.startswith("#"))
    return {n: group[n] for n in names if isinstance(group.get(n, getlink=True), h5py.HardLink)}


def _class(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)


def _value(item: Any) -> object:
    import h5py

    kind = _class(item)
    if "MATLAB_object_decode" in item.attrs:
        return OBJECT
    if isinstance(item, h5py.Group):
        return _structures(item) if kind in ("", "struct") else NOT_PLAIN
    if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
        return NOT_PLAIN
    if item.attrs.get("MATLAB_empty", 0):  # it holds its shape in place of values
        return "" if kind == "char" else np.empty((0, 0))
    if kind == "char":
        return item[()].T.astype("<u2").tobytes().decode("utf-16-le", "replace")
    if kind == "cell" and h5py.check_ref_dtype(item.dtype):
        return cell_array([_value(item.file[ref]) for ref in item[()].flat], item.shape)
    if not kind and item.dtype.names:
        return {name: item[name] for name in item.dtype.names}
    if item.dtype.kind not in "biuf" or (kind and kind not in _NUMERIC):
        return NOT_PLAIN
    return np.asarray(item[()]).T if kind else np.asarray(item[()])


def _structures(group: Any) -> object:
    import h5py

    members = _members(group)
    listed = (
        isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) and not _class(item)
        for item in members.values()
    )
    if not members or not all(listed):
        return {name: _value(item) for name, item in members.items()}
    fields = ([_value(group.file[ref]) for ref in item[()].flat] for item in members.values())
    entries = (dict(zip(members, values, strict=True)) for values in zip(*fields, strict=True))
    return structure_array(list(entries), next(iter(members.values())).shape)
