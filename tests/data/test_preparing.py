"""Factors and offsets, `unwrap`, `lag`, `with`, and held inputs across empty cells."""

import json
from math import tau

import numpy as np
import pytest
from plants import save, spec

import ddc
from ddc.compiler.identify.least_squares import fit_regression

ONE = "states x", "monomials x"
MAP = *ONE, "time discrete"
RNG = np.random.default_rng(0)
T = 0.01 * np.arange(600)
LEVELS = RNG.uniform(-1, 1, 600)


def response(times, changes, levels):
    """Of x' = -2 x + 3 u from rest, exactly, to an input that steps to each level in turn."""
    since = (times[:, None] - changes).clip(min=0)
    return 1.5 * (1 - np.exp(-2 * since)) @ np.diff(levels, prepend=0)


def coefficients(bench, *statements, arrays=None):
    return list(
        fit_regression(bench.read(*statements, arrays=arrays).regressions[0]).coefficients[0]
    )


def csv(**columns):
    rows = (
        ",".join("" if v != v else repr(float(v)) for v in row)
        for row in zip(*columns.values(), strict=True)
    )
    return "\n".join([",".join(columns), *rows]) + "\n"


def test_factors_and_offsets_are_applied_stated_and_digested(bench):
    bench.write("adc,u,rate\n3000,1,2\n")
    dataset = bench.read(*ONE, 'column x = "adc" * 0.001 - 2, x\' = "rate" / 4, u = "u" * -1')
    assert dataset.regressions[0].signals.T.tolist() == [[1, -1, 0.5]]
    assert (
        'x is column 1 ("adc") * 0.001 - 2; u is column 2 ("u") * -1'
        in dataset.record.processing[0]
    )
    plain = bench.read(*ONE, 'column x = "adc", x\' = "rate"')
    assert plain.record.digest != dataset.record.digest
    assert not plain.record.processing


def test_the_derivative_of_a_scaled_state_must_say_its_unit(bench):
    bench.write("x,u,x_dot,x_next\n1,2,3,4\n")
    assert '`column x\' = "x_dot" * 2`' in bench.refusal(*ONE, 'column x = "x" * 2 + 1')
    assert '`column x+ = "x_next" + 1`' in bench.refusal(*MAP, 'column x = "x" + 1')
    assert bench.rows(*ONE, 'column x = "x" + 1') == [[2, 2, 3]]
    assert bench.rows(*ONE, 'column x = "x" * 2, x\' = "x_dot" * 1') == [[2, 2, 3]]


def test_a_state_that_is_a_derivative_brings_its_factor(bench):
    bench.write("x,x_dot,u,x_dot_dot\n1,2,3,4\n")
    column = 'column x = "x" * 2, x_dot = "x_dot" * 2, x_dot\' = 4 * 2'
    assert bench.rows("states x, x_dot", column) == [[2, 4, 3, 4, 8]]


def test_a_factor_that_overflows_is_named(bench):
    assert "too large" in bench.write("x,u,dx\n1e300,1,1\n").refusal(
        *ONE, 'column x = "x" * 1e30, x\' = 3'
    )


@pytest.mark.parametrize(("turn", "line"), [(tau, "unwrap x"), (360, "unwrap x: 360")])
def test_unwrap_restores_the_angle(bench, turn, line):
    x = turn * 2.3 * np.sin(T)
    arrays = {"t": T, "x": (x + turn / 2) % turn - turn / 2, "u": LEVELS}
    experiment = bench.experiment(*ONE, line, arrays=arrays)
    assert experiment.states[0] == pytest.approx(x)
    assert "x is unwrapped, which removes 7 jumps" in " ".join(experiment.notes)


def test_an_angle_that_wraps_at_the_set_point_is_unwrapped_about_it(bench):
    x = -0.3 * np.cos(5 * T)
    arrays = {"t": T, "x": np.degrees(x) % 360, "u": LEVELS}
    lines = *ONE, "unwrap x", 'column x = "x" * 0.017453292519943295'
    assert bench.experiment(*lines, arrays=arrays).states[0] == pytest.approx(x)


