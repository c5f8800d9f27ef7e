"""Each textbook plant compiles, and its controller keeps its claim on the plant itself."""

import runpy

import numpy as np
import pytest
from loops import Loop, assert_keeps_claim
from plants import EXAMPLES, ROOT

import ddc

GALLERY = EXAMPLES / "gallery"
SCRIPT = runpy.run_path(str(GALLERY / "make_data.py"))
NAMES = sorted(path.stem for path in GALLERY.glob("*.ddc"))
LEAST_REACH = 0.25  # of each half-width of the box: a speck of a region would be of no use


def test_the_data_are_what_the_script_makes_and_the_page_lists_each_plant(tmp_path):
    SCRIPT["main"](tmp_path)
    assert sorted(path.stem for path in tmp_path.iterdir()) == NAMES
    for path in tmp_path.iterdir():
        made, kept = (np.loadtxt(p, delimiter=",", skiprows=1) for p in (path, GALLERY / path.name))
        assert made == pytest.approx(kept, abs=2e-5)
        assert f"gallery/{path.stem}.ddc" in (ROOT / "docs" / "gallery.md").read_text("utf-8")


@pytest.mark.parametrize("name", NAMES)
def test_the_controller_works_on_the_true_plant(name):
    controller, plant = ddc.compile(GALLERY / f"{name}.ddc"), SCRIPT["PLANTS"][name]
    problem, n = controller._certificate.problem, len(controller.states)
    centre = np.array([rest for rest, _ in plant.signals.values()])[:n]
    half = np.diff(np.array(problem.region, dtype=float)).ravel() / 2
    X = np.array(controller._certificate.controller.P_inverse)
    assert (np.sqrt(np.linalg.inv(X).diagonal()) > LEAST_REACH * half).all()
    if problem.is_sampled:
        assert_keeps_claim(controller, Loop(plant, float(problem.step)), 4, half)
        return
    rng = np.random.default_rng(0)
    rays = rng.normal(size=(4000, n))
    rays *= (
        np.minimum(rng.uniform(0.01, 1.5, (4000, 1)), 0.9999)
        / np.linalg.norm(rays, axis=1)[:, None]
    )
    d = rays @ np.linalg.inv(np.linalg.cholesky(X))
    assert controller.in_region(centre + d).all() and (np.abs(d) <= half).all()
    u = controller.control(centre + d).T
    falling = 2 * (d @ X * plant((centre + d).T, u).T).sum(axis=1)
    assert (falling <= -2 * controller.decay * controller.lyapunov(centre + d)).all()
    for values, limit in zip(u, problem.limits, strict=True):
        assert limit is None or limit[0] <= values.min() < values.max() <= limit[1]
