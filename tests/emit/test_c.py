import re
import subprocess
from fractions import Fraction
from math import inf, nan

import numpy as np
import pytest
from emit.samples import (
    SAMPLES,
    STRICT,
    Library,
    each_sample,
    exact,
    integrator,
    load_python,
    points,
    run,
    sample,
)

from ddc.errors import ProofError
from ddc.runtime.arithmetic.precision import DOUBLE, FLOAT, rounded
from ddc.runtime.arithmetic.program import control_program, operations
from ddc.runtime.arithmetic.region import working_box
from ddc.runtime.emit import c, self_test
from ddc.runtime.emit.text import prefix
from ddc.runtime.files import write_all

each_format = pytest.mark.parametrize("format", [DOUBLE, FLOAT], ids=["double", "float"])
CORTEX_M4 = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-Os"]


def stated_bounds(cert, format):
    header = c.files(cert, format)[f"{cert.name}.h"]
    control, lyapunov = map(Fraction, re.findall(r"_ERROR ([-+.e0-9]+)", header))
    return [control] * cert.problem.m + [lyapunov]


def write_with_self_test(folder, cert, format=DOUBLE):
    files = c.files(cert, format) | {f"{cert.name}_test.c": self_test.source(cert, format)}
    return [str(path) for path in write_all(folder, files) if path.suffix == ".c"]


@each_sample
def test_doubles_equal_the_python_bit_for_bit(cert, tmp_path):
    library, module = Library(cert, tmp_path), load_python(cert)
    for x in points(working_box(cert)):
        assert library.control(x) == module["control"](x)
        assert library.lyapunov(x) == module["lyapunov"](x)
        assert library.in_region(x) == module["in_region"](x)


@each_format
@each_sample
def test_the_error_is_within_the_stated_bound(cert, format, tmp_path):
    library, held = Library(cert, tmp_path, format, ["-O2"]), rounded(cert, format)
    bounds = stated_bounds(cert, format)
    for point in points(working_box(held), 20):
        x = list(map(format.round, point))
        found = [*library.control(x), library.lyapunov(x)]
        for value, wanted, bound in zip(found, exact(held, x), bounds, strict=True):
            assert abs(Fraction(value) - wanted) <= bound


@pytest.mark.parametrize("name", ["regional", "shifted"])
def test_the_bound_is_near_the_error_that_occurs(name, tmp_path):
    cert = SAMPLES[name]
    library, held = Library(cert, tmp_path, FLOAT), rounded(cert, FLOAT)
    states = [list(map(FLOAT.round, x)) for x in points(working_box(held), 200)]
    worst = max(abs(library.control(x)[0] - exact(held, x)[0]) for x in states)
    assert stated_bounds(cert, FLOAT)[0] < 100 * worst


def test_the_box_holds_the_region_and_little_else():
    cert = sample(P_inverse=((200.0, 100.0), (100.0, 100.0)))  # P = [[1, -1], [-1, 2]] / 100
    assert [high for _, high in working_box(cert)] == [Fraction("0.1"), Fraction("0.142")]


@each_format
@pytest.mark.parametrize("name", ["regional", "global"])
def test_nan_and_infinities_are_outside(name, format, tmp_path):
    library = Library(SAMPLES[name], tmp_path, format)
    assert [library.in_region([0, value]) for value in (0, nan, inf, -inf)] == [1, 0, 0, 0]
    assert library.in_region([format.largest, -format.largest]) == (name == "global")


@each_format
def test_literals_round_trip(format):
    kind = np.float64 if format is DOUBLE else np.float32
    patterns = np.frombuffer(np.random.default_rng(0).bytes(8000), kind)
    normal = [float(v) for v in patterns if np.isfinite(v) and abs(v) >= format.smallest]
    for value in [*normal, format.smallest, format.largest, 1.0, 0.0]:
        assert kind(format.literal(value).removesuffix("f")) == value
    assert format.literal(0.1).removesuffix("f") == "0.1"


@pytest.mark.parametrize(
    "cert",
    [
        sample(law=({(1, 0, 0, 0): 1e39},)),
        sample(law=({(2, 0, 0, 0): 3e38},)),
        sample(divisor=1e-50),
        sample(set_point=["1e39", "0", "0"]),
    ],
    ids=["coefficient", "product", "divisor", "set point"],
)
def test_what_a_float_cannot_hold_is_refused(cert):
    with pytest.raises(ProofError, match="--precision double"):
        c.files(cert, FLOAT)


