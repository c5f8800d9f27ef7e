"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil

import pytest
from plants import EXAMPLES, ROOT

from ddc.dsl import parse

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [text for kind, text in found if kind == language]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_api_page(clone, capsys):
    for code in blocks(ROOT / "docs" / "api.md", "python"):
        exec(code, {})
    assert (clone / "out" / "vanderpol.c").exists()
    assert "x**3" in capsys.readouterr().out


def test_the_readme_shows_its_example_and_what_it_prints(clone, run):
    (spec,), (printed,) = (blocks(PAGES[0], language) for language in ("ddc", "text"))
    assert spec in (EXAMPLES / "pendulum.ddc").read_text()
    command = blocks(PAGES[0], "sh")[0].split("&& .venv/bin/ddc ")[1]
    status, said = run(*shlex.split(command))

    def words(text):  # a search may end at another design on another machine
        return re.sub(r"-?\d+\.\d+(e-\d+)?", "#", text).split()

    assert status == 0
    assert words(said)[: len(words(printed))] == words(printed)


def test_the_readmes_test_command_is_the_one_that_ci_runs():
    assert blocks(PAGES[0], "sh")[1].strip() in (ROOT / ".ci" / "run").read_text()


@pytest.mark.parametrize("page", ["simulation.md", "embedding.md"])
def test_the_ddc_commands_on_a_page(clone, run, page):
    lines = [line for text in blocks(ROOT / "docs" / page, "sh") for line in text.splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("ddc ")]
    assert commands
    for words in commands:
        assert run(*words)[0] == 0


def test_every_spec_parses():
    specs = [text for page in PAGES for text in blocks(page, "ddc")]
    assert len(specs) > 3
    assert all(parse(text).states for text in specs)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(
        r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
