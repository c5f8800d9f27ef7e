"""`ddc init` on files whose plants are known."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from plants import EXAMPLES, assert_decays, coupled, experiment, van_der_pol
from scipy.integrate import solve_ivp
from scipy.io import savemat

import ddc
from ddc.compiler.starter.names import identifier
from ddc.compiler.starter.saving import save_new
from ddc.dsl.spec import CLOCK
from ddc.errors import InputError


def write(columns, header=True, name="log.csv"):
    rows = [list(columns)] * header + list(zip(*columns.values(), strict=True))
    Path(name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows), "utf-8")
    return name


def places(spec):
    return {key: column.key for key, column in spec.data.columns.items()}


def heater():
    """T' = (20 - T)/5 + u/10, from rest, under a held input."""
    u = np.repeat([0, 80, 20, 100, 0, 50, 90, 10], 40)
    T = [20.0]
    for level in 20 + u[:-1] / 2:
        T.append(level + (T[-1] - level) * np.exp(-0.1))
    return 0.5 * np.arange(len(u)), u, np.round(T, 3)


def spring():
    """y'' = -4y - y' + 2u, under smooth sines."""

    def u(t):
        return np.sin(0.7 * t) + np.sin(1.9 * t) + np.sin(3.7 * t)

    def plant(t, x):
        return x[1], -4 * x[0] - x[1] + 2 * u(t)

    t = 0.05 * np.arange(600)
    y, v = solve_ivp(plant, (0, t[-1]), (0.5, 0), t_eval=t, rtol=1e-9, atol=1e-9).y
    return t, u(t), y.round(4), v.round(4)


@pytest.mark.parametrize(
    ("name", "plant", "degree", "size"),
    [("vanderpol", van_der_pol, 3, 4), ("coupled", coupled, 2, 1)],
)
def test_the_spec_certifies_with_no_edit(init, name, plant, degree, size):
    made = init(EXAMPLES / f"{name}.csv")
    assert (made["degree"], made["next"]) == (degree, f"ddc check {name}.ddc")
    assert not any(made["loaded"].problem.equilibrium)
    assert_decays(ddc.compile(f"{name}.ddc"), plant, size)


@pytest.mark.parametrize("form", ["mat", "npz", "npy", "xlsx", "matrices.mat", "X0.csv"])
def test_every_format(init, form):
    data, name = experiment(coupled, m=2), f"log.{form}"
    table = np.array(list(data.values()))
    matrices = {"X0": table[:2], "U0": table[2:4], "X1": table[4:]}
    if form.endswith("mat"):
        savemat(name, data | {"gain": 3.0} if form == "mat" else matrices)
    elif form == "npz":
        np.savez(name, **data)
    elif form == "npy":
        np.save(name, table.T)
    elif form == "xlsx":
        pytest.importorskip("pandas").DataFrame(data).to_excel(name)
    else:
        for key, matrix in matrices.items():
            np.savetxt(f"log.{key}.csv", matrix, delimiter=",")
    made = init(name)
    assert (made["states"], made["inputs"]) == (["x1", "x2"], ["u1", "u2"])
    assert (made["degree"], made["warnings"]) == (2, [])


def test_a_log_with_no_header(init):
    spec = init(write(dict(enumerate(heater())), header=False))["loaded"]
    assert places(spec) == {CLOCK: 1, "u": 2, "x1": 3}
    assert spec.data.held == (0,)


def test_the_set_point_leaves_the_input_room_both_ways(init):
    init(write(dict(zip(("t", "u", "T"), heater(), strict=True))))
    problem = ddc.compile("log.ddc")._certificate.problem
    T, u = map(float, problem.equilibrium)
    assert problem.limits == ((0, 100),) and 20 < u < 80
    assert pytest.approx(20 + u / 2, abs=0.01) == T


def test_columns_that_are_no_signals_are_listed(init):
    t, u, T = heater()
    columns = {
        "": range(len(t)),
        "Stamp": [f"2024-03-14 10:{s // 60:02.0f}:{s % 60:04.1f}" for s in t],
        "Set point (°C)": 20 + u / 2,
        "Note": ["ok"] * len(t),
        "Fan": [1] * len(t),
        "Spare": [*T[:50], *["NaN"] * (len(t) - 50)],
        "Heater (%)": u,
        "Oven temp. (°C)": T,
    }
    made = init(write(columns))
    assert [entry["column"] for entry in made["left_out"]] == [1, 3, 4, 5, 6]
    assert places(made["loaded"]) == {
        CLOCK: "Stamp",
        "heater": "Heater (%)",
        "oven_temp": "Oven temp. (°C)",
    }
    assert 'row 51 (line 52), column 6 ("Spare")' in made["warnings"][0]
    assert "row 51" in init("log.csv", "--states", "Spare", "-o", "other.ddc")["cause"]


