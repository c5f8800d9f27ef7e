"""Good specs, and the values that they give."""

import dataclasses
import re
from dataclasses import astuple
from fractions import Fraction
from pathlib import Path

import pytest

from ddc.dsl import check_premises, parse
from ddc.dsl.spec import CLOCK, Degrees, Row
from ddc.dsl.syntax.statements import EXAMPLES
from ddc.errors import InputError
from ddc.grammar import GRAMMAR
from ddc.polynomials import polynomial_text

BASE = ("states x1, x2", "inputs u", "monomials degree 1..2", "noise sample 0.01")
REGION = "region x1 in [-2, 2], x2 in [-2, 2]"


def spec(*lines, **options):
    """These lines, and those of `BASE` that they do not replace."""
    replaced = {line.split()[0] for line in lines}
    kept = [line for line in BASE if line.split()[0] not in replaced]
    return parse("\n".join([*kept, *lines]), needs_data=False, **options)


def row_text(checked, index):
    row, names = checked.model[index], checked.states + checked.inputs
    return polynomial_text(row.known, names), [polynomial_text(t, names) for t in row.terms]


def test_defaults():
    checked = spec()
    assert row_text(checked, 0) == ("0", ["x1", "x2", "x1^2", "x1*x2", "x2^2", "u"])
    assert checked.model[0] == checked.model[1]
    assert (checked.name, checked.theorem, checked.discrete) == ("controller", "corollary1", False)
    assert checked.stated.equilibrium == (0, 0, 0)
    assert checked.lyapunov == ((1, 0), (0, 1))
    assert checked.degrees == Degrees()
    assert (checked.stated.region, checked.stated.limits, checked.stated.avoid) == (
        None,
        (None,),
        (),
    )
    assert (checked.data.files, checked.data.rows, checked.data.held) == ((), None, ())


def test_default_rows_merge_ranges_and_drop_the_constant():
    checked = spec(
        "inputs u, v", "monomials x2**3, 1, x2, degree 0..1, degree 1..1", "input_monomials 1, x1"
    )
    assert row_text(checked, 0)[1] == ["x2^3", "x2", "x1", "u", "x1*u", "v", "x1*v"]


@pytest.mark.parametrize(
    ("right", "known", "terms"),
    [
        ("-x1^2 + 2^-2*x2", "0.25*x2 - x1^2", []),
        ("x1 - x2 - -x2/2/2", "x1 - 0.75*x2", []),
        ("(x1 + 1)**2 - 1", "2*x1 + x1^2", []),
        ("0", "0", []),
        ("?*(x1 - x2)", "0", ["x1 - x2"]),
        ("(? + ?*x1)*u", "0", ["u", "x1*u"]),
        ("(1 + ?)*(x1 + u)", "x1 + u", ["x1 + u"]),
        ("? - x2*?/4 + 3", "3", ["-0.25*x2"]),
        ("?*(x1 + x2) + ?*(x1 - x2)", "0", ["x1 + x2", "x1 - x2"]),
        ("−.5e1*x1 + 1.*x2", "-5*x1 + x2", []),
    ],
)
def test_equations(right, known, terms):
    assert row_text(spec(f"model x2' = {right}"), 1) == (known, terms)


def test_monomials_are_optional_when_every_state_has_an_equation():
    checked = parse("states x\ninputs u\nmodel x' = ?*u\nnoise energy 0", needs_data=False)
    assert checked.model == (Row({}, ({(0, 1): 1},)),)


def test_exact_rows_rest_at_the_set_point_in_exact_arithmetic():
    point = "equilibrium x2 = 0.2, x1 = 0.1"
    assert spec(point, "model x1' = x1 + x2 - 0.3").stated.equilibrium[0] == Fraction(1, 10)
    assert spec(point, "model x1+ = x2/2", "time discrete").discrete


@pytest.mark.parametrize("name", [*EXAMPLES, "θ", "lambda", "in", "t", "I", "e1", "sample", "गति"])
def test_any_identifier_is_a_name(name):
    checked = spec(
        f"states y,\n{name}",
        f"monomials {name}, {name}^2, degree 1..1",
        f"model y' = {name}",
        f"noise sample {name}: 1",
        f"region {name} in [-1, 1], y in [-2, 2]",
        f'column {name} = 1, {name}\' = "rate"',
    )
    assert row_text(checked, 1)[1] == [name, f"{name}^2", "y", "u"]
    assert checked.stated.region == ((-2, 2), (-1, 1))
    assert list(checked.data.columns) == [name, f"{name}'"]


def test_names_are_composed():
    assert spec("states e\u0301", "monomials \u00e9").states == ("\u00e9",)


