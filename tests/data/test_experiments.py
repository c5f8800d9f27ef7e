"""Choosing columns and rows, the clock, and successors in discrete time."""

import numpy as np
import pytest

ONE = "states x"
DISCRETE = (ONE, "time discrete")


def log(times, header="t"):
    return f"{header},x,u\n" + "".join(f"{t},{k},{10 * k}\n" for k, t in enumerate(times, 1))


def test_named_columns_and_rows(bench):
    bench.write("rate,Angle [rad],V\n0,bad\n1,2,3\n4,5,6\n7,8,oops\n")
    column = 'column x = "angle", u = 3, x\' = "rate"'
    assert bench.rows(ONE, column, "rows 2..3") == [[2, 3, 1], [5, 6, 4]]


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ('column u = "forse"', 'did you mean "force"'),
        ("column u = 9", "from 1 to 3"),
        ("column u = 1", "x and u are both read from column 1"),
        ("inputs forces", '`column forces = "force"`'),
    ],
)
def test_columns_that_cannot_be_used(bench, statement, expected):
    assert expected in bench.write("x,force,dx\n1,2,3\n").refusal(ONE, statement)


@pytest.mark.parametrize("rows", ["rows 3..", "rows 1..3", "rows 9..12"])
def test_rows_beyond_the_file(bench, rows):
    assert "log.csv has 2 samples" in bench.write("x,u,dx\n1,2,3\n4,5,6\n").refusal(ONE, rows)


def test_letter_case_never_gives_one_signal_the_column_of_another(bench):
    assert bench.write("X,x,u,dx\n1,2,3,4\n").rows(ONE) == [[2, 3, 4]]
    assert "no column for T" in bench.write("t,u,dT\n1,2,3\n").refusal("states T")
    bench.write("T,u\n5,0\n4,0\n")
    assert bench.rows("states T", "time discrete") == [[5, 0, 4]]


def test_a_state_may_be_the_derivative_of_another(bench):
    bench.write("x,x_dot,u,x_dot_dot\n1,2,3,4\n")
    assert bench.rows("states x, x_dot") == [[1, 2, 3, 2, 4]]


def test_a_log_without_derivatives_or_a_state_names_the_column(bench):
    bench.write(log([0, 1, 2]))
    assert "no column for x', the derivative of x" in bench.refusal(ONE)
    assert "no column for v" in bench.refusal("model x' = v")
    experiment = bench.experiment("model x' = v")
    assert experiment.states[1] is None
    assert experiment.clock.tolist() == [0, 1, 2]


@pytest.mark.parametrize("value", ["9.9e45", "1e-50"])
def test_absurd_magnitudes(bench, value):
    message = bench.write(f"x,u,dx\n0,1,1\n{value},1,1\n").refusal(ONE)
    assert 'row 2 (line 3), column 1 ("x")' in message
    assert "degree 3" in message
    assert bench.rows(ONE, "monomials x")[1][0] == float(value)


@pytest.mark.parametrize(
    "stamps",
    [
        ["0", "0.5", "2"],
        ["2024-02-29T23:59:59Z", "2024-02-29T23:59:59.5Z", "2024-03-01T01:00:01+01:00"],
        ["23:59:59", "23:59:59.500", "00:00:01"],
        ["31.01.2024 23:59:59", '"31.01.2024 23:59:59,5"', "01.02.2024 00:00:01"],
        ["1/31/2024 11:59:59 PM", "1/31/2024 11:59:59.5 PM", "2/1/2024 12:00:01 AM"],
        ["01/02/2024 10:00:00", "01/02/2024 10:00:00.5", "01/02/2024 10:00:02"],
        ["31-Jan-2024 10:00:00", "31-Jan-2024 10:00:00.5", "31-Jan-2024 10:00:02"],
        ["0 days 00:00:00", "0 days 00:00:00.500000", "0 days 00:00:02"],
        ["10:59.0", "10:59.5", "11:01.0"],
    ],
)
def test_stamps_become_seconds(bench, stamps):
    assert bench.write(log(stamps, "Time")).experiment(ONE).clock.tolist() == [0, 0.5, 2]


