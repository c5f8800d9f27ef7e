"""Nulls and indices, in pandas, Arrow and Parquet."""

import numpy as np
import pandas as pd
import pyarrow
import pytest
from pyarrow import parquet

ONE = "states x", "monomials x"
DATA = 'data "log.parquet"'
COLUMNS = {"x": [1.0, 2, 4, 8], "u": [1.0, 0, 1, 0]}
SECONDS = [0, 60, 120, 180]


def both(bench, frame):
    """The statements and the arrays for the frame itself, as an Arrow table, and as a file."""
    frame.to_parquet(bench.folder / "log.parquet")
    return [((), frame), ((), pyarrow.Table.from_pandas(frame)), ((DATA,), None)]


@pytest.mark.parametrize("values", [["1", None, "3", "4"], [1.0, None, 3.0, 4.0]])
def test_a_null_in_a_dictionary_is_an_empty_cell(bench, values):
    u = pyarrow.chunked_array([pyarrow.array(values).dictionary_encode()])
    columns = {"t": SECONDS, "x": COLUMNS["x"], "u": u}
    nested = pyarrow.StructArray.from_arrays([u.chunk(0)], ["u"])
    parquet.write_table(pyarrow.table(columns), bench.folder / "log.parquet")
    parquet.write_table(pyarrow.table(columns | {"u": nested}), bench.folder / "nested.parquet")
    for lines, arrays in [
        ((DATA,), None),
        (('data "nested.parquet"',), None),
        ((), pyarrow.table(columns)),
        ((), pyarrow.table(columns).to_batches()[0]),
        ((), columns),
        ((), pyarrow.table(columns).to_pandas()),
    ]:
        assert 'row 2, column 3 ("u")' in bench.refusal(*ONE, *lines, arrays=arrays)
        held = bench.experiment(*ONE, *lines, "hold", arrays=arrays)
        assert held.inputs[0].tolist() == [1, 1, 3, 4]


def test_a_null_list_is_a_row_of_empty_cells(bench):
    table = pyarrow.table({"x": [[1, 2], None, [3, 4], [5, 6]], "u": COLUMNS["u"]})
    assert 'row 2, column 1 ("x1")' in bench.refusal("states x1, x2", arrays=table)


def test_arrow_durations_keep_their_unit(bench):
    t = pyarrow.array([1000 * s for s in SECONDS], pyarrow.duration("ms"))
    read = bench.experiment(*ONE, 'column t = "t_ms"', arrays=COLUMNS | {"t_ms": t})
    assert read.clock.tolist() == SECONDS


@pytest.mark.parametrize(
    ("index", "line"),
    [
        (pd.RangeIndex(0, 240, 60, name="t"), ""),
        (pd.RangeIndex(4, name="time [min]"), ""),
        (pd.RangeIndex(0, 240, 60), 'column t = "index"'),
        (pd.Index(np.array(SECONDS, float)), 'column t = "index"'),
        (pd.MultiIndex.from_arrays([[7] * 4, SECONDS], names=["run", "t"]), ""),
        (pd.MultiIndex.from_arrays([[7] * 4, pd.to_timedelta(SECONDS, "s")]), ""),
        (pd.period_range("2024-01-31", periods=4, freq="min"), ""),
        (pd.period_range("2024-01-31", periods=4, freq="60000ms", name="t"), ""),
    ],
)
def test_an_index_is_the_clock(bench, index, line):
    frame = pd.DataFrame(COLUMNS, index=index)
    for lines, arrays in [*both(bench, frame), ((), dict(frame.items()))]:
        assert bench.experiment(*ONE, line, *lines, arrays=arrays).clock.tolist() == SECONDS


def test_an_index_that_counts_the_rows_is_no_column(bench):
    for lines, arrays in both(bench, pd.DataFrame(COLUMNS)):
        assert bench.experiment(*ONE, *lines, arrays=arrays).headers == ("x", "u")


def test_an_index_that_shows_dropped_rows_draws_a_warning(bench):
    for lines, arrays in both(bench, pd.DataFrame(COLUMNS, index=[0, 1, 3, 4])):
        lines = *ONE, *lines, "time discrete"
        assert "skips ahead before row 3" in bench.experiment(*lines, arrays=arrays).warnings[0]
        timed = bench.rows(*lines, 'column t = "index" * 0.1', arrays=arrays)
        assert timed == [[1, 1, 2], [4, 1, 8]]


def test_the_range_of_a_table_that_was_cut_is_not_used(bench):
    frame = pd.DataFrame(COLUMNS, index=pd.RangeIndex(4, name="t"))
    assert "no clock" in bench.refusal(*ONE, arrays=pyarrow.Table.from_pandas(frame).slice(1))
