"""The printed assumptions are the ones that the proof uses."""

import re
from fractions import Fraction

import pytest
from plants import design, experiment, spec

import ddc
from ddc.runtime.model.claims import assumptions, worded

SIDE = "region x1 in [-1, 1]"


def plant(x, u):
    return x + u


def said(*lines, plant=plant):
    return " ".join(
        worded(assumptions(cert := design(plant, *lines, n=1)._certificate), cert.problem)
    )


def test_a_known_constant_that_nothing_can_cancel_is_an_error():
    with pytest.raises(ddc.InputError, match="not an equilibrium"):
        said("model x1' = 0.05 + ?*x1 + ?*u", "noise sample 0.1")


@pytest.mark.parametrize("row", ["0.05 + ? + ?*x1 + ?*u", "?*(1 + x1) + ?*u"])
def test_a_constant_that_is_dropped_is_stated(row):
    assert "is an equilibrium" in said(f"model x1' = {row}", "noise sample 0.1")


def test_a_fraction_is_not_printed_as_a_rounded_decimal():
    lines = "model x1' = x1/3 + u", "noise sample 0"
    assert "(1/3)*x1 + u, exactly" in said(*lines, plant=lambda x, u: x / 3 + u)


def test_an_estimated_bound_is_stated_as_the_inequality():
    assert "D D^T <= 1.5^2 E E^T" in said("monomials x1", "noise estimate 1.5")


def test_a_relative_bound_refers_to_the_successors_as_logged():
    data = experiment(lambda x, u: 1.2 * x + u, n=1, suffix="_next")
    data |= {"x1": data["x1"] + 100, "x1_next": data["x1_next"] + 100}
    text = spec("time discrete", "monomials x1", "equilibrium x1 = 100", "noise relative 1e-7", n=1)
    (evidence,) = ddc.compile_string(text, data)._certificate.evidence
    assert evidence.X1_moments == ((sum(Fraction(v) ** 2 for v in data["x1_next"]),),)


def test_an_estimate_that_is_tight_for_its_samples_draws_a_warning():
    def warnings(samples):
        controller = design(plant, "monomials x1", "noise estimate 1.1", SIDE, n=1, samples=samples)
        return controller._certificate.data.warnings

    assert "`noise estimate 1.4` or more" in warnings(20)[0]
    assert not warnings(200)


def warnings_for(data, *lines):
    text = spec("monomials x1", *lines, n=1)
    return " ".join(ddc.compile_string(text, data)._certificate.data.warnings)


def test_a_wrong_set_point_under_an_estimated_bound_draws_the_right_input():
    data, bound = experiment(plant, n=1), "noise estimate 1.5"
    assert not warnings_for(data, bound, "equilibrium x1 = 0.5, u = -0.5", SIDE)
    said = warnings_for(data, bound, "equilibrium x1 = 0.5, u = -0.4")
    assert float(re.search(r"suggest that u = (\S+) holds", said)[1]) == pytest.approx(-0.5, 1e-2)


def test_a_refusal_that_comes_of_a_wrong_set_point_says_so():
    data = experiment(plant, n=1, size=0.3)
    with pytest.raises(ddc.NotCertified) as caught:
        warnings_for(data | {"u": data["u"] + 5}, "noise estimate 1.5")
    assert "suggest that u = " in " ".join(caught.value.details)
    assert caught.value.fix.startswith("look first at what the warning says")
    assert "noise estimate" not in caught.value.fix


def test_a_region_far_beyond_the_data_draws_a_warning():
    data = experiment(plant, n=1)
    assert not warnings_for(data, "noise sample 0.01", "region x1 in [-2, 2]")
    assert "4 times as far in x1" in warnings_for(data, "noise sample 0.01", "region x1 in [-8, 8]")


def test_a_tiny_region_draws_a_warning():
    lines = "noise sample 0.01", "region x1 in [-2, 2]", "limit u in [-1, 1]", "decay 100"
    assert "very small" in warnings_for(experiment(plant, n=1), *lines)
