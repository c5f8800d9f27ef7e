"""Structures in MAT files of each version, HDF5 and Parquet."""

import re
import sys

import h5py
import numpy as np
import pyarrow
import pytest
from pyarrow import parquet
from scipy.io import savemat

from ddc.compiler.starter.sheet import read_sheet

VALUES = np.random.default_rng(1).normal(size=(7, 5))
ROWS = VALUES.tolist()
COLUMNS = dict(zip(["x", "v", "u", "x_dot", "v_dot"], VALUES.T, strict=True))
MATRICES = {"X0": VALUES.T[:2], "U0": VALUES.T[2:3], "X1": VALUES.T[3:]}
TIME = np.arange(7) / 4
DATA = 'data "log.mat"'


def negated(variables):
    return {name: -values for name, values in variables.items()}


def for_scipy(value):
    if isinstance(value, list):
        rows = [tuple(entry.values()) for entry in value]
        return np.array(rows, dtype=[(name, object) for name in value[0]])
    return {k: for_scipy(v) for k, v in value.items()} if isinstance(value, dict) else value


def store(group, name, value):
    """As MATLAB does in version 7.3."""
    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for key, field in value.items():
            store(item, key, field)
    elif isinstance(value, list):
        item, kind, refs = group.create_group(name), "struct", group.file.require_group("#refs#")
        for key in value[0]:
            stored = [[store(refs, str(len(refs)), entry[key]).ref] for entry in value]
            item.create_dataset(key, data=stored, dtype=h5py.ref_dtype)
    else:
        text = isinstance(value, str)
        array = np.atleast_2d(np.array(list(map(ord, value)), "u2") if text else value)
        item = group.create_dataset(name, data=array.T if array.size else np.zeros(2, "u8"))
        kind = "char" if text else "double"
        if not array.size:
            item.attrs["MATLAB_empty"] = np.uint8(1)
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


@pytest.fixture(params=["7", "7.3"])
def mat(request, bench):
    def save(variables):
        path = bench.folder / "log.mat"
        if request.param == "7":
            savemat(path, for_scipy(variables), do_compression=True)
            return bench
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in variables.items():
                store(file, name, value)
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
        return bench

    return save


@pytest.mark.parametrize(
    "variables",
    [
        COLUMNS | {"who": "me", "nothing": np.empty(0)},
        {"a": {"b": COLUMNS}},
        MATRICES,
        {"old": MATRICES} | MATRICES,
        COLUMNS | {"a": {"gain": 1.0}, "b": {"gain": 2.0}},
    ],
)
def test_what_is_not_ambiguous_is_read(mat, variables):
    assert mat(variables).rows(DATA) == ROWS


def test_a_structure_does_not_shadow_matrices(mat):
    bench = mat(MATRICES | {"old": negated(MATRICES)})
    assert '"log.mat:" or "log.mat:old"' in bench.refusal(DATA)
    assert "old.X0" in bench.refusal('data X0 = "log.mat", U0 = "log.mat", X1 = "log.mat"')
    assert bench.rows('data "log.mat:", "log.mat:old"') == ROWS + (-VALUES).tolist()
    mixed = 'data X0 = "log.mat:X0", U0 = "log.mat:old.U0", X1 = "log.mat:"'
    assert bench.rows(mixed) == (VALUES * [1, 1, -1, 1, 1]).tolist()
    assert '"old"' in bench.refusal('data "log.mat:new"')


def test_matrices_in_a_structure_do_not_shadow_columns(mat):
    bench = mat(COLUMNS | {"old": negated(MATRICES)})
    assert "old.U0 in a structure or u at the top level" in bench.refusal(DATA)
    assert bench.rows('data "log.mat:"') == ROWS


def test_an_ambiguous_column_is_chosen_by_its_path(mat):
    bench = mat(COLUMNS | {"old": {"u": -COLUMNS["u"]}})
    assert all(f'`column u = "{path}"`' in bench.refusal(DATA) for path in (".u", "old.u"))
    assert "could be any of" in bench.refusal(DATA, 'column u = "u"')
    assert bench.rows(DATA, 'column u = ".u"') == ROWS
    assert bench.rows(DATA, 'column u = "old.u"') == (VALUES * [1, 1, -1, 1, 1]).tolist()


