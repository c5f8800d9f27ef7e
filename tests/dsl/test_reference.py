"""The language reference keeps up with the language."""

import re
from pathlib import Path

from ddc.dsl import parse
from ddc.dsl.syntax.statements import EXAMPLES

REFERENCE = (Path(__file__).parents[2] / "docs" / "language.md").read_text("utf-8")


def test_every_statement_is_in_a_table():
    assert set(re.findall(r"^\| `(\w+)", REFERENCE, re.MULTILINE)) >= set(EXAMPLES)


def test_the_examples_are_valid():
    examples = re.findall(r"```ddc\n(.*?)```", REFERENCE, re.DOTALL)
    assert [parse(text).states for text in examples] == [("x1", "x2"), ("θ", "ω")]
