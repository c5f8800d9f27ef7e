"""Runs of the loop as it ships, against an independent simulation and against the claim."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas
import pytest
from loops import Loop
from plants import BOX, design, experiment, save, spec
from simulate.test_runs import runs

from ddc.runtime.model.requirements import Avoid, Region
from ddc.runtime.model.storage import dumps
from ddc.runtime.model.uncertainty import Delay, Disturbance, Lag, SensorError
from ddc.runtime.simulate.account import run_warnings, verdicts
from ddc.runtime.simulate.errors import PATTERNS
from ddc.runtime.simulate.loop import loop_runs
from ddc.runtime.simulate.outputs import files
from ddc.runtime.simulate.runs import TITLES, Case

MODEL = "model x1' = x2\nmodel x2' = ?*x1 + ?*x2 + ?*u\nnoise sample 0.01"
TRUE = "x2' = x1 - 0.3*x2 + u"
ONE = "monomials x1\nnoise sample 0.01\nregion x1 in [-1, 1]"


def upright(x, u):
    return np.array([x[1], x[0] - 0.3 * x[1] + u[0]])


def runaway(x, u):
    return x + u


def having(cert, *parts):
    return replace(cert, problem=cert.problem.having(*parts))


def F(*numbers):
    return tuple(Fraction(str(number)) for number in numbers)


@pytest.fixture(scope="module")
def full():
    lines = "period 0.1\ndelay 0.025\nmeasure x1\nsensor_error x1: 0.002\ndisturbance x2: 0.02"
    return design(upright, MODEL, BOX, lines, "limit u in [-3, 4]\nsaturate")


@pytest.fixture(scope="module")
def static():
    return design(runaway, ONE, "sensor_error x1: 0.01\ndisturbance x1: 0.05", n=1)


@pytest.mark.parametrize(("lag", "period"), [(0, None), (0.125, None), (0, 0.05)])
def test_runs_match_an_independent_loop(full, lag, period):
    cert = full._certificate
    sim = runs(cert, TRUE, starts=((1.5, 0.6),), duration=2, period=period)
    if lag:  # the controller keeps the memory that it was designed with
        case = Case("given", sim.plants.given, np.array([1.5, 0.6]), "high")
        (run,) = loop_runs(sim.plants, [case], cert.problem.having(Lag(F(lag))), 2)
    else:
        (run,) = (r for r in sim.runs if (r.kind, r.errors) == ("given", "high"))

    def misread():
        step = full.start().step
        return type("Misread", (), {"step": staticmethod(lambda y: step([y[0] - 0.002]))})

    loop = Loop(lambda x, u: upright(x, u + 0.02), period or 0.1, 0.025 + lag, (0,))
    path, sent = loop.run(misread, [[1.5, 0.6]], 2)
    t = np.linspace(0, 2, len(path))
    for i in range(2):
        assert np.interp(t, run.t, run.x[:, i]) == pytest.approx(path[:, i, 0], abs=2e-5)
    assert not run.u[run.t < 0.0249 + lag].any() and run.u.min() == sent.min() == -3


def test_covered_runs_keep_the_claim_in_every_pattern(full):
    sim = runs(full._certificate, TRUE)
    every = verdicts(sim)
    assert len({(v.plant, v.errors) for v in every}) == 3 * len(PATTERNS)
    assert all(v.starts_inside and v.is_safe and v.settled for v in every)
    assert np.max([v.final for v in every], axis=0)[0] > 0.3 * full.settle[0]
    assert max(run.V.max() for run in sim.runs) > 1 and not run_warnings(sim)


def test_a_static_law_rests_where_its_errors_put_it(static):
    sim = runs(static._certificate, "x1' = x1 + u", starts=((0.5,),), duration=15)
    gain = -static.control([1.0])[0]
    ends = {v.errors: v.end[0] for v in verdicts(sim) if v.plant == "given"}
    wanted = (0.05 + 0.01 * gain) / (gain - 1)
    assert [ends[p] for p in ("high", "low", "outward")] == pytest.approx([wanted, -wanted, wanted])
    assert abs(ends["alternating"]) < wanted / 5 and not run_warnings(sim)
    assert "start region" in files(sim, ["svg"], (0, 1))["controller.phase.svg"].decode()


def test_a_map_gets_its_delay_and_errors():
    lines = "time discrete\ndelay 1\nsensor_error x1: 0.001\ndisturbance x1: 0.002"
    controller = design(lambda x, u: 1.1 * x + u, ONE, lines, n=1, suffix="_next")
    sim = runs(controller._certificate, "x1+ = 1.1*x1 + u", starts=((0.3,),))
    (run,) = (r for r in sim.runs if (r.kind, r.errors) == ("given", "low"))
    x, u, step = [0.3], [0.0], controller.start().step
    for _ in run.t[1:]:
        u.append(step([x[-1] + 0.001])[0])
        x.append(1.1 * x[-1] + u[-2] - 0.002)
    assert run.x[:, 0] == pytest.approx(x) and run.u[:, 0] == pytest.approx(u)
    assert not run_warnings(sim)


def test_an_unknown_rest_point_leaves_extreme_plants_off_their_set_point():
    lines = "period 0.05\nequilibrium x1 = 0.2, u = ?"
    controller = design(lambda x, u: x + u - 0.7, ONE, lines, n=1)
    sim = runs(controller._certificate, "x1' = x1 + u - 0.7", duration=20)
    off = {kind: max(v.final[0] for v in verdicts(sim) if v.plant == kind) for kind in TITLES}
    assert off["fitted"] < off["given"] < off["extreme"] <= controller.settle[0]
    assert off["extreme"] > 0.3 * controller.settle[0] and not run_warnings(sim)


def test_each_breach_of_the_claim_is_reported(full):
    cert = full._certificate

    def said(cert, equations="", **options):
        options = {"starts": ((1.0, 0.4),), "duration": 8} | options
        return " ".join(run_warnings(runs(cert, equations, **options)))

    assert not said(cert)
    assert "had not settled" in said(having(cert, Disturbance(F(0, 0.3))))
    assert "had not settled" in said(having(cert, SensorError(F(0.2, 0))))
    assert "A longer --duration" in said(cert, duration=1)
    assert "entered a box to avoid" in said(having(cert, Avoid(((F(0.5, 0.500001), None),))))
    assert not said(having(cert, Avoid(((F(0.5, 0.500001), F(1, 2)),))))
    wrong = said(cert, "x2' = x1 + 0.1*u")
    assert "Your equations break the claim" in wrong and "Fitted" not in wrong
    long = said(cert, period=1.0)
    assert "The period 1 is outside the proof, which is for 0.1" in long and "break" not in long
    assert not said(cert, period=0.1)


def test_a_peak_between_samples_leaves_the_box(full):
    cert = having(full._certificate, Delay(*F(0.01)))
    options = {"starts": ((1.0, 0.4),), "duration": 50}
    run = runs(cert, **options).runs[0]
    sampled = run.x[np.isclose(run.t, np.round(run.t, 1), atol=1e-9), 0].max()
    assert sampled < run.x[:, 0].max()
    side = (Fraction(-2), Fraction((sampled + run.x[:, 0].max()) / 2))
    assert not verdicts(runs(having(cert, Region((side, F(-2, 2)))), **options))[0].kept_box


def test_every_command_takes_a_loop(run, full, tmp_path):
    (cert := tmp_path / "c.json").write_text(dumps(full._certificate))

    def fields(*words):
        status, said = run(*words, "--json")
        assert status == 0
        return json.loads(said[said.index("{") : said.rindex("}") + 1])

    out = ("-o", tmp_path)
    short = (*out, "--runs", "1", "--duration", "8")
    for words in (("verify",), ("emit", *out), ("report", *short), ("simulate", *short)):
        found = fields(words[0], cert, *words[1:])
        assert (found["period"], found["measured"]) == (0.1, ["x1"])
        assert found["settle"] == list(full.settle)
    assert found["hold"] == {"period": 0.1, "proved": True}
    table = pandas.read_csv(found["files"][0], comment="#")
    assert tuple(table.errors.unique()) == PATTERNS
    page = (tmp_path / "controller.html").read_text()
    assert "within SETTLE of the origin" in page and "bound on V" not in page
    status, said = run("simulate", cert, *out, "--duration", "1e6")
    assert status == 2 and "at most 20000" in said

    path = save(tmp_path, spec(ONE, "period 0.1", "equilibrium u = ?", n=1), experiment(runaway, 1))
    (row,) = fields("compare", path)["theorems"]
    assert (row["theorem"], row["verdict"]) == ("loop", "certified")
    assert "1" in [c["term"] for c in fields("check", path)["equations"][0]["coefficients"]]
    assert fields("report", path, *out)["simulation"]["runs"][0]["settled"]
