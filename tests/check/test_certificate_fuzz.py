"""A damaged certificate gets a verdict and a plain message, quickly, and writes nothing astray.

DDC_FUZZ_ROUNDS sets how many times each certificate is damaged.
"""

import copy
import hashlib
import json
import os
import time
import tracemalloc
from fractions import Fraction
from random import Random

import numpy as np
import pytest
from plants import BOX, CUBIC, ROOT, coupled, design, van_der_pol

from ddc.runtime.model import storage

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = int(os.environ.get("DDC_FUZZ_ROUNDS", "40"))
SECONDS = 10  # far above any case here, and far below the work that a missing limit would allow
SETS = "limit u in [-9, 8]\ninitial x1 in [-0.2, 0.2], x2 in [-0.2, 0.2]\navoid x1 in [1.5, 2]"
LINEAR = "monomials degree 1..1\nnoise energy 0.02"
SWING = "model x1' = tanh(x2)\nmodel x2' = ?*sin(x1) + ?*u/(4 + x1^2)\nnoise sample 0.01"
EXACT = "model x1' = x2\nmodel x2' = x1 + u\nnoise energy 0.02"


def linear(x, u):
    return x[::-1] + u[0] * [[0], [1]]


def swing(x, u):
    return np.array([np.tanh(x[1]), np.sin(x[0]) + u[0] / (4 + x[0] ** 2)])


def shifted(x, u):
    return x + (x - 1) ** 2 + u - 1


DESIGNS = {
    "regional": lambda: design(van_der_pol, CUBIC, BOX),
    "global": lambda: design(coupled, "monomials degree 1..2", "noise relative 1e-3", m=2),
    "theorem1": lambda: design(linear, LINEAR, "theorem theorem1", "gain_bound 1.5"),
    "discrete": lambda: design(linear, LINEAR, "time discrete", BOX, suffix="_next"),
    "sets": lambda: design(linear, LINEAR, BOX, SETS),
    "exact": lambda: design(linear, EXACT, BOX),
    "functions": lambda: design(swing, SWING, BOX),
    "loop with functions": lambda: design(swing, SWING, BOX, "period 0.05"),
    "exact petersen": lambda: design(linear, EXACT, BOX, "theorem petersen"),
    "petersen": lambda: design(
        shifted,
        "monomials degree 1..2\nnoise estimate 1.5\ntheorem petersen\nlyapunov degree 1..2",
        "equilibrium x1 = 1\nregion x1 in [0, 3]\nlimit u in [-2, 1]\ninitial x1 in [0.9, 1.1]",
        n=1,
    ),
}
STORED = {
    path.name.split(".")[0]: path
    for path in sorted((ROOT / "tests" / "fixtures" / "format2").glob("*.cert.json"))
}
ODD = {
    int: [0, 1, -1, 2, 15, 64, 65, 10**6, 2**53, -(2**53), 10**400],
    float: [0.0, -1.0, 5e-324, 1e-300, 1e-160, 1e160, 1e300, 1.7e308, -1.7e308, float("nan")],
    Fraction: ["0", "-1", "1/0", "1e9", "9" * 299, "-" + "9" * 299, "1/" + "9" * 400, "9" * 5000],
    str: ["", " ", "x1", "a\nb", '"""', "*/", "\\", "{0}", "\0", "\ud800", "θ", "%s$_^", "x" * 300],
    object: [None, True, False, 0, 1.5, "1", [], {}, [[]], [None], [[[], 1]], {"a": 1}],
}


@pytest.fixture(scope="module")
def original():
    """A fresh copy of the JSON of one of the designs, or of a stored certificate."""
    texts = {kind: path.read_text() for kind, path in STORED.items()}

    def tree(kind):
        if kind not in texts:
            texts[kind] = storage.dumps(DESIGNS[kind]()._certificate)
        return json.loads(texts[kind])

    return tree


def sealed(tree):
    body = {k: v for k, v in tree.items() if k not in ("format", "version", "sha256")}
    text = json.dumps(body, sort_keys=True, separators=(",", ":"))
    return tree | {"sha256": hashlib.sha256(text.encode()).hexdigest()}


def places(node, path=()):
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield (*path, key)
            yield from places(node[key], (*path, key))


def parent_of(tree, path):
    for key in path[:-1]:
        tree = tree[key]
    return tree


