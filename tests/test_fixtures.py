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


@pytest.mark.parametrize("name", VALUES)
def test_a_stored_certificate_verifies_against_its_spec_and_emits(name, tmp_path):
    controller = ddc.verify(FOLDER / f"{name}.cert.json", spec=FOLDER / f"{name}.ddc")
    x, u, V = VALUES[name].values()
    assert (controller.control(x), controller.lyapunov(x)) == (pytest.approx(u), pytest.approx(V))
    assert len(controller.write(tmp_path)) == 5


def test_a_later_format_asks_for_an_upgrade():
    tree = json.loads((FOLDER / "regional.cert.json").read_text()) | {"version": 1000}
    with pytest.raises(ddc.InputError, match="upgrade"):
        storage.loads(json.dumps(tree))


@pytest.mark.parametrize("name", VALUES)
def test_a_stored_certificate_keeps_its_bytes_and_its_hash(name, tmp_path):
    path = FOLDER / f"{name}.cert.json"
    *code, written = ddc.verify(path).write(tmp_path, ["python"])
    assert written.read_bytes() == path.read_bytes()
    assert json.loads(path.read_text())["sha256"] in code[0].read_text(encoding="utf-8")


def test_what_version_1_cannot_hold_is_stored_as_version_2():
    old = storage.load(FOLDER / "regional.cert.json")
    new = replace(old, problem=old.problem.having(Lag((Fraction(1, 25),))))
    assert json.loads(storage.dumps(new))["version"] == 2
    assert storage.loads(storage.dumps(new)) == new
    assert storage.digest(new) != storage.digest(old)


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
