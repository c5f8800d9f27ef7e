"""Imports run one way. The exact check knows nothing of how a proof was found."""

import ast
import sys

import pytest
from plants import ROOT

SHARED = ("ddc.arrays", "ddc.encodings", "ddc.errors", "ddc.polynomials", "ddc.version")
# For each folder: what it may import besides itself, SHARED and the standard library.
ALLOWED = {
    "grammar": (),
    "dsl": ("ddc.grammar", "lark"),
    "runtime": ("flint", "numpy", "scipy", "sympy", "matplotlib"),
    "runtime/check": ("ddc.runtime.certificate", "ddc.runtime.problem", "flint", "numpy"),
    "compiler": (
        *("ddc.dsl", "ddc.runtime", "numpy", "scipy", "cvxopt", "picos"),
        *("openpyxl", "threadpoolctl"),
    ),
    "compiler/sos": ("ddc.compiler.clock", "ddc.runtime.certificate", "numpy", "cvxopt", "picos"),
    "compiler/theorems": ("ddc.compiler.sos", "ddc.compiler.plants", "numpy"),
    "compiler/search": (
        *("ddc.compiler.sos", "ddc.compiler.plants", "ddc.compiler.theorems"),
        *("ddc.dsl.spec", "ddc.runtime", "numpy", "scipy"),
    ),
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", ALLOWED)
def test_a_folder_imports_only_what_it_may(folder):
    own = "ddc." + folder.replace("/", ".")
    allowed = tuple(f"{m}." for m in (own, *SHARED, *ALLOWED[folder], *sys.stdlib_module_names))
    paths = list((ROOT / folder).rglob("*.py"))
    assert paths
    assert not [(p.name, m) for p in paths for m in imports(p) if not f"{m}.".startswith(allowed)]
