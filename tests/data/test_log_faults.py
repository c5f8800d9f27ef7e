"""`clip`, `error_code` and `sensor_period` recover the true plant from a faulty log."""

import numpy as np
import pytest

from ddc.compiler.identify.least_squares import fit_regression
from ddc.compiler.signals.excerpts import excerpts
from ddc.compiler.signals.runs import runs_of

ONE = "states x", "monomials x"
MAP = *ONE, "time discrete"
TWO = "model x' = ?*x + ?*u, v' = ?*v + ?*u", "hold"
BOX = "region x in [-1, 1]"
CODE = "error_code x: -127"
RNG = np.random.default_rng(0)
ROWS = np.arange(1200)
T = 0.01 * ROWS
U = np.repeat(RNG.uniform(-1, 1, 172), 7)[:1200]
BAD = RNG.random(1200) < 0.08


def response(times, u=U, changes=T, pole=2):
    """Of x' = -pole x + 3 u from rest, exactly, to an input that steps to each value in turn."""
    sizes = np.diff(u, prepend=0)
    since = (times[:, None] - changes[sizes != 0]).clip(min=0)
    return 3 / pole * (1 - np.exp(-pole * since)) @ sizes[sizes != 0]


def orbit(u):
    """Of x+ = 0.5 x + 2 u."""
    return np.r_[0, np.convolve(2 * u, 0.5 ** np.arange(80))[: len(u) - 1]]


def coded(x, bad=BAD):
    return np.where(bad, -127, x)


def last_reading(period, phase=0.0, times=T):
    """For each row, the time of the reading that it shows."""
    return np.floor((times - phase) / period + 1e-9) * period + phase


def fitted(bench, *statements, arrays=None):
    regressions = bench.read(*statements, arrays=arrays).regressions
    return [c for r in regressions for c in fit_regression(r).coefficients[0]]


def csv(**columns):
    rows = zip(*columns.values(), strict=True)
    cells = (",".join("" if v != v else repr(float(v)) for v in row) for row in rows)
    return "\n".join([",".join(columns), *cells]) + "\n"


def sparse(u):
    return np.where(np.diff(u, prepend=np.nan) == 0, np.nan, u)


def layouts(bench, x, u, times=T):
    """The same log in each form, as statements and arrays."""
    bench.write(csv(t=times, x=x, u=u)).write(csv(t=times, x=x, u=sparse(u)), "sparse.csv")
    bench.write(csv(t=times, x=x), "x.csv").write(csv(t=times, u=u), "u.csv")
    yield (), None
    yield ('data "sparse.csv"',), None
    yield ('data "x.csv" with "u.csv"',), None
    yield ("sample_time 0.01",), {"x": x, "u": u}


@pytest.mark.parametrize("lag", [0, 0.03])
def test_a_clipped_command(bench, lag):
    x = response(T - lag, U.clip(-0.5, 0.4))
    for more, arrays in layouts(bench, x, U / 2):
        lines = *ONE, "hold", 'column u = "u" * 2', "clip u in [-0.5, 0.4]", f"lag u: {lag}", *more
        assert fitted(bench, *lines, arrays=arrays) == pytest.approx([-2, 3], rel=1e-3)


@pytest.mark.parametrize(("limit", "warns"), [("", 1), ("[-1, 2]", 1), ("[-1, 0.5]", 0)])
def test_a_clip_asks_for_a_limit_within_it(bench, limit, warns):
    arrays = {"X0": np.array([[1.0, 2]]), "U0": np.array([[3.0, 0]]), "X1": np.array([[5.0, 6]])}
    lines = *ONE, "clip u in [-1, 1]", BOX, *[f"limit u in {limit}"] * bool(limit)
    assert bench.rows(*lines, arrays=arrays) == [[1, 1, 5], [2, 0, 6]]
    record = bench.read(*lines, arrays=arrays).record
    assert "u clipped to [-1, 1], which changes 1 of 2 samples" in record.processing[0]
    assert sum("`limit u in [-1, 1]`" in warning for warning in record.warnings) == warns


@pytest.mark.parametrize("lag", [0, 0.03])
def test_error_codes_in_continuous_time(bench, lag):
    for more, arrays in layouts(bench, coded(response(T - lag)), U):
        lines = *ONE, "hold", CODE, f"lag u: {lag}", *more
        assert fitted(bench, *lines, arrays=arrays) == pytest.approx([-2, 3], rel=2e-3)


def test_only_a_long_dropout_ends_a_run(bench):
    bad = np.isin(ROWS, [0, 50, 100, 101, 102, 500, 501, 502, 503, 1199])
    experiment = bench.experiment(*ONE, CODE, arrays={"t": T, "x": coded(T, bad), "u": U})
    assert [(run.rows[0], run.rows[-1]) for run in runs_of(experiment)[0]] == [
        (1, 499),
        (504, 1198),
    ]


