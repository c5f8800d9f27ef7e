"""Every command takes a spec with `outputs`, and says what is true of its plant."""

import json
import subprocess
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import sympy
from emit.samples import STRICT
from emit.samples import run as tool
from linear_rigs import LinearRig
from plants import EXAMPLES, ROOT

import ddc
from ddc.dsl import parse
from ddc.runtime.estimates.linear import linearised
from ddc.runtime.estimates.transfer import parts, relative_uncertainty, transfers
from ddc.runtime.model import storage
from ddc.runtime.model.certificate import Ellipsoid
from ddc.runtime.model.uncertainty import SensorError
from ddc.runtime.simulate.simulation import Request, simulate

SPEC = ROOT / "tests" / "fixtures" / "format3" / "outputs.ddc"
CERT = SPEC.with_suffix(".cert.json")
RIG = LinearRig([[-3, 1], [-2, 0]], [-1, 4], step=0.1)  # (4 - s) / (s^2 + 3 s + 2)
FREQUENCIES = [0.1, 1.0, 7.0]


def fields(run, *words):
    """Any lines of progress follow the object."""
    return json.JSONDecoder().raw_decode(run(*words, "--json")[1])[0]


def random_plants(orders):
    """A problem with two inputs, and an ellipsoid for each output."""
    names = "ab"[: len(orders)]
    text = f"outputs {', '.join(names)}\ninputs p, q\nnoise estimate 1.5\nperiod 0.01\n"
    text += "region " + ", ".join(f"{y} in [-1, 1]" for y in names)
    problem = parse(text, needs_data=False).with_orders(orders).problem
    rng = np.random.default_rng(1)
    return problem, [
        Ellipsoid(rng.normal(size=(1, k)), [[0.002]], rng.normal(size=(k, k)), 1.0)
        for k in (len(block.terms) for block in problem.blocks)
    ]


def at_the_edge(plants, rng):
    deltas = [rng.normal(size=len(p.L)) for p in plants]
    pairs = zip(plants, deltas, strict=True)
    return [p.centre + p.R[0][0] * d @ p.L / np.linalg.norm(d) for p, d in pairs]


def responses(problem, coefficients):
    plant = linearised(problem, coefficients)
    identity = np.eye(problem.order)
    each = (np.linalg.solve(1j * w * identity - plant.A, plant.B) for w in FREQUENCIES)
    return np.array([G[: problem.n] for G in each])


@pytest.mark.parametrize("orders", [(3,), (2, 1)])
def test_the_transfer_function_and_its_uncertainty_agree_with_state_space(orders):
    problem, plants = random_plants(orders)
    centres, R, L = parts(plants)
    G, s, rng = responses(problem, centres), 1j * np.array(FREQUENCIES), np.random.default_rng(0)
    found = transfers(problem, centres, R, L)
    ratios = [
        np.polyval(t.numerator.values, s) / np.polyval(t.denominator.values, s) for t in found
    ]
    assert np.transpose(ratios) == pytest.approx(G.reshape(len(s), -1))

    others = [at_the_edge(plants, rng) for _ in range(200)]
    seen = np.max([abs(responses(problem, S) / G - 1) for S in others], axis=0)
    shares = seen / relative_uncertainty(problem, centres, R, L, FREQUENCIES)
    assert shares.min() > 0.4 and shares.max() <= 1
    denominators = [np.poly(linearised(problem, S).A) for S in others]
    moved = abs(np.array(denominators) - found[0].denominator.values).max(axis=0)
    shares = moved[1:] / found[0].denominator.radii[1:]
    assert shares.min() > 0.4 and shares.max() <= 1


def test_there_is_no_bound_where_a_plant_that_fits_may_have_a_pole():
    problem, (plant,) = random_plants((2,))
    centre = np.array([[-1.0, 1, 1, -1e-4, 0, 0]])  # s^2 + 0.0001 s + 1
    bounds = relative_uncertainty(problem, [centre], [plant.R], [plant.L], [0.1, 1.0])
    assert np.isfinite(bounds[0]).all() and np.isinf(bounds[1]).all()


def test_check_gives_intervals_that_hold_the_true_plant(run):
    (found,) = fields(run, "check", SPEC)["transfer_functions"]
    for part, true in (("numerator", [-1, 4]), ("denominator", [1, 3, 2])):
        assert (abs(np.subtract(found[part]["values"], true)) <= found[part]["radii"]).all()
    assert np.ravel(found["zeros"]) == pytest.approx([4, 0], abs=0.05)
    assert np.ravel(found["poles"]) == pytest.approx([-1, 0, -2, 0], abs=0.05)
    assert "From u to y it is N(s)/D(s)" in run("check", SPEC)[1]