def test_a_velocity_is_added_only_where_it_is_missing(init):
    t, u, y, v = spring()
    made = init(write({"t": t, "a": u, "b": y}))
    assert (made["states"], made["inputs"], made["degree"]) == (["b", "b_rate"], ["a"], 1)
    assert "model       b' = b_rate" in made["spec"] and not made["loaded"].data.held
    assert init(write({"t": t, "u": u, "y": y, "v": v}, name="both.csv"))["states"] == ["y", "v"]
    assert init(EXAMPLES / "paper.csv")["states"] == ["x1", "x2"]


def test_options_override_the_guess(init):
    _, u, y, v = spring()
    write({"u": y, "Coil [A]": u, "v": v})
    made = init("log.csv", "--states", "θ=1", "--inputs", "coil", "--sample-time", "0.05")
    assert (made["states"], made["inputs"]) == (["θ", "θ_rate"], ["coil"])
    assert float(made["loaded"].data.sample_time) == 0.05 and not made["warnings"]
    assert "--sample-time" in init("log.csv", "-o", "blind.ddc")["warnings"][0]


def test_the_set_point_is_where_the_plant_rests(init):
    data = experiment(van_der_pol, noise=1e-4)
    made = init(write(data | {"x1": data["x1"] + 300, "x2": data["x2"] - 7}))
    assert (made["loaded"].problem.equilibrium, made["degree"]) == ((300, -7, 0), 3)


def logged(plant, start, policy, step, count):
    """The times, states and inputs of a plant whose input is held between samples."""
    x, u = [np.array(start, float)], []
    for k in range(count):
        u.append(policy(k, x[-1]))
        x.append(solve_ivp(lambda _, x: plant(x, u[-1]), (0, step), x[-1], rtol=1e-9).y[:, -1])
    return step * np.arange(count), np.array(x[:-1]).T, np.array(u)