def test_a_structured_array_does_not_shadow_matrices(bench):
    old = np.rec.fromarrays([-VALUES[:, 2]], names="U0")
    np.savez(bench.folder / "log.npz", **MATRICES, old=old)
    assert "old.U0" in bench.refusal('data "log.npz"')


def signal(name, label="", block=""):
    return {"values": COLUMNS[name][:, None], "dimensions": 1.0, "label": label, "blockName": block}


@pytest.mark.parametrize(
    ("variables", "statements"),
    [
        ({"y": {"time": TIME, "signals": [signal(n, f"<{n}>") for n in "xvu"]}}, ()),
        ({"y": {"time": TIME, "signals": [signal(n, block=f"rig/{n}") for n in "xvu"]}}, ()),
        ({n: {"time": TIME, "signals": signal(n)} for n in "xvu"}, ()),
        (
            {"y": {"time": TIME, "signals": [signal(n) for n in "xvu"]}},
            ('column x = "y1", v = "y2", u = "y.signals(3).values"',),
        ),
        (
            {"y": {"time": TIME, "signals": {"values": VALUES[:, :3], "label": ""}}},
            ('column x = "y1", v = "values2", u = "values3"',),
        ),
    ],
)
def test_simulink_signals_go_by_their_names(mat, variables, statements):
    read = mat(variables).experiment(DATA, *statements)
    assert np.array_equal([*read.states, *read.inputs, read.clock], [*VALUES.T[:3], TIME])


def test_simulink_structures_with_different_clocks_are_refused(mat):
    variables = {n: {"time": TIME * k, "signals": signal(n)} for k, n in enumerate("xvu", 1)}
    assert '"x.time"' in mat(variables).refusal(DATA)


def sheet(bench):
    return read_sheet(bench.folder / "log.mat", bench.folder, (), ())


def cut(variables, samples):
    return {name: values[..., samples] for name, values in variables.items()}


@pytest.mark.parametrize(
    "variables",
    [COLUMNS, MATRICES, {"X": MATRICES["X0"], "U": COLUMNS["u"], "Xdot": MATRICES["X1"]}],
)
def test_each_run_of_a_structure_array_is_an_experiment(mat, variables):
    runs = [cut(variables, s) | {"gain": np.ones(1)} for s in (slice(3), slice(3, 7), slice(0))]
    bench = mat({"runs": [*runs[:2], runs[2] | {"gain": np.empty(0)}]})
    assert bench.rows(DATA) == bench.rows('data "log.mat:runs"') == ROWS
    assert bench.rows('data "log.mat:runs(2)"') == ROWS[3:]
    assert "each of the 2 runs in runs is one experiment" in bench.experiment(DATA).notes[0]
    assert sheet(bench).data == '"log.mat"'
    assert VALUES[3:, 0].tolist() in map(list, sheet(bench).numbers.values())


def test_runs_share_a_clock_but_no_step(mat):
    run = {name: COLUMNS[name] for name in "xvu"}
    bench = mat({"t": TIME, "runs": [run, negated(run)]})
    assert bench.experiment(DATA).clock.tolist() == TIME.tolist()
    assert len(bench.rows(DATA, "time discrete")) == 12


def test_an_element_may_be_a_sample(mat):
    samples = [
        {"t": np.array(t), "x": row[:2], "u": row[2:3]} for t, row in zip(TIME, VALUES, strict=True)
    ]
    samples[3]["u"] = np.empty(0)
    bench = mat({"log": samples})
    assert re.search(r'row 4, column . \("u"\)', bench.refusal(DATA, "states x1, x2"))
    read = bench.experiment(DATA, "states x1, x2", "hold")
    assert np.array_equal([*read.states, read.clock], [*VALUES.T[:2], TIME])
    assert read.inputs[0].tolist() == VALUES[[0, 1, 2, 2, 4, 5, 6], 2].tolist()
    assert "each element of log is one sample" in read.notes[0]
    assert VALUES[:, 0].tolist() in map(list, sheet(bench).numbers.values())


