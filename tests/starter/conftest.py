import json

import pytest

from ddc.dsl import load


@pytest.fixture
def init(run, tmp_path, monkeypatch):
    """Runs in an empty folder. Gives the JSON fields, and the spec under `loaded`."""
    monkeypatch.chdir(tmp_path)

    def call(data, *options):
        status, printed = run("init", data, *options, "--json")
        fields = json.loads(printed)
        assert status == (0 if fields["status"] == "ok" else 2)
        return fields | {"loaded": load(fields["files"][0]) if status == 0 else None}

    return call