def test_an_input_under_digital_feedback_is_held(init, run):
    push = np.random.default_rng(0).uniform(-2, 2, 60)
    t, x, u = logged(
        lambda x, u: (x[1], 20 * x[0] - 0.3 * x[1] + 8 * u),
        (0, 0),
        lambda k, x: -4 * x[0] - 0.6 * x[1] + push[k // 10],
        0.05,
        600,
    )
    made = init(write({"t": t, "a": x[0].round(4), "b": x[1].round(4), "u": u}))
    assert made["loaded"].data.held == (0,) and "digital controller" in made["spec"]
    fit = json.loads(run("check", "log.ddc", "--json")[1])["equations"][1]["coefficients"]
    assert {c["term"]: c["value"] for c in fit}["b"] == pytest.approx(-0.3, abs=0.05)


def test_the_set_point_of_an_orbit_is_a_rest_point_and_not_its_mean(init):
    push = np.random.default_rng(0).uniform(-30, 30, 100)
    t, x, u = logged(
        lambda x, u: (10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1] + u, x[0] * x[1] - 2 * x[2]),
        (1, 1, 20),
        lambda k, _: push[k // 20],
        0.004,
        2000,
    )
    made = init(write({"t": t, **dict(zip("abc", x.round(3), strict=True)), "u": u}))
    point = [abs(float(value)) for value in made["loaded"].problem.equilibrium]
    assert point == pytest.approx([54**0.5, 54**0.5, 27, 0], abs=0.01)


def test_a_start_that_is_nearly_at_rest_is_corrected(init, run):
    levels = [0.503, 0.6, 0.4, 0.55, 0.45, 0.58, 0.42, 0.5]
    t, x, u = logged(lambda x, u: 24 * u - x, [12.05], lambda k, _: levels[k // 50], 0.02, 400)
    made = init(write({"t": t, "v": x[0].round(5), "u": u}))
    assert float(made["loaded"].problem.equilibrium[0]) == pytest.approx(24 * 0.503, abs=2e-4)
    assert "u = ?" in made["spec"]
    comments = " ".join(made["spec"].replace("#", "").split())
    quoted = comments[comments.index("On held-out samples") :].partition("saw).")[0]
    assert quoted in " ".join(run("check", "log.ddc")[1].split())


def test_an_unrelated_column_is_left_out(init):
    t, u, T = heater()
    room = (21 + 0.05 * np.random.default_rng(0).standard_normal(len(t))).round(2)
    made = init(write({"t": t, "oven": T, "room": room, "u": u}))
    assert (made["states"], made["degree"], made["warnings"]) == (["oven"], 1, [])
    assert [(c["header"], c["reason"][:9]) for c in made["left_out"]] == [("room", "unrelated")]
    assert init("log.csv", "--states", "oven,room", "-o", "b.ddc")["states"] == ["oven", "room"]


@pytest.mark.parametrize("column", ["t", "y", "u"])
def test_a_few_empty_cells_stop_the_guess(init, column):
    columns = dict(zip("tuyv", map(list, spring()), strict=True))
    columns[column][100] = columns[column][300] = ""
    made = init(write(columns))
    assert "row 101" in made["cause"] and "delete the row" in made["fix"]
    whole = {key: np.delete(np.array(cells, object), [100, 300]) for key, cells in columns.items()}
    assert init(write(whole))["states"] == ["y", "v"]


def test_a_column_with_empty_cells_can_be_passed_over(init):
    t, u, T = heater()
    write({"t": t, "u": u, "oven": T, "spare": [*T[:50], "", *T[51:]]})
    assert init("log.csv", "--states", "oven", "--inputs", "u")["states"] == ["oven"]


def test_a_gain_that_varies(init):
    data = experiment(lambda x, u: np.array([x[1], x[0] + (2 + x[0]) * u[0]]))
    assert "input_monomials 1, x1, x2" in init(write(data))["spec"]


def test_maps(init):
    data = experiment(coupled, m=2, suffix="_next")
    assert init(write(data))["discrete"]
    u, x = np.random.default_rng(0).uniform(-1, 1, 100), [0.0]
    for value in u[:-1]:
        x.append(-0.5 * x[-1] + value)
    made = init(write({"x": x, "u": u}, name="steps.csv"))
    assert (made["discrete"], made["degree"]) == (True, 1)


def test_an_unfinished_last_row_is_cut(init):
    Path("log.csv").write_text((EXAMPLES / "vanderpol.csv").read_text() + "20,0.3")
    assert init("log.csv")["loaded"].data.rows == (1, 200)


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("Angle [rad]", "angle"),
        ("θ (°)", "θ"),
        ("motorSpeed", "motorSpeed"),
        ("2nd tank", "x_2nd_tank"),
        ("m²", "m2"),
        ("%", "x1"),
        ("Level (cm)", "level_2"),
        ("time", "time_2"),
    ],
)
def test_identifiers(header, name):
    assert identifier(header, "x1", ["level"]) == name


@pytest.mark.parametrize(
    "headers", ["a,a,u", '"say ""x""",#1,u', "states,in,u", "x,X,u", "T,one,u", "角度,a·b,u"]
)
def test_awkward_headers_are_read_back(init, headers):
    t, u, y, v = spring()
    rows = np.column_stack([t, y, v, u])
    np.savetxt("log.csv", rows, "%.6f", ",", header=f"t,{headers}", comments="", encoding="utf-8")
    made = init("log.csv")
    assert (len(made["states"]), made["inputs"], made["warnings"]) == (2, ["u"], [])


def test_too_few_samples_still_give_a_spec(init):
    made = init(write(experiment(van_der_pol, samples=2)))
    assert "will not compile" in made["warnings"][-1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--states", "x9"), 'no column "x9"'),
        (("--states", "x1", "--inputs", "2"), "twice"),
        (("--states", "a b=x1"), "cannot be a signal's name"),
        (("--states", "x1,x2,u"), "both a state and an input"),
        (("--inputs", "u,"), "not a list"),
    ],
)
def test_bad_options_write_nothing(init, options, cause):
    assert cause in init(EXAMPLES / "vanderpol.csv", *options)["cause"]
    assert not os.listdir()


def test_the_path_is_relative_to_the_spec(init):
    write(experiment(van_der_pol), name="run #1.csv")
    os.makedirs("deep/down")
    os.symlink("deep/down", "link")
    made = init("run #1.csv", "-o", "link/my spec.ddc")
    assert made["loaded"].data.files[0].name == "../../run #1.csv"
    assert made["next"] == "ddc check 'link/my spec.ddc'"


def test_nothing_is_replaced(init):
    first = init(EXAMPLES / "vanderpol.csv")["spec"]
    os.symlink("absent", "link.ddc")
    for name in ("vanderpol.ddc", "link.ddc", "."):
        assert "exists already" in init(EXAMPLES / "coupled.csv", "-o", name)["cause"]
    assert sorted(os.listdir()) == ["link.ddc", "vanderpol.ddc"]
    assert Path("vanderpol.ddc").read_text("utf-8") == first


def test_saving_on_a_disk_with_no_links(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    save_new(tmp_path / "a.ddc", "first")
    with pytest.raises(InputError, match="exists already"):
        save_new(tmp_path / "a.ddc", "second")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["first"]