def test_an_element_may_be_a_channel(mat):
    assert mat({"Y": [{"Name": n, "Data": v} for n, v in COLUMNS.items()]}).rows(DATA) == ROWS
    bench = mat({"Y": [{"Data": values} for values in COLUMNS.values()]})
    named = ", ".join(f'{n} = "Y({k}).Data"' for k, n in enumerate(["x", "v", "u", "x'", "v'"], 1))
    assert bench.rows(DATA, f"column {named}") == ROWS


def test_a_structure_array_shadows_nothing(mat):
    bench = mat({"old": [negated(COLUMNS)] * 2} | COLUMNS)
    assert bench.rows(DATA) == ROWS
    assert len(bench.experiment(DATA).headers) == 6  # so positions are as without its fields
    assert '"log.mat:old" reads it' in bench.experiment(DATA).warnings[0]
    bench = mat({"old": [negated(COLUMNS)] * 2, "new": [COLUMNS] * 2})
    assert all(f'"log.mat:{name}"' in bench.refusal(DATA) for name in ("old", "new"))
    assert bench.rows('data "log.mat:new"') == ROWS * 2


def test_cells_and_grids(bench):
    path, cells = bench.folder / "log.mat", np.empty(2, object)
    cells[:] = COLUMNS, COLUMNS
    savemat(path, {"runs": cells})
    assert bench.rows(DATA) == ROWS * 2
    cells[:] = TIME, TIME[1:]
    savemat(path, {"runs": cells})
    assert "runs is a cell array" in bench.refusal(DATA)
    savemat(path, {"log": for_scipy([{"x": 1.0, "u": 2.0}] * 6).reshape(2, 3)})
    assert "their order is not known" in bench.refusal(DATA)


def test_plain_hdf5_follows_no_link(bench):
    with h5py.File(bench.folder / "log.h5", "w") as file:
        file.update({f"run/{name}": values for name, values in COLUMNS.items()})
        file["u"] = h5py.ExternalLink("absent.h5", "u")
    assert bench.rows('data "log.h5"') == ROWS


def save_parquet(bench, columns):
    parquet.write_table(pyarrow.table(columns), bench.folder / "log.parquet")
    return 'data "log.parquet"'


def test_parquet(bench):
    assert bench.rows(save_parquet(bench, COLUMNS | {"note": [None, *"abcdef"]})) == ROWS
    data = save_parquet(bench, COLUMNS | {"u": [1, 2, None, 4, 5, 6, 7]})
    assert 'row 3, column 3 ("u")' in bench.refusal(data)


@pytest.mark.parametrize("kind", [pyarrow.timestamp("ms", "+01:00"), pyarrow.duration("ms")])
def test_parquet_times_lists_and_structures(bench, kind):
    columns = {
        "__index_level_0__": pyarrow.array(range(0, 1750, 250), kind),
        "x": VALUES[:, :2].tolist(),
        "command": [{"u": u} for u in COLUMNS["u"]],
    }
    read = bench.experiment(save_parquet(bench, columns), "states x1, x2")
    assert np.array_equal([*read.states, *read.inputs, read.clock], [*VALUES.T[:3], TIME])


@pytest.mark.parametrize(
    ("start", "library"), [(b"MATLAB 7.3 MAT-file", "h5py"), (b"PAR1\x15", "pyarrow")]
)
def test_a_missing_library_gets_its_install_command(bench, monkeypatch, start, library):
    assert "damaged" in bench.write(start.ljust(600)).refusal()
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert bench.refusal().endswith(f"pip install {library}")


def test_signals_from_different_structures_are_listed(mat):
    bench = mat({name: COLUMNS[name] for name in COLUMNS if name != "u"} | {"old": {"u": TIME}})
    assert "taken from x, v, old.u." in bench.experiment(DATA).notes[-1]
