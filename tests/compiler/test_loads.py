"""A logged load: the claim holds for any course within its range, and for no wider range."""

import csv
import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from loops import Loop, assert_keeps_claim
from plants import ROOT, save

import ddc
from ddc.compiler.diagnosis.conflict import conflicts
from ddc.compiler.inputs import load_inputs, plants_of
from ddc.compiler.pipeline import task_of
from ddc.compiler.sos.solver import Solver
from ddc.compiler.timer import Timer
from ddc.dsl import parse
from ddc.runtime.check import verify
from ddc.runtime.model import storage
from ddc.runtime.model.uncertainty import Load

STORED = ROOT / "tests" / "fixtures" / "format3" / "load.cert.json"
HEAD = "states x\ninputs u\nload w in [1, 3]\nregion x in [-2, 2]\nnoise sample 0.01\n"
LINEAR = "model x' = ?*x + ?*u + ?*w\n"
PRODUCT = "model x' = ?*x + ?*u + ?*w + ?*x*w\n"


def linear(x, u, w):
    return 0.5 * x + u + 0.4 * (w - 2)


def bilinear(x, u, w):
    return linear(x, u, w) + 0.3 * x * (w - 2)


def swinging(x, u, w):
    return linear(x, u, w) + 0.3 * np.sin(x) * w


def stepping(x, u, w):
    return x + 0.2 * bilinear(x, u, w)


def logged(plant, suffix="_dot", loads=(1, 3), samples=60):
    rng = np.random.default_rng(0)
    x, u, w = *rng.uniform(-2, 2, (2, samples)), rng.uniform(*loads, samples)
    rates = plant(x, u, w) + rng.uniform(-0.01, 0.01, samples)
    return {"x": x, "u": u, "w": w, f"x{suffix}": rates}


def loaded(plant):
    """From run to run the load is high, low, outward, inward, or swings with the state."""

    def rates(x, u):
        courses = [x * 0 + 1, x * 0 - 1, np.sign(x), -np.sign(x), np.sin(200 * x)]
        return plant(x, u, 2 + np.choose(np.arange(x.shape[1]) % 5, courses))

    return rates


@pytest.mark.parametrize(
    ("plant", "lines"),
    [
        (linear, "monomials x\nperiod 0.05\ncost x: 1, u: 1"),
        (bilinear, PRODUCT + "period 0.05\ndelay 0.05\nintegral x"),
        (swinging, "model x' = ?*x + ?*u + ?*w + ?*sin(x)*w\nperiod 0.05"),
        (stepping, "time discrete\nmonomials x\ninput_monomials 1, x"),
    ],
)
def test_the_claim_holds_on_the_true_plant(plant, lines):
    discrete = plant is stepping
    controller = ddc.compile_string(HEAD + lines, logged(plant, "_next" if discrete else "_dot"))
    period, late = 1 if discrete else 0.05, 0.05 * ("delay" in lines)
    loop = Loop(loaded(plant), period, late, read=(0,), discrete=discrete)
    final = assert_keeps_claim(controller, loop, 200 * period)
    assert controller.inputs == ("u",)
    assert "integral" in lines or controller.settle[0] < 5 * final[0]


@pytest.fixture(scope="module")
def plain():
    return ddc.compile_string(HEAD + LINEAR, logged(linear))


def test_with_no_period_settle_is_near_to_the_worst_steady_error(plain):
    steady = 0.4 / -(0.5 + plain.control([1.0])[0])
    assert steady <= plain.settle[0] < 1.3 * steady


def test_a_load_that_barely_moves_in_the_log_keeps_its_uncertain_coefficient():
    data = logged(lambda x, u, w: linear(x, u, 2), loads=(1.99, 2.01))
    controller = ddc.compile_string(HEAD + LINEAR.replace("?*x + ?*u", "0.5*x + u"), data)
    ends = (data["x_dot"] - linear(data["x"], data["u"], 2) + [[-0.01], [0.01]]) / (data["w"] - 2)
    largest = max(abs(ends.min(axis=0).max()), abs(ends.max(axis=0).min()))  # of those that fit
    assert 0.005 < largest / -(0.5 + controller.control([1.0])[0]) <= controller.settle[0]


