"""`can_start` accepts only readings from which the true plant, at rest, is in the start region."""

import ctypes
import subprocess
from dataclasses import replace
from fractions import Fraction
from math import inf, nan

import numpy as np
import pytest
from emit.samples import STRICT, run
from plants import ROOT

import ddc
from ddc.compiler.sos.solver import Solver
from ddc.compiler.synthesis.rest_bound import with_rest_bound
from ddc.errors import ProofError
from ddc.runtime.arithmetic.precision import DOUBLE
from ddc.runtime.arithmetic.start import fixed_at_rest, start_test
from ddc.runtime.check import verify
from ddc.runtime.model import storage
from ddc.runtime.model.uncertainty import Disturbance, SensorError

ERROR = 0.01
TANKS = f"""
states low, high
inputs u
{{}}
noise sample 0.002
region low in [-1, 1], high in [-2, 2]
limit u in [-3, 3]
saturate
period 0.1
measure low
sensor_error low: {ERROR}
"""
# The statements, the right-hand sides, and `high` at rest from `low`.
PLANTS = {
    "cubic": (
        "monomials low, high, low^3",
        lambda a, b, u: [b - 1.5 * a - 0.2 * a**3, u - b],
        lambda a: 1.5 * a + 0.2 * a**3,
    ),
    "sine": (
        "model low' = ?*sin(low) + ?*high\nmodel high' = ?*high + ?*u",
        lambda a, b, u: [b - 1.5 * np.sin(a), u - b],
        lambda a: 1.5 * np.sin(a),
    ),
    "discrete": (
        "monomials low, high\ntime discrete",
        lambda a, b, u: [0.7 * a + 0.2 * b, 0.8 * b + 0.2 * u],
        lambda a: 1.5 * a,
    ),
}


def compiled(name):
    lines, plant, _ = PLANTS[name]
    rng = np.random.default_rng(0)
    X, U = rng.uniform(-1, 1, (2, 40)), rng.uniform(-1, 1, (1, 40))
    X1 = np.array(plant(*X, *U)) + rng.uniform(-1e-3, 1e-3, X.shape)
    return ddc.compile_string(TANKS.format(lines), {"X0": X, "U0": U, "X1": X1})


@pytest.fixture(scope="module")
def tanks():
    return ddc.verify(ROOT / "tests" / "fixtures" / "format3" / "unread.cert.json")


@pytest.fixture(scope="module")
def servo():
    """An old certificate, in which x1' = x2 is exact and only x1 is read."""
    return ddc.verify(ROOT / "tests" / "fixtures" / "format2" / "sampled.cert.json")


def reach(can_start):
    low, high = 0.0, 10.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if can_start([middle]) else (low, middle)
    return low


def with_bound(cert, bound):
    condition = replace(cert.proof.condition, rest=bound)
    return replace(cert, proof=replace(cert.proof, condition=condition))


@pytest.mark.parametrize("name", PLANTS)
def test_an_unread_state_is_bounded_at_rest(name, tanks):
    if name == "sine":  # the stored one, with its bound found again
        controller = ddc.Controller(with_rest_bound(with_bound(tanks._certificate, None), Solver()))
    else:
        controller = compiled(name)
    furthest = reach(controller.can_start) + ERROR
    assert 0.6 < controller.lyapunov([furthest, PLANTS[name][2](furthest)]) <= 1
    assert "inside the region's box" in " ".join(controller.summary().split())


def test_an_exact_row_fixes_a_velocity_and_the_sensor_error_is_allowed_for(servo):
    assert 1 - 1e-9 < servo.lyapunov([reach(servo.can_start) + 0.001, 0]) <= 1
    assert servo.can_start({"x1": 0.0})
    assert not any(servo.can_start([y]) for y in (nan, inf, -inf, 1.5, -1e300))
    with pytest.raises(ValueError, match="one value for each"):
        servo.can_start([0, 0])
    assert with_rest_bound(servo._certificate, Solver()) is servo._certificate


