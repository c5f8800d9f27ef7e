"""The variables in MAT, NPZ and NPY files. Nothing is ever unpickled."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ddc.compiler.data.arrays import Unreadable, Variables, variables_of
from ddc.errors import InputError

_PICKLE_FIX = "save plain arrays of numbers, as with numpy.savez(file, x1=..., u=...)"


def npy_variables(source: str, path: Path) -> Variables:
    try:
        return variables_of(source, np.load(path, allow_pickle=False))
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        raise InputError(f"{source} holds pickled objects, which are unsafe", _PICKLE_FIX) from None


def npz_variables(source: str, path: Path) -> Variables:
    """A pickled variable is refused only if it is used."""
    variables: list[tuple[str, object]] = []
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        for name in archive.files:
            try:
                array = np.asarray(archive[name])
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                variables.append((name, Unreadable("is pickled, which is unsafe", _PICKLE_FIX)))
            else:
                variables += [(k or name, v) for k, v in variables_of(source, array)]
    return variables


def mat_variables(source: str, path: Path) -> Variables:
    """The fields of a structure count as variables."""
    from scipy.io import loadmat

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        contents = loadmat(file)
    if "__function_workspace__" in contents and len(contents) <= 5:
        raise InputError(
            f"{source} holds a MATLAB object, such as a table, which only MATLAB can read",
            "save its columns as plain vectors, or export it with writetable",
        )
    return list(_fields({k: v for k, v in contents.items() if not k.startswith("__")}))


def _fields(structure: Mapping[str, Any]) -> Iterator[tuple[str, object]]:
    for name, value in structure.items():
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            yield from _fields({field: value[field].item() for field in value.dtype.names})
        else:
            yield name, value