def test_an_off_centre_rest_is_covered_to_the_further_end():
    text = HEAD + LINEAR + "equilibrium w = 1, u = 0.4"
    controller = ddc.compile_string(text, logged(linear))
    assert abs(0.8 / (0.5 + controller.control([1.0])[0] - 0.4)) <= controller.settle[0]


def test_a_load_is_read_as_an_input_is_but_is_no_part_of_the_loop():
    text = HEAD.replace("w in [1, 3]", "w in [1, 3], v in [-4, 0]")
    spec = parse(text + "monomials x\nhold\nlag w: 0.3\nperiod 0.1", needs_data=False)
    problem = spec.problem
    assert (problem.names, problem.m) == (("x", "u", "w", "v"), 1)
    assert problem.equilibrium == (0, 0, 2, -2)
    assert len(problem.blocks[0].terms) == 4
    assert (spec.data.held, problem.past) == ((0,), [])
    assert parse(text + "monomials x\nhold v", needs_data=False).data.held == (2,)


def test_a_state_may_be_called_load():
    text = "states load\ninputs u\nload in in [0, 1]\nregion load in [-1, 1]\nnoise sample 1\n"
    problem = parse(text + "model load' = ?*load + u + ?*in", needs_data=False).problem
    assert problem.names == ("load", "u", "in")


def test_a_late_load_is_shifted_in_the_log():
    rng = np.random.default_rng(0)
    u, w, x = rng.uniform(-1, 1, 120), rng.uniform(1, 3, 120), [0.0]
    for k in range(119):
        x.append(0.8 * x[k] + 0.5 * u[k] + 0.1 * (w[k - 2] - 2))
    text = HEAD + "time discrete\nmonomials x\nsample_time 0.5\nlag w: 1"
    controller = ddc.compile_string(text, {"x": np.array(x), "u": u, "w": w})
    assert "In the log, w acts 1 s late." in controller.summary()
    assert controller.settle[0] < 0.4


def test_a_log_that_leaves_the_range_gives_the_line_to_write(tmp_path, run):
    data = logged(linear, loads=(1, 4))
    said = " ".join(run("check", save(tmp_path, HEAD + LINEAR, data))[1].split())
    assert "write `load w in [1, 4]`, with `w = 2` in `equilibrium`" in said
    wider = HEAD.replace("[1, 3]", "[1, 4]") + LINEAR + "equilibrium w = 2\n"
    status, said = run("check", save(tmp_path, wider, data))
    assert status == 0
    assert "leaves the range" not in said


def test_a_load_that_never_moves_in_the_log_is_named():
    with pytest.raises(ddc.InputError, match="does not excite") as caught:
        ddc.compile_string(HEAD + LINEAR, logged(linear, loads=(2, 2)))
    assert caught.value.fix.startswith("log while w can vary")


def test_a_refusal_offers_a_narrower_load():
    spec = parse(HEAD + LINEAR + "limit u in [-0.3, 0.3]", needs_data=False)
    timer = Timer()
    plants = plants_of(load_inputs(spec, logged(linear), timer), timer)
    fixes = (refusal.fix for refusal in conflicts(task_of(spec, plants, Solver())))
    line = next(fix for fix in fixes if "`load" in fix).split("`load")[1].split("`")[0]
    narrower = HEAD.replace(" w in [1, 3]", line) + LINEAR + "limit u in [-0.3, 0.3]"
    assert ddc.compile_string(narrower, logged(linear)).settle[0] < 2


def test_a_load_does_not_count_as_an_input_that_could_stabilise():
    text = HEAD + "model x' = ?*x + ?*w\n"
    with pytest.raises(ddc.NotCertified) as caught:
        ddc.compile_string(text, logged(lambda x, u, w: linear(x, 0, w)))
    assert caught.value.kind == "impossible"


