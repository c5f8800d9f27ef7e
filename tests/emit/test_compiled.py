"""Certificates from the compiler, through the real proof and the real tools."""

import subprocess

import numpy as np
import pytest
from emit.samples import STRICT, Library, run
from plants import coupled, van_der_pol

from ddc.runtime.arithmetic.precision import FORMATS
from ddc.runtime.emit import Options, render
from ddc.runtime.files import write_all

PLANTS = {"vanderpol": van_der_pol, "coupled_global": coupled}


@pytest.mark.parametrize("precision", FORMATS)
@pytest.mark.parametrize("name", PLANTS)
def test_the_c_is_proved_and_controls_the_true_plant(name, precision, request, tmp_path):
    controller = request.getfixturevalue(name)
    cert = controller._certificate
    files = render(cert, Options(("c",), precision, self_test=True))
    sources = [path.name for path in write_all(tmp_path, files) if path.suffix == ".c"]
    run(tmp_path, "gcc", *STRICT, *sources, "-o", "test")
    assert subprocess.run([tmp_path / "test"]).returncode == 0

    library, step = Library(cert, tmp_path, FORMATS[precision]), 2e-3
    x = np.array([1.5, -1.0])
    start = library.lyapunov(x)
    assert library.control(x) == pytest.approx(controller.control(x), rel=1e-5)
    for k in range(1, 2501):
        x = x + step * PLANTS[name](x, library.control(x))
        assert library.in_region(x)
        assert library.lyapunov(x) <= start * np.exp(-2 * controller.decay * k * step)


@pytest.mark.parametrize("name", PLANTS)
def test_the_latex_builds_and_fits_the_page(name, request, tmp_path):
    cert = request.getfixturevalue(name)._certificate
    (path,) = write_all(tmp_path, render(cert, Options(("latex",), standalone=True)))
    run(tmp_path, "pdflatex", "-interaction=nonstopmode", "-halt-on-error", path.name)
    log = path.with_suffix(".log").read_text(errors="replace")
    assert "Output written" in log and "Overfull" not in log and "Missing character" not in log
