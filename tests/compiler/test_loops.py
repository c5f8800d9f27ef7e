"""The loop as it runs: what is claimed holds on the true plant, in Python and in C."""

import math
import re
from fractions import Fraction

import numpy as np
import pytest
from check.test_tampering import changed, having, times
from emit.samples import STRICT, Library, run
from loops import Loop, assert_keeps_claim, edge
from plants import BOX, OSCILLATOR, design, experiment, fill, save, spec, van_der_pol
from rigs import Rig

import ddc
from ddc.compiler.timer import Timer
from ddc.runtime.arithmetic.precision import FLOAT, FORMATS
from ddc.runtime.check import verify
from ddc.runtime.emit.c import held_in
from ddc.runtime.estimates.margins import dynamics
from ddc.runtime.model import storage
from ddc.runtime.model.requirements import Cost, Initial, Integral, Limits, Region, Settle
from ddc.runtime.model.uncertainty import Delay, Disturbance, Lag, Measure, Period, SensorError

MODEL = "model x1' = x2\nmodel x2' = ?*x1 + ?*x2 + ?*x1^3 + ?*u\nnoise sample 0.01"
EVERYTHING = (
    "period 0.04\ndelay 0.02\nmeasure x1\nsensor_error x1: 0.002\ndisturbance x2: 0.05\n"
    "limit u in [-4, 6]\nsaturate\nintegral x1\nsettle x1: 0.2"
)
RUNNING = {"period": 0.04, "late": 0.02, "read": (0,), "errors": [0.002, 0], "pushes": [0, 0.05]}
ONE = "monomials x1\nnoise sample 0.01\nregion x1 in [-1, 1]"


def duffing(x, u):
    return np.array([x[1], x[0] - 0.3 * x[1] - x[0] ** 3 + u[0]])


def runaway(x, u):
    return 5 * x + u


def F(*numbers):
    return tuple(Fraction(str(number)) for number in numbers)


@pytest.fixture(scope="module")
def full():
    return design(duffing, MODEL, BOX, EVERYTHING)


@pytest.fixture(scope="module")
def costed():
    lines = "period 0.1\nsensor_error x1: 0.01, x2: 0.01\ncost x1: 1, x2: 1, u: 0.5\ndecay 0.2"
    sets = "initial x1 in [-0.3, 0.3], x2 in [-0.3, 0.3]\navoid x1 in [1, 2]\nlimit u in [-5, 5]"
    return design(duffing, MODEL, BOX, lines, sets)


def test_every_statement_at_once_holds_on_the_true_plant(full):
    final = assert_keeps_claim(full, Loop(duffing, **RUNNING), 30, limit=6)
    assert full.measured == ("x1",)
    assert final[0] < full.settle[0] <= 0.2


@pytest.mark.parametrize("precision", FORMATS)
def test_the_c_keeps_the_claim_and_passes_its_self_test(full, precision, tmp_path):
    library = Library(full._certificate, tmp_path, FORMATS[precision])
    assert_keeps_claim(full, Loop(duffing, **RUNNING), 30, start=library.start, limit=6)
    full.write(tmp_path / "out", ["c"], precision=precision, self_test=True)
    run(tmp_path / "out", "gcc", *STRICT, "-O2", "controller.c", "controller_test.c", "-o", "t")
    run(tmp_path / "out", "env", "./t")
    source = tmp_path / "out" / "controller.c"
    source.write_text(source.read_text().replace("s->memory[1] = c1", "s->memory[1] = -c1"))
    run(tmp_path / "out", "gcc", "controller.c", "controller_test.c", "-o", "t")
    with pytest.raises(AssertionError):
        run(tmp_path / "out", "env", "./t")


@pytest.mark.parametrize("bad", [math.nan, math.inf, -1e30])
def test_a_bad_reading_repeats_the_output_and_spares_the_memory(full, bad, tmp_path):
    library = Library(full._certificate, tmp_path)
    outputs = []
    for start in (full.start, library.start):
        running = start()
        outputs.append([running.step([y])[0] for y in (bad, 0.1, 0.11, bad, bad, 0.12, 0.1)])
    python, c = outputs
    assert python == c
    assert python[0] == 0 and python[1] == full.start().step([0.1])[0]
    assert python[2] == python[3] == python[4] != python[5]
    assert np.isfinite(python).all()