def test_every_output_states_the_range_and_the_code_has_only_the_inputs(tmp_path, run):
    spec = STORED.with_name("load.ddc")
    said = {path.suffix: path.read_text() for path in ddc.verify(STORED).write(tmp_path)}
    assert "\nINPUTS = ('u',)\n" in said[".py"]
    assert "\nSET_INPUT = (0.0,)" in said[".py"]
    assert "any course with $w" in said[".tex"]
    for command in (["check", spec], ["show", spec], ["verify", STORED, "--spec", spec]):
        status, said[command[0]] = run(*command)
        assert status == 0
    assert run("report", STORED, "--runs", 2, "--duration", 1, "-o", tmp_path)[0] == 0
    said["report"] = next(tmp_path.glob("*.html")).read_text()
    for name in (".py", ".h", "check", "show", "verify", "report"):
        assert "any course with w in [1, 3]" in " ".join(said[name].split()), name


def test_a_simulation_drives_the_load_to_both_ends(tmp_path, run):
    given = "x' = 0.5*x + u + 0.4*(w - 2) + 0.3*x*(w - 2)"
    status, said = run(
        "simulate", STORED, "--plant", given, "--format", "csv", "--json", "-o", tmp_path
    )
    runs = json.loads(said)["runs"]
    assert status == 0
    assert all(each["kept_box"] and each["settled"] for each in runs)
    lines = (tmp_path / "load.runs.csv").read_text().splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    assert {float(row["w"]) for row in rows} == {1, 3}
    starts = [row for row in rows if (row["errors"], row["t"]) == ("outward", "0")]
    assert {row["w"] for row in starts} == {"3"}  # x (0.4 + 0.3 x) is positive at both edges
    assert max(each["final"][0] for each in runs) > ddc.verify(STORED).settle[0] / 10


def test_a_spec_with_another_range_is_not_covered(tmp_path):
    spec = STORED.with_name("load.ddc").read_text().replace("[1, 3]", "[0, 4]")
    (tmp_path / "load.ddc").write_text(spec)
    (tmp_path / "load.csv").write_bytes(STORED.with_name("load.csv").read_bytes())
    with pytest.raises(ddc.ProofError, match="differ in load"):
        ddc.verify(STORED, spec=tmp_path / "load.ddc")


def ranged(low, high):
    return lambda problem: problem.having(Load(((Fraction(low), Fraction(high)),)))


def resting(value):
    return lambda problem: replace(problem, equilibrium=(*problem.equilibrium[:2], Fraction(value)))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (ranged(1, "3.2"), "not definite"),
        (ranged("0.8", 3), "not definite"),
        (resting("2.2"), "not definite"),
        (resting("1.8"), "not definite"),
        (ranged("2.1", "2.2"), "the loads"),
        (lambda problem: problem.without(Load), "the loads"),
        (lambda problem: problem.having(Load(())), "the loads"),
        (lambda problem: replace(problem, loads=()), "the set point"),
    ],
)
def test_a_proof_does_not_hold_for_another_load(change, cause):
    cert = storage.load(STORED)
    with pytest.raises(ddc.ProofError, match=cause):
        verify(replace(cert, problem=change(cert.problem)))


@pytest.mark.parametrize("change", [ranged(1, "3.1"), resting("2.1")])
def test_with_no_product_a_wider_load_still_raises_settle(plain, change):
    cert = plain._certificate
    with pytest.raises(ddc.ProofError, match="SETTLE is smaller"):
        verify(replace(cert, problem=change(cert.problem)))


@pytest.mark.parametrize("dropped", ["load 0", "along"])
def test_a_proof_needs_the_multipliers_of_its_load(dropped):
    cert = storage.load(STORED)
    condition = cert.proof.condition
    kept = tuple(
        {name: value for name, value in own.items() if dropped not in name}
        for own in condition.region.multipliers
    )
    condition = replace(condition, region=replace(condition.region, multipliers=kept))
    with pytest.raises(ddc.ProofError, match="not definite"):
        verify(replace(cert, proof=replace(cert.proof, condition=condition)))
