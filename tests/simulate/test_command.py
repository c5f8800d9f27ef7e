import json
import re
from dataclasses import replace
from fractions import Fraction
from xml.etree import ElementTree

import pandas
import pytest
from emit.samples import integrator, sample
from plants import EXAMPLES

from ddc.runtime.files import MARK
from ddc.runtime.model.requirements import Avoid, Initial, Limits
from ddc.runtime.model.storage import dumps
from ddc.runtime.simulate.outputs import files
from ddc.runtime.simulate.simulation import Request, simulate


@pytest.fixture
def cert(vanderpol, tmp_path):
    path = tmp_path / "vanderpol.cert.json"
    path.write_text(dumps(vanderpol._certificate))
    return path


def test_a_spec_gives_a_table_that_agrees_with_the_controller(run, vanderpol, tmp_path):
    (plant := tmp_path / "true.txt").write_text("# known\nmodel x1' = x2\n\nx2' = -x1 + u\n")
    words = ["--from", "-1,0.5", "--from", "x2=1, x1=0", "--plant", plant, "--format", "csv"]
    status, said = run("simulate", EXAMPLES / "vanderpol.ddc", "-o", tmp_path, "--json", *words)
    fields = json.loads(said[said.index("{") : said.rindex("}") + 1])
    assert status == 0 and [r["start"] for r in fields["runs"]] == [[-1, 0.5], [0, 1]] * 3
    table = pandas.read_csv(fields["files"][0], comment="#")
    assert list(table) == ["run", "plant", "t", "x1", "x2", "u", "V"]
    assert list(table.plant.unique()) == ["fitted", "extreme", "given"]
    x = table[["x1", "x2"]].to_numpy()
    assert table.u.to_numpy() == pytest.approx(vanderpol.control(x)[:, 0], abs=1e-10)
    assert table.V.to_numpy() == pytest.approx(vanderpol.lyapunov(x))
    assert "error is at most 0.01" in (tmp_path / "vanderpol.runs.csv").read_text()


def test_files_are_marked_repeatable_and_spare_a_strangers(run, tmp_path):
    (path := tmp_path / "c.json").write_text(dumps(integrator(name=r"$\a_b_c$")))
    out = tmp_path / "out"

    def written():
        assert run("simulate", path, "-o", out, "--format", "csv,png,pdf,svg")[0] == 0
        return {file: file.read_bytes() for file in out.iterdir()}

    first = written()
    assert len(first) == 7 and all(MARK.encode() in data[:2048] for data in first.values())
    assert written() == first
    pdf = first[out / r"$\a_b_c$.time.pdf"]
    assert pdf[int(re.search(rb"startxref\s+(\d+)", pdf)[1]) :].startswith(b"xref")
    (mine := out / r"$\a_b_c$.runs.csv").write_text("mine")
    assert run("simulate", path, "-o", out, "--format", "csv")[0] == 2
    assert mine.read_text() == "mine"


@pytest.mark.parametrize("discrete", [False, True])
def test_awkward_names_boxes_and_a_quartic_are_drawn(discrete):
    cert = sample("$x^$", ("角度", "t", "a_b_c"), ("θ",), quartic=True, discrete=discrete)
    side = (Fraction(1), Fraction(2))
    boxes = {"initial": ((-side[0], side[0]),) * 3, "avoid": ((side, None, None),)}
    problem = replace(cert.problem, blocks=()).having(
        Limits(((-side[1], side[1]),)), Initial(boxes["initial"]), Avoid(boxes["avoid"])
    )
    sim = simulate(replace(cert, problem=problem), Request(count=2, duration=3))
    made = files(sim, ["csv", "svg"], (2, 0))
    assert "run,plant,t_,角度,t,a_b_c,θ,V\n" in made["$x^$.runs.csv"]
    phase, time = (
        {text.strip() for text in ElementTree.fromstring(made[f"$x^$.{view}.svg"]).itertext()}
        for view in ("phase", "time")
    )
    assert {"角度", "a_b_c", "initial", "avoid", "region V ≤ 1"} <= phase and "t" not in phase
    assert {"θ", "limit", "proved bound", "$x^$: closed loop"} <= time


def test_a_long_period_is_warned_of(run, cert, tmp_path):
    status, said = run("simulate", cert, "-o", tmp_path, "--period", "1.5", "--runs", "2")
    assert status == 0 and "The period 1.5 breaks the decrease" in said
    assert "left the region" in said and (tmp_path / "vanderpol.phase.png").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--from", "1"], "one number for each of x1, x2"),
        (["--from", "1,nan"], "one number for each"),
        (["--from", "x1=1,x1=2"], "one number for each"),
        (["--from", "1e200,0"], "too far out"),
        (["--axes", "x1,x1"], "two different states"),
        (["--format", "gif"], "not a list of csv"),
        (["--runs", "0"], "from 1 to 200"),
        (["--period", "1e-9", "--duration", "10"], "at most 0.0002"),
        (["--plant", "absent.txt"], "neither an equation nor a file"),
        (["--plant", "x1' = x3"], "--plant:1:7: error"),
        (["--plant", "x1' = ?*x2"], "no unknown coefficient"),
        (["--plant", "x1' = sin(u)"], "cannot hold an input"),
        (["--plant", "x1+ = x2"], "time is continuous"),
        (["--plant", "x1' = x2", "--plant", "x1' = u"], "`x1` twice"),
    ],
)
def test_bad_options_write_nothing(words, message, run, cert, tmp_path):
    status, said = run("simulate", cert, "-o", tmp_path / "out", *words)
    assert status == 2 and message in said and not (tmp_path / "out").exists()


def test_a_period_in_discrete_time_is_refused_before_the_data_are_read(run, tmp_path):
    lines = ["states x", "inputs u", "time discrete", "monomials x", "noise sample 1", 'data "a"']
    (spec := tmp_path / "map.ddc").write_text("\n".join(lines))
    status, said = run("simulate", spec, "--period", "0.1")
    assert status == 2 and "--period is for continuous time" in said


def test_a_false_certificate_is_not_simulated(run, tmp_path):
    (path := tmp_path / "c.json").write_text(dumps(integrator(gain=0.1)))
    assert run("simulate", path, "-o", tmp_path / "out")[0] == 1
    assert not (tmp_path / "out").exists()
