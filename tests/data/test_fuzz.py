"""Whatever a file holds, the reader gives finite numbers or an InputError."""

import random

import numpy as np
import pytest
from scipy.io import savemat

from ddc.compiler.identify.reader import read
from ddc.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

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
