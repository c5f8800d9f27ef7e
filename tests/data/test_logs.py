"""Logs with no derivatives or no velocities give the right coefficients."""

import numpy as np
import pytest
from plants import BOX, assert_decays, spec, van_der_pol
from scipy.integrate import solve_ivp

import ddc
from ddc.compiler.inputs import load_inputs, plants_of
from ddc.compiler.timer import Timer
from ddc.dsl import parse

KNOWN = "model x1' = x2", "model x2' = ?*x1 + ?*x2 + ?*x1^2*x2 + ?*u", "noise estimate 1.5"
TRUE = [-1, 1, -1, 1]
EVEN = 0.02 * np.arange(1000)


def force(t):
    return 2 * np.sin(0.9 * t) + 1.5 * np.sin(2.3 * t + 1) + np.sin(4.1 * t)


def log(times, start=(-0.1, 0.1), noise=0.0, drop=()):
    def rates(t, x):
        return van_der_pol(x, [force(t)])

    x = solve_ivp(rates, times[[0, -1]], start, "DOP853", times, rtol=1e-10, atol=1e-12).y
    x += np.random.default_rng(0).uniform(-noise, noise, x.shape)
    columns = {"t": times, "x1": x[0], "x2": x[1], "u": force(times)}
    return {name: values for name, values in columns.items() if name not in drop}


def fitted(data, *lines, n=2):
    """The last block's coefficients, and the record of the data."""
    inputs = load_inputs(parse(spec(*lines or KNOWN, n=n), needs_data=False), data, Timer())
    return list(plants_of(inputs, Timer()).fits[-1].centre[-1]), inputs.dataset.record


def refusal(data, *lines):
    with pytest.raises(ddc.InputError) as caught:
        fitted(data, *lines)
    return str(caught.value)


CLOCKS = {
    "even": EVEN,
    "jitter": EVEN + np.random.default_rng(1).uniform(-0.008, 0.008, 1000),
    "random": np.cumsum(np.random.default_rng(2).exponential(0.02, 1000)),
    "two rates": np.r_[0.01 * np.arange(600), 6 + 0.02 * np.arange(700)],
    "since 1970": 1.7e9 + EVEN,
}


@pytest.mark.parametrize("drop", [(), ("x2",)])
@pytest.mark.parametrize("clock", CLOCKS)
def test_real_times_are_used(clock, drop):
    times = CLOCKS[clock]
    data = log(times - times[0], drop=drop) | {"t": times}
    assert fitted(data)[0] == pytest.approx(TRUE, abs=2e-3)


@pytest.mark.parametrize("drop", [(), ("x2",)])
def test_a_noisy_log_is_certified_and_says_what_was_done(drop, tmp_path):
    controller = ddc.compile_string(spec(*KNOWN, BOX), log(EVEN, noise=0.003, drop=drop))
    assert_decays(controller, van_der_pol)
    for path in controller.write(tmp_path):
        if path.suffix != ".c":
            text = " ".join(path.read_text().replace("*", " ").split())
            assert "Hann windows" in text
            assert "held-out" in text
            assert ("was not logged" in text) == bool(drop)


def test_no_window_reaches_across_a_gap_or_a_join():
    first, second = log(EVEN[:500]), log(EVEN[:501] + 13, start=(2, -3))
    joined = {name: np.r_[first[name], second[name]] for name in first}
    for data in (joined, [first, second]):
        assert fitted(data)[0] == pytest.approx(TRUE, abs=1e-4)
    assert "1 gap, the first before row 501" in " ".join(fitted(joined)[1].processing)


def test_both_of_two_short_experiments_are_used():
    logs = [log(EVEN[:100]), log(EVEN[:101], start=(2, -3))]
    counts = [fitted(data, *KNOWN, "window 0.1")[1].samples for data in (*logs, logs)]
    assert counts[0] + counts[1] == counts[2] > 150


def test_a_rounded_clock_is_evened_out():
    data = log(0.006 * np.arange(3000))
    coefficients, record = fitted(data | {"t": data["t"].round(2)})
    assert coefficients == pytest.approx(TRUE, abs=1e-3)
    assert "evenly spaced" in " ".join(record.processing)


