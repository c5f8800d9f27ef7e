"""The columns of a Parquet file, or of an Arrow table."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ddc.compiler.io.frames import counts_rows, from_arrow, has_clock, index_name
from ddc.compiler.io.variables import Unreadable, Variable, Variables

_LEVEL = re.compile(r"__index_level_(\d+)__")  # where pandas puts an index that has no name
_PERIOD = re.compile(r"period\[\d*(.*)\]")  # stored as a count of these since 1970
_UNITS = {"ns": "ns", "us": "us", "ms": "ms", "s": "s", "min": "m", "h": "h", "D": "D"}


def parquet_variables(path: Path) -> Variables:
    from pyarrow.parquet import ParquetFile

    with path.open("rb") as file:
        return arrow_variables(ParquetFile(file).read(use_threads=False))


def arrow_variables(table: Any) -> Variables:
    pandas = table.schema.pandas_metadata or {}
    kinds = {c.get("field_name"): str(c.get("numpy_type")) for c in pandas.get("columns", ())}
    variables: list[Variable] = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if period := _PERIOD.fullmatch(kinds.get(name, "")):
            variables.append(_periods(name, column, period[1]))
        else:
            variables += _variables(name, column, "")
    if not has_clock([variable.name for variable in variables]):
        variables += _ranges(pandas, table)
    return variables


def _ranges(pandas: Mapping[str, Any], table: Any) -> Iterator[Variable]:
    """pandas saves an evenly spaced index of whole numbers as its ends and its step alone."""
    for index in pandas.get("index_columns", ()):
        if isinstance(index, Mapping) and index.get("kind") == "range":
            numbers = range(index["start"], index["stop"], index["step"])
            if len(numbers) != table.num_rows:  # the table was cut after pandas wrote it
                continue
            values = np.arange(numbers.start, numbers.stop, numbers.step)
            name = index_name(index.get("name"), values, 0)
            if name not in table.column_names and (index.get("name") or not counts_rows(values)):
                yield Variable(name, values)


def _periods(name: str, column: Any, unit: str) -> Variable:
    if unit not in _UNITS:
        cause = f"holds pandas periods of the frequency {unit}"
        return Variable(name, Unreadable(cause, "convert them with to_timestamp() before saving"))
    counts = column.cast("int64").fill_null(np.iinfo(np.int64).min).to_numpy()  # which is NaT
    values = counts.astype(f"datetime64[{_UNITS[unit]}]") + np.timedelta64(0, "s")
    return Variable(_name(name, values), values)


def _variables(name: str, column: Any, scope: str) -> Iterator[Variable]:
    """A structure gives its fields, and lists of one length give numbered columns."""
    from pyarrow import types

    if types.is_struct(column.type):
        for field, values in zip(column.type, column.flatten(), strict=True):
            yield from _variables(field.name, values, f"{scope}.{name}" if scope else name)
        return
    values = from_arrow(column)
    name = _name(name, values)
    lists = [v for v in values if v is not None] if types.is_nested(column.type) else []
    alike = all(isinstance(v, np.ndarray) for v in lists) and len({len(v) for v in lists}) == 1
    if alike and (width := len(lists[0])) < len(values):
        values = np.stack([np.full(width, None) if v is None else v for v in values])
    yield Variable(name, values, scope)


def _name(name: str, values: Any) -> str:
    level = _LEVEL.fullmatch(name)
    return index_name(None, values, int(level[1])) if level else name