def test_successors_are_unwrapped_with_their_states(bench):
    x = 0.3 * np.arange(100)
    matrices = {"X0": x[:-1] % tau, "X1": x[1:] % tau, "U0": LEVELS[:99]}
    now, _, after = np.array(bench.rows(*MAP, "unwrap x", arrays=matrices)).T
    assert (now, after) == (pytest.approx(x[:-1]), pytest.approx(x[1:]))
    shuffled = {name: values[::-1] for name, values in matrices.items()}
    now, _, after = np.array(bench.rows(*MAP, "unwrap x", arrays=shuffled)).T
    assert (now, after - now) == (pytest.approx(shuffled["X0"]), pytest.approx(0.3))


def test_unwrap_is_refused_where_it_cannot_apply(bench):
    arrays = {"t": T, "x": 3 * LEVELS, "u": T, "dx": T}
    assert "cannot be counted" in bench.refusal(*ONE, "unwrap x", arrays=arrays)
    assert "`unwrap` cannot apply" in bench.refusal("model x' = v", "unwrap v", arrays=arrays)


@pytest.mark.parametrize("jitter", [0, 0.002])
@pytest.mark.parametrize("lag", [0.003, 0.04, 0.047])
def test_a_held_input_is_integrated_from_when_it_acts(bench, lag, jitter):
    t = T + RNG.uniform(-jitter, jitter, len(T))
    arrays = {"t": t, "x": response(t, t + lag, LEVELS), "u": LEVELS}
    lines = *ONE, "hold", "window 0.1"
    assert coefficients(bench, *lines, f"lag u: {lag}", arrays=arrays) == pytest.approx(
        [-2, 3], 3e-3
    )
    assert coefficients(bench, *lines, arrays=arrays) != pytest.approx([-2, 3], 5e-3)
    digests = {bench.read(*lines, f"lag u: {s}", arrays=arrays).record.digest for s in (0, lag, 1)}
    assert len(digests) == 3


def test_the_integral_of_a_late_held_input_is_exact(bench):
    area = (T[:, None] - T - 0.0137).clip(min=0) @ np.diff(LEVELS, prepend=0)
    lines = "states x", "model x' = ?*u", "hold", "lag u: 0.0137"
    assert coefficients(bench, *lines, arrays={"t": T, "x": area, "u": LEVELS}) == pytest.approx(
        [1], 1e-10
    )


@pytest.mark.parametrize("logged", [(), ("dx",)])
def test_a_smooth_input_is_interpolated(bench, logged):
    def x(t, order=0):
        return sum(w**order * np.sin(w * t + order * np.pi / 2) for w in (3, 11))

    arrays = {"t": T, "x": x(T), "u": (x(T + 0.025, 1) + 2 * x(T + 0.025)) / 3}
    arrays |= dict.fromkeys(logged, x(T, 1))
    assert coefficients(bench, *ONE, "lag u: 0.025", arrays=arrays) == pytest.approx([-2, 3], 1e-6)


@pytest.mark.parametrize(("lag", "rows"), [(0.03, 3), (0.024, 3)])
def test_a_held_input_beside_logged_derivatives(bench, lag, rows):
    t = T + RNG.uniform(-5e-4, 5e-4, len(T))
    arrays = {"t": t, "x": T, "u": LEVELS, "dx": T}
    dataset = bench.read(*ONE, "hold", f"lag u: {lag}", arrays=arrays)
    u = dataset.regressions[0].signals[1]
    assert len(u) >= len(T) - rows - 1
    assert u.tolist() == LEVELS[-rows - len(u) : -rows].tolist()
    assert not dataset.record.warnings


