"""`outputs`: the equations hold the true plant, and runs from rest keep the claim."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from plants import ROOT

from ddc.compiler.identify.least_squares import sampled
from ddc.compiler.identify.reader import read
from ddc.compiler.signals.weak_form import SmoothWindows
from ddc.dsl import parse
from ddc.runtime.model.claims import claims, worded

sys.path.insert(0, str(ROOT / "benchmarks"))

import hidden_states as oracle
from hidden_states import KINDS, Kind


def spec_of(kind, more=""):
    return parse(oracle.spec_of(kind) + more, needs_data=False).with_orders(kind.orders)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("two outputs, reversed", "of order 3, with the equations that are assumed,"),
        ("dead time between samples", "The outputs stay"),
        ("unstable", "with the plant at rest"),
        ("cost", "From rest in the region"),
    ],
)
def test_runs_from_rest_keep_the_claim(name, words):
    kind = KINDS[name]
    plant, cert = oracle.compiled(kind, seed=0)
    assert oracle.distance(cert, plant) <= 1
    shares = oracle.shares(kind, cert, plant, np.random.default_rng(0), runs=6)
    assert max(shares.values()) <= 1 and shares["region"] > 0.5
    assert words in " ".join(worded(claims(cert), cert.problem))


@pytest.mark.parametrize("orders", [(4,), (2, 2), (3, 1), (1, 3), (2, 4)])
def test_the_form_holds_any_plant_with_its_indices(orders):
    """A random plant in which each output's chain of derivatives ends at its index."""
    rng, size, ends = np.random.default_rng(0), sum(orders), np.cumsum([0, *orders])
    A, B = np.eye(size, k=1), np.zeros((size, 4))
    levels = np.concatenate([np.arange(order) for order in orders])
    for order, end in zip(orders, ends[1:], strict=True):
        A[end - 1] = rng.standard_normal(size) * (levels <= order)
    B[:, oracle.U] = rng.standard_normal(size)
    plant = oracle.Plant(A, B, np.eye(size)[ends[:-1]])
    problem = spec_of(Kind(orders)).problem
    again = oracle.realised(problem, oracle.coefficients_of(problem, plant))
    responses = [p.C @ np.linalg.solve(1j * np.eye(size) - p.A, p.B) for p in (plant, again)]
    assert responses[0] == pytest.approx(responses[1])
    lower = spec_of(Kind((*orders[:-1], orders[-1] - 1) if orders[-1] > 1 else (2, 1))).problem
    assert oracle.coefficients_of(lower, plant) is None


@pytest.mark.parametrize("kind", [Kind((3,)), Kind((3,), late=3), Kind((3,), jitter=0.5)])
def test_the_true_plant_meets_the_filtered_equation(kind):
    """To well within the square of the step over the window, which a first-order rule leaves."""
    kind, rng = replace(kind, noise=0), np.random.default_rng(0)
    plant, spec = oracle.plant_of(kind, rng), spec_of(kind, "window 2")
    W, Y = sampled(read(spec, spec.problem, oracle.log_of(kind, plant, rng, 600)).regressions[0])
    (S,) = oracle.coefficients_of(spec.problem, plant)
    assert np.linalg.norm(Y - S @ W) < (oracle.STEP / 2) ** 2 * np.linalg.norm(Y)


@pytest.mark.parametrize("length", [2.5, 8, 40])
def test_each_window_has_unit_area_however_long_the_steps(length):
    times = np.cumsum(np.random.default_rng(0).uniform(0.2, 2.4, 200))
    steps = np.diff(times)
    windows = SmoothWindows(times, length, 0, 1)
    assert windows.mean(steps) == pytest.approx(np.ones(windows.count), abs=1e-12)
    assert windows.mean(steps, 1) == pytest.approx(np.zeros(windows.count), abs=1e-12)
