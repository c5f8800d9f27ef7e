import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["DDC_DEBUG"] = "1"  # a fault in ddc must fail a test, not become a polite message

import pytest
from plants import example

from ddc.cli import main

gc.set_threshold(400_000)  # as the command line does


@pytest.fixture(scope="session")
def vanderpol():
    return example("vanderpol")


@pytest.fixture(scope="session")
def coupled_global():
    return example("coupled")


@pytest.fixture
def run(capsys):
    """The command line, in this process: gives the exit status and all that was printed."""

    def call(*words):
        status = main(list(map(str, words)))
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return call