def test_a_keyword_ends_at_a_word_boundary():
    with pytest.raises(InputError, match="`holdu` is not a statement"):
        spec("holdu")


def test_every_keyword_of_the_grammar_has_an_example():
    patterns = re.findall(r"/\(?([a-z_|]+)\)?\\b/", GRAMMAR.read_text("utf-8"))
    assert sorted("|".join(patterns).split("|")) == sorted(EXAMPLES)


@pytest.mark.parametrize(
    ("lines", "kind", "values"),
    [
        (["noise energy 4"], "energy", ((4, 0), (0, 4))),
        (["noise energy [[1, -2],\n [-2, 4]]"], "energy", ((1, -2), (-2, 4))),
        (["noise energy [[0, 0], [0, 1]]"], "energy", ((0, 0), (0, 1))),
        (["noise relative 0.1"], "relative", Fraction(1, 10)),
        (["noise estimate 1"], "estimate", 1),
        (["noise sample x2: 2, x1: 0"], "sample", (0, 2)),
        (["noise sample 3", "model x1' = x2"], "sample", (0, 3)),
        (["noise sample x2: 3", "model x1' = x2"], "sample", (0, 3)),
    ],
)
def test_noise(lines, kind, values):
    noise = spec(*lines).stated.noise
    assert (noise.keyword, *astuple(noise)) == (kind, values)


def test_semidefinite_means_every_principal_minor():
    states = "states a, b, c, d"
    singular = [[2, 0, 1, 3], [0, 0, 0, 0], [1, 0, 1, 1], [3, 0, 1, 5]]
    assert spec(states, f"gain_bound {singular}").stated.gain_bound == tuple(map(tuple, singular))
    singular[3][3] = 4.999
    with pytest.raises(InputError, match="not positive semidefinite"):
        spec(states, f"gain_bound {singular}")
    with pytest.raises(InputError, match="not positive semidefinite"):
        spec("gain_bound [[0, 1], [1, 9]]")


def test_requirements():
    checked = spec(
        "inputs u, v, w",
        REGION,
        "limit w in [-1, 3]",
        "limit u in [-5, +5]",
        "initial x2 in [0, 0], x1 in [-2, 1]",
        "avoid x2 in [1, 2]",
        "avoid x1 in [1.5, 3], x2 in [-1, 1]",
        "decay 0.5",
        "degree eps2 2, controller 3",
        "lyapunov x1^2, x2, x1",
        "theorem petersen",
    )
    assert checked.stated.limits == ((-5, 5), None, (-1, 3))
    assert checked.stated.initial == ((-2, 1), (0, 0))
    assert checked.stated.avoid == ((None, (1, 2)), ((1.5, 3), (-1, 1)))
    assert (checked.stated.decay, checked.degrees) == (0.5, Degrees(controller=3, eps2=2))
    assert checked.lyapunov == ((1, 0), (0, 1), (2, 0))
    assert checked.spans["limit"].text == "limit w in [-1, 3]"


def test_data_statements():
    data = spec(
        'data "a #1.csv", # first\n\n "b−c.mat"',
        'column time = 1, x1 = "θ [°]"',
        'column x1\' = "rate", x2 = "rate"',
        "rows 501..",
        "window 0.1",
        folder=Path("logs"),
    ).data
    assert [file.path for file in data.files] == [Path("logs/a #1.csv"), Path("logs/b−c.mat")]
    keys = {signal: column.key for signal, column in data.columns.items()}
    assert keys == {CLOCK: 1, "x1": "θ [°]", "x1'": "rate", "x2": "rate"}
    assert (data.rows, data.window) == ((501, None), Fraction(1, 10))


def test_matrices():
    data = spec('data X1 = "dx", X0 = "x", U0 = "u"', "rows ..20").data
    names = {label: file.name for label, file in data.matrices.items()}
    assert (data.files, names, data.rows) == ((), {"X0": "x", "U0": "u", "X1": "dx"}, (1, 20))


def test_a_signal_named_t_leaves_time_for_the_clock():
    checked = spec("states t", "time discrete", "column t = 1, time = 2, t+ = 3")
    assert list(checked.data.columns) == ["t", CLOCK, "t+"]


@pytest.mark.parametrize(("line", "held"), [("hold", (0, 1, 2)), ("hold w, u", (0, 2))])
def test_hold(line, held):
    assert spec("inputs u, v, w", line).data.held == held


def test_premises_follow_a_replaced_theorem():
    checked = spec("model x2' = ?*(u + x1) + x1*u")
    check_premises(dataclasses.replace(checked, theorem="remark1"))
    with pytest.raises(InputError, match="gain_bound"):
        check_premises(dataclasses.replace(checked, theorem="theorem1"))