def test_the_manual_shows_the_example_and_its_transfer_function(run):
    page, example = (ROOT / "docs" / "outputs.md").read_text("utf-8"), EXAMPLES / "shaft.ddc"
    assert example.read_text().partition("\n")[2] in page
    (found,) = fields(run, "check", example)["transfer_functions"]
    assert found["denominator"]["values"] == pytest.approx([1, 8.8, 136.4, 392], rel=0.005)


def test_show_marks_derivatives_and_gives_the_transfer_function(tmp_path):
    shown = ddc.show(SPEC)
    assert {"y", "y'", "u", "u'"} < set(map(str, shown.equations["y''"].free_symbols))
    gain = shown.transfer_functions["y", "u"].subs(sympy.Symbol("s"), 1)
    assert float(gain) == pytest.approx(0.5, rel=0.01)
    assert "1 hidden state," in shown.text() and "{y}'' =" in shown.latex()
    assert shown.write_sdpa(tmp_path / "first.sdpa").stat().st_size


def test_runs_start_at_rest_and_follow_the_true_plant():
    cert = storage.load(CERT)
    exact = replace(cert, problem=cert.problem.without(SensorError))
    sim = simulate(exact, Request(starts=((1.0,),), duration=4))
    true = RIG.run(ddc.Controller(cert).start().step, [1.0, 3.5], 4)[:, 0]
    assert [run.kind for run in sim.runs] == ["fitted", "extreme"]
    fitted, extreme = (np.interp(0.1 * np.arange(40), run.t, run.x[:, 0]) for run in sim.runs)
    assert fitted == pytest.approx(true, abs=0.005)
    assert 1e-5 < abs(extreme - fitted).max() < 0.05


def test_simulate_keeps_the_claim_and_refuses_what_cannot_apply(run, tmp_path):
    words = ("simulate", CERT, "-o", tmp_path, "--format", "csv")
    runs = fields(run, *words)["runs"]
    assert {r["plant"] for r in runs} == {"fitted", "extreme"}
    assert all(r["starts_inside"] and r["kept_box"] and r["settled"] for r in runs)
    assert min(abs(r["start"][0]) for r in runs) > 1.5
    for option, said in {
        "--plant=y' = u": "names no states",
        "--from=3": "the nearest start at rest is --from=1.99",
        "--axes=y,z": "two different outputs",
    }.items():
        status, printed = run(*words, option)
        assert status == 2 and said in printed


def test_the_report_speaks_of_outputs(run, tmp_path):
    assert run("report", CERT, "-o", tmp_path, "--runs", 1, "--duration", 2)[0] == 0
    page = (tmp_path / "outputs.html").read_text(encoding="utf-8")
    for words in ("from rest", "Outputs / inputs", "<code>u&#x27;</code>", "The zeros are"):
        assert words in page
    assert "any state" not in page


def test_compare_has_the_one_row(run, monkeypatch):
    stored = SimpleNamespace(certificate=storage.load(CERT), size=(1, 1))  # saves the search
    monkeypatch.setattr("ddc.compiler.pipeline.compile_spec", lambda *_, **__: stored)
    (row,) = fields(run, "compare", SPEC)["theorems"]
    assert (row["theorem"], row["verdict"]) == ("loop", "certified") and 0.5 < row["fill"] < 1


def test_the_emitted_files_build(tmp_path):
    controller = ddc.verify(CERT)
    assert (controller.states, controller.order) == (("y",), 2)
    assert controller.can_start([1.0]) and not controller.can_start([2.0])
    controller.write(tmp_path, precision="float", standalone=True, self_test=True)
    tool(tmp_path, "gcc", *STRICT, "outputs.c", "outputs_test.c", "-o", "test")
    assert subprocess.run([tmp_path / "test"]).returncode == 0
    tool(tmp_path, "pdflatex", "-interaction=nonstopmode", "-halt-on-error", "outputs.tex")
    assert "Overfull" not in (tmp_path / "outputs.log").read_text(errors="replace")
    text = (tmp_path / "outputs.tex").read_text()
    assert "Transfer function" in text and "has the state" not in text