def test_a_lag_in_discrete_time_moves_whole_rows_and_not_across_a_gap(bench):
    k = np.r_[0:5, 8:13]
    arrays = {"t": 0.1 * k, "x": k, "u": 10 * k}
    expected = [[j, 10 * (j - 2), j + 1] for j in (2, 3, 10, 11)]
    assert bench.rows(*MAP, "lag u: 0.2", arrays=arrays) == expected
    with_next = bench.rows(*MAP, "lag u: 0.2", arrays=arrays | {"x_next": k + 1})
    assert with_next == sorted([*expected, [4, 20, 5], [12, 100, 13]])
    assert "`lag u: 0.1` or `lag u: 0.2`" in bench.refusal(*MAP, "lag u: 0.15", arrays=arrays)
    assert "longer than the lag" in bench.refusal(*MAP, "lag u: 0.6", arrays=arrays)
    assert "no shorter than" in bench.refusal(*MAP, "lag u: 40", arrays=arrays)


@pytest.mark.parametrize("names", [("x", "u", "dx"), ("X0", "U0", "X1")])
def test_a_lag_needs_a_clock(bench, names):
    arrays = dict.fromkeys(names, np.arange(5.0))
    assert "`lag` is in seconds" in bench.refusal(*ONE, "lag u: 0.5", arrays=arrays)
    rows = bench.rows(*ONE, "lag u: 0.5", "sample_time 0.5", arrays=arrays)
    assert rows == [pytest.approx([k, k - 1, k]) for k in range(1, 5)]


def test_only_a_lag_puts_the_step_in_the_certificate(tmp_path):
    stored = {}
    for name, lines in {"late": ["lag u: 0.02"], "plain": []}.items():
        data = {"t": T, "x1": response(T, T + 0.02 * len(lines), LEVELS), "u": LEVELS}
        text = spec("monomials x1", "hold", "noise estimate 1.5", *lines, n=1)
        path = save(tmp_path, text, data, name)
        (cert,) = ddc.compile(path).write(tmp_path, [])
        assert ddc.verify(cert, spec=path)
        stored[name] = json.loads(cert.read_text())
    late, plain = stored.values()
    assert (late["version"], late["data"]["step"], plain["version"]) == (2, 0.01, 1)
    assert "u is delayed by 2 samples" in " ".join(late["data"]["processing"])


def test_the_dataset_knows_the_sample_period(bench):
    arrays = {"x": T, "u": LEVELS, "dx": T}
    assert bench.read(*ONE, arrays=arrays).step is None
    assert bench.read(*ONE, arrays=arrays | {"t": LEVELS}).step is None
    assert bench.read(*ONE, "sample_time 0.5", arrays=arrays).step == 0.5
    for lines in (ONE, MAP):
        assert bench.read(*lines, arrays=arrays | {"t [ms]": 1000 * T}).step == 0.01


def test_a_held_input_keeps_its_value_across_empty_cells(bench):
    bench.write("x,u\n1,\n2,5\n3,\n4,NaN\n5,7\n6,\n")
    expected = [[2, 5, 3], [3, 5, 4], [4, 5, 5], [5, 7, 6]]
    assert bench.rows(*MAP, "hold") == expected
    assert "across 4 empty cells" in bench.read(*MAP, "hold").record.processing[0]
    assert "the cell is empty" in bench.refusal(*MAP)
    arrays = {"x": np.arange(1, 7), "u": [None, 5, np.nan, None, 7, None]}
    assert bench.rows(*MAP, "hold", arrays=arrays) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,u\n1,5\n2,\n3,oops\n", 'row 3 (line 4), column 2 ("u"): "oops"'),
        ("x,u\n1,5\n2,\n3,4,5\n4,1\n", "the row has 3 cells"),
        ("x,u,w\n1,5,0\n,,0\n3,,0\n", 'row 2 (line 3), column 1 ("x")'),
        ("x,u\n1,5\n2,\n,6\n4,\n", "row 3: an input is given, but no state"),
        ("x,u,w\n1,,0\n2,,0\n", "every cell of u is empty"),
    ],
)
def test_hold_excuses_no_other_fault(bench, text, message):
    assert message in bench.write(text).refusal(*MAP, "hold")


