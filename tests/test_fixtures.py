"""What users stored with a released format still opens, whole. Never regenerate these files."""

import json

import pytest
from plants import ROOT

import ddc
from ddc.runtime import storage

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