def test_a_steady_load_leaves_no_offset_and_a_clamp_no_windup(full):
    path, _ = Loop(duffing, **RUNNING | {"errors": 0}).run(full.start, [[0, 0]], 60)
    assert abs(path[-100:, 0].mean()) < 1e-5 < abs(path[:, 0]).max()
    stuck = full.start()
    sizes = [max(map(abs, stuck._state)) for _ in range(4000) if stuck.step([1.5])]
    assert sizes[-1] < 1.01 * sizes[2000]


def test_python_control_gets_the_same_recurrence(full):
    control = pytest.importorskip("control")
    system, running, y = full.control_system(), full.start(), np.sin(np.arange(30) / 5) / 3
    response = control.input_output_response(system, 0.04 * np.arange(30), y)
    assert system.dt == 0.04
    assert np.ravel(response.outputs) == pytest.approx([running.step([v])[0] for v in y])


def test_the_estimated_delay_margin_is_where_the_true_loop_fails(costed):
    delay = dynamics(costed._certificate).margins[0].delay
    ends = [
        Loop(duffing, 0.1, late).run(costed.start, [[0.01, 0]], 40)[0][-200:]
        for late in (0.85 * delay, 1.2 * delay)
    ]
    assert np.abs(ends[0]).max() < 0.01 < np.abs(ends[1]).max()


def test_cost_sets_and_limits_hold_in_a_sampled_loop(costed, tmp_path):
    loop, starts = Loop(duffing, 0.1, errors=0.01), edge(costed)
    path, sent = loop.run(costed.start, starts, 10)
    paid = (path[:-1] ** 2).sum(axis=(0, 1)) * 0.025 + 0.5 * (sent**2).sum(axis=(0, 1)) * 0.1
    bound = costed.cost_bound(starts) + 10 * costed._certificate.controller.cost_bound.rate
    assert (paid <= bound).all() and (bound < 6 * paid).all()
    assert path[:, 0].max() < 1 and np.abs(sent).max() <= 5
    assert costed.in_region([[0.3, 0.3], [0.3, -0.3]]).all()
    costed.write(tmp_path, standalone=True)
    run(tmp_path, "pdflatex", "-halt-on-error", "controller.tex")


def test_the_search_improves_on_its_first_design(monkeypatch):
    lines = OSCILLATOR, BOX, "period 0.05\nmeasure x1"
    best = fill(design(van_der_pol, *lines))
    monkeypatch.setattr(Timer, "is_pressed", True)  # so it proves the first design that it finds
    assert best > 1.02 * fill(design(van_der_pol, *lines))


def test_with_no_errors_it_settles_to_within_rounding():
    controller = design(duffing, MODEL, BOX, "period 0.2")
    assert max(controller.settle) < 1e-9
    assert (
        max(controller.settle)
        < max(held_in(controller._certificate, FLOAT).controller.settle)
        < 3e-3
    )
    assert_keeps_claim(controller, Loop(duffing, 0.2), 30)
    with pytest.raises(ddc.InputError, match="start"):
        controller.control([0, 0])


def test_settle_allows_for_the_rounding_of_the_set_point():
    data = experiment(lambda x, u: np.array([x[1] - x[0], u[0] - x[1]]))
    data["x1"] = data["x1"] + 1000.1
    model = "model x1' = ?*x1 + ?*x2\nmodel x2' = ?*x2 + ?*u\nnoise sample 0.011\nmeasure x2"
    box = "equilibrium x1 = 1000.1\nregion x1 in [999, 1001], x2 in [-1, 1]\nperiod 0.1"
    cert = ddc.compile_string(spec(model, box), data)._certificate
    assert held_in(cert, FLOAT).controller.settle[0] > abs(float(np.float32(1000.1)) - 1000.1)


def test_a_map_with_a_delay_and_one_sensor():
    def henon(x, u):
        return np.array([x[1] + 0.8 * x[0] - 0.3 * x[0] ** 2 + u[0], 0.5 * x[0]])

    lines = "time discrete\nmonomials degree 1..2\nnoise sample 0.001", BOX
    errors = "delay 1\nmeasure x1\nsensor_error x1: 0.001\ndisturbance x1: 0.002"
    controller = design(henon, *lines, errors, noise=0.001, suffix="_next")
    loop = Loop(henon, 1, 1, (0,), [0.001, 0], [0.002, 0], discrete=True)
    assert_keeps_claim(controller, loop, 200)


