"""Damaged specs give a `Spec` or a well-formed `InputError`, and nothing else.

DDC_FUZZ_ROUNDS scales the work; the default is 40.
"""

import os
import random
import re
from pathlib import Path

import pytest

from ddc.dsl import load, parse
from ddc.dsl.syntax.statements import EXAMPLES
from ddc.errors import InputError

ROUNDS = int(os.environ.get("DDC_FUZZ_ROUNDS", "40"))
GOOD = """\
states x1, x2
inputs u
data "log.csv"
monomials degree 1..2, x1^3
model x2' = -x1/2 + ?*(x1 - x2)^2 + (? + ?*x1)*u
noise energy [[4, 0],
              [0, 1]]
region x1 in [-2, 2], x2 in [-2, 2]
"""
RIG = """\
states x1, x2
inputs u
data "log.csv" with "commands.csv"
column x1 = "adc" * 0.001 - 2.048, t = 1 / 1e6
unwrap x1: 2*pi
lag u: 0.04
model x1' = x2
model x2' = ?*sin(x1) + ?*sign(x2) + ?*u*cos(x1)/(1 + x1^2)
noise estimate 3/2
equilibrium x1 = pi, u = ?
region x1 in [pi - 1, pi + 1], x2 in [-sqrt(2), exp(1)]
limit u in [-1, 2]
saturate
cost x1: 1, u: 0.1
period 1/100
delay 0.002
measure x1
integral x1
sensor_error x1: pi/2048
disturbance x2: 0.5
settle x1: 0.05
"""
FUNCTIONS = ("sin", "cos", "tan", "tanh", "exp", "log", "sqrt", "abs", "sign")
NUMBERS = ("0", "1", "2", "-1", "0.5", "pi", "(pi/2)", "345", "1e12", "1e150", "1e-150", "1e-40")
SEEDS = [path.read_text("utf-8") for path in sorted(Path(__file__).parent.glob("bad/*/*.ddc"))]
PIECES = [
    *EXAMPLES,
    *(f"\n{line}\n" for line in EXAMPLES.values()),
    *"()[],'\"#?+-*/^=:;.%\\ \n\r\t\0θ−²“\u0301\u200b\ufeff\udce9\ud800٣",
    *("..", "**", ",\n", "0", "1", "15", "0.5", "1e150", "1e-150", "x1", "u", "in", "inf", ""),
    *(*FUNCTIONS, "pi", "with", "sin(", "/x1", "/0", "exp(1e9)", "^-1", "^0.5", "= ?"),
]


def damaged(rng):
    tokens = re.findall(r"\w+|\W", rng.choice([GOOD, RIG, rng.choice(SEEDS)]))
    for _ in range(rng.randint(1, 3)):
        start = rng.randint(0, len(tokens))
        tokens[start : start + rng.choice([0, 1, 1, 2, 99])] = [rng.choice(PIECES)]
    return "".join(tokens)


def is_accepted(read, source):
    try:
        read(source)
    except InputError as error:
        assert error.cause and error.fix and str(error).encode(), source
        if span := error.span:
            assert span.line >= 1 and 1 <= span.column <= len(span.text) + 1, source
        return False
    return True


@pytest.mark.parametrize("seed", range(3))
def test_damaged_text(seed):
    rng = random.Random(seed)
    assert {is_accepted(parse, damaged(rng)) for _ in range(18 * ROUNDS)} == {True, False}


def expression(rng, leaves, depth):
    """Well formed, so that it gets past the parser."""
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(leaves)
    left = expression(rng, leaves, depth - 1)
    if rng.random() < 0.5:
        return f"{rng.choice(FUNCTIONS)}({left})"
    if rng.random() < 0.2:
        return f"({left})^{rng.choice(['2', '-1', '0', '(1/2)', '-1.5', '15', *NUMBERS])}"
    return f"({left} {rng.choice('+-*/')} {expression(rng, leaves, depth - 1)})"


def test_arithmetic_in_place_of_each_number():
    rng, numbers = random.Random(0), list(re.finditer(r"(?<![\w.])(\d[\d.e]*|pi)", RIG))
    outcomes = {is_accepted(parse, RIG)}
    assert outcomes == {True}
    for _ in range(6 * ROUNDS):
        old = rng.choice(numbers)
        text = RIG[: old.start()] + expression(rng, NUMBERS, 3) + RIG[old.end() :]
        outcomes.add(is_accepted(parse, text))
    assert outcomes == {True, False}


def test_random_functions():
    rng, outcomes = random.Random(0), set()
    leaves = (*NUMBERS, *["x1", "x2"] * 6, "u", "?")
    for _ in range(6 * ROUNDS):
        term = rng.choice(["?*", "?*u*", ""]) + expression(rng, leaves, 4)
        old, new = rng.choice([("?*sign(x2)", term), ("?*sin(x1)", term), ("= x2", f"= x2*{term}")])
        text = RIG.replace(old, new)
        outcomes.add(is_accepted(parse, rng.choice([text, text.replace(", u = ?", "")])))
    assert outcomes == {True, False}


def test_any_choice_of_statements():
    rng, outcomes = random.Random(0), set()
    for _ in range(4 * ROUNDS):
        text = "".join(line for line in RIG.splitlines(True) if rng.random() < 0.85)
        if rng.random() < 0.4:
            text = text.replace("' =", "+ =") + "time discrete\n"
        outcomes.add(is_accepted(parse, text + rng.choice(["", *EXAMPLES.values()])))
    assert outcomes == {True, False}


def test_damaged_bytes(tmp_path):
    rng, path, outcomes = random.Random(0), tmp_path / "spec.ddc", set()
    for _ in range(300):
        content = bytearray(GOOD.encode(rng.choice(["utf-8", "utf-16", "utf-32-be"])))
        content[rng.randrange(len(content))] = rng.randrange(256)
        path.write_bytes(content)
        outcomes.add(is_accepted(load, path))
    assert outcomes == {True, False}
