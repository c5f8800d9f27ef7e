"""Advice that can help: where the plant rests, and obstacles that no data remove."""

import re

import numpy as np
import pytest
from plants import BOX, experiment, spec

import ddc

BOUNDS = "sample 0.0101", "energy 0.02", "relative 1e-4", "estimate 1.5", "sample 1"


def said(text, data):
    try:
        return " ".join(ddc.compile_string(text, data)._certificate.data.warnings)
    except ddc.Error as error:
        return str(error)


def refused(text, data):
    with pytest.raises(ddc.NotCertified) as caught:
        ddc.compile_string(text, data)
    return caught.value


def pasted(text, data):
    """The values in the `equilibrium` line that is offered, once it has been seen to work."""
    line = re.search(r"`(equilibrium [^`]+)`", said(text, data))[1]
    assert "equilibrium" not in " ".join(
        ddc.compile_string(text + line, data)._certificate.data.warnings
    )
    return {name: float(value) for name, value in re.findall(r"(\w+) = ([^,]+)", line)}


@pytest.mark.parametrize("bound", BOUNDS)
def test_the_holding_input(bound):
    data = experiment(lambda x, u: np.array([x[1], x[0] + u[0] - 0.7]))
    text = spec("model x1' = x2", "model x2' = ?*x1 + ?*u + ?", f"noise {bound}", BOX)
    assert pasted(text, data) == pytest.approx({"u": 0.7}, abs=3e-3)
    assert "The lone `?` in x2' was dropped" in said(text, data)


@pytest.mark.parametrize("bound", BOUNDS[:4])
@pytest.mark.parametrize("discrete", [False, True])
def test_the_nearest_rest_point(bound, discrete):
    def plant(x, u):  # it rests where x2 = x1 + 0.4 and u = 0
        return np.array([x[1] - x[0] - 0.4, u[0]]) + discrete * x

    data = experiment(plant, suffix="_next" if discrete else "_dot", noise=0.003)
    lines = "time discrete" * discrete, "monomials degree 1..1", f"noise {bound}", BOX
    point = {"u": 0} | pasted(spec(*lines), data)
    assert point == pytest.approx({"x1": -0.2, "x2": 0.2, "u": 0}, abs=0.03)


def test_the_rest_point_meets_an_exact_row_exactly():
    data = experiment(
        lambda x, u: np.array([x[1] - 0.3 * x[0], x[0] + u[0] - 1, x[2] + x[1] + 0.5]), n=3
    )
    lines = "model x1' = x2 - 0.3*x1", "monomials degree 1..1", "noise sample 0.011"
    assert pasted(spec(*lines, n=3), data)["x2"]


def test_a_dropped_constant_is_among_the_assumptions():
    text = spec("model x1' = ?*x1 + ?*u + ?", "noise sample 0.01", n=1)
    record = ddc.compile_string(text, experiment(lambda x, u: x + u, n=1))._certificate.data
    assert "The lone `?` in x1' was dropped" in record.processing[0]
    assert not record.warnings


@pytest.mark.parametrize(
    ("rows", "plant", "words"),
    [
        (["x1' = ?*u", "x2' = ?*x1^2"], lambda x, u: [u[0], x[0] ** 2], "mode at 0 in x2"),
        (["x1' = ?*u", "x2' = ?*u"], lambda x, u: [u[0], 2 * u[0]], "a combination of x1, x2"),
        (["x1' = ?*u", "x2' = ?*x2"], lambda x, u: [u[0], x[1] / 2], r"mode at 0\.(5|49)\d* in x2"),
        (["x1+ = ?*u", "x2+ = x2 + ?*x1^2"], lambda x, u: [u[0], x[1] + x[0] ** 2], "at 1 in x2"),
    ],
)
def test_no_data_are_asked_for_against_a_structural_obstacle(rows, plant, words):
    discrete = "+ =" in rows[0]
    data = experiment(lambda x, u: np.array(plant(x, u)), suffix="_next" if discrete else "_dot")
    lines = [f"model {row}" for row in rows] + ["time discrete"] * discrete
    error = refused(spec(*lines, "noise sample 0.01", BOX), data)
    assert re.search(words, " ".join(error.details))
    assert error.fix.startswith("no further data can help")


def test_nor_where_the_data_have_settled_it():
    data = experiment(lambda x, u: np.array([u[0], x[0] ** 2]), noise=1e-4)
    error = refused(spec("monomials degree 1..2", "noise sample 1e-4", BOX), data)
    assert "no input reaches the mode at 0 in x2" in " ".join(error.details)
    assert "collect" not in error.fix


@pytest.mark.parametrize(
    ("bound", "longer"), [("sample 0.5", True), ("energy 30", False), ("estimate 30", False)]
)
def test_they_are_where_they_can_help(bound, longer):
    """The mode is out of reach but decays, which these bounds leave in doubt."""
    data = experiment(lambda x, u: np.array([u[0], -0.05 * x[1]]))
    error = refused(spec("model x1' = ?*u", "model x2' = ?*x2", f"noise {bound}", BOX), data)
    assert "collect data" in error.fix
    assert ("more samples" in error.fix) == longer
