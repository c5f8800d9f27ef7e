"""The columns of a Parquet file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ddc.compiler.io.variables import Variable, Variables

_INDEX = "__index_level_0__"  # where pandas puts an index that has no name


def parquet_variables(path: Path) -> Variables:
    from pyarrow.parquet import ParquetFile

    with path.open("rb") as file:
        table = ParquetFile(file).read(use_threads=False)
    columns = zip(table.column_names, table.columns, strict=True)
    return [variable for name, column in columns for variable in _variables(name, column, "")]


def _variables(name: str, column: Any, scope: str) -> Iterator[Variable]:
    """A structure gives its fields, and lists of one length give numbered columns."""
    from pyarrow import types

    if types.is_struct(column.type):
        for field, values in zip(column.type, column.flatten(), strict=True):
            yield from _variables(field.name, values, f"{scope}.{name}" if scope else name)
        return
    values = column.to_numpy()  # a null becomes NaN or None, which is refused if it is used
    if name == _INDEX:
        name = "time" if values.dtype.kind in "mM" else "index"
    nested = types.is_nested(column.type) and all(isinstance(v, np.ndarray) for v in values)
    if nested and len({len(entry) for entry in values}) == 1 and len(values[0]) < len(values):
        values = np.stack(values)
    yield Variable(name, values, scope)
