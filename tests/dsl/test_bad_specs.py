"""Each folder of `bad/` holds specs with one fault each, and their messages in `expected.txt`.

After changing a message, run this file as a script to rewrite the transcripts, and read the diff.
"""

from pathlib import Path

import pytest

from ddc.dsl import parse
from ddc.errors import InputError

TOPICS = sorted(path for path in (Path(__file__).parent / "bad").iterdir() if path.is_dir())


def message(path: Path) -> str:
    with pytest.raises(InputError) as caught:
        parse(path.read_text("utf-8"), file=path.name)
    assert caught.value.span
    assert caught.value.fix
    return f"{caught.value}\n"


def transcript(topic: Path) -> str:
    return "\n".join(map(message, sorted(topic.glob("*.ddc"))))


@pytest.mark.parametrize("topic", TOPICS, ids=lambda topic: topic.name)
def test_messages(topic):
    assert transcript(topic) == (topic / "expected.txt").read_text("utf-8")


if __name__ == "__main__":
    for folder in TOPICS:
        (folder / "expected.txt").write_text(transcript(folder), "utf-8")
