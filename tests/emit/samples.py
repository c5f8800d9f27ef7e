"""Certificates built by hand, and the tools that build what is emitted from them.

Only `integrator` holds a real proof. The others are for the emitters, which check none.
"""

import ctypes
import shutil
import subprocess
from dataclasses import replace
from fractions import Fraction as F
from random import Random
from types import SimpleNamespace

import pytest

from ddc.polynomials import evaluate, monomials, unit
from ddc.runtime.arithmetic.precision import DOUBLE
from ddc.runtime.emit import c, python
from ddc.runtime.emit.text import prefix
from ddc.runtime.files import write_all
from ddc.runtime.model import certificate as parts
from ddc.runtime.model.noise import RelativeBound
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.requirements import Decay, Region
from ddc.runtime.model.uncertainty import Block

STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
STRICT += ["-Wdouble-promotion", "-Wconversion", "-Wshadow", "-Wmissing-prototypes"]

AWKWARD_NAMES = ("in", "int", "lambda", "pow", "I", "E", "x_1_a", "θ", "x", "u", "y", "角度")
AWKWARD_NAMES += ("theta", "V", "_", "d0", "np", "a_very_long_name_for_the_speed_of_the_left_wheel")
AWKWARD_TEXT = (
    "a*/b/*c.csv",
    "what??/",
    "C:\\new\\under\\N\\",
    '""" + "\'\'\'""""',
    "100% $5 #1 & {a}_b^c~ [d] <e> `f` --g",
    "two\nlines\r\x00\u202e\udcff",
    "\\input{absent} é 数据 😀",
    "folder/" * 30 + "x1.csv",
)


def sample(
    name="plant",
    states=("x1", "x2"),
    inputs=("u",),
    *,
    set_point=None,
    regional=True,
    discrete=False,
    degree=2,
    quartic=False,
    sources=("log.csv",),
    warnings=(),
    **controller,
):
    """A dense controller with arbitrary numbers. Keywords replace fields of the Controller."""
    n, m, random = len(states), len(inputs), Random(1)
    z = tuple(monomials(n, 1, 2 if quartic else 1))
    p = len(z)
    P_inverse = tuple(
        tuple(0.7 + i / 3 if i == j else 0.3 / (p + i + j) for j in range(p)) for i in range(p)
    )
    terms = [e + unit(p, i) for e in monomials(n, 0, degree) for i in range(p)]
    terms += [e + (0,) * p for e in monomials(n, 1, 1)]
    law = tuple({e: random.uniform(-3, 3) for e in terms} for _ in inputs)
    centre = tuple(map(F, set_point or [0] * (n + m)))
    problem = Problem(
        states=states,
        inputs=inputs,
        discrete=discrete,
        equilibrium=centre,
        known=({},) * n,
        blocks=(Block(tuple(range(n)), tuple({unit(n + m, i): F(1)} for i in range(n + m))),),
        noise=RelativeBound(F("0.00001")),
    ).having(
        Decay(F(1, 4)), Region(tuple((e - 2, e + 2) for e in centre[:n])) if regional else None
    )
    ranges = tuple((float(e - 1), float(e + 3)) for e in centre)
    data = parts.DataRecord(sources, 200, "0" * 64, (), warnings, ranges, ((0.0,),) * (n + m))
    condition = (
        parts.ScalarCondition(()) if quartic else parts.MatrixCondition({}, {}, (), (), (), ())
    )
    return parts.Certificate(
        name=name,
        theorem="petersen" if quartic else "corollary1",
        problem=problem,
        controller=replace(parts.Controller(z, P_inverse, law, 1.0), **controller),
        data=data,
        evidence=(),
        plants=(),
        proof=parts.Proof(parts.Scale((1.0,) * n, 1.0), condition, {}),
    )


def integrator(gain=1.1, decay=F(1, 4), square=0.0, name="plant"):
    """x' = square x^2 + u under u = -gain x - square x^2, proved globally if gain > decay."""
    law = {(0, 1): -gain} | ({(2, 0): -square} if square else {})
    cert = sample(name, ("x",), regional=False, P_inverse=((1.0,),), law=(law,))
    known = {(0, 1): F(1)} | ({(2, 0): F(square)} if square else {})
    one = parts.SumOfSquares(parts.Gram(((0, (0,)),), ((1.0,),)), ())
    return replace(
        cert,
        problem=replace(cert.problem, known=(known,), blocks=()).having(Decay(decay)),
        proof=replace(
            cert.proof,
            condition=replace(cert.proof.condition, eps1={(0,): 2.0**-60}),
            squares={"eps1": one, "decrease": one},
        ),
    )


