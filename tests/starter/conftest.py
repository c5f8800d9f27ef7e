import json

import pytest

from ddc.compiler.starter import relaxation
from ddc.dsl import load


@pytest.fixture
def init(run, tmp_path, monkeypatch):
    """Runs in an empty folder. Gives the JSON fields, and the spec under `loaded`.

    `refuses` stands in for the trial compile, which takes seconds. None leaves that to ddc.
    """
    monkeypatch.chdir(tmp_path)

    def call(data, *options, refuses=lambda text: False):
        with monkeypatch.context() as patch:
            if refuses:
                patch.setattr(relaxation, "is_refused", lambda option, *_: refuses(option.text))
            status, printed = run("init", data, *options, "--json")
        fields, _ = json.JSONDecoder().raw_decode(printed)
        assert status == (0 if fields["status"] == "ok" else 2)
        return fields | {"loaded": load(fields["files"][0]) if status == 0 else None}

    return call