CHANGES = np.cumsum(RNG.uniform(0.02, 0.1, 90))
X = response(T, CHANGES, LEVELS[:90])
JOINED = 'data "log.csv" with "u.csv"'


@pytest.mark.parametrize("data", [JOINED, 'data "u.csv" with "log.csv"'])
def test_commands_act_from_their_own_times(bench, data):
    bench.write(csv(t=T, x=X)).write(
        csv(**{"time [ms]": 1000 * CHANGES, "u": LEVELS[:90]}), "u.csv"
    )
    assert coefficients(bench, *ONE, data, "hold") == pytest.approx([-2, 3], 5e-4)
    record = bench.read(*ONE, data, "hold", "rows 101..").record
    assert set(record.sources) == {"log.csv", "u.csv"}
    assert "u.csv: u keeps its last value at the times of log.csv." in record.processing
    bench.write(csv(t=CHANGES - 0.013, u=LEVELS[:90]), "u.csv")
    assert coefficients(bench, *ONE, data, "hold", "lag u: 0.013") == pytest.approx([-2, 3], 5e-4)
    assert bench.read(*ONE, data, "hold", "rows 101..").record.digest != record.digest


def test_commands_on_rows_of_their_own(bench):
    t = np.r_[T, CHANGES]
    x, u = np.r_[X, CHANGES * np.nan], np.r_[T * np.nan, LEVELS[:90]]
    bench.write(csv(t=np.sort(t), x=x[t.argsort()], u=u[t.argsort()]))
    assert coefficients(bench, *ONE, "hold") == pytest.approx([-2, 3], 5e-4)


def test_a_smooth_signal_is_interpolated_but_not_across_a_gap(bench):
    own = 0.0031 + 0.013 * np.r_[0:200, 260:400]
    bench.write(csv(t=T, x=T)).write(csv(t=own, u=np.sin(own)), "u.csv")
    experiment = bench.experiment(*ONE, JOINED)
    t = experiment.clock
    assert experiment.inputs[0] == pytest.approx(np.sin(t), abs=1e-10)
    assert t.tolist() == [s for s in T if own[0] < s < own[199] or own[200] < s < own[-1]]


def test_timestamps_are_joined_on_one_origin(bench):
    bench.write("t,x\n" + "".join(f"2024-01-31 10:00:0{k},{k}\n" for k in range(2, 6)))
    bench.write("t,u\n2024-01-31 10:00:00,7\n2024-01-31 10:00:04.01,8\n", "u.csv")
    assert bench.rows(*MAP, JOINED, "hold") == [[2, 7, 3], [3, 7, 4], [4, 8, 5]]


def test_doubtful_commands_draw_a_warning(bench):
    bench.write(csv(t=T, x=X)).write(csv(t=T[:300] + 0.004, u=LEVELS[:300]), "u.csv")
    stopped, between = bench.read(*MAP, JOINED, "hold").record.warnings
    assert "`rows 1..301`" in stopped
    assert "changes between samples" in between


@pytest.mark.parametrize(
    ("other", "lines", "message"),
    [
        ("t,u\n50,1\n51,2\n", [], "the clocks do not overlap"),
        ("k,u\n0,1\n1,2\n", [], "u.csv has no clock"),
        ("t,u,x\n0,1,1\n1,2,2\n", [], "could both be x"),
        ("t,w\n0,1\n1,2\n", ["inputs y"], "u.csv holds none of the spec's signals"),
        ("t,u\n10:00:00,1\n10:00:01,2\n", [], "one has timestamps"),
        ("t,u\n0,1\n1,2\n", ["sample_time 1"], "`sample_time` cannot stand in"),
    ],
)
def test_files_that_cannot_be_joined(bench, other, lines, message):
    bench.write(csv(t=T, x=X, y=X)).write(other, "u.csv")
    assert message in bench.refusal(*ONE, JOINED, *lines)