def test_errors_with_no_period_keep_the_static_law(tmp_path):
    controller = design(duffing, MODEL, BOX, "disturbance x2: 0.1\nsensor_error x1: 0.01")
    static = type("Static", (), {"step": staticmethod(controller.control)})
    loop = Loop(duffing, 0.01, errors=[0.01, 0], pushes=[0, 0.1])
    assert_keeps_claim(controller, loop, 12, start=static)
    controller.write(tmp_path, precision="float")
    assert "\nSETTLE = (" in (tmp_path / "controller.py").read_text()


def test_an_unknown_holding_input_is_found_and_its_doubt_is_covered(tmp_path):
    def loaded(x, u):
        return duffing(x, u - 0.7)

    text = spec(MODEL, "region x1 in [-1, 2], x2 in [-2, 2]", "period 0.05")
    path = save(tmp_path, text + "equilibrium x1 = 0.5, u = ?\n", experiment(loaded))
    controller = ddc.compile(path)
    rest = float(controller._certificate.problem.equilibrium[2])
    assert rest == pytest.approx(0.325, abs=0.005)
    loop = Loop(loaded, 0.05, rest=(rest,), centre=np.array([0.5, 0]))
    assert 0 < assert_keeps_claim(controller, loop, 20)[0] < controller.settle[0] < 0.02
    controller.write(tmp_path)
    ddc.verify(tmp_path / "plant.cert.json", spec=path)
    path.write_text(path.read_text().replace("x1 = 0.5", "x1 = 0.6"))
    with pytest.raises(ddc.ProofError, match="equilibrium"):
        ddc.verify(tmp_path / "plant.cert.json", spec=path)


def test_the_rest_is_found_from_as_few_samples_as_terms():
    def tanks(x, u):
        return np.array([u[0] - x[0], x[0] - x[1] + u[0] - 2])

    lines = "monomials degree 1..1\nnoise sample 0.001\nequilibrium x1 = 1, x2 = 0, u = ?", BOX
    controller = design(tanks, *lines, samples=4, noise=0.001)
    assert float(controller._certificate.problem.equilibrium[2]) == pytest.approx(1, abs=0.02)


def test_a_lag_is_covered_once_there_is_a_period():
    rig = Rig(seed=1, lag=10)
    lines = "lag u: 0.025", "period 0.02", "region x in [-0.3, 0.3], v in [-2, 2]"
    controller = ddc.compile_string(rig.spec(*lines), rig.log())
    a, b, c, g = rig.true.values()
    loop = Loop(
        lambda x, u: np.array([x[1], a * x[0] + b * x[1] + c * x[0] ** 3 + g * u[0]]), 0.02, 0.025
    )
    assert_keeps_claim(controller, loop, 5, half=np.array([0.3, 2]))
    assert "dead time. Until a fresh controller's first output acts" in " ".join(
        controller.summary().split()
    )


def test_a_law_that_fails_at_the_logs_period_draws_a_warning():
    rig, box = Rig(seed=1), "region x in [-0.3, 0.3], v in [-2, 2]"
    for cost, warned in (("cost x: 1, v: 0.01, u: 1", False), ("cost x: 1, v: 1, u: 0.001", True)):
        warnings = ddc.compile_string(rig.spec(box, cost), rig.log())._certificate.data.warnings
        assert any("`period 0.01`" in warning for warning in warnings) == warned


def test_a_period_in_the_wrong_unit_draws_a_warning():
    summary = design(lambda x, u: u - x, ONE, "period 10", n=1).summary()
    assert "The `period` is 10 times the plant's slowest" in summary


def test_the_period_of_a_map_is_the_step_of_its_log():
    rig = Rig(seed=1, form="map")
    with pytest.raises(ddc.InputError, match=r"one step of the log is 0\.01 s"):
        ddc.compile_string(rig.spec("period 0.02", "region x in [-1, 1], v in [-2, 2]"), rig.log())


