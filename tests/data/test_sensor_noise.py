"""In discrete time, sensor noise is filtered where the noise bound stays true."""

import numpy as np
import pytest
from plants import assert_decays, save, spec

import ddc
from ddc.compiler import inputs
from ddc.compiler.identify import averaged
from ddc.compiler.timer import Timer
from ddc.dsl import parse

S = np.array([[1, 0.01, 0], [0.03, 0.99, 0.05]])
LINES = "time discrete", "monomials degree 1..1"


def log(noise=0.01, disturbance=0.0, S=S, gains=(3, 2), seed=0):
    rng, x, rows = np.random.default_rng(seed), np.zeros(2), []
    for r in rng.uniform(-1, 1, 100).repeat(20):
        y = x + noise * rng.normal(size=2)
        rows.append([*y, r - gains @ y])
        x = S @ [*x, rows[-1][2]] + rng.uniform(-disturbance, disturbance, 2)
    return dict(zip(["x1", "x2", "u"], np.array(rows).T, strict=True))


def read(data, *lines):
    return inputs.load_inputs(parse(spec(*LINES, *lines), needs_data=False), data, Timer())


def distance(found, S):
    """Of a plant from the centre, where 1 is the edge of the set."""
    (fit,) = inputs.plants_of(found, Timer()).fits
    root = np.linalg.cholesky(fit.Q)
    return np.linalg.norm(np.linalg.solve(root, S - fit.centre) @ np.linalg.inv(fit.L), 2)


def test_a_fast_noisy_log_is_certified_and_says_how(tmp_path):
    path = save(tmp_path, spec(*LINES, "noise estimate 1.5"), log())
    controller = ddc.compile(path)
    assert_decays(controller, lambda x, u: S @ np.vstack([x, u]), discrete=True)
    assert "Against sensor noise" in controller._certificate.data.processing[0]
    assert ddc.verify(controller.write(tmp_path, [])[0], spec=path)


def test_a_certificate_from_unfiltered_samples_still_covers_them(tmp_path, monkeypatch):
    path = save(tmp_path, spec(*LINES, "noise estimate 1.5"), log(noise=1e-5))
    with monkeypatch.context() as patch:
        patch.setattr(averaged, "has_sensor_noise", lambda _: False)
        (cert,) = ddc.compile(path).write(tmp_path, [])
    assert ddc.compile(path)._certificate.data.window
    assert ddc.verify(cert, spec=path)


@pytest.mark.parametrize("seed", range(12))
def test_the_chosen_window_keeps_the_true_plant(seed):
    """Some of these have a fast mode, or one that the input barely moves."""
    rng = np.random.default_rng(seed)
    S = np.c_[np.diag(1 - 10 ** rng.uniform(-2, -0.3, 2)), 10 ** rng.uniform(-3, -1, 2)]
    found = read(log(0.01, 0.003 * (seed % 2), S, np.zeros(2), seed), "noise estimate 1.5")
    assert distance(found, S) < 1


def test_a_window_that_would_lose_it_draws_a_warning():
    weak = np.array([[0.5, 0, 0.001], [0, 0.9, 0.1]])
    found = read(log(S=weak, gains=np.zeros(2)), "noise estimate 1.5", "window 100")
    assert distance(found, weak) > 1
    assert "may leave out the true plant" in " ".join(found.dataset.record.warnings)


@pytest.mark.parametrize("bound", ["sample 0.1", "energy 1", "relative 0.01"])
def test_a_stated_bound_is_not_filtered_unasked(bound):
    assert read(log(), f"noise {bound}").dataset.record.window is None


def test_nor_is_a_disturbance():
    assert read(log(0, 0.01), "noise estimate 1.5").dataset.record.window is None


@pytest.mark.parametrize("window", [4, 5, 30])
def test_a_bound_on_the_error_holds_for_the_filtered_error(window):
    data = log(0, S=np.zeros((2, 3))) | {"x1": np.ones(2000), "x2": np.ones(2000)}
    regression = read(data, "noise sample 1", f"window {window}").dataset.regressions[0]
    errors = regression.signals[next(iter(regression.X1[0])).index(1)]  # of the plant x+ = 0
    assert errors == pytest.approx(1)
    assert errors @ errors <= 1999


def test_a_refusal_under_a_stated_bound_points_to_the_filter():
    with pytest.raises(ddc.NotCertified, match="give a `window`"):
        ddc.compile_string(spec(*LINES, "noise energy 0.9"), log())
    assert ddc.compile_string(spec(*LINES, "noise sample 0.002", "window 32"), log())


def test_a_window_is_in_seconds_if_there_is_a_clock():
    record = read(log(), "noise estimate 2", "sample_time 0.01", "window 0.2").dataset.record
    assert "windows of 20 samples (0.2 s)" in record.processing[0]
    assert record.digest == read(log(), "noise estimate 2", "window 20").dataset.record.digest


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (("noise relative 0.1", "window 20"), "cannot be used with `noise relative`"),
        (("noise sample 1", "window 0.2"), "samples, as there is no clock"),
        (("noise sample 1", "window 3000"), "at most 1999 follow one another"),
    ],
)
def test_a_window_that_cannot_apply(lines, message):
    with pytest.raises(ddc.InputError, match=message):
        read(log(), *lines)