def damage(tree, rng, within=()):
    """Change one place. Each field is as likely as any other, however many numbers it holds.

    With `within`, the place is in one of these parts.
    """
    fields = {}
    for path in places(tree):
        if within and not set(within) & set(path):
            continue
        fields.setdefault(tuple(k if isinstance(k, str) else 0 for k in path), []).append(path)
    path = rng.choice(rng.choice(list(fields.values())))
    parent, key = parent_of(tree, path), path[-1]
    if rng.random() < 0.05:
        del parent[key]
    else:
        parent[key] = copy.deepcopy(altered(parent[key], rng))
    return path


def altered(value, rng):
    if rng.random() < 0.1 or not isinstance(value, list | str | int | float):
        return rng.choice(ODD[object])
    if isinstance(value, bool):
        return not value
    if isinstance(value, list):
        return rng.choice([[], value[1:], value[:-1], value[::-1], value + value[-1:], value * 9])
    if isinstance(value, str):
        return rng.choice(ODD[Fraction if value[-1:].isdigit() and len(value) != 2 else str])
    if isinstance(value, float) and rng.random() < 0.3:
        return value * rng.choice([-1, 1 + 1e-9, 0.5, 1e10])
    return rng.choice(ODD[type(value)])


@pytest.fixture
def answer(run, tmp_path):
    """Run a command on a certificate, check its manners, and give its status and output."""
    path, out = tmp_path / "in.json", tmp_path / "deep" / "out"
    out.parent.mkdir()

    def call(tree, command, *options):
        path.write_text(tree if isinstance(tree, str) else json.dumps(tree))
        start = time.process_time()
        status, printed = run(command, path, *["-o", out] * (command == "emit"), *options)
        assert time.process_time() - start < SECONDS
        assert status in (0, 1, 2)
        assert printed.strip()
        assert status == 0 or len(printed) < 2000
        written = [file for file in tmp_path.rglob("*") if file.is_file() and file != path]
        assert all(file.parent == out for file in written)
        assert bool(written) == (command == "emit" and status == 0)
        for file in written:
            if file.suffix == ".py":
                compile(file.read_bytes(), "emitted", "exec")
            file.unlink()
        return status, printed

    return call


@pytest.mark.parametrize("kind", [*DESIGNS, *STORED])
def test_random_damage(original, answer, kind):
    assert answer(sealed(original(kind)), "emit")[0] == 0
    for seed in range(ROUNDS):
        rng, tree = Random(f"{kind} {seed}"), original(kind)
        within = ("problem", "controller", "condition", "enclosed") * (kind in STORED)
        paths = [damage(tree, rng, within) for _ in range(rng.choice([1, 1, 1, 2]))]
        options = rng.choice([[], ["--json"], ["--self-test"], ["--precision", "float"]])
        try:
            if seed % 4 == 0 and tree != original(kind):
                assert answer(tree, rng.choice(["verify", "emit"]))[0] != 0
            proved = answer(sealed(tree), "verify", *["--json"] * (seed % 2))[0] == 0
            assert answer(sealed(tree), "emit", *options)[0] != 0 or proved
        except Exception as error:
            error.add_note(f"seed {seed} changed {paths}")
            raise


def test_damaged_text(original, answer):
    text, rng = json.dumps(original("discrete")), Random(0)
    for _ in range(ROUNDS):
        at = rng.randrange(len(text))
        assert answer(text[:at], "verify")[0] == 2
        answer(text[:at] + rng.choice('[]{}",:-e9\\\0') + text[at + 1 :], "verify")


@pytest.mark.parametrize("text", ["", "null", "[" * 10**5, '{"a":' * 10**5, "9" * 10**6], ids=len)
def test_text_that_is_no_certificate(answer, text):
    assert answer(text, "verify")[0] == 2


@pytest.mark.parametrize(
    "name", ["../up", "{folder}/rooted", "a/b", "..", ".", "", "..\\up", "-o", "n" * 300, *ODD[str]]
)
def test_no_name_leads_out_of_the_folder(original, answer, tmp_path, name):
    tree = original("discrete") | {"name": name.replace("{folder}", str(tmp_path))}
    status, _ = answer(sealed(tree), "emit", "--self-test")
    assert status == 2 or "/" not in name


@pytest.mark.parametrize("power", [-511, -300, 300, 520])
@pytest.mark.parametrize("kind", ["exact", "exact petersen"])
def test_a_true_certificate_in_extreme_units_is_described(original, answer, kind, power):
    """The plant is linear and known, so the proof survives scaling every signal alike."""
    tree, factor = original(kind), 2.0**power
    problem, controller, scale = tree["problem"], tree["controller"], tree["proof"]["scale"]
    problem["region"] = [
        [str(Fraction(end) * Fraction(factor)) for end in side] for side in problem["region"]
    ]
    scale["states"] = [size * factor for size in scale["states"]]
    controller["P_inverse"] = [
        [v / factor / factor for v in row] for row in controller["P_inverse"]
    ]
    assert answer(sealed(tree), "verify", "--json")[0] == 0
    answer(sealed(tree), "emit", "--self-test")


