"""Large specs that are accepted, and larger ones that are refused without doing the work."""

import random

import pytest

from ddc.dsl import limits, parse
from ddc.errors import InputError

HEAD = "states a, b, c\ninputs u\nmonomials a\nnoise sample 0\n"


def names(letter, count):
    return ", ".join(f"{letter}{i}" for i in range(count))


def dense_bound(size, spread):
    """A spec with a positive definite bound, whose entries differ by up to 10^spread."""
    rng = random.Random(0)
    rows = [[size] * size for _ in range(size)]
    for i in range(size):
        for j in range(i):
            rows[i][j] = rows[j][i] = rng.random() * 10.0 ** -rng.randint(0, spread)
    return f"states {names('x', size)}\ninputs {names('u', size)}\nnoise energy {rows}\n"


def test_the_most_signals_with_a_dense_bound():
    spec = parse(dense_bound(limits.SIGNALS, 3) + "monomials degree 1..1", needs_data=False)
    assert len(spec.model[0].terms) == 2 * limits.SIGNALS


def test_the_most_terms_written_out():
    powers = [(i, j, k) for i in range(16) for j in range(16 - i) for k in range(16 - i - j)]
    terms = [f"?*a^{i}*b^{j}*c^{k}" for i, j, k in powers[1:]]
    terms += [f"?*u*a^{i}*b^{j}*c^{k}" for i, j, k in powers if i + j + k < limits.DEGREE]
    spec = parse(f"{HEAD}model a' = {' + '.join(terms[: limits.TERMS])}", needs_data=False)
    assert len(spec.model[0].terms) == limits.TERMS


def test_the_deepest_nesting():
    right = "a + 1*-(" * limits.NESTING + "b" + ")^1" * limits.NESTING
    assert parse(f"{HEAD}model a' = {right}", needs_data=False).model[0].known == {(0, 1, 0, 0): 1}


REFUSED = {
    "the limit is 50": f"states {names('x', 51)}\ninputs u",
    "longer than 100": "states " + "x" * 10_000,
    "nested more than": HEAD + "model a' = " + "(" * 100_000,
    "digits, and the limit": HEAD + "decay " + "1" * 10_000,
    "out of range": HEAD + "model a' = 1e100*1e100*a",
    "number with too many digits": HEAD + "model a' = ((1.0001^15)^15)^15*a",
    "products of terms": HEAD + "model a' = " + "(a + b + c + 1)^15 + " * 1000 + "a",
    "1,001 terms": HEAD + "model a' = " + "?*a + " * 2000 + "a",
    "checked exactly": dense_bound(50, 120) + "monomials x1",
    "too long": HEAD + "model a' = " + "a+" * 400_000,
    "too large": "#" * (limits.FILE_SIZE + 1),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(cause):
    with pytest.raises(InputError, match=cause):
        parse(REFUSED[cause], needs_data=False)
