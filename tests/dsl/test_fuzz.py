"""Damaged specs give a `Spec` or a well-formed `InputError`, and nothing else."""

import random
import re
from pathlib import Path

import pytest

from ddc.dsl import load, parse
from ddc.dsl.syntax.statements import EXAMPLES
from ddc.errors import InputError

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
SEEDS = [path.read_text("utf-8") for path in sorted(Path(__file__).parent.glob("bad/*/*.ddc"))]
PIECES = [
    *EXAMPLES,
    *(f"\n{line}\n" for line in EXAMPLES.values()),
    *"()[],'\"#?+-*/^=:;.%\\ \n\r\t\0θ−²“\u0301\u200b\ufeff\udce9\ud800٣",
    *("..", "**", ",\n", "0", "1", "15", "0.5", "1e150", "1e-150", "x1", "u", "in", "inf", ""),
]


def damaged(rng):
    tokens = re.findall(r"\w+|\W", rng.choice([GOOD, rng.choice(SEEDS)]))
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
    assert {is_accepted(parse, damaged(rng)) for _ in range(700)} == {True, False}


def test_damaged_bytes(tmp_path):
    rng, path, outcomes = random.Random(0), tmp_path / "spec.ddc", set()
    for _ in range(300):
        content = bytearray(GOOD.encode(rng.choice(["utf-8", "utf-16", "utf-32-be"])))
        content[rng.randrange(len(content))] = rng.randrange(256)
        path.write_bytes(content)
        outcomes.add(is_accepted(load, path))
    assert outcomes == {True, False}
