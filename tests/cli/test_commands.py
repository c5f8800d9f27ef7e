import json
import runpy
import subprocess
import sys

import pytest
from plants import BOX, CUBIC, EXAMPLES, coupled, experiment, save, spec, van_der_pol

import ddc
from ddc.cli import outcome

SPEC = EXAMPLES / "vanderpol.ddc"


def listing(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_compile_verify_emit(run, tmp_path, vanderpol):
    status, said = run("compile", SPEC, "-o", tmp_path / "a")
    assert status == 0
    assert all(word in said for word in ("certified", "Proved", "Assuming", "at most 0.01", "u = "))
    first = listing(tmp_path / "a")
    assert set(first) == {f"vanderpol.{end}" for end in ("py", "c", "h", "tex", "cert.json")}
    module = runpy.run_path(str(tmp_path / "a" / "vanderpol.py"))
    assert module["control"]([1.0, 0.5]) == vanderpol.control([1.0, 0.5])

    cert = tmp_path / "a" / "vanderpol.cert.json"
    assert run("verify", cert)[0] == 0
    assert "covers" in run("verify", cert, "--spec", SPEC)[1]
    assert run("emit", cert, "-o", tmp_path / "b")[0] == 0
    assert listing(tmp_path / "b").items() < first.items()
    assert run("compile", SPEC, "-o", tmp_path / "a")[0] == 0
    assert listing(tmp_path / "a") == first


def test_emit_chooses_the_files(run, tmp_path):
    run("compile", SPEC, "-o", tmp_path, "--emit", "python")
    assert set(listing(tmp_path)) == {"vanderpol.py", "vanderpol.cert.json"}


def test_json(run, tmp_path):
    status, said = run("compile", SPEC, "-o", tmp_path, "--json")
    fields = json.JSONDecoder().raw_decode(said)[0]
    assert (status, fields["status"], fields["global"]) == (0, "certified", False)
    assert 0.7 < fields["sampled"]["fill"] < 0.786
    (tmp_path / "bad.ddc").write_text("states x\ninputz u\n")
    status, said = run("check", tmp_path / "bad.ddc", "--json")
    assert (status, json.loads(said)["place"]["line"]) == (2, 2)


def test_a_refusal_leaves_earlier_files_whole(run, tmp_path):
    data = experiment(van_der_pol)
    out = tmp_path / "out"
    assert run("compile", save(tmp_path, spec(CUBIC, BOX), data), "-o", out)[0] == 0
    before = listing(out)
    for noise, status in (("sample 100", 1), ("sample 0.001", 2)):
        path = save(tmp_path, spec("monomials degree 1..3", f"noise {noise}", BOX), data)
        assert run("compile", path, "-o", out)[0] == status
        assert listing(out) == before


def test_a_changed_certificate_emits_nothing(run, tmp_path, vanderpol):
    (cert,) = vanderpol.write(tmp_path, [])
    cert.write_text(cert.read_text().replace('"1/100"', '"1/10"'))
    assert run("verify", cert)[0] == run("emit", cert, "-o", tmp_path)[0] == 1
    assert set(listing(tmp_path)) == {cert.name}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "COMMAND"),
        (["compile"], "SPEC"),
        (["compile", "absent.ddc"], "absent.ddc"),
        (["compile", SPEC, "--emit", "rust"], "python, c, latex"),
        (["compile", SPEC, "--solver", "magic"], "cvxopt"),
        (["compile", SPEC, "--time-limit", "nan"], "positive"),
        (["verify", SPEC], "not JSON"),
        (["verify", "absent.json"], "cannot read"),
    ],
)
def test_bad_usage(run, words, message):
    status, said = run(*words)
    assert status == 2
    assert message in said


def test_long_runs_show_progress(run, tmp_path, monkeypatch):
    monkeypatch.setattr(outcome, "QUIET_SECONDS", 0)
    assert "s] reading the data" in run("compile", SPEC, "-o", tmp_path)[1]


def loaded_after(*words):
    """The packages that a command has imported when it ends, and what it printed."""
    code = "import sys, ddc.cli\ntry: ddc.cli.main()\nfinally: print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, *words], capture_output=True, text=True)
    return set(done.stdout.splitlines()[-1].split()), done.stdout


def test_only_what_is_needed_is_imported(tmp_path, vanderpol):
    modules, said = loaded_after("--version")
    assert f"ddc {ddc.__version__}" in said
    assert not modules & {"numpy", "lark"}
    (tmp_path / "bad.ddc").write_text("states x\n")
    assert "numpy" not in loaded_after("compile", tmp_path / "bad.ddc")[0]
    modules, said = loaded_after("verify", vanderpol.write(tmp_path, [])[0])
    assert "certified" in said
    assert not modules & {"picos", "cvxopt", "ddc.compiler"}
    modules, said = loaded_after("compile", SPEC, "-o", tmp_path)
    assert "certified" in said
    assert not modules & {"sympy", "scipy", "matplotlib"}


def test_check_gives_intervals_that_hold_the_true_plant(run):
    status, said = run("check", SPEC, "--json")
    second = json.loads(said)["equations"][1]
    assert (status, second["name"], second["rank"]) == (0, "x2'", 10)
    truth = {"x1": -1, "x2": 1, "x1^2*x2": -1, "u": 1}
    for c in second["coefficients"]:
        assert abs(c["value"] - truth.get(c["term"], 0)) <= c["radius"] < 0.05
    assert "condition number" in run("check", SPEC)[1]


def test_check_still_reports_on_data_that_it_refuses(run, tmp_path):
    data = experiment(van_der_pol)
    status, said = run("check", save(tmp_path, spec(CUBIC), data | {"u": data["x1"]}))
    assert status == 2
    assert "rank 9 of 10" in said


def test_compare(run, tmp_path):
    lines = "monomials degree 1..2", "input_monomials 1, x1", "noise sample 0.01", BOX
    path = save(tmp_path, spec(*lines, m=2), experiment(coupled, m=2))
    status, said = run("compare", path, "--json")
    rows = {row["theorem"]: row for row in json.JSONDecoder().raw_decode(said)[0]["theorems"]}
    assert status == 0
    assert rows["theorem1"]["verdict"] == rows["remark1"]["verdict"] == "not applicable"
    for theorem in ("theorem2", "least_squares", "corollary1"):
        assert rows[theorem]["fill"] > 0.6
        assert rows[theorem]["peak_input"] > 0
    assert "remark1        certified  global" in run("compare", EXAMPLES / "coupled.ddc")[1]
