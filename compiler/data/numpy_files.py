"""The variables in NPZ and NPY files. Nothing is ever unpickled."""

from pathlib import Path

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
