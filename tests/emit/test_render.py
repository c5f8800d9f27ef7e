import os
import subprocess
import sys
from fractions import Fraction

import pytest
from emit.samples import integrator, sample

from ddc.errors import InputError, ProofError
from ddc.runtime.emit import Options, render
from ddc.runtime.files import MARK
from ddc.runtime.model.storage import digest, dumps

FLOATS = Options(precision="float", self_test=True)


def test_every_file_is_named_marked_and_states_the_claim():
    cert = sample("2-tank v1", warnings=("The clock has gaps.",))
    files = render(cert, Options(self_test=True), verified=True)
    assert set(files) == {f"2-tank v1{end}" for end in (".py", ".c", ".h", ".tex", "_test.c")}
    for text in files.values():
        assert MARK in text.splitlines()[0] and digest(cert)[:8] in text
        assert all(s in text for s in ("For every plant", "The law is applied", "clock has gaps"))


def test_options_choose_the_files():
    assert list(render(integrator(), Options(("python",)))) == ["plant.py"]
    assert "documentclass" not in render(integrator(), Options(("latex",)))["plant.tex"]
    assert "documentclass" in render(integrator(), Options(standalone=True))["plant.tex"]


@pytest.mark.parametrize(
    "options",
    [{"targets": ("rust",)}, {"precision": "half"}, {"targets": ("python",), "self_test": True}],
)
def test_bad_options_are_input_errors(options):
    with pytest.raises(InputError):
        Options(**options)


def test_a_false_certificate_gives_no_code():
    with pytest.raises(ProofError, match="decrease"):
        render(integrator(gain=-1.0), Options())


def test_floats_are_for_the_c_alone():
    files = render(integrator(gain=1.123456789), FLOATS)
    assert "1.1234568f" in files["plant.c"] and "double" not in files["plant.c"]
    assert "1.123456789" in files["plant.py"]


@pytest.mark.parametrize(
    "cert",
    [integrator(gain=1 + 1e-9, decay=Fraction(1)), integrator(square=0.1)],
    ids=["margin", "cancellation"],
)
def test_floats_are_proved_even_if_the_doubles_were(cert):
    assert "plant.c" in render(cert, Options())
    with pytest.raises(ProofError, match="--precision double"):
        render(cert, FLOATS, verified=True)


def test_another_process_renders_the_same_text_with_no_heavy_import():
    cert = sample(quartic=True, states=("θ", "omega"))
    script = (
        "import sys; from ddc.runtime import emit; from ddc.runtime.model import storage\n"
        "cert = storage.loads(sys.stdin.read(), 'stdin')\n"
        "print(ascii(emit.render(cert, emit.Options(self_test=True), verified=True)))\n"
        "print({'numpy', 'scipy', 'sympy'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", script],
        input=dumps(cert),
        capture_output=True,
        encoding="utf-8",
        env=os.environ | {"PYTHONHASHSEED": "7"},
    )
    assert done.stdout == f"{render(cert, Options(self_test=True), verified=True)!a}\nset()\n"
