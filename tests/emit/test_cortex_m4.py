"""The `float` C of the sampled example, in closed loop on an emulated Cortex-M4 with its FPU."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from emit.samples import STRICT, run
from emit.test_c import CORTEX_M4
from plants import example

BOARD = Path(__file__).parent / "cortex_m4"
GCC, QEMU = "arm-none-eabi-gcc", "qemu-system-arm"
MACHINE = "-machine mps2-an386 -display none -monitor none -serial none -nic none"
OUTPUT = "-chardev file,id=out,path=out.txt -semihosting-config enable=on,chardev=out"

pytestmark = pytest.mark.skipif(
    not (shutil.which(GCC) and shutil.which(QEMU)), reason=f"needs {GCC} and {QEMU}"
)


def on_the_chip(folder):
    """The self-test's failures, SETTLE, and a row for each run of rig.c."""
    sources = ["sampled.c", "sampled_test.c", BOARD / "board.c", BOARD / "rig.c"]
    flags = [*STRICT, *CORTEX_M4, "-ffp-contract=fast", "-ffreestanding", "-DDDC_NO_MAIN", "-I."]
    run(folder, GCC, *flags, *sources, "-nostdlib", "-T", BOARD / "board.ld", "-lgcc", "-o", "elf")
    command = [QEMU, *MACHINE.split(), *OUTPUT.split(), "-kernel", "elf"]
    subprocess.run(command, cwd=folder, check=True, timeout=120, stdin=subprocess.DEVNULL)
    numbers = np.frombuffer(bytes.fromhex((folder / "out.txt").read_text()), ">f4").astype(float)
    return numbers[0], numbers[1:3], numbers[3:].reshape(20, 8)


def test_the_claim_and_the_self_test_hold_on_the_chip(tmp_path):
    controller = example("sampled")
    controller.write(tmp_path, ["c"], precision="float", self_test=True)
    failures, settle, rows = on_the_chip(tmp_path)
    starts, peaks, ends, inputs, rejected = np.split(rows, [2, 4, 6, 7], axis=1)
    assert "vfma.f32" in run(tmp_path, "arm-none-eabi-objdump", "--disassemble=sampled_step", "elf")
    assert failures == 0 and not rejected.any()
    assert controller.lyapunov(starts) == pytest.approx(1, abs=0.005)
    assert peaks.max() <= 2 and inputs.max() <= 6
    assert (ends <= settle).all() and (ends.max(axis=0) > settle / 10).all()

    # The same rig must catch a controller whose estimator is wrong.
    source = tmp_path / "sampled.c"
    source.write_text(re.sub(r"(s->memory\[1\] = )c1", r"\1-c1", source.read_text()))
    failures, settle, rows = on_the_chip(tmp_path)
    assert failures > 0 and not (rows[:, 4:6] <= settle).all()