def test_error_codes_under_a_rounded_clock(bench):
    arrays = {"t": np.round(T / 0.03) * 0.03, "x": coded(response(T)), "u": U}
    assert fitted(bench, *ONE, "hold", CODE, arrays=arrays) == pytest.approx([-2, 3], rel=2e-3)


def test_late_inputs_stay_on_their_rows_beside_error_codes_and_jitter(bench):
    x, times = RNG.normal(size=1200), T + RNG.uniform(-1e-3, 1e-3, 1200)
    arrays = {"t": times, "x": coded(x), "u": U, "x_dot": -2 * x + 3 * np.roll(U, 3)}
    lines = *ONE, "hold", CODE, "lag u: 0.03"
    assert fitted(bench, *lines, arrays=arrays) == pytest.approx([-2, 3])


@pytest.mark.parametrize("late", [0, 20])
def test_no_step_spans_an_error_code(bench, late):
    x = coded(orbit(np.r_[np.zeros(late), U][:1200]))
    for more, arrays in layouts(bench, x, U):
        lines = *MAP, "hold", CODE, f"lag u: {late / 100}", *more
        dataset = bench.read(*lines, arrays=arrays)
        x0, u, x1 = dataset.regressions[0].signals
        assert x1 == pytest.approx(0.5 * x0 + 2 * u)
        assert len(x0) == np.sum((~BAD[1:] & ~BAD[:-1])[late:])
        assert not dataset.record.warnings


@pytest.mark.parametrize("clock", [{}, {"t": T}])
def test_nor_does_one_where_most_rows_are_codes(bench, clock):
    arrays = {"x": coded(orbit(U), (ROWS % 2 == 1) & (ROWS > 100)), "u": U, **clock}
    assert len(bench.rows(*MAP, CODE, arrays=arrays)) == 100
    spec = bench.spec(*MAP, CODE, arrays=arrays)
    for run in excerpts(bench.experiment(*MAP, CODE, arrays=arrays), spec, 2000):
        assert run.X1[0] == pytest.approx(0.5 * run.states[0] + 2 * run.inputs[0])


def test_a_successor_may_hold_the_code(bench):
    x = np.array([1, 2, 9.9e140, 4, 5])
    columns = {"x": x[:-1], "u": np.ones(4), "x_next": x[1:]}
    matrices = dict(zip(("X0", "U0", "X1"), (c[None] for c in columns.values()), strict=True))
    for arrays in (columns, matrices):
        assert bench.rows(*MAP, "error_code x: 9.9e140", arrays=arrays) == [[1, 1, 2], [4, 1, 5]]


def test_codes_are_raw_values_and_are_counted(bench):
    x = np.array([340, -999.9, 350, 85, 85, 0, 10], dtype=np.float32)
    arrays = {"t": T[:7], "x": x, "u": U[:7], "x_dot": U[:7]}
    lines = *ONE, 'column x = "x" * 2, x\' = "x_dot"', "unwrap x: 720", "error_code x: -999.9"
    experiment = bench.experiment(*lines, "error_code x: 85", arrays=arrays)
    assert np.diff(experiment.states[0]).tolist() == [20, 20, 20]
    assert experiment.glimpse.tolist() == T[[0, 2, 5, 6]].tolist()
    assert "error code -999.9 in 1 row and 85 in 2 rows" in experiment.notes[1]
    assert "skip the call" in experiment.notes[1]
    assert "pass NaN" in bench.experiment(*lines, BOX, "period 0.01", arrays=arrays).notes[1]


def test_error_codes_in_a_joined_file(bench):
    bench.write(csv(t=T, x=response(T), u=U))
    bench.write(csv(t=T + 0.004, v=coded(response(T + 0.004, pole=1))), "v.csv")
    lines = 'data "log.csv" with "v.csv"', "error_code v: -127"
    assert fitted(bench, *TWO, *lines) == pytest.approx([-2, 3, -1, 3], rel=5e-3)
    bench.write(csv(t=T, v=coded(orbit(U))), "v.csv")
    _, v, u, _, successor = np.array(bench.rows("time discrete", "monomials x, v", *lines)).T
    assert successor == pytest.approx(0.5 * v + 2 * u)


@pytest.mark.parametrize("lag", [0, 0.03])
def test_a_slow_sensor(bench, lag):
    for more, arrays in layouts(bench, response(last_reading(0.05, 0.02) - lag), U):
        lines = *ONE, "hold", "sensor_period x: 0.05", f"lag u: {lag}", *more
        assert fitted(bench, *lines, arrays=arrays) == pytest.approx([-2, 3], rel=0.01)