def test_a_repeated_row_is_named():
    data = {name: np.insert(values, 40, values[40]) for name, values in log(EVEN).items()}
    assert "rows 41 and 42" in refusal(data)


def test_a_held_input():
    u, x = np.random.default_rng(0).uniform(-1, 1, 400), np.zeros(400)
    for k in range(399):  # x' = -2 x + 3 u, solved exactly over steps of 0.05
        x[k + 1] = np.exp(-0.1) * x[k] + 1.5 * (1 - np.exp(-0.1)) * u[k]
    lines = "monomials x1", "noise estimate 1.5", "sample_time 0.05"
    data = {"x1": x, "u": u}
    assert fitted(data, *lines, "hold u", n=1)[0] == pytest.approx([-2, 3], rel=3e-3)
    assert not fitted(data, *lines, "hold u", n=1)[1].warnings
    coefficients, record = fitted(data, *lines, n=1)
    assert coefficients != pytest.approx([-2, 3], rel=1e-2)
    assert "add `hold`" in record.warnings[0]


def test_a_chain_of_derived_states_with_a_factor():
    t = 0.01 * np.arange(2000)
    waves = [(1.0, 0.7), (0.5, 1.9), (0.2, 3.1)]
    y, v, a, jerk = (
        sum(c * w**k * np.sin(w * t + k * np.pi / 2) for c, w in waves) for k in range(4)
    )
    u = jerk / 2 + y - v + a  # so that x3' = -x1 + 2 x2 - 2 x3 + u, with x2 = v / 2 and x3 = a / 2
    lines = "model x1' = 2*x2", "model x2' = x3", "monomials degree 1..1", "noise estimate 2"
    assert fitted({"t": t, "x1": y, "u": u}, *lines, n=3)[0] == pytest.approx([-1, 2, -2, 1], 1e-4)


def test_a_logged_derivative_serves_as_the_velocity():
    data = log(EVEN)
    data["x1_dot"] = data.pop("x2")
    coefficients, record = fitted(data)
    assert coefficients == pytest.approx(TRUE, abs=1e-5)
    assert "the logged x1'" in " ".join(record.processing)


def test_a_log_beside_samples_with_derivatives():
    from plants import experiment

    coefficients, record = fitted([log(EVEN), experiment(van_der_pol, noise=0)], *KNOWN, "window 1")
    assert coefficients == pytest.approx(TRUE, abs=1e-5)
    assert record.samples == 76 + 150


def test_an_exact_model_needs_no_equations():
    text = spec("model x1' = x2", "model x2' = u", "noise sample 0")
    assert ddc.compile_string(text, log(EVEN, drop=["x2"])).level == np.inf


def test_a_missing_term_is_found_through_the_filter():
    assert "add x1^2*x2" in refusal(log(EVEN), "monomials degree 1..2", "noise sample 0.01")


@pytest.mark.parametrize(
    ("drop", "lines", "message"),
    [
        (["t"], KNOWN, "`sample_time`"),
        (["x2"], ("monomials x1, x2", "noise estimate 1"), "`model x1' = x2`"),
        ([], (*KNOWN, "window 100"), "no unbroken run"),
        ([], (*KNOWN, "window 0.001"), "shorter than two samples"),
    ],
)
def test_what_is_missing_is_named(drop, lines, message):
    assert message in refusal(log(EVEN, drop=drop), *lines)


@pytest.mark.parametrize("rows", [1, 2, 3, 8, 12, 20])
@pytest.mark.parametrize("drop", [(), ("x2",)])
def test_a_very_short_log_is_refused_plainly(rows, drop):
    data = {name: values[:rows] for name, values in log(EVEN, drop=drop).items()}
    assert "fix:" in refusal(data, "model x1' = x2", "monomials degree 1..5", "noise estimate 2")


def test_a_certificate_covers_its_log_and_no_other(tmp_path):
    from plants import save

    data = log(EVEN, noise=0.003, drop=["x2"])
    path = save(tmp_path, spec(*KNOWN, BOX), data)
    (cert,) = ddc.compile(path).write(tmp_path, [])
    assert ddc.verify(cert, spec=path)
    save(tmp_path, spec(*KNOWN, BOX), data | {"t": 1.001 * data["t"]})
    with pytest.raises(ddc.ProofError, match="other data"):
        ddc.verify(cert, spec=path)
