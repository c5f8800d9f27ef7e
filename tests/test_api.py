"""What the API makes of labelled states, and of arguments of the wrong kind."""

import numpy as np
import pandas as pd
import pytest
from plants import EXAMPLES

import ddc
from ddc.errors import InputError

BATCH = np.array([[1.0, -0.5], [0.1, 30.0], [0.0, 0.2]])


@pytest.mark.parametrize("method", ["control", "lyapunov", "in_region"])
def test_labels_are_matched_by_name(vanderpol, method):
    call = getattr(vanderpol, method)
    frame = pd.DataFrame({"note": "a", "x2": BATCH[:, 1], "x1": BATCH[:, 0]})
    for batch in (frame, frame.to_dict("list"), pd.DataFrame(BATCH)):
        assert np.array_equal(call(batch), call(BATCH))
    one = {"x2": -0.5, "x1": 1}
    for state in (one, pd.Series(one), frame.iloc[0], pd.Series(BATCH[0])):
        assert np.array_equal(call(state), call(BATCH[0]))


@pytest.mark.parametrize(
    "state",
    [
        {"x1": 1},
        {0: 1, 1: 2},
        pd.Series({"a": 1, "b": 2}),
        pd.DataFrame([[1, 2, 3]], columns=["x1", "x2", "x2"]),
    ],
)
def test_other_labels_are_refused(vanderpol, state):
    with pytest.raises(InputError, match="use the labels x1, x2"):
        vanderpol.control(state)


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("log.csv", b"t,x,u\n0,1,2\n", "ddc init"),
        ("long.CSV", b"0,1,2\n" * 500_000, "ddc init"),
        ("log.xlsx", b"PK\3\4\0\0\0\1", "ddc init"),
        ("a.cert.json", b'{"version": 1}', "ddc emit .* `ddc verify"),
        ("spec.txt", b"states x\ninputz u\n", "did you mean `inputs`"),
    ],
    ids=["csv", "long", "xlsx", "certificate", "spec"],
)
def test_a_file_of_another_kind_is_sent_to_its_command(tmp_path, name, content, advice):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=advice):
        ddc.compile(tmp_path / name)


def test_the_text_of_a_spec_is_sent_to_compile_string():
    with pytest.raises(InputError, match="compile_string") as caught:
        ddc.compile((EXAMPLES / "vanderpol.ddc").read_text("utf-8"))
    assert "x1" not in str(caught.value)