def test_a_date_and_its_time_are_one_cell_between_spaces(bench):
    bench.write("t x u\n2024-01-01 10:00:00 1 2\n2024-01-01 10:00:03 3 4\n")
    assert bench.rows(*DISCRETE) == [[1, 2, 3]]
    assert bench.experiment(ONE).clock.tolist() == [0, 3]


def test_the_unit_of_the_clock(bench):
    assert bench.write(log([0, 500], "Time [ms]")).experiment(ONE).clock.tolist() == [0, 0.5]
    bench.write("t,x,u\nmin,m,V\n0,1,1\n2,1,1\n")
    assert bench.experiment(ONE).clock.tolist() == [0, 120]
    assert "count of days" in bench.write(log([45352.5, 45352.501])).experiment(ONE).warnings[0]


def test_a_time_index_is_a_clock(bench):
    pandas = pytest.importorskip("pandas")
    index = pandas.date_range("2024-01-01", periods=3, freq="250ms")
    for times in (index, index.tz_localize("UTC"), index - index[0]):
        frame = pandas.DataFrame({"x": [1, 2, 3], "u": 0}, index=times)
        assert bench.experiment(ONE, arrays=frame).clock.tolist() == [0, 0.25, 0.5]


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ([0, 1, 0], 'row 3 (line 4), column 1 ("t"): the clock goes back by 1 s'),
        ([0, 1, 1, 2], "rows 2 and 3: the clock shows the same time"),
        (["01/02/2024", "02/02/2024"], "could have the day or the month first"),
        (["10:01", "10:02"], "hours and minutes, or minutes and seconds"),
        (["2024-02-28", "2024-02-30"], "not a day of the calendar"),
        (["10:00:00", "later"], 'row 2 (line 3), column 1 ("t"): "later"'),
    ],
)
def test_bad_clocks_are_named_and_sample_time_replaces_them(bench, times, expected):
    assert expected in bench.write(log(times)).refusal(*DISCRETE)
    assert len(bench.rows(*DISCRETE, "sample_time 0.5")) == len(times) - 1


def test_successors_skip_a_gap_but_not_jitter(bench):
    bench.write(log([0, 1.1, 1.95, 5, 6]))
    assert bench.rows(*DISCRETE) == [[1, 10, 2], [2, 20, 3], [4, 40, 5]]
    assert "from row 3 to row 4" in bench.read(*DISCRETE).record.warnings[0]


def test_a_blank_line_in_a_run_with_no_clock_is_reported(bench):
    bench.write("x,u\n1,1\n2,1\n,\n3,1\n")
    assert "before row 3 (line 5)" in bench.read(*DISCRETE).record.warnings[0]


def test_nothing_crosses_the_join_of_two_experiments(bench):
    for name, start, count in (("a.csv", 0, 100), ("b.csv", 1000, 101)):
        bench.write("x,u\n" + "".join(f"{start + k},1\n" for k in range(count)), name)
    data = 'data "a.csv", "b.csv"'
    dataset = bench.read(*DISCRETE, data)
    x, _, successor = dataset.regressions[0].signals
    assert (dataset.record.samples, dataset.record.sources) == (199, ("a.csv", "b.csv"))
    assert np.array_equal(successor, x + 1)
    assert bench.rows(*DISCRETE, data, "rows 2..3") == [[1, 1, 2], [1001, 1, 1002]]


def test_experiments_share_a_sampling_period(bench):
    bench.write(log([0, 1, 2]), "a.csv").write(log([0, 2, 4]), "b.csv")
    assert "b.csv every 2 s" in bench.refusal(*DISCRETE, 'data "a.csv", "b.csv"')


def test_successor_columns_are_not_mixed_with_consecutive_rows(bench):
    bench.write("x,v,u,x_next\n1,2,3,4\n5,6,7,8\n")
    assert "no column for v+" in bench.refusal("time discrete")


def test_one_row_has_no_successor(bench):
    assert "no successor" in bench.write(log([0])).refusal(*DISCRETE)
