"""Ordinary problems that sums of squares alone would find large, and searches that should stop."""

import re

import numpy as np
import pytest
from plants import BOX, CUBIC, assert_decays, design, experiment, fill, names, spec

import ddc
from ddc.compiler.sos.solver import Solver


@pytest.fixture
def sizes(monkeypatch):
    """The largest block of each program that is solved."""
    seen, solve = [], Solver.solve

    def spy(self, sdp, gap):
        seen.append(max(block.size for block in sdp.blocks))
        return solve(self, sdp, gap)

    monkeypatch.setattr(Solver, "solve", spy)
    return seen


def steep(x, u):
    return np.array([x[1], x[0] - (x[0] / 2) ** 11 + u[0]])


STEEP = "model x1' = x2\nmodel x2' = ?*x1 + ?*x1^11 + ?*u\nnoise sample 0.01"


def test_a_high_degree_is_proved_by_sectors_in_small_programs(sizes):
    controller = design(steep, STEEP, BOX, "limit u in [-9, 9]", "cost x1: 1, x2: 1, u: 0.3")
    assert_decays(controller, steep)
    assert fill(controller) > 0.4 and max(sizes) < 30
    assert "by sector bounds" in controller.summary() and controller.settle == (0, 0)


def test_a_named_theorem_is_the_one_that_is_used():
    with pytest.raises(ddc.NotCertified, match="too large"):
        design(steep, STEEP.replace("^11", "^15"), BOX, "theorem corollary1")


def test_a_sparse_ring_of_many_states(sizes):
    def ring(x, u):
        return np.roll(x, -1, axis=0) + x**2 + u

    n = 14
    states, inputs = names(n, n)
    rows = [
        f"model {x}' = ?*{y} + ?*{x}^2 + ?*{u}"
        for x, y, u in zip(states, states[1:] + states[:1], inputs, strict=True)
    ]
    box = "region " + ", ".join(f"{x} in [-1, 1]" for x in states)
    controller = design(ring, *rows, "noise sample 0.01", box, n=n, m=n, samples=40)
    x = np.random.default_rng(0).normal(size=(500, n))
    x *= 0.9 / np.linalg.norm(x, axis=1, keepdims=True)
    assert controller.in_region(x).all() and max(sizes) <= 3 * n
    step = 1e-6 * ring(x.T, controller.control(x).T).T
    assert (controller.lyapunov(x + step) < controller.lyapunov(x)).all()


def test_a_hopeless_global_search_stops_early_and_offers_a_wide_region(sizes):
    def khalil(x, u):
        return np.array([x[0] ** 2 - x[0] ** 3 + x[1], u[0]])

    data = experiment(khalil, size=1.0)
    with pytest.raises(ddc.NotCertified) as caught:
        ddc.compile_string(spec(CUBIC), data)
    assert max(sizes) < 100
    wide, near = map(float, re.findall(r"region x1 in \[-([\d.]+)", caught.value.fix))
    assert near < 1 and wide > 3


def test_a_global_ring_is_solved_in_blocks(sizes):
    def ring(x, u):
        return np.roll(x, -1, axis=0) + x**2 + u

    controller = design(ring, "monomials degree 1..2", "noise energy 0.02", n=4, m=4, samples=100)
    rows = len(controller._certificate.proof.squares["decrease"].square.basis)
    assert len(sizes) == 1 and sizes[0] < rows / 2
