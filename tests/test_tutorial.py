"""The tutorial is run as it stands: its commands, its edits and its firmware."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from plants import EXAMPLES, ROOT

PAGE = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"(?<![\w^])(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
DDC = f'ddc() {{ {shlex.quote(sys.executable)} -m ddc "$@"; }}'
RIG = """
#include <math.h>
int main(void)
{
    const float settle[] = beam_SETTLE;
    double x = 5, v = 0, u = 0, sent = 0;
    for (int k = 0; k < 100000; k++) { /* ten seconds */
        if (k % 50 == 0) {
            const float state[] = {(float)x, (float)v};
            const int pushing = !caught;
            sent = on_timer((float)(round(100 * x) / 100));
            if (pushing && caught && !beam_in_region(state)) return 2;
        }
        if (k % 50 == 10) u = sent;
        v += 1e-4 * (100 * x - 4 * x * x * x - 3 * v + 150 * u + 2);
        x += 1e-4 * v;
        if (fabs(u) > 3 || (k >= 50000 && !(fabs(x) <= settle[0]))) return 1;
    }
    return 0;
}
"""

pytestmark = pytest.mark.skipif(
    not (shutil.which("gcc") and shutil.which("bash")), reason="needs gcc and bash"
)


def shell(command, folder):
    """The exit status, the output, and the folder that the command ends in."""
    script = f'{DDC}\n{command}\nstatus=$?\necho "$PWD"\nexit $status'
    done = subprocess.run(
        ["bash", "-c", script],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    *lines, folder = done.stdout.splitlines()
    return done.returncode, "\n".join(lines), folder


def assert_quoted(quoted, printed):
    """The words agree, and the numbers roughly. `...` stands for anything."""
    pattern, numbers = "", []
    for k, piece in enumerate(NUMBER.split(" ".join(quoted.split()))):
        if k % 2:
            pattern += NUMBER.pattern
            numbers.append(float(piece))
        else:
            pattern += ".*?".join(map(re.escape, re.split(r" ?\.\.\. ?", piece)))
    found = re.fullmatch(r"(?:\[ *\d+ s\].*?)?" + pattern, " ".join(printed.split()))
    assert found, f"the page says\n{quoted}\nbut the output is\n{printed}"
    assert list(map(float, found.groups())) == pytest.approx(numbers, rel=0.25), printed


def apply(diff, path):
    old, new = ("".join(re.findall(f"^[{sign}](.*\n)", diff, re.MULTILINE)) for sign in "-+")
    text = path.read_text("utf-8")
    assert text.count(old) == 1
    path.write_text(text.replace(old, new), "utf-8")


def test_the_tutorial_runs_as_written(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    folder, rig = os.fspath(tmp_path), tmp_path / "rig"
    assert {kind for kind, _ in BLOCKS} == {"console", "diff", "c"}
    for kind, text in BLOCKS:
        if kind == "diff":
            apply(text, rig / "beam.ddc")
        elif kind == "c":
            (rig / "main.c").write_text(text + RIG)
            build = "gcc -std=c99 -Wall -Werror -Ifirmware main.c firmware/beam.c -lm && ./a.out"
            assert shell(build, rig)[:2] == (0, "")
        for step in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
            command, _, quoted = step.partition("\n")
            status, printed, folder = shell(command, folder)
            assert status == (2 if "error:" in quoted else 0), printed
            assert_quoted(quoted, printed)
