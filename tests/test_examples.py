import runpy

import numpy as np
import pytest
from plants import EXAMPLES, example

import ddc


def test_the_data_are_what_the_script_makes(tmp_path):
    runpy.run_path(str(EXAMPLES / "make_data.py"))["main"](tmp_path)
    assert {p.name for p in tmp_path.iterdir()} == {p.name for p in EXAMPLES.glob("*.csv")}
    for path in tmp_path.iterdir():
        made, kept = (
            np.loadtxt(p, delimiter=",", skiprows=1) for p in (path, EXAMPLES / path.name)
        )
        assert made == pytest.approx(kept, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.ddc")))
def test_each_example_compiles_and_verifies(name, tmp_path):
    path = EXAMPLES / f"{name}.ddc"
    if name == "paper":
        with pytest.raises(ddc.NotCertified):
            ddc.compile(path)
        return
    cert = example(name).write(tmp_path)[-1]
    assert ddc.verify(cert, spec=path).name == name
