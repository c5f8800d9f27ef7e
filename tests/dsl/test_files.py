"""Spec files as editors save them, and the paths in them."""

import subprocess
import sys

import pytest

from ddc.dsl import load
from ddc.errors import InputError

TEXT = """\
# Réglage à 20 °C
states x1, x2
inputs u
data "log.csv"
column x1 = "T [°C]"
model x1' = -x2
monomials x1, x2
noise sample 0.01
"""


def saved(folder, content):
    path = folder / "2-tank v1.ddc"
    path.write_bytes(content)
    return path


def meaning(spec):
    return (
        spec.name,
        spec.model,
        spec.problem.noise,
        spec.data.columns["x1"].key,
        spec.spans["noise"].line,
    )


VARIANTS = {
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    **{name: TEXT.encode(name) for name in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")},
    "utf-16-be with a mark": f"\ufeff{TEXT}".encode("utf-16-be"),
    "one legacy byte": TEXT.encode().replace("é".encode(), b"\xe9"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "tabs": TEXT.replace(" x", "\tx").encode(),
    "no-break spaces": TEXT.replace(" x", "\xa0x").encode(),
    "legacy no-break spaces": TEXT.replace(" x", "\xa0x").encode("cp1252"),
    "unicode minus": TEXT.replace("-", "−").encode(),
    "no final newline": TEXT.rstrip().encode(),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_mean_the_same(tmp_path, variant):
    clean = meaning(load(saved(tmp_path, TEXT.encode())))
    assert clean[0] == "2-tank v1"
    assert meaning(load(str(saved(tmp_path, VARIANTS[variant])))) == clean


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("states θ".encode("cp1253"), "save the spec as UTF-8"),
        (b"PK\x03\x04\x14\x00\x00\x00", "not a text file"),
        (TEXT.encode("utf-16")[:-1], "not a text file"),
        (b"", "no `states` statement"),
        (b"0.1,0.2\n" * 200_000, "too large"),
    ],
    ids=["legacy name", "binary", "cut short", "empty", "huge"],
)
def test_unreadable_content(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load(saved(tmp_path, content))


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    saved(tmp_path, b"")
    with pytest.raises(InputError, match=r"did you mean .*2-tank v1\.ddc"):
        load(tmp_path / "2-tank v1")


def test_a_folder_is_not_a_spec(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        load(tmp_path)


def test_backslashes_are_literal_or_else_separators(tmp_path):
    path = saved(tmp_path, TEXT.replace("log.csv", r"runs\new.csv").encode())
    [file] = load(path).data.files
    assert (file.name, file.path) == (r"runs\new.csv", tmp_path / "runs" / "new.csv")
    if sys.platform != "win32":
        (tmp_path / file.name).touch()
        assert load(path).data.files[0].path == tmp_path / file.name


def test_the_front_end_imports_nothing_heavy():
    script = "import sys, ddc.dsl; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "ddc.dsl" in modules
    assert not {"numpy", "scipy", "sympy", "flint", "picos", "ddc.runtime.check"} & set(modules)