@pytest.mark.parametrize("size", [1e-300, 1e160, 1.7e308])
def test_the_range_of_a_logged_input_does_not_change_a_loops_estimates(original, answer, size):
    tree = original("friction")
    expected = json.loads(answer(tree, "verify", "--json")[1])["sampled"]
    tree["data"]["ranges"][-1] = [-size, size]
    assert json.loads(answer(sealed(tree), "verify", "--json")[1])["sampled"] == expected


def giants(count, digits):
    """Rationals near 1 whose denominators have little in common."""
    rng = Random(0)
    starts = ["1" + "".join(rng.choices("0123456789", k=digits)) for _ in range(count)]
    return [f"{start}3/{start}1" for start in starts]


def states(tree, n):
    """A whole certificate's worth of states, each with its own equation and its own box."""
    problem = tree["problem"]
    problem["states"], problem["equilibrium"] = [f"s{i}" for i in range(n)], ["1"] * (n + 1)
    problem["known"], problem["blocks"], problem["avoid"] = [[]] * n, [], []
    problem["region"] = problem["initial"] = [["0", "2"]] * n
    problem["noise"] = {"kind": "relative", "values": [["1"]]}


def term_that_expands(tree):
    states(tree, 16)
    tree["problem"]["known"][0] = [[[4] * 16 + [0], "1"]]


def endless_delay(tree):
    (delay,) = (part for part in tree["problem"]["uncertainties"] if part["kind"] == "delay")
    delay.update({key: "1000000000000" for key in delay if key != "kind"})


def many_stages(tree):
    condition = tree["proof"]["condition"]
    condition["settling"] = [condition["region"]] * 1000


def many_functions(tree):
    tree["problem"]["functions"] *= 1000


ENCLOSURE = ("proof", "enclosed", "enclosures", 0)
GRAM = ("proof", "squares", "decrease", "square")
ABSURD = {
    "degree": ("sets", ("controller", "law", 0, 0, 0, 0), lambda: 10**15),
    "power of y": ("petersen", ("controller", "law", 0), lambda: [[[0, 0, 60], 1.0]]),
    "Gram basis": ("sets", (*GRAM, "basis"), lambda: [[0, [0, 0]]] * 100_000),
    "domain": ("sets", ("proof", "matrix", "domain"), lambda: [[[0.0, 0.0]] * 100_000]),
    "boxes to avoid": ("petersen", ("problem", "avoid"), lambda: [[["2", "3"]]] * 20_000),
    "set point": ("sets", ("problem", "equilibrium"), lambda: giants(3, 40_000)),
    "decay": ("discrete", ("decay",), lambda: giants(1, 40_000)[0]),
    "moments": (
        "sets",
        ("evidence", 0, "moments"),
        lambda: [giants(25, 40_000)[i::5] for i in range(5)],
    ),
    "states": ("sets", None, lambda tree: states(tree, 10_000)),
    "corners": ("sets", None, lambda tree: states(tree, 40)),
    "expansion": ("sets", None, term_that_expands),
    "dead time": ("sampled", None, endless_delay),
    "stages": ("rest", None, many_stages),
    "functions": ("functions", None, many_functions),
    "enclosure": ("functions", (*ENCLOSURE, "polynomial", 0, 0, 0), lambda: 10**9),
}


@pytest.mark.parametrize("command", ["verify", "emit"])
@pytest.mark.parametrize("what", ABSURD)
def test_absurd_sizes_are_refused_by_their_limit(original, answer, what, command):
    kind, path, make = ABSURD[what]
    tree = original(kind)
    if path is None:
        make(tree)
    else:
        parent_of(tree, path)[path[-1]] = make()
    status, printed = answer(sealed(tree), command)
    assert status == 1
    assert "too large" in printed
    assert "the limit is" in printed


def test_too_many_values_are_refused_before_they_are_parsed(answer):
    text = "[" + "[]," * storage.MAX_VALUES + "0]"
    tracemalloc.start()
    try:
        status, printed = answer(text, "verify")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert status == 2
    assert "too large" in printed
    assert peak < 3 * len(text)
