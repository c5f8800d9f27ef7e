"""Plants with functions, fitted and given, against closed forms and independent integration."""

import json

import numpy as np
import pytest
from emit.samples import integrator
from plants import BOX, design, experiment, save, spec
from scipy.integrate import solve_ivp
from simulate.test_runs import runs

import ddc
from ddc.errors import InputError
from ddc.runtime.simulate.account import run_warnings, setting, verdicts
from ddc.runtime.simulate.outputs import files


def pendulum(x, u):
    return np.array([x[1], -2 * np.sin(x[0]) - 0.2 * x[1] + u[0]])


def slide(x, u):
    return np.array([x[1], -x[1] - 0.1 * np.sign(x[1]) + u[0]])


@pytest.fixture(scope="module")
def upright(tmp_path_factory):
    model = "model x1' = x2\nmodel x2' = ?*sin(x1) + ?*x2 + ?*u\nnoise sample 0.01"
    text = spec(model, "equilibrium x1 = pi", "region x1 in [2.5, 3.8], x2 in [-2, 2]")
    return save(tmp_path_factory.mktemp("upright"), text, experiment(pendulum))


def test_runs_about_a_set_point_match_an_independent_integration(upright):
    controller = ddc.compile(upright)
    # Its functions come in another order than the model's, and one is shared between equations.
    given = "x2' = 0.2*tanh(x2) - 2*sin(x1)/(1 + x2^2) + u\nx1' = x2 + 0.1*sin(x1)"

    def other(x, u):
        pull = 0.2 * np.tanh(x[1]) - 2 * np.sin(x[0]) / (1 + x[1] ** 2)
        return [x[1] + 0.1 * np.sin(x[0]), pull + u[0]]

    sim = runs(controller._certificate, given, starts=((3.5, -0.2),))
    for run, plant, error in ((sim.runs[0], pendulum, 2e-3), (sim.runs[2], other, 1e-6)):
        wanted = solve_ivp(
            lambda _, x, plant=plant: plant(x, controller.control(x)),
            (0, run.t[-1]),
            [3.5, -0.2],
            t_eval=run.t,
            rtol=1e-10,
            atol=1e-12,
        )
        assert run.x == pytest.approx(wanted.y.T, abs=error)
    assert all(v.kept_bound for v in verdicts(sim)[:2])
    assert "not at rest" not in " ".join(run_warnings(sim))
    assert "0.1*sin(x1)" in setting(sim)[-1]


def test_the_commands_name_the_functions(run, upright, tmp_path):
    status, said = run("check", upright, "--json")
    (equation,) = json.loads(said)["equations"]
    assert status == 0 and equation["coefficients"][0]["term"] == "sin(x1)"
    assert equation["coefficients"][0]["value"] == pytest.approx(-2, abs=0.01)
    assert run("report", upright, "-o", tmp_path, "--plant", "x2' = u - 2*sin(x1)")[0] == 0
    assert "<code>sin(x1)</code>" in (tmp_path / "plant.html").read_text()


@pytest.mark.parametrize("period", [None, 1e-3])
def test_dry_friction_sticks_and_does_not_chatter(period):
    """x' = -2x - sign(x) + 0.5 from 1 reaches 0 at log(5)/2, and stays."""
    sim = runs(integrator(gain=2.0), "x' = u - sign(x) + 0.5", starts=((1.0,),), period=period)
    run = sim.runs[1]
    assert run.ending == "finished" and abs(run.x[run.t > 0.85]).max() < 1e-6
    wanted = np.maximum(1.25 * np.exp(-2 * run.t) - 0.25, 0)
    assert run.x[:, 0] == pytest.approx(wanted, abs=1e-3)


def test_a_state_that_is_pushed_hard_enough_crosses_the_jump():
    """From -1, x' = 4 - 2x reaches 0 at log(1.5)/2, and then x' = 2 - 2x."""
    run = runs(integrator(gain=2.0), "x' = u - sign(x) + 3", starts=((-1.0,),), duration=2).runs[1]
    wanted = np.minimum(2 - 3 * np.exp(-2 * run.t), 1 - 1.5 * np.exp(-2 * run.t))
    assert run.x[:, 0] == pytest.approx(wanted, abs=1e-4)


def test_a_slide_sticks_off_its_set_point_but_within_settle():
    model = "model x1' = x2\nmodel x2' = ?*x2 + ?*sign(x2) + ?*u\nnoise sample 0.01"
    controller = design(slide, model, BOX)
    sim = runs(controller._certificate)
    assert all(v.is_safe and v.settled for v in verdicts(sim)) and not run_warnings(sim)
    ends = np.array([v.end for v in verdicts(sim)])
    assert abs(ends[:, 1]).max() < 1e-3 and 0.05 < abs(controller.control(ends)).max() < 0.11
    assert set(files(sim, ["svg"], (0, 1))) == {"controller.phase.svg", "controller.time.svg"}


@pytest.mark.parametrize("period", [None, 0.1])
def test_a_run_stops_where_a_function_is_not_defined(period):
    sim = runs(integrator(), "x' = u + sqrt(x - 1)/10", starts=((2.0,),), period=period)
    assert [run.ending for run in sim.runs] == ["finished", "stalled"]
    assert 1 <= sim.runs[1].x[-1, 0] < 1.1
    assert "a function is not defined" in " ".join(run_warnings(sim))
    assert files(sim, ["svg"], (0, 1))
    with pytest.raises(InputError, match=r"not defined at x = 0\.5"):
        runs(integrator(), "x' = u + sqrt(x - 1)", starts=((2.0,), (0.5,)))
