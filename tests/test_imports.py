"""Imports run one way. The exact check knows nothing of how a proof was found."""

import ast
import os
import shutil
import subprocess
import sys
import sysconfig
from graphlib import CycleError, TopologicalSorter

import pytest
from plants import ROOT

SHARED = ("ddc.arrays", "ddc.encodings", "ddc.errors", "ddc.polynomials", "ddc.version")
# For each folder: what it may import besides itself, SHARED and the standard library.
ALLOWED = {
    "grammar": (),
    "dsl": ("ddc.grammar", "ddc.runtime.model", "lark", "numpy", "sympy"),
    "dsl/syntax": ("ddc.grammar", "ddc.dsl.limits", "ddc.dsl.wording", "lark"),
    "runtime/model": ("flint", "sympy"),
    "runtime": ("flint", "numpy", "scipy", "sympy", "matplotlib"),
    "runtime/arithmetic": ("ddc.runtime.model",),
    "runtime/check": (
        "ddc.runtime.model",
        "ddc.runtime.arithmetic",
        "flint",
        "numpy",
    ),
    "compiler": (
        *("ddc.dsl", "ddc.runtime", "numpy", "scipy", "cvxopt", "picos"),
        *("openpyxl", "h5py", "pyarrow", "threadpoolctl"),
    ),
    "compiler/sos": (
        "ddc.compiler.timer",
        "ddc.runtime.model.certificate",
        "numpy",
        "cvxopt",
        "picos",
    ),
    "compiler/io": ("numpy", "scipy", "openpyxl", "h5py", "pyarrow"),
    "compiler/signals": ("ddc.compiler.io", "ddc.dsl.spec", "ddc.runtime.model", "numpy", "scipy"),
    "compiler/identify": (
        *("ddc.compiler.signals", "ddc.compiler.sos.affine", "ddc.dsl.spec", "ddc.runtime"),
        *("numpy", "scipy", "cvxopt"),
    ),
    "compiler/sysid": (
        *("ddc.compiler.signals", "ddc.compiler.identify", "ddc.dsl.spec", "ddc.runtime"),
        *("numpy", "scipy"),
    ),
    "compiler/conditions": (
        *("ddc.compiler.sos", "ddc.compiler.identify", "ddc.runtime", "numpy", "scipy"),
    ),
    "compiler/synthesis": (
        *("ddc.compiler.sos", "ddc.compiler.identify", "ddc.compiler.conditions"),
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


def cycle_in(folder, package):
    """Modules that import one another, at any depth of their code. Empty if there are none."""
    paths = {f"{package}.{path.stem}": path for path in folder.glob("*.py")}
    graph = {
        module: {other for m in imports(path) for other in paths if f"{m}.".startswith(f"{other}.")}
        for module, path in paths.items()
    }
    assert any(graph.values())
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


@pytest.mark.parametrize("folder", ["dsl/semantics", "runtime/model"])
def test_a_folder_has_no_import_cycle(folder):
    assert not cycle_in(ROOT / folder, "ddc." + folder.replace("/", "."))


@pytest.mark.parametrize("hidden", ["if TYPE_CHECKING:", "def later():"])
def test_a_hidden_cycle_is_found(tmp_path, hidden):
    (tmp_path / "a.py").write_text("from p import b")
    (tmp_path / "b.py").write_text(f"{hidden}\n    from p.a import A")
    assert set(cycle_in(tmp_path, "p")) == {"p.a", "p.b"}


def test_a_clone_without_symbolic_links_runs(tmp_path):
    """Git on Windows leaves each link as a small text file."""
    for folder in ("compiler", "dsl", "grammar", "runtime", "ddc"):
        ignored = shutil.ignore_patterns("compiler", "dsl", "grammar", "runtime")
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=ignored)
    for name in ("compiler", "dsl", "grammar", "runtime"):
        (tmp_path / "ddc" / name).write_text(f"../{name}")
    # With -S the installed ddc cannot be found, and only its dependencies are on the path.
    env = os.environ | {"PYTHONPATH": sysconfig.get_path("purelib")}
    words = [sys.executable, "-S", "-m", "ddc", "compile", ROOT / "examples" / "henon.ddc"]
    done = subprocess.run(words, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "henon.c").exists()