def test_operations_are_counted_with_monomials_shared():
    law = {(2, 0, 0, 0): 3.0, (2, 1, 0, 0): -1.0}
    cert = sample(inputs=("a", "b"), set_point=[1, 0, 0, 0], law=(law, law), divisor=2.0)
    assert operations(control_program(cert).steps) == {
        "multiplication": 4,
        "addition": 3,
        "division": 2,
    }
    assert "control: 4 multiplications, 3 additions, 2 divisions" in c.files(cert)["plant.h"]


@each_format
@each_sample
def test_the_self_test_passes(cert, format, tmp_path):
    run(tmp_path, "gcc", *STRICT, *write_with_self_test(tmp_path, cert, format), "-o", "test")
    assert subprocess.run([tmp_path / "test"]).returncode == 0


def test_the_self_test_notices_a_changed_gain(tmp_path):
    sources = write_with_self_test(tmp_path, integrator(1.1))
    write_all(tmp_path, c.files(integrator(1.1 + 1e-12)))
    run(tmp_path, "gcc", *STRICT, *sources, "-o", "test")
    assert subprocess.run([tmp_path / "test"]).returncode == 1


def test_many_controllers_share_a_folder_and_a_program(tmp_path):
    names = ["2-tank v1", "2_tank_v1", "2 tank-v1", prefix("2-tank v1"), "int", "float", "_", "θ"]
    names += ['a"b', "it's", "back\\", "what??-", "two\nlines", "*"]
    certs = [integrator(1.0 + k, name=name) for k, name in enumerate(names)]
    sources = [path for cert in certs for path in write_with_self_test(tmp_path, cert)]
    tests = [f"{prefix(name)}_self_test" for name in names]
    main = "".join(f"int {test}(void);\n" for test in tests)
    main += f"int main(void) {{ return {' + '.join(f'{test}()' for test in tests)}; }}\n"
    (tmp_path / "main.c").write_text(main)
    run(tmp_path, "gcc", *STRICT, "-I.", "-DDDC_NO_MAIN", "main.c", *sources, "-o", "test")
    assert subprocess.run([tmp_path / "test"]).returncode == 0


def test_prefixes_are_plain_where_they_can_be_and_never_shared():
    names = ["pump", "Pump", "pump ", "_pump", "pümp", "a-b", "a_b", "a.b", "", "甲", "乙"]
    prefixes = [prefix(name) for name in names]
    assert prefixes[:2] == ["pump", "Pump"] and len(set(prefixes)) == len(names)
    assert all(re.fullmatch("[A-Za-z][A-Za-z0-9_]*", p) for p in prefixes)


def test_cpp_calls_two_controllers(tmp_path):
    write_all(tmp_path, c.files(integrator(2.0, name="a")))
    write_all(tmp_path, c.files(integrator(3.0, name="b"), FLOAT))
    (tmp_path / "main.cpp").write_text(
        '#include "a.h"\n#include "a.h"\n#include "b.h"\n'
        "int main() { double x[a_N_STATES] = {1}, u[a_N_INPUTS]; float y[] = {1}, v[b_N_INPUTS];\n"
        "a_control(x, u); b_control(y, v); return !(u[0] == -2 && v[0] == -3 && a_IS_GLOBAL); }\n"
    )
    run(tmp_path, "gcc", *STRICT, "-c", "a.c")
    run(tmp_path, "g++", "-std=c++11", *STRICT[1:5], "main.cpp", "a.o", "b.c", "-o", "test")
    assert subprocess.run([tmp_path / "test"]).returncode == 0


@each_format
def test_the_closed_loop_decays_as_claimed(format, tmp_path):
    cert, step = integrator(square=0.5), 1e-3
    library, x = Library(cert, tmp_path, format), 10.0  # with no control, x escapes at t = 0.2
    for _ in range(3000):
        before = library.lyapunov([x])
        x += step * (0.5 * x * x + library.control([x])[0])
        assert library.lyapunov([x]) <= before * (1 - 2 * cert.decay * step)
    assert x == pytest.approx(10 * np.exp(-3.3), rel=0.01)


def test_fast_math_is_refused(tmp_path):
    with pytest.raises(AssertionError, match="-fno-fast-math"):
        Library(sample(), tmp_path, flags=["-ffast-math"])


@each_format
def test_cortex_m4_needs_no_library_and_no_ram(format, tmp_path):
    write_all(tmp_path, c.files(SAMPLES["shifted"], format))
    run(tmp_path, "arm-none-eabi-gcc", *STRICT, *CORTEX_M4, "-nostdinc", "-c", "plant.c")
    symbols = [
        line.split()[-2:] for line in run(tmp_path, "arm-none-eabi-nm", "plant.o").splitlines()
    ]
    helpers = [name for kind, name in symbols if kind != "T"]
    assert all(format is DOUBLE and name.startswith("__aeabi_d") for name in helpers)
    assert len(symbols) - len(helpers) == 3
