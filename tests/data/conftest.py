"""Fixtures that write a spec and its data files, and read them."""

import pytest

from ddc.compiler.identify.reader import read
from ddc.compiler.signals.sources import load
from ddc.dsl import load as load_spec
from ddc.dsl import parse
from ddc.errors import InputError

DEFAULTS = ("states x, v", "inputs u", "monomials degree 1..3", "noise sample 0.1")


class Bench:
    """A folder of data files. Statements given to its methods add to, or replace, DEFAULTS."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, content, name="log.csv"):
        (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self

    def spec(self, *statements, arrays=None):
        given = {statement.split()[0] for statement in statements if statement}
        defaults = DEFAULTS if arrays is not None else (*DEFAULTS, 'data "log.csv"')
        text = "\n".join([*(s for s in defaults if s.split()[0] not in given), *statements])
        if arrays is not None:
            return parse(text, needs_data=False)
        self.write(text, "plant.ddc")
        return load_spec(self.folder / "plant.ddc")

    def read(self, *statements, arrays=None):
        spec = self.spec(*statements, arrays=arrays)
        return read(spec, spec.problem, arrays)

    def rows(self, *statements, arrays=None):
        """The numbers that were read, a list for each sample."""
        return self.read(*statements, arrays=arrays).regressions[0].signals.T.tolist()

    def experiment(self, *statements, arrays=None):
        return load(self.spec(*statements, arrays=arrays), arrays)[1][0]

    def refusal(self, *statements, arrays=None):
        """The cause and the fix."""
        spec = self.spec(*statements, arrays=arrays)
        with pytest.raises(InputError) as caught:
            read(spec, spec.problem, arrays)
        assert caught.value.fix
        return f"{caught.value.cause}\n{caught.value.fix}"


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)