SAMPLES = {
    "regional": sample(),
    "global": sample(regional=False, degree=4),
    "shifted": sample(inputs=("u1", "u2"), set_point=["1000.1", "-0.3", "0.7", "0"], divisor=-0.3),
    "quartic": sample(quartic=True, degree=1),
    "discrete": sample(discrete=True, law=({(1, 0, 0, 0): 1.0, (1, 1, 0, 0): -1.0},)),
    "scalar": sample(states=("x",)),
    "zero row": sample(inputs=("u1", "u2"), law=({}, {(0, 0, 1, 0): -2.0, (0, 1, 0, 0): 0.0})),
    "constant": sample(states=("x",), set_point=["0", "0.1"], law=({},), divisor=3.0),
    "tiny": sample(law=({(1, 0, 0, 0): 1.2345678901234567e-30, (0, 1, 0, 0): -5e-324},)),
    "awkward": sample(
        "2-tank v1",
        AWKWARD_NAMES[:-2],
        AWKWARD_NAMES[-2:],
        set_point=["0.5"] * len(AWKWARD_NAMES),
        degree=0,
        sources=AWKWARD_TEXT,
        warnings=AWKWARD_TEXT,
    ),
}
each_sample = pytest.mark.parametrize("cert", SAMPLES.values(), ids=SAMPLES)


def exact(cert, x):
    """u and then V, straight from the definition of a Controller."""
    controller, n = cert.controller, cert.problem.n
    d = [F(value) - e for value, e in zip(x, cert.problem.equilibrium, strict=False)]
    z = [evaluate({e: F(1)}, d) for e in controller.monomials]
    y = [sum(F(a) * b for a, b in zip(row, z, strict=True)) for row in controller.P_inverse]
    u = [
        e + evaluate({m: F(a) for m, a in law.items()}, d + y) / F(controller.divisor)
        for e, law in zip(cert.problem.equilibrium[n:], controller.law, strict=True)
    ]
    return [*u, sum(a * b for a, b in zip(z, y, strict=True))]


def points(box, count=40):
    """Corners and inner points of the box."""
    random = Random(2)
    corners = [[float(random.choice(ends)) for ends in box] for _ in range(count // 4)]
    return corners + [[random.uniform(*map(float, ends)) for ends in box] for _ in range(count)]


def run(folder, tool, *arguments):
    """The tool's output. Skips the test if the tool is absent, and fails it if the tool fails."""
    if not shutil.which(tool):
        pytest.skip(f"{tool} is not installed")
    done = subprocess.run(
        [tool, *arguments], cwd=folder, capture_output=True, text=True, errors="replace"
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr
    return done.stdout


def load_python(cert):
    names = {}
    exec(compile(python.module(cert).encode(), "controller.py", "exec"), names)
    return names


class Library:
    """The emitted C, compiled and loaded."""

    def __init__(self, cert, folder, format=DOUBLE, flags=("-O2", "-ffp-contract=off")):
        write_all(folder, c.files(cert, format))
        run(folder, "gcc", *STRICT, *flags, "-shared", "-fPIC", f"./{cert.name}.c", "-o", "c.so")
        library = ctypes.CDLL(str(folder / "c.so"))
        self.real, self.m = getattr(ctypes, f"c_{format.type}"), cert.problem.m
        law = "step" if cert.problem.is_sampled else "control"
        self._control, self._lyapunov, self._in_region = (
            library[f"{prefix(cert.name)}_{name}"] for name in (law, "lyapunov", "in_region")
        )
        self._lyapunov.restype = self.real
        self._library, self._prefix = library, prefix(cert.name)

    def control(self, x):
        u = (self.real * self.m)()
        self._control((self.real * len(x))(*x), u)
        return list(u)

    def start(self):
        """The step function of a fresh controller, whose struct begins as garbage."""
        state = ctypes.create_string_buffer(b"\xff" * 4096)
        self._library[f"{self._prefix}_reset"](state)

        def step(y):
            u = (self.real * self.m)()
            self._control(state, (self.real * len(y))(*y), u)
            return list(u)

        return SimpleNamespace(step=step)

    def lyapunov(self, x):
        return self._lyapunov((self.real * len(x))(*x))

    def cost_bound(self, x):
        function = self._library[f"{self._prefix}_cost_bound"]
        function.restype = self.real
        return function((self.real * len(x))(*x))

    def in_region(self, x):
        return self._in_region((self.real * len(x))(*x))
