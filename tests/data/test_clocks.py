"""The unit of the clock is known, or doubted aloud, and always stated."""

import re
from datetime import timedelta

import numpy as np
import pytest

ONE = "states x"
K = np.arange(200)
JITTER = np.random.default_rng(0).integers(0, 30, 200)


def experiment(bench, header, times, *lines, factor=""):
    arrays = {header: times, "x": K, "u": K}
    return bench.experiment(ONE, f'column t = "{header}"{factor}', *lines, arrays=arrays)


SPELLINGS = {
    1e-9: ["t [ns]", "time_nsec", "Time (nanoseconds)", "nanos"],
    1e-6: ["TimeUS", "time_usec", "t [µs]", "t/μs", "micros()", "Time (micro-seconds)"],
    1e-3: [
        *("millis", "millis()", "Time (msecs)", "time_boot_ms", "timeMs", "tMs", "Time in ms"),
        *("ms_since_boot", "t [ms since 1970]", "Zeit [Millisekunden]", "t (x10^-3 s)"),
        *("Time (ms) raw", "t [1e-3 s]", "Время, мс", "time_ms [ms]"),
    ],
    1e-2: ["t [10 ms]", "time_10ms"],
    1: [
        "t [s]",
        "Time (sec)",
        "seconds",
        "Time",
        "t [-]",
        "Time (UTC)",
        "min_time",
        "timeOfDay",
        "t1",
    ],
    60: ["Time (minutes)", "t_min"],
    3600: ["t [h]", "Hours"],
    86400: ["t (day)"],
}


@pytest.mark.parametrize(("unit", "header"), [(u, h) for u in SPELLINGS for h in SPELLINGS[u]])
def test_spellings(bench, unit, header):
    found = experiment(bench, header, K)
    assert found.step == pytest.approx(unit)
    assert re.search(r"read in \w+.* with a sample every", found.notes[0])
    assert not found.warnings


@pytest.mark.parametrize("header", ["t [ticks]", "t [m]", "ticks", "t [1/60 s]", "time_ms_us"])
def test_an_unknown_unit_is_refused_with_a_line_that_settles_it(bench, header):
    arrays = {header: K, "x": K, "u": K}
    assert f'`column t = "{header}" * ' in bench.refusal(
        ONE, f'column t = "{header}"', arrays=arrays
    )
    assert experiment(bench, header, K, factor=" / 50").step == 0.02
    assert experiment(bench, header, K, "time discrete").step is None


@pytest.mark.parametrize(
    ("header", "times", "factor"),
    [
        ("t", 1_712_345_678_000 + 10 * K, "0.001"),
        ("t [s]", 1_712_345_678_000 + 1000 * K, "0.001"),
        ("t [ms]", 1_712_345_678_000_000 + 10_000 * K, "1e-6"),
        ("%time", 1_712_345_678 * 10**9 + 10**7 * K, "1e-9"),
        ("timestamp", 84_000_000 + 10_000 * K + JITTER, "1e-6"),
        ("t", 1_500_000_000_000 + 10**7 * K, "1e-9"),
        ("t", 2000 * K + JITTER, "1e-6"),
    ],
)
def test_an_implausible_clock_is_refused(bench, header, times, factor):
    line, arrays = f'column t = "{header}"', {header: times, "x": K, "u": K}
    assert f"`{line} * {factor}`" in bench.refusal(ONE, line, arrays=arrays)
    assert experiment(bench, header, times, factor=f" * {factor}").step <= 1


@pytest.mark.parametrize(
    ("header", "times", "factor"),
    [
        ("t", 1200 + 10 * K, "0.001"),
        ("t", 20 * K + JITTER // 15, "0.001"),
        ("timestamp", K, "0.001"),
        ("t", 10_000 * K, "1e-6"),
        ("t", 739_000.5 + K / 86400, "86400"),
    ],
)
def test_a_doubtful_clock_draws_a_warning(bench, header, times, factor):
    (warning,) = experiment(bench, header, times).warnings
    assert f'`column t = "{header}" * {factor}`' in warning
    assert not experiment(bench, header, times, factor=" * 1").warnings


@pytest.mark.parametrize(
    "times",
    [K, 5 * K, 60 * K, 3600 * K, 3 * K + JITTER / 100, 5000 + K / 100, 1_712_345_678 + 10 * K],
)
def test_a_plain_clock_draws_none(bench, times):
    assert not experiment(bench, "t", times, "rows 50..").warnings


def test_the_factor_overrides_the_header(bench):
    found = experiment(bench, "t [ms]", K, factor=" * 1e-6 + 2")
    assert found.clock[:2].tolist() == [2, 2.000001]
    assert "read in microseconds as the spec says and moved by 2 s" in found.notes[0]


def test_a_factor_is_not_ignored_beside_logged_derivatives(bench):
    arrays, line = {"x": K, "u": K, "dx": K}, 'column t = "ms" * 0.001'
    assert 'no column "ms"' in bench.refusal(ONE, line, arrays=arrays)
    assert bench.read(ONE, line, arrays=arrays | {"ms": K}).step == 0.001


def test_durations_are_not_scaled_twice(bench):
    times = K * np.timedelta64(10, "ms")
    assert experiment(bench, "t [ms]", times).step == 0.01
    arrays = {"t": times, "x": K, "u": K}
    assert "remove the factor" in bench.refusal(ONE, 'column t = "t" * 0.001', arrays=arrays)
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Time [h]", "x", "u"])
    for hours in (-1, 0, 23, 25):
        book.active.append([timedelta(hours=hours), 1, 2])
    book.save(bench.folder / "log.xlsx")
    clock = bench.experiment(ONE, 'data "log.xlsx"').clock
    assert np.diff(clock).tolist() == [3600, 23 * 3600, 7200]
