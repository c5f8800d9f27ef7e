"""Sines and signs, as `ddc init` and the advice on a contradiction find them."""

import re

import numpy as np
import pytest
from plants import experiment
from springs import STEP, T, levels, noise, relaxations_of, write

import ddc

PLANTS = {
    "pendulum": lambda x, v: -40 * np.sin(x) - 2 * v,
    "tilted": lambda x, v: -40 * np.sin(x + 0.3) - 2 * v,
    "slide": lambda x, v: -30 * x - v - 3 * np.sign(v),
    "pumped": lambda x, v: -30 * x - 4 * v + 3 * np.sign(v),
    "cubic": lambda x, v: -30 * x - 20 * x**3 - 2 * v,
    "linear": lambda x, v: -30 * x - 2 * v,
}


def positions(plant):
    x, v, path = 0.0, 0.0, []
    for u in levels(0, 30):
        path.append(x)
        for _ in range(10):
            x += STEP / 20 * v
            v += STEP / 10 * (PLANTS[plant](x, v) + 25 * u)
            x += STEP / 20 * v
    return np.array(path) + noise(1, 2e-4)


@pytest.mark.parametrize(
    ("plant", "header", "scale", "functions"),
    [
        ("pendulum", "x", 1, ["sin(x)"]),
        ("pendulum", "x [deg]", 180 / np.pi, ["sin(x*pi/180)"]),
        ("pendulum", "x [mm]", 180 / np.pi, []),
        ("tilted", "x", 1, ["sin(x)", "cos(x)"]),
        ("slide", "x", 1, ["sign(x_rate)"]),
        ("cubic", "x", 1, []),
        ("linear", "x", 1, []),
    ],
)
def test_init_writes_a_function_only_where_the_plant_has_it(init, plant, header, scale, functions):
    made = init(write({"t": T, header: scale * positions(plant), "u": levels(0, 30)}))
    assert re.findall(r"\?\*(\w+\(.*?\))", made["spec"]) == functions
    assert not made["warnings"]


def test_friction_is_the_next_to_go_after_a_wider_region(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log = write({"t": T, "x": positions("slide"), "u": levels(0, 30)})
    first, wider, smooth, *_ = relaxations_of(log)
    assert first.draft.has_friction and "integral    x" in first.text and wider.draft.has_friction
    assert "?*sign" not in smooth.text and "dry friction" in smooth.warnings[0]


def test_a_pendulum_rests_where_its_sine_says(init):
    data = experiment(lambda x, u: np.array([x[1], -4 * np.sin(x[0] - 0.2) - x[1] + u[0]]))
    made = init(write(data))
    assert "sin(x1)" in made["spec"] and not made["warnings"]
    x1, x2, u = map(float, made["loaded"].problem.equilibrium)
    assert (x2, u) == pytest.approx((0, 4 * np.sin(x1 - 0.2)), abs=0.01)


@pytest.mark.parametrize(
    ("term", "fix"),
    [
        (lambda x: 30 * np.sin(x[0]), "add `?*sin(x1)` to a `model` line for x2'"),
        (lambda x: np.sign(x[1]), "add `?*sign(x2)` to a `model` line for x2'"),
        (lambda x: 5 * x[0] ** 3, "add x1^3 to the candidate terms"),
    ],
)
def test_a_contradiction_names_the_missing_function(term, fix):
    data = experiment(lambda x, u: np.array([x[1], term(x) - x[1] + u[0]]), noise=1e-3)
    spec = "states x1, x2\ninputs u\nmonomials degree 1..1\nnoise sample 0.0011"
    with pytest.raises(ddc.InputError) as caught:
        ddc.compile_string(spec, data)
    assert caught.value.fix.startswith(fix)


def test_a_raw_log_keeps_only_the_higher_terms_that_it_needs(init):
    made = init(write({"t": T, "x": positions("cubic"), "u": levels(0, 30)}))
    assert "x_rate' = ?*x + ?*x_rate + ?*x^2 + ?*x^3 + ?*u\n" in made["spec"]
    assert "monomials" not in made["spec"]


def test_a_sign_that_drives_the_velocity_is_no_friction(init):
    assert (
        "sign(" not in init(write({"t": T, "x": positions("pumped"), "u": levels(0, 30)}))["spec"]
    )


@pytest.mark.parametrize("header", ["x [degC]", "x_degC", "x (°C)", "temp", "x [cm]"])
def test_what_is_no_angle_gets_no_sine(init, header):
    made = init(write({"t": T, header: positions("pendulum"), "u": levels(0, 30)}))
    assert "sin(" not in made["spec"]
