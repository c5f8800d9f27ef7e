"""`ddc init` on logs with more in them than the plant, or that need preparing."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from scipy.signal import filtfilt, lfilter
from springs import COUNT, STEP, K, T, levels, noise, response, spring, write

import ddc
from ddc.dsl.spec import CLOCK


def left_out(made):
    return {entry["header"]: entry["reason"] for entry in made["left_out"]}


def gain(run):
    """Of the input, in the last equation of the spec that was written."""
    status, said = run("check", "log.ddc", "--json")
    assert status == 0
    return json.loads(said)["equations"][-1]["coefficients"][-1]["value"]


def test_copies_references_counters_and_clocks_are_left_out(init):
    log = spring()
    pos, vel, u = log["pos"], log["vel"], log["u"]
    extras = {
        "a": (pos, "a copy"),
        "b": ((pos * 2000 + 2048).round(), "scaled"),
        "c": (pos + noise(3, 1e-3), "noisy"),
        "d": (lfilter([0.2], [1, -0.8], pos), "filtered"),
        "e": (57.3 * lfilter(np.ones(8) / 8, 1, pos), "filtered"),
        "g": (np.r_[0, 0, pos[:-2]], "delayed"),
        "vel_smooth": (filtfilt([0.1], [1, -0.9], vel), "filtered"),
        "h": (100 * u + 128, "scaled"),
        "pos_cmd": (levels(4, 90), "set point"),
        "i": (K % 256, "counter"),
        "j": ((K * 10.02 + 977).round(), "second clock"),
        "l": (K // 100, "second clock"),
        "m": (pos + 0.3 * vel, "combination"),
    }
    made = init(write(log | {name: values for name, (values, _) in extras.items()}))
    assert (made["states"], made["inputs"], made["warnings"]) == (["pos", "vel"], ["u"], [])
    assert [name for name, (_, why) in extras.items() if why not in left_out(made)[name]] == []
    assert ddc.compile("log.ddc")


def test_of_two_copies_the_one_in_si_units_is_kept(init):
    log = spring()
    assert init(write({"pos_mm": 1000 * log["pos"]} | log))["states"] == ["pos", "vel"]


@pytest.mark.parametrize("size", [0, 1e-3])
@pytest.mark.parametrize("length", [1, 30])
def test_a_state_that_lags_another_is_no_copy(init, size, length):
    u = levels(0, length)
    a, b, _ = response([[-3, 0], [12, -12]], [3, 0], lambda k, _: u[k])
    made = init(write({"t": T, "a": a + noise(1, size / 10), "b": b + noise(2, size / 10), "u": u}))
    assert made["states"] == ["a", "b"]


def test_a_name_alone_makes_no_filtered_copy(init):
    u = levels(0, 30)
    a, b, _ = response([[-3, 0], [12, -12]], [3, 0], lambda k, _: u[k])
    assert init(write({"t": T, "T_f": 80 + a, "T": 20 + b, "u": u}))["states"] == ["T_f", "T"]


def test_an_idle_column_that_moves_in_steps_is_no_input(init):
    log = dict(zip(["TIME", "CH1", "CH2", "CH3"], spring().values(), strict=True))
    made = init(write(log | {"CH4": levels(5, 70)}))
    assert (made["states"], made["inputs"]) == (["CH1", "CH2"], ["CH3"])


def test_under_feedback_the_steps_are_the_reference(init, run):
    r = levels(1, 60)
    pos, vel, u = response([[0, 1], [-30, -2]], [0, 15], lambda k, x: 3 * (r[k] - x[0]) - x[1] / 2)
    made = init(write({"t": T, "a": r, "b": u, "c": pos, "d": vel}))
    assert (made["states"], made["inputs"], list(left_out(made))) == (["c", "d"], ["b"], ["a"])
    assert gain(run) == pytest.approx(15, rel=0.02)


def test_a_state_in_proportion_to_the_input_is_kept(init):
    log = spring()
    made = init(write(log | {"u": -2 * log["pos"].round(6)}))
    assert made["states"][:2] == ["pos", "vel"]


BURSTS = np.cumsum(np.random.default_rng(6).uniform(0.005, 0.06, COUNT))
ARRIVALS = BURSTS[np.searchsorted(BURSTS, T)]
STAMPS = [f"10:15:{time:06.3f}" for time in ARRIVALS]
NANOSECONDS = 1712345678 * 10**9 + 10**7 * K


@pytest.mark.parametrize(
    ("clocks", "column", "factor", "warned"),
    [
        ({"timestamp": 84_000_000 + 10_000 * K}, "timestamp", 1e-6, True),
        ({"time": STAMPS, "uptime": 10 * K}, "uptime", 1e-3, False),
        ({"time": K, "elapsed": T}, "elapsed", None, False),
        (
            {"%time": NANOSECONDS + noise(7, 1e6).astype(int), "field.header.stamp": NANOSECONDS},
            "field.header.stamp",
            None,
            False,
        ),
    ],
)
def test_the_clock_and_its_unit(init, run, clocks, column, factor, warned):
    made = init(write(clocks | {name: spring()[name] for name in ("pos", "u")}))
    clock = made["loaded"].data.columns[CLOCK]
    assert (clock.key, clock.factor and float(clock.factor)) == (column, factor)
    assert (made["states"], bool(made["warnings"])) == (["pos", "pos_rate"], warned)
    assert gain(run) == pytest.approx(15, rel=0.03)


def test_rows_that_arrive_in_bursts_are_spaced_evenly(init, run):
    rows = zip(STAMPS, *list(spring().values())[1:], strict=True)
    Path("log.txt").write_text(
        "".join("{} -> pos:{:.5f} vel:{:.5f} u:{}\n".format(*r) for r in rows)
    )
    made = init("log.txt")
    assert float(made["loaded"].data.sample_time) == pytest.approx(STEP, rel=1e-3)
    assert "if any was lost" in made["warnings"][0] and gain(run) == pytest.approx(15, rel=0.02)


@pytest.mark.parametrize("name", ["u", "q"])
def test_a_command_that_is_logged_when_it_changes_is_held(init, run, name):
    log = dict(spring())
    u = np.where(K % 10, np.nan, log.pop("u"))
    made = init(write({key: values[3:] for key, values in (log | {name: u}).items()}))
    assert (made["inputs"], made["loaded"].data.held, made["warnings"]) == ([name], (0,), [])
    assert gain(run) == pytest.approx(15, rel=0.02)


def test_commands_on_rows_of_their_own(init, run):
    t, pos, vel, u = spring().values()
    samples = np.array([t, pos, vel, np.nan * u])
    commands = np.array([t - 1e-4, np.nan * t, np.nan * t, u])[:, ::10]
    both = np.hstack([samples, commands])
    made = init(write(dict(zip(spring(), both[:, both[0].argsort()], strict=True))))
    assert (made["states"], made["warnings"]) == (["pos", "vel"], [])
    assert gain(run) == pytest.approx(15, rel=0.02)


@pytest.mark.parametrize("turn", [2 * np.pi, 360])
def test_an_angle_that_wraps(init, run, turn):
    u = levels(0, 40)
    angle, _, _ = response([[0, 1], [0, -3]], [0, 120], lambda k, _: u[k]) * turn / (2 * np.pi)
    made = init(write({"t": T, "angle": (angle + turn / 2) % turn - turn / 2, "u": u}))
    assert float(made["loaded"].data.turns[0]) == pytest.approx(turn)
    assert gain(run) == pytest.approx(120 * turn / (2 * np.pi), rel=0.02)
    assert ddc.compile("log.ddc")


@pytest.mark.parametrize(
    ("position", "scale", "velocity", "rate", "factors"),
    [
        ("pos", 1, "vel", -1, {"vel": -1}),
        ("pos", 1, "speed", 60 / (2 * np.pi), {"speed": 2 * np.pi / 60}),
        ("Angle [deg]", 180 / np.pi, "gyro", -1, {"angle": np.pi / 180, "gyro": -1}),
        ("x_mm", 1000, "v", 1, {"x_mm": 1e-3}),
        ("pos", 1, "vel", 1, {}),
        ("pos", 1, "vel", 1.37, {}),
        ("i", 1, "v", -1, {}),
    ],
)
def test_a_velocity_of_the_wrong_sign_or_unit(init, position, scale, velocity, rate, factors):
    t, pos, vel, u = spring().values()
    made = init(write({"t": t, position: scale * pos, velocity: rate * vel, "u": u}))
    written = {key: float(c.factor) for key, c in made["loaded"].data.columns.items() if c.factor}
    assert written == pytest.approx(factors)
    assert (len(made["assumptions"]), made["warnings"]) == (bool(factors), [])


@pytest.mark.parametrize(("start", "warnings"), [(0, 1), (1200, 0)])
def test_a_velocity_shows_the_unit_of_the_clock(init, run, start, warnings):
    made = init(write(spring() | {"t": start + 10 * K}))
    assert [float(c.factor) for c in made["loaded"].data.columns.values()] == [1e-3]
    assert len(made["warnings"]) == warnings and gain(run) == pytest.approx(15, rel=0.02)


@pytest.mark.parametrize("logged", [("t", "pos", "vel", "u"), ("t", "pos", "u")])
@pytest.mark.parametrize("delay", [2, 7])
def test_an_input_that_acts_late(init, run, logged, delay):
    made = init(write({name: spring(delay)[name] for name in logged}))
    assert f"lag         u: {delay * STEP:g}\n" in made["spec"]
    assert (len(made["states"]), made["degree"], made["warnings"]) == (2, 1, [])
    assert gain(run) == pytest.approx(15, rel=0.02)


def test_an_unfinished_first_row_is_cut(init):
    Path(write(spring(), header=False)).write_text("99,0.3\n" + Path("log.csv").read_text())
    made = init("log.csv")
    assert (made["loaded"].data.rows, made["states"]) == ((2, None), ["x1", "x2"])


def steps_of_a_map(runs):
    """X0, U0 and X1 of x+ = A x + B u, in runs that each start afresh."""
    rng, rows = np.random.default_rng(0), []
    for _ in range(runs):
        x = rng.uniform(-1, 1, 2)
        for u in rng.uniform(-1, 1, 60 // runs):
            rows.append([*x, u, *(x := np.array([[1.02, 0.1], [-0.1, 0.9]]) @ x + [0, 0.2 * u])])
    return np.array(rows).T


def rates_of_a_run():
    pos, vel, u = response([[0, 1], [-30, -2]], [0, 15], lambda k, _: np.sin(k / 9) + np.sin(k / 4))
    return np.array([pos, vel, u, vel, -30 * pos - 2 * vel + 15 * u])


@pytest.mark.parametrize("form", ["matrices", "no header"])
@pytest.mark.parametrize(
    ("table", "discrete", "evidence"),
    [
        (steps_of_a_map(1), True, "the next sample"),
        (steps_of_a_map(4), True, "the next sample"),
        (steps_of_a_map(60), True, "close to the states"),
        (rates_of_a_run(), False, "go with the change"),
        (rates_of_a_run()[:, np.random.default_rng(0).permutation(COUNT)], False, "do not show"),
    ],
)
def test_the_data_tell_successors_from_derivatives(init, form, table, discrete, evidence):
    savemat("log.mat", {"X0": table[:2], "U0": table[2:3], "X1": table[3:]})
    np.savetxt("log.csv", table.T, delimiter=",")
    made = init("log.mat" if form == "matrices" else "log.csv")
    assert (made["discrete"], len(made["states"]), len(made["inputs"])) == (discrete, 2, 1)
    assert evidence in made["assumptions"][0]


def test_structures(init):
    table = steps_of_a_map(1)
    matrices = {"X0": table[:2], "U0": table[2:3], "X1": table[3:]}
    savemat("log.mat", matrices | {"old": {name: -m for name, m in matrices.items()}})
    assert "log.mat:old" in init("log.mat")["fix"]
    assert init("log.mat:old")["loaded"].data.files[0].name == "log.mat:old"
    log = spring()
    savemat("two.mat", {"t": T, "a": {"x": log["pos"]}, "b": {"x": log["vel"]}, "u": log["u"]})
    made = init("two.mat", "--states", "p=a.x,v=b.x")
    assert [c.key for c in made["loaded"].data.columns.values()] == ["a.x", "b.x"]


def test_chosen_states_leave_every_named_input(init):
    write(spring() | {"u2": levels(3, 25)})
    assert init("log.csv", "--states", "pos,vel")["inputs"] == ["u", "u2"]
