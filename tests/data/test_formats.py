"""Workbooks, MAT and NumPy files, the paper's matrices, and arrays from the API."""

from datetime import time

import numpy as np
import pytest
from scipy.io import savemat

NAMES = ["x", "v", "u", "x_dot", "v_dot"]
VALUES = np.random.default_rng(1).normal(size=(7, 5)).round(12)
ROWS = VALUES.tolist()
COLUMNS = dict(zip(NAMES, VALUES.T, strict=True))
MATRICES = {"X0": VALUES.T[:2], "U0": VALUES.T[2:3], "X1": VALUES.T[3:]}
POSITIONS = "column x = 1, v = 2, u = 3, x' = 4, v' = 5"
THREE_FILES = 'data X0 = "X0.csv", U0 = "U0.csv", X1 = "X1.csv"'


def save_workbook(bench, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(bench.folder / "log.xlsx")
    return 'data "log.xlsx"'


def save_matrices(bench, matrices):
    for name, matrix in matrices.items():
        np.savetxt(bench.folder / f"{name}.csv", matrix, delimiter=",")


def test_workbook(bench):
    data = save_workbook(bench, notes=[["gain", 3]], run=[["Title"], [], NAMES, *ROWS])
    assert bench.rows(data) == ROWS
    assert bench.rows(save_workbook(bench, run=ROWS), POSITIONS) == ROWS


def test_workbook_refusals(bench):
    data = save_workbook(bench, one=[NAMES, *ROWS], two=[NAMES, *ROWS])
    assert 'several sheets: "one", "two"' in bench.refusal(data)
    assert bench.rows('data "log.xlsx:two"') == ROWS
    assert 'no sheet "three"' in bench.refusal('data "log.xlsx:three"')
    data = save_workbook(bench, run=[NAMES, ROWS[0], ROWS[1][:4]])
    assert 'row 2 (sheet "run", row 3), column 5 ("v_dot"): the cell is' in bench.refusal(data)


def test_true_and_false_are_one_and_zero(bench):
    rows = [[1, 2, True, 4, 5], [6, 7, False, 8, 9]]
    assert bench.rows(save_workbook(bench, run=[NAMES, *rows])) == rows
    assert bench.write("\n".join(",".join(map(str, r)) for r in [NAMES, *rows])).rows() == rows


@pytest.mark.parametrize("formulas", [1, 5])
def test_a_formula_with_no_stored_value_is_named(bench, formulas):
    first = ["=A3*2"] * formulas + ROWS[0][formulas:]
    data = save_workbook(bench, run=[NAMES, first, *ROWS])
    assert 'row 2), column 1 ("x"): the formula "=A3*2" has no stored' in bench.refusal(data)
    assert bench.rows(data, "rows 2..") == ROWS


@pytest.mark.parametrize("year", [1900, 1904])
def test_times_past_24_hours(bench, year):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.epoch = getattr(
        openpyxl.utils.datetime, f"CALENDAR_{'MAC' * (year > 1900) or 'WINDOWS'}_{year}"
    )
    book.active.append(["time", "x", "v", "u"])
    for k, days in enumerate([time(12), 0.75, 1, 1.25, 2.5, 61], 2):
        book.active.append([days, k, k, k])
        book.active.cell(k, 1).number_format = "h:mm:ss"
    book.save(bench.folder / "log.xlsx")
    hours = bench.experiment('data "log.xlsx"').clock / 3600
    assert hours.tolist() == [0, 6, 12, 18, 48, 1452]


@pytest.mark.parametrize(
    "contents", [COLUMNS | {"dt": 0.1, "who": "me"}, {"log": COLUMNS}, MATRICES]
)
def test_mat(bench, contents):
    savemat(bench.folder / "log.mat", contents, do_compression=True)
    assert bench.rows('data "log.mat"') == ROWS


def test_mat_version_4(bench):
    savemat(bench.folder / "log.mat", COLUMNS, format="4")
    assert bench.rows('data "log.mat"') == ROWS


def test_numpy_files(bench):
    np.savez(bench.folder / "log.npz", **COLUMNS)
    assert bench.rows('data "log.npz"') == ROWS
    np.save(bench.folder / "log.npy", VALUES)
    assert bench.rows('data "log.npy"', POSITIONS) == ROWS
    np.save(bench.folder / "log.npy", np.rec.fromarrays(VALUES.T, names=NAMES))
    assert bench.rows('data "log.npy"') == ROWS


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def test_pickles_are_never_loaded(bench):
    pickled = np.array([Tripwire()])
    np.savez(bench.folder / "log.npz", **COLUMNS, extra=pickled)
    assert bench.rows('data "log.npz"') == ROWS
    np.savez(bench.folder / "log.npz", **COLUMNS | {"u": pickled})
    assert '("u"): the variable is pickled' in bench.refusal('data "log.npz"')
    np.save(bench.folder / "log.npy", pickled)
    assert "pickled" in bench.refusal('data "log.npy"')


def test_a_damaged_file(bench):
    np.savez(bench.folder / "log.npz", **COLUMNS)
    bench.write((bench.folder / "log.npz").read_bytes()[:200], "log.npz")
    assert "log.npz is damaged" in bench.refusal('data "log.npz"')


@pytest.mark.parametrize("turned", [(), ("U0",), ("X0", "U0", "X1")])
def test_matrices_either_way_round(bench, turned):
    matrices = {name: m.T if name in turned else m for name, m in MATRICES.items()}
    save_matrices(bench, matrices)
    assert bench.rows(THREE_FILES) == ROWS
    assert bench.rows(THREE_FILES, "rows 2..4") == ROWS[1:4]
    assert bench.read(THREE_FILES).record.sources == ("X0.csv", "U0.csv", "X1.csv")
    assert bench.rows(arrays=matrices) == ROWS


def test_square_matrices_follow_the_other(bench):
    assert bench.rows(arrays={name: m[:, :2] for name, m in MATRICES.items()}) == ROWS[:2]
    assert bench.rows(arrays={name: m[:, :2].T for name, m in MATRICES.items()}) == ROWS[:2]


def test_a_matrix_header_gives_the_order(bench):
    save_matrices(bench, MATRICES)
    np.savetxt(bench.folder / "X0.csv", VALUES[:, [1, 0]], delimiter=",", header="v,x")
    assert bench.rows(THREE_FILES) == ROWS


def test_matrices_from_one_file(bench):
    np.savez(bench.folder / "m.npz", **MATRICES)
    assert bench.rows('data X0 = "m.npz", U0 = "m.npz", X1 = "m.npz"') == ROWS


def test_matrix_refusals(bench):
    save_matrices(bench, MATRICES | {"U0": MATRICES["U0"][:, 1:]})
    assert "X0.csv has 7, U0.csv has 6" in bench.refusal(THREE_FILES)
    save_matrices(bench, MATRICES | {"X0": VALUES.T[:3]})
    assert "X0.csv is 3 by 7" in bench.refusal(THREE_FILES)
    save_matrices(bench, MATRICES | {"U0": [[np.nan, *VALUES[1:, 2]]]})
    assert "U0.csv, row 1 (line 1), column 1" in bench.refusal(THREE_FILES)
    assert bench.rows(THREE_FILES, "rows 2..") == ROWS[1:]
    assert "lacks X1" in bench.refusal(arrays={"X0": MATRICES["X0"], "U0": MATRICES["U0"]})


def test_arrays_have_the_digest_of_the_file(bench):
    np.savetxt(bench.folder / "log.csv", VALUES, delimiter=",", header=",".join(NAMES))
    digest = bench.read().record.digest
    assert bench.read(arrays=COLUMNS).record.digest == digest
    assert bench.read(arrays=MATRICES).record.digest == digest
    changed = COLUMNS | {"u": np.nextafter(COLUMNS["u"], 9)}
    assert bench.read(arrays=changed).record.digest != digest


def test_lists_and_frames(bench):
    frame = pytest.importorskip("pandas").DataFrame(COLUMNS).assign(note="text")
    lists = {name: list(values) for name, values in COLUMNS.items()}
    assert bench.rows(arrays=[frame, lists, MATRICES]) == ROWS * 3
    assert bench.read(arrays=[frame, lists]).record.sources == ("arrays[0]", "arrays[1]")


def test_a_named_matrix_gives_numbered_columns(bench):
    arrays = {"x": VALUES[:, :2], "u": VALUES[:, 2:3], "x_dot": VALUES[:, 3:].T}
    assert bench.rows("states x1, x2", arrays=arrays) == ROWS


@pytest.mark.parametrize(
    ("u", "expected"),
    [
        (np.ones(6), 'row 7, column 3 ("u"): the column ends after 6 values'),
        ([1, 2, None, 4, 5, 6, 7], 'row 3, column 3 ("u")'),
        ([1, 2, [3, 4], 4, 5, 6, 7], 'row 3, column 3 ("u")'),
        (np.ma.masked_equal(np.arange(7), 2), 'row 3, column 3 ("u")'),
        (np.ones(7) * 1j, 'row 1, column 3 ("u")'),
    ],
)
def test_bad_arrays(bench, u, expected):
    assert expected in bench.refusal(arrays=COLUMNS | {"u": u})


@pytest.mark.parametrize("arrays", [3, "log.csv", [], {}, [[1, 2]], {n: [] for n in NAMES}])
def test_things_that_are_not_data(bench, arrays):
    assert any(word in bench.refusal(arrays=arrays) for word in ("arrays", "experiments"))