RECURRENCE, STAGE = ("controller", "recurrence"), ("proof", "condition", "region")
CHANGES = {
    "longer period": (("problem",), lambda p: p.having(Period(*F(0.4)), Delay(*F(0.2)))),
    "longer delay": (("problem",), having(Delay(*F(0.035)))),
    "delay of more steps": (("problem",), having(Delay(*F(0.06)))),
    "no delay": (("problem",), lambda p: p.without(Delay)),
    "a lag": (("problem",), having(Lag(F(0.015)))),
    "larger sensor error": (("problem",), having(SensorError(F(0.004, 0)))),
    "larger disturbance": (("problem",), having(Disturbance(F(0, 0.06)))),
    "another disturbance": (("problem",), having(Disturbance(F(0.001, 0.05)))),
    "another sensor": (("problem",), having(Measure((1,)))),
    "smaller SETTLE": (("controller", "settle", 0), lambda v: 0.98 * v),
    "no SETTLE": (("controller", "settle"), lambda _: None),
    "tighter settle": (("problem",), having(Settle((*F(0.001), None)))),
    "estimator gain": ((*RECURRENCE, "update", 1, 0), lambda v: 1.2 * v),
    "gain": ((*RECURRENCE, "output"), times(0.7)),
    "first estimate": ((*RECURRENCE, "start"), times(-1)),
    "leaky integrator": ((*RECURRENCE, "update", 2, 3), lambda v: v - 1e-9),
    "another integral": (("problem",), having(Integral((1,)))),
    "larger start region": (("controller", "P_inverse"), times(0.95)),
    "smaller box": (("problem",), having(Region((F(-0.3, 2), F(-2, 2))))),
    "initial box": (("problem",), having(Initial((F(-1.5, 1.5),) * 2))),
    "tighter limit": (("problem",), having(Limits((F(-3, 6),)))),
    "tighter clamp": (("controller", "clamps", 0), lambda _: (-1.0, 6.0)),
    "no clamp": (("controller", "clamps"), lambda _: ()),
    "a cost": (("problem",), having(Cost(F(1, 1, 1)))),
    "faster decay": (("problem", "requirements", 0, "rate"), lambda rate: 2 * rate),
    "faster stage": ((*STAGE, "decay"), lambda rate: 20 * rate),
    "smaller domain": ((*STAGE, "domain", 0), lambda b: b / 2),
    "wider domain": ((*STAGE, "domain", 0), lambda b: b * 2),
    "a missing form": ((*STAGE, "forms"), lambda forms: forms[1:]),
    "negative multiplier": ((*STAGE, "multipliers", 0, "block 0"), lambda v: -v),
    "auxiliary law": (("proof", "condition", "auxiliary"), times(2)),
    "no settling": (("proof", "condition", "settling"), lambda _: ()),
    "wider plants": (("plants", 0, "R"), times(30)),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_tampered_loop_is_refused(full, change):
    with pytest.raises(ddc.ProofError):
        verify(changed(full._certificate, *CHANGES[change]))


@pytest.mark.parametrize("part", ["offset", "rate"])
def test_a_smaller_bound_on_the_cost_is_refused(costed, part):
    with pytest.raises(ddc.ProofError, match="cost"):
        verify(changed(costed._certificate, ("controller", "cost_bound", part), lambda v: v / 2))


def test_the_certificate_is_stored_whole_and_doubles_do_not_vouch_for_floats(full, tmp_path):
    full.write(tmp_path)
    assert storage.load(tmp_path / "controller.cert.json") == full._certificate
    ddc.verify(tmp_path / "controller.cert.json")
    exact = design(runaway, ONE, "period 0.01", n=1)._certificate
    with pytest.raises(ddc.ProofError, match="SETTLE"):
        verify(exact, FLOAT)


@pytest.mark.parametrize(
    ("kept", "line"),
    [
        ("period 0.25", "delay 1.5"),
        ("disturbance x1: 0.1", "period 1.5"),
        ("period 0.01\nsensor_error x1: 0.01", "settle x1: 0.005"),
    ],
)
def test_a_refusal_names_the_obstacle_and_a_value_that_is_certified(kept, line):
    with pytest.raises(ddc.NotCertified) as caught:
        design(runaway, ONE, kept, line, n=1)
    assert f"`{line}`" in caught.value.cause
    offered = re.search(f"`({line.split()[0]} [^`]*)`", caught.value.fix)[1]
    assert design(runaway, ONE, kept, offered, n=1).settle[0] < 1


def test_a_state_that_the_sensors_cannot_reveal_is_named():
    def slide(x, u):
        return np.array([x[1], u[0] - x[1]])

    model = "model x1' = x2\nmodel x2' = ?*x2 + ?*u\nnoise sample 0.01"
    with pytest.raises(ddc.NotCertified, match="cannot reveal x1") as caught:
        design(slide, model, BOX, "period 0.05\nmeasure x2")
    assert "`measure x2, x1` is certified" in caught.value.fix