@pytest.mark.parametrize("period", [0.012, 0.015, 0.033, 0.1])
def test_each_reading_is_kept_once_under_jitter(bench, period):
    times = T + RNG.uniform(-1e-3, 1e-3, 1200)
    taken = last_reading(period, 0.005, times)
    arrays = {"t": times, "x": response(taken), "u": U}
    lines = *ONE, "hold", f"sensor_period x: {period}"
    experiment = bench.experiment(*lines, arrays=arrays)
    assert [row for row in experiment.rows if row > 10] == [
        row for row in np.flatnonzero(np.diff(taken)) + 1 if row > 10
    ]
    assert experiment.step == pytest.approx(period, rel=0.01)
    assert fitted(bench, *lines, arrays=arrays) == pytest.approx([-2, 3], rel=0.05)


def test_a_steady_value_is_fresh_once_a_period(bench):
    x = last_reading(0.1, 0.03).clip(2, 10)
    x[403:803] = x[403]
    experiment = bench.experiment(*ONE, "sensor_period x: 0.1", arrays={"t": T, "x": x, "u": U})
    assert list(experiment.rows) == list(range(3, 1200, 10))
    assert "called as each new reading of x arrives" in " ".join(experiment.notes)
    assert "Add `period 0.1`" in experiment.warnings[0]


def test_a_slow_sensor_with_error_codes_and_a_gap(bench):
    x = coded(last_reading(0.1), (ROWS // 10 == 20) | (ROWS == 305))
    kept = (ROWS < 600) | (ROWS > 704)
    arrays = {"t": T[kept], "x": x[kept], "u": U[kept]}
    experiment = bench.experiment(*ONE, CODE, "sensor_period x: 0.1", arrays=arrays)
    assert experiment.states[0] == pytest.approx(experiment.clock)
    assert [run.length for run in runs_of(experiment)[0]] == [59, 49]


@pytest.mark.parametrize(
    ("phase", "how"), [(0, "is taken as it stands"), (0.01, "is interpolated")]
)
def test_the_slowest_sensor_gives_the_samples(bench, phase, how):
    x, v = response(last_reading(0.02, phase)), response(last_reading(0.04), pole=1)
    bench.write(csv(t=T, x=x, v=v, u=U)).write(csv(t=T, x=x, u=U), "x.csv")
    bench.write(csv(t=T, v=v), "v.csv")
    for data in ('data "log.csv"', 'data "x.csv" with "v.csv"'):
        lines = *TWO, data, "sensor_period x: 0.02, v: 0.04"
        assert fitted(bench, *lines) == pytest.approx([-2, 3, -1, 3], rel=0.01)
        experiment = bench.experiment(*lines)
        assert experiment.step == pytest.approx(0.04)
        assert f"x {how}" in " ".join(experiment.notes)


@pytest.mark.parametrize("late", [0, 2])
def test_a_step_of_a_map_is_one_sensor_period(bench, late):
    u, reading = RNG.uniform(-1, 1, 600), (last_reading(0.023) / 0.023).round().astype(int)
    arrays = {"t": T, "x": orbit(np.r_[np.zeros(late), u])[reading], "u": u[reading]}
    lines = *MAP, "sensor_period x: 0.023", f"lag u: {0.023 * late}"
    assert fitted(bench, *lines, arrays=arrays) == pytest.approx([0.5, 2])
    assert len(bench.rows(*lines, arrays=arrays)) >= reading.max() - late


def test_a_sensor_that_may_be_slower_draws_a_warning(bench):
    arrays = {"t": T, "x": last_reading(0.1), "u": U}
    warnings = bench.experiment(*ONE, "sensor_period x: 0.05", arrays=arrays).warnings
    assert "`sensor_period x: 0.1`" in warnings[0]


@pytest.mark.parametrize(
    ("lines", "columns", "said"),
    [
        (["sensor_period x: 0.1"], {"t": T, "x": last_reading(0.05)}, "`sensor_period x: 0.05`"),
        (["sensor_period x: 0.02"], {"t": T, "x": T}, "take x out of `sensor_period`"),
        (["sensor_period x: 100"], {"t": T, "x": 0 * T}, "too short for two readings"),
        (["sensor_period x: 0.1"], {"x": T, "x_dot": T}, "has no running clock"),
        (["sensor_period x: 0.1", "time discrete"], {"t": T, "x": T, "x_next": T}, "for x+"),
        (["sensor_period x: 0.1"], {"t": T}, "`sensor_period` cannot apply"),
        ([CODE], {"t": T}, "`error_code` cannot apply"),
        ([CODE], {"t": T, "x": coded(T, True)}, "every row that is used holds an error code"),
        ([CODE, "time discrete"], {"x": coded(T, ROWS % 2)}, "no two successive readings"),
    ],
)
def test_a_statement_that_the_log_contradicts(bench, lines, columns, said):
    assert said in bench.refusal(*ONE, *lines, arrays={"u": U, **columns})


def test_the_words_are_not_reserved(bench):
    lines = "states error_code, sensor_period", "inputs clip", "clip clip in [0, 1]"
    data = bench.spec(*lines, "error_code error_code: 1", "sensor_period sensor_period: 2").data
    assert (data.clips, data.error_codes, data.sensor_periods) == ({0: (0, 1)}, {0: (1,)}, {1: 2})
