"""Whatever a file holds, the reader gives finite numbers or an InputError.

DDC_FUZZ_ROUNDS scales the work on prepared logs; the default is 40.
"""

import os
import random

import numpy as np
import pytest
from scipy.io import savemat

from ddc.compiler.identify.reader import read
from ddc.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = int(os.environ.get("DDC_FUZZ_ROUNDS", "40"))
TEXTS = (
    b"t,x,v,u,dx,dv\n0,0.5,-1,2,3,4\n1,1e-3,2,3,4,5\n2,7,8.25,9,1,2\n",
    b"Run 1\ntime;x;v;u\ns;m;m/s;V\n01/02/2024 10:00:00;0,5;1;2\n01/02/2024 10:00:01;1,5;2;3\n",
    b'# t x v u dx dv\n10:00:00 1 2 3 4 5\n10:00:01.5 "2" 3 4 5 6\n',
    b"1,2,3\n4,5,6\n",
)
PIECES = (
    *(bytes([byte]) for byte in b',;\t |"\n\r#%.-:/e09x\0\xff'),
    *(b"NaN", b"1e308", b"1e-320", b"\xef\xbb\xbf", b"\xff\xfe", b"sep=;\n", b"[ms]", b"9" * 400),
)
SPECS = (
    (),
    ("time discrete",),
    ("time discrete", "rows 2.."),
    ("model x' = v", "column x = 2, v = 3, u = 1"),
    ('data X0 = "log.csv", U0 = "log.csv", X1 = "log.csv"', "inputs u, w"),
)


def mutated(content, rng):
    for _ in range(rng.randint(0, 4)):
        at = rng.randint(0, len(content))
        content = content[:at] + rng.choice((b"", *PIECES)) + content[at + rng.choice((0, 1, 9)) :]
    return content


def is_read(spec):
    try:
        dataset = read(spec, spec.problem)
    except InputError as error:
        assert error.cause and error.fix
        return False
    signals = dataset.regressions[0].signals
    assert signals.shape[1] == dataset.record.samples > 0
    assert np.isfinite(signals).all() and np.isfinite(dataset.spread).all()
    return True


@pytest.mark.parametrize("seed", range(len(SPECS)))
def test_text(bench, seed):
    rng, spec = random.Random(seed), bench.spec(*SPECS[seed])
    outcomes = set()
    for _ in range(300):
        bench.write(mutated(rng.choice(TEXTS), rng))
        outcomes.add(is_read(spec))
    assert outcomes == {True, False}


@pytest.mark.parametrize("name", ["log.npz", "log.npy", "log.mat", "log.xlsx"])
def test_binary(bench, name):
    columns = {header: np.arange(4.0) for header in ("x", "v", "u", "dx", "dv")}
    path = bench.folder / name
    if name == "log.xlsx":
        pytest.importorskip("openpyxl")
        pytest.importorskip("pandas").DataFrame(columns).to_excel(path)
    elif name == "log.mat":
        savemat(path, columns)
    elif name == "log.npy":
        np.save(path, np.rec.fromarrays(list(columns.values()), names=list(columns)))
    else:
        np.savez(path, **columns)
    rng, spec, content = random.Random(0), bench.spec(f'data "{name}"'), path.read_bytes()
    outcomes = set()
    for _ in range(100):
        bench.write(mutated(content, rng), name)
        outcomes.add(is_read(spec))
    assert outcomes == {True, False}


SIZES = ("1", "2", "0.01", "0.025", "0.3", "360", "pi", "1e9", "1e-9", "1e150", "1e-150")
CELLS = ("", "nan", "inf", "0", "-1", "1e308", "-1e308", "1e-320", "1e18", "x")
PREPARATIONS = (
    'column x = "x" * {} - {}',
    'column v = "v" / -{} + {}',
    'column u = "u" * {}',
    'column t = "t" * {} + {}',
    "unwrap x: {}",
    "lag u: {}",
    "hold",
    "window {}",
    "rows 5..",
    "time discrete",
    "model v' = ?*sqrt(x + {}) + ?*exp({}*v) + ?*u/x\nregion x in [1, 3], v in [-1, 1]\n"
    "equilibrium x = 2, u = ?",
)


def damaged_log(rng, names):
    """A log on its own clock, with odd cells, and rows that are lost, doubled or out of order."""
    t = rng.choice([0, 0, 0, 0.005, 0.3, 1.7e9]) + rng.choice([0.01, 0.01, 0.03]) * np.arange(60)
    signals = {"t": t, "x": 9 * t % (2 * np.pi), "v": np.cos(7 * t), "u": np.sign(np.sin(31 * t))}
    rows = [[str(signals[name][k]) for name in names] for k in range(len(t))]
    for _ in range(rng.choice([0, 0, 1, 3])):
        rng.choice(rows)[rng.randrange(len(names))] = rng.choice(CELLS)
    if rng.random() < 0.3:
        at = rng.randrange(len(rows))
        rows[at:] = rng.choice([[], rows[at + 9 :], rows[at:][::-1], rows[at - 1 :]])
    return "".join(",".join(row) + "\n" for row in [names, *rows])


@pytest.mark.parametrize("joined", [False, True])
def test_prepared_logs(bench, joined):
    rng, outcomes = random.Random(joined), set()
    for _ in range(3 * ROUNDS):
        chosen = rng.sample(PREPARATIONS, rng.randint(1, 3))
        lines = [line.format(*rng.choices(SIZES, k=2)) for line in chosen]
        bench.write(damaged_log(rng, "txv" if joined else "txvu"))
        if joined:
            bench.write(damaged_log(rng, rng.choice(["tu", "tu", "tu", "u", "txu"])), "more.csv")
            lines.append('data "log.csv" with "more.csv"')
        try:
            spec = bench.spec(*lines)
        except InputError:
            continue
        try:
            outcomes.add(is_read(spec))
        except Exception as error:
            error.add_note(f"with {lines}")
            raise
    assert outcomes == {True, False}
