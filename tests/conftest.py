import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["DDC_DEBUG"] = "1"  # a fault in ddc must fail a test, not become a polite message

import pytest
from plants import EXAMPLES

import ddc
from ddc.cli import main
from ddc.compiler.synthesis import tuning

# Searches stop improving on a good answer sooner than for users, to keep the suite quick.
BRIEF = {"NEARLY_BEST": -float("inf"), "WORK_TO_IMPROVE": 1.5}
WHOLE = {name: getattr(tuning, name) for name in BRIEF}
vars(tuning).update(BRIEF)


@pytest.fixture
def whole_search(monkeypatch):
    for name, value in WHOLE.items():
        monkeypatch.setattr(tuning, name, value)


@pytest.fixture(scope="session")
def vanderpol():
    return ddc.compile(EXAMPLES / "vanderpol.ddc")


@pytest.fixture(scope="session")
def coupled_global():
    return ddc.compile(EXAMPLES / "coupled.ddc")


@pytest.fixture
def run(capsys):
    """The command line, in this process: gives the exit status and all that was printed."""

    def call(*words):
        status = main(list(map(str, words)))
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return call