def test_a_disturbance_on_the_exact_row_is_allowed_for(servo):
    cert = servo._certificate
    problem = cert.problem.having(Disturbance((Fraction(1, 10), Fraction(0))))
    furthest = reach(ddc.Controller(replace(cert, problem=problem)).can_start) + 0.001
    assert 0.7 < max(servo.lyapunov([furthest, v]) for v in (-0.1, 0.1)) <= 1


def test_in_discrete_time_a_row_is_at_rest_if_it_repeats_its_state(servo):
    known = ({(1, 0, 0): Fraction(1, 2), (0, 1, 0): Fraction(1, 4)}, {})
    problem = replace(servo._certificate.problem, discrete=True, known=known)
    assert fixed_at_rest(problem)[0] == [1, 2]


def test_it_is_false_and_says_why_where_nothing_is_proved(tanks, servo, tmp_path):
    old = ddc.Controller(with_bound(tanks._certificate, None))
    assert not old.can_start([0])
    assert "always false: the certificate has no bound" in " ".join(old.summary().split())
    old.write(tmp_path, ["c", "python"], self_test=True)
    assert "always false" in (tmp_path / "unread.py").read_text()
    run(tmp_path, "gcc", *STRICT, "unread.c", "unread_test.c", "-o", "test")
    assert subprocess.run([tmp_path / "test"]).returncode == 0
    cert = servo._certificate
    blind = cert.problem.having(SensorError((Fraction(5), Fraction(0))))
    assert start_test(replace(cert, problem=blind), DOUBLE) is None


def test_a_law_that_is_not_sampled_has_none():
    law = ddc.verify(ROOT / "tests" / "fixtures" / "format1" / "regional.cert.json")
    with pytest.raises(ddc.InputError, match="in_region"):
        law.can_start([0, 0])


@pytest.mark.parametrize("precision", ["double", "float"])
def test_the_c_agrees_and_passes_its_self_test(tanks, precision, tmp_path):
    tanks.write(tmp_path, "c", precision=precision, self_test=True)
    run(tmp_path, "gcc", *STRICT, "unread.c", "unread_test.c", "-o", "test")
    assert subprocess.run([tmp_path / "test"]).returncode == 0
    run(tmp_path, "gcc", "-shared", "-fPIC", "unread.c", "-o", "unread.so")
    library, real = ctypes.CDLL(str(tmp_path / "unread.so")), getattr(ctypes, f"c_{precision}")
    found = reach(lambda y: library.unread_can_start((real * 1)(*y)))
    assert found == pytest.approx(reach(tanks.can_start), rel=1e-5)


TAMPERINGS = {
    "not definite": lambda b: replace(b, form=((b.form[0][0] * 0.9,),)),
    "too small": lambda b: replace(b, weight=0.999),
    "not positive definite": lambda b: replace(b, form=((-1.0,),)),
    "outside the domain": lambda b: replace(b, domain=(b.domain[0] / 10, b.domain[1])),
    "used outside": lambda b: replace(b, domain=(b.domain[0], b.domain[1] / 2)),
    "is negative": lambda b: replace(b, multipliers={**b.multipliers, "block 0": -1.0}),
    "'rest' is not proved": lambda b: replace(b, multipliers={**b.multipliers, "rest 0": 0.0}),
    "leaves the box on which": lambda b: replace(
        b, enclosed=replace(b.enclosed, box=((-0.01, 0.01), b.enclosed.box[1]))
    ),
    "has no enclosure": lambda b: replace(b, enclosed=None),
    "wrong size": lambda b: replace(b, form=((1.0, 0.0), (0.0, 1.0))),
}


@pytest.mark.parametrize("cause", TAMPERINGS)
def test_a_changed_bound_is_refused(tanks, cause):
    cert = storage.loads(storage.dumps(tanks._certificate))
    with pytest.raises(ProofError, match=cause):
        verify(with_bound(cert, TAMPERINGS[cause](cert.proof.condition.rest)))
