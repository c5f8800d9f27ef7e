"""The matrices X0, U0 and X1 under other names."""

import re

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from ddc.compiler.starter.sheet import read_sheet
from ddc.errors import InputError

VALUES = np.random.default_rng(2).normal(size=(5, 9))
X0, U0, X1 = VALUES[:2], VALUES[2:3], VALUES[3:]
ROWS = VALUES.T.tolist()
DATA, MAP = 'data "log.mat"', "time discrete"


def saved(bench, variables):
    savemat(bench.folder / "log.mat", variables)
    return bench


def sheet(bench, name="log.mat"):
    return read_sheet(bench.folder / name, bench.folder, (), ())


@pytest.mark.parametrize(
    ("names", "time"),
    [
        ("X0 U X1", ""),
        ("X U0 X1", MAP),
        ("X U Xdot", ""),
        ("x u dxdt", ""),
        ("X_minus U_minus X_plus", MAP),
        ("X0T U01T X1T", ""),
    ],
)
def test_other_names_are_read_and_stated(bench, names, time):
    a, b, c = names.split()
    variables = {a: X0, b: U0, c: X1, "gain": 2.0}
    np.savez(saved(bench, variables).folder / "log.npz", **variables)
    with h5py.File(bench.folder / "log.h5", "w") as file:
        file.update(variables)
    assert bench.rows(time, arrays=variables) == ROWS
    for name in ("log.mat", "log.npz", "log.h5"):
        assert bench.rows(time, "states p, q", f'data "{name}"') == ROWS
        found = sheet(bench, name)
        assert found.data == f'X0 = "{name}:{a}",\nU0 = "{name}:{b}",\nX1 = "{name}:{c}"'
        assert bench.rows(time, f"data {found.data}") == ROWS
    (note,) = bench.experiment(time, "states p, q", DATA).notes
    assert f"{a} is taken as the states (p, q), {b} as the inputs (u), and {c} as the" in note


def test_a_name_tells_the_kind_of_time(bench):
    saved(bench, {"X": X0, "U": U0, "Xnext": X1})
    assert "add `time discrete`" in bench.refusal("states p, q", DATA)
    assert sheet(bench).table.headers[-1] == "x2_next"


def test_shapes_and_exact_names_settle_a_choice(bench):
    saved(bench, {"X": X0, "x0": X0[:, :1], "U0": U0, "u": -U0, "X1": X1})
    assert bench.rows("states p, q", DATA) == ROWS


def test_an_open_choice_is_refused_with_a_line_that_works(bench):
    saved(bench, {"X0": X0, "U": U0, "Uk": -U0, "X1": X1})
    line = re.search("`(data .*)`", bench.refusal(DATA))[1]
    assert bench.rows(line) == ROWS
    with pytest.raises(InputError, match="could be X0, U, X1; or X0, Uk, X1"):
        sheet(bench)


def test_an_unknown_name_is_not_guessed(bench):
    saved(bench, {"X0": X0, "volts": U0, "X1": X1})
    line = re.search("`(data .*)`", bench.refusal(DATA))[1]
    assert bench.rows(line.replace("VARIABLE", "volts")) == ROWS
    with pytest.raises(InputError, match="lacks U0"):
        sheet(bench)


@pytest.mark.parametrize("names", ["X Y", "X1 X2"])
def test_names_that_count_only_for_a_shifted_matrix(bench, names):
    a, b = names.split()
    rows = bench.rows(MAP, "states p, q", arrays={a: X0[:, :-1], "U": U0[:, :-1], b: X0[:, 1:]})
    assert rows == np.vstack([VALUES[:3, :-1], X0[:, 1:]]).T.tolist()
    assert "no column" in bench.refusal(MAP, "states p, q", arrays={a: X0, "U": U0, b: X1})


def test_numbered_vectors_are_columns(bench):
    saved(bench, {"x0": X0[0], "x1": X0[1], "u": U0[0]})
    assert not sheet(bench).matrices
    assert bench.rows(MAP, "states x0, x1", DATA)[0] == [*VALUES[:3, 0], *X0[:, 1]]


def test_a_log_is_read_as_columns_with_a_warning(bench):
    read = bench.experiment(MAP, "states x2, x1", arrays={"X": X0, "U": U0, "Xplus": X1})
    assert np.array_equal(read.states, X0[::-1])
    assert "Xplus is not taken as the successors" in read.warnings[0]
