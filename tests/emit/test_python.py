import subprocess
import sys
from math import inf, nan

import numpy as np
import pytest
from emit.samples import SAMPLES, each_sample, exact, integrator, load_python, points, sample

from ddc.runtime.arithmetic.region import working_box
from ddc.runtime.emit import python
from ddc.runtime.model.claims import assumptions, claims, worded
from ddc.runtime.model.storage import digest


@each_sample
def test_values_follow_the_definition(cert):
    module = load_python(cert)
    for x in points(working_box(cert), 8):
        u, V = module["control"](tuple(x)), module["lyapunov"](x)
        assert type(u) is list and {type(value) for value in [*u, V]} == {float}
        assert [*u, V] == pytest.approx([float(value) for value in exact(cert, x)], abs=1e-8)
        assert module["in_region"](x) is (module["LEVEL"] >= V)


@each_sample
def test_a_batch_equals_its_states_one_by_one(cert):
    module = load_python(cert)
    states = points(working_box(cert), 8)
    for name in ("control", "lyapunov", "in_region"):
        single = np.array([module[name](x) for x in states])
        batch = module[name](np.reshape(states, (2, 5, -1)))
        assert np.array_equal(batch, single.reshape(2, 5, *single.shape[1:]))
        assert np.array_equal(module[name](states), single)
        assert np.array_equal(module[name](np.array(states[0])), single[0])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["regional", "global", "quartic"])
@pytest.mark.parametrize("bad", [nan, inf, -inf])
def test_nan_and_infinities_are_outside(name, bad):
    in_region = load_python(SAMPLES[name])["in_region"]
    assert in_region([0, bad]) is False
    assert in_region(np.array([[bad, 0], [0, 0]])).tolist() == [False, True]


def test_a_global_region_holds_states_whose_V_overflows():
    module = load_python(SAMPLES["global"])
    assert module["LEVEL"] == inf and module["in_region"]([1e300, -1e300])


@pytest.mark.parametrize("x", [[1.0], (1, 2, 3), np.zeros((2, 5)), 1.0])
def test_a_wrong_length_names_the_states(x):
    with pytest.raises(ValueError, match=r"\('x1', 'x2'\), but"):
        load_python(sample())["control"](x)


def test_it_runs_with_no_installed_package():
    script = python.module(integrator()) + "print(control([2]), lyapunov([2]), in_region([2]))"
    done = subprocess.run([sys.executable, "-IS", "-c", script], capture_output=True, text=True)
    assert done.stdout == "[-2.2] 4.0 True\n"


def test_the_docstring_states_the_claim():
    cert = sample(warnings=("The clock has gaps.",))
    said = " ".join(load_python(cert)["__doc__"].split())
    for sentence in [
        *worded(claims(cert), cert.problem),
        *worded(assumptions(cert), cert.problem),
        *cert.data.warnings,
        digest(cert),
    ]:
        assert sentence in said


@pytest.mark.filterwarnings("error")
def test_awkward_text_stays_text():
    cert = SAMPLES["awkward"]
    module = load_python(cert)
    assert module["STATES"] + module["INPUTS"] == cert.problem.names
    assert all(text in module["__doc__"] for text in cert.data.warnings[:5])


@pytest.mark.parametrize("name", ['""', "\\", "coding: nonsense", "{n}"])
def test_any_name_opens_the_docstring(name):
    assert load_python(sample(name))["__doc__"].startswith(name)


def test_the_adapter_closes_a_loop_in_interconnect():
    control = pytest.importorskip("control")
    system = load_python(integrator(name="v1.2"))["control_system"]()
    plant = control.ss(0, 1, 1, 0, inputs="u", outputs="x")
    loop = control.interconnect([plant, system], inputs=[], outputs=["x", "u"])
    t = np.linspace(0, 2, 21)
    x, u = control.input_output_response(loop, t, 0, [1.0], solve_ivp_kwargs={"rtol": 1e-8}).outputs
    assert system.dt == 0 and system.nstates == 0
    assert x == pytest.approx(np.exp(-1.1 * t), abs=1e-4) and u == pytest.approx(-1.1 * x)


def test_the_adapter_of_a_discrete_plant_is_discrete():
    pytest.importorskip("control")
    adapter = load_python(SAMPLES["discrete"])["control_system"]
    assert adapter().dt is True and adapter(dt=0.1).dt == 0.1
    assert (adapter().input_labels, adapter().output_labels) == (["x1", "x2"], ["u"])
