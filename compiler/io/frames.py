"""What pandas and Arrow keep outside a column's plain values: dictionaries, and the index."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

INDEX = "index"  # the column for an index that has no name and holds no times
CLOCK_NAMES = ("t", "time")


def is_arrow(data: object) -> bool:
    return type(data).__module__.partition(".")[0] == "pyarrow"


def from_arrow(column: Any) -> Any:
    """A null becomes NaN or None. Arrow itself gives one in a dictionary another row's value."""
    from pyarrow import types

    if types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    return column.to_numpy(zero_copy_only=False)


def index_name(name: object, values: Any, level: int) -> str:
    if name is not None and name != "":
        return str(name)
    return "time" if values.dtype.kind in "mM" else INDEX + str(level + 1) * bool(level)


def index_columns(index: Any, taken: Collection[object]) -> list[tuple[str, object]]:
    """A column for each level of a pandas index, unless it only counts the rows from 0."""
    found: list[tuple[str, object]] = []
    for level, name in enumerate(index.names):
        values = index.get_level_values(level)
        values = values.to_timestamp() if hasattr(values, "to_timestamp") else values
        if name is not None or not counts_rows(values):
            found.append((index_name(name, values, level), values))
    return [(name, values) for name, values in found if name not in taken]


def shared_index(columns: Sequence[tuple[str, Any]]) -> list[tuple[str, object]]:
    """That of the pandas series among named columns, if they have one and no column is a clock."""
    indices = [values.index for _, values in columns if hasattr(values, "iloc")]
    names = [name for name, _ in columns]
    if not indices or has_clock(names) or not all(map(indices[0].equals, indices)):
        return []
    return index_columns(indices[0], names)


def has_clock(names: Collection[str]) -> bool:
    return any(name in CLOCK_NAMES or name.casefold() == "time" for name in names)


def counts_rows(values: Any) -> bool:
    return values.dtype.kind in "iu" and np.array_equal(values, np.arange(len(values)))
