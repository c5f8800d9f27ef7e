import json

import pytest

from ddc.dsl import load


@pytest.fixture
def init(run, tmp_path, monkeypatch):
    """Runs in an empty folder. Gives the JSON fields, and the spec under `loaded`.

    Tests of the guess alone pass `--no-trial`, since the trial compile takes seconds.
    """
    monkeypatch.chdir(tmp_path)

    def call(data, *options, trial=False):
        status, printed = run("init", data, *options, *["--no-trial"] * (not trial), "--json")
        fields, _ = json.JSONDecoder().raw_decode(printed[printed.index("{") :])
        assert status == (0 if fields["status"] == "ok" else 2)
        return fields | {"loaded": load(fields["files"][0]) if status == 0 else None}

    return call
