"""What users stored with a released format still opens, whole. Never regenerate these files."""

import json
from dataclasses import dataclass, field, replace
from fractions import Fraction

import pytest
from plants import ROOT

import ddc
from ddc.runtime.model import storage
from ddc.runtime.model.schema import Malformed, NeedsLaterVersion, Schema
from ddc.runtime.model.uncertainty import Lag

FOLDER = ROOT / "tests" / "fixtures" / "format1"
VALUES = json.loads((FOLDER / "values.json").read_text())
LATER = [
    pytest.param(version, folder / f"{name}.cert.json", values, id=f"{folder.name}/{name}")
    for version in (2, 3)
    for folder in [FOLDER.with_name(f"format{version}")]
    for name, values in json.loads((folder / "values.json").read_text()).items()
]
STORED = [FOLDER / f"{name}.cert.json" for name in VALUES]
STORED += [case.values[1] for case in LATER]


@pytest.mark.parametrize("name", VALUES)
def test_a_stored_certificate_verifies_against_its_spec_and_emits(name, tmp_path):
    controller = ddc.verify(FOLDER / f"{name}.cert.json", spec=FOLDER / f"{name}.ddc")
    x, u, V = VALUES[name].values()
    assert (controller.control(x), controller.lyapunov(x)) == (pytest.approx(u), pytest.approx(V))
    assert len(controller.write(tmp_path)) == 5


@pytest.mark.parametrize(("version", "path", "values"), LATER)
def test_a_later_stored_certificate_keeps_its_law_and_its_claims(version, path, values, tmp_path):
    assert json.loads(path.read_text())["version"] == version
    spec = path.with_name(path.name.replace(".cert.json", ".ddc"))
    controller, x = ddc.verify(path, spec=spec), values["x"]
    if "y" in values:
        step = controller.start().step
        assert [step(y) for y in values["y"]] == [pytest.approx(u) for u in values["u"]]
    else:
        assert controller.control(x) == pytest.approx(values["u"])
    assert controller.lyapunov(x) == pytest.approx(values["V"])
    assert controller.settle == pytest.approx(values["settle"])
    if "cost_bound" in values:
        assert controller.cost_bound(x) == pytest.approx(values["cost_bound"])
    assert len(controller.write(tmp_path)) == 5


def test_a_later_format_asks_for_an_upgrade():
    tree = json.loads((FOLDER / "regional.cert.json").read_text()) | {"version": 1000}
    with pytest.raises(ddc.InputError, match="upgrade"):
        storage.loads(json.dumps(tree))


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_certificate_keeps_its_bytes_and_its_hash(path, tmp_path):
    *code, written = ddc.verify(path).write(tmp_path, ["python"])
    assert written.read_bytes() == path.read_bytes()
    assert json.loads(path.read_text())["sha256"] in code[0].read_text(encoding="utf-8")


def test_what_version_1_cannot_hold_is_stored_as_version_2():
    old = storage.load(FOLDER / "regional.cert.json")
    new = replace(old, problem=old.problem.having(Lag((Fraction(1, 25),))))
    assert json.loads(storage.dumps(new))["version"] == 2
    assert storage.loads(storage.dumps(new)) == new
    assert storage.digest(new) != storage.digest(old)


def test_version_2_cannot_hold_a_load():
    tree = json.loads((FOLDER.with_name("format3") / "load.cert.json").read_text())
    with pytest.raises(ddc.InputError, match="/problem"):
        storage.loads(json.dumps(tree | {"version": 2}))


def test_a_later_field_changes_no_file_until_it_is_used():
    @dataclass
    class Grown:
        first: int
        later: int = field(default=0, metadata={"since": 2})

    assert Schema(1).encode(Grown(1), Grown) == Schema(2).encode(Grown(1), Grown) == {"first": 1}
    assert Schema(1).decode({"first": 1}, Grown) == Grown(1)
    assert Schema(2).decode(Schema(2).encode(Grown(1, 5), Grown), Grown) == Grown(1, 5)
    with pytest.raises(NeedsLaterVersion):
        Schema(1).encode(Grown(1, 5), Grown)
    with pytest.raises(Malformed):
        Schema(1).decode({"first": 1, "later": 5}, Grown)
