"""A law that is proved for continuous feedback, tried under a hold at the log's period."""

import subprocess
import sys

import numpy as np
from loops import Loop, edge
from plants import design, van_der_pol

from ddc.compiler.diagnosis.held import with_hold_tested
from ddc.compiler.synthesis.task import Design


def warning(controller, period):
    before = controller._certificate
    after = with_hold_tested(Design(before, (0, 0), None), period).certificate
    return " ".join(after.data.warnings[len(before.data.warnings) :])


class Held:
    def __init__(self, controller):
        self.step = controller.control


def test_a_period_is_warned_of_only_if_the_true_plant_fails_at_it(vanderpol):
    for period, fails in (0.01, False), (0.1, False), (1, True):
        with np.errstate(all="ignore"):
            path, _ = Loop(van_der_pol, period).run(lambda: Held(vanderpol), edge(vanderpol), 8)
        assert (np.abs(path[-1]).max() < 0.1) != fails
        assert ("is unstable. Add `period 1`" in warning(vanderpol, period)) == fails
    assert "is unstable" in warning(vanderpol, 1e6)  # where the plant's own motion overflows


def test_a_law_that_fails_only_far_from_the_set_point():
    lines = "model x1' = ?*x1 + ?*x1^3 + ?*u", "noise sample 0.01", "region x1 in [-2, 2]"
    controller = design(lambda x, u: -x + 3 * x**3 + u, *lines, n=1)
    assert not warning(controller, 0.001)
    assert "when it starts far out" in warning(controller, 0.5)


def test_the_compiler_starts_without_scipy():
    code = "import sys, ddc.compiler.pipeline; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
