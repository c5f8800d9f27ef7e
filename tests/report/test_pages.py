import json
from html.parser import HTMLParser

import numpy as np
import pytest
from plants import BOX, experiment, save, spec, van_der_pol

import ddc
from ddc.runtime.files import MARK
from ddc.runtime.model.claims import assumptions, claims, worded
from ddc.runtime.model.storage import digest, dumps
from ddc.runtime.summary import formulas


class Page(HTMLParser):
    """What a reader sees, the elements, and all that they would load."""

    def __init__(self, path):
        super().__init__()
        self.text, self.tags, self.sources = "", set(), []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data.replace("≤", "<=")


def line(x, u):
    return x + 2 * u


def test_a_certificate_gives_a_self_contained_page(run, vanderpol, tmp_path):
    cert = vanderpol._certificate
    (path := tmp_path / "c.cert.json").write_text(dumps(cert))
    status, said = run("report", path, "-o", tmp_path, "--period", "1", "--runs", "2", "--json")
    assert status == 0 and not json.loads(said)["simulation"]["hold"]["decreases"]
    page = Page(tmp_path / "vanderpol.html")
    for sentence in (
        *worded(claims(cert), cert.problem),
        *worded(assumptions(cert), cert.problem),
        *formulas(cert),
        digest(cert),
    ):
        assert sentence in page.text
    assert "The period 1 breaks the decrease" in page.text
    assert len(page.sources) == 2 and all(s.startswith("data:image/svg") for s in page.sources)
    assert not page.tags & {"script", "link", "iframe"} and "url(" not in page.text


def test_a_spec_and_its_certificate_give_the_same_intervals(run, tmp_path):
    name = "<i>a & b -->"
    text = spec("monomials x1", "noise estimate 1.5", n=1)
    path, html = save(tmp_path, text, experiment(line, 1), name), tmp_path / f"{name}.html"
    assert run("report", path, "-o", tmp_path)[0] == 0
    first, page = html.read_bytes(), Page(html)
    assert f"from {name}.csv" in page.text and "i" not in page.tags
    assert "estimated from the data" in page.text and len(page.sources) == 3
    assert run("report", path, "-o", tmp_path)[0] == 0
    assert html.read_bytes() == first and MARK.encode() in first[:2048]

    def gain(page):
        row = page.text.partition("Interval")[2].partition("\nu")[2]
        return json.loads(row[row.index("[") : row.index("]") + 1])

    (stored := tmp_path / "c.json").write_text(dumps(ddc.compile(path)._certificate))
    assert run("report", stored, "-o", tmp_path)[0] == 0
    low, high = gain(page)
    assert 1.98 < low < 2 < high < 2.02 and gain(Page(html)) == pytest.approx([low, high], abs=1e-3)


REFUSED = {
    "impossible": (spec("monomials x1", "noise sample 0.01", n=1), experiment(lambda x, u: x, 1)),
    "contradiction": (spec("monomials x1, x2", "noise sample 0.01", BOX), experiment(van_der_pol)),
    "unexcited": (
        spec("monomials x1", "noise sample 0.01", n=1),
        experiment(lambda x, u: x, 1) | {"u": np.zeros(150)},
    ),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_a_refusal_is_reported_as_compile_gives_it(kind, run, tmp_path):
    path, out = save(tmp_path, *REFUSED[kind]), tmp_path / "out"

    def outcome(command):
        status, said = run(command, path, "-o", out, "--json")
        return status, json.JSONDecoder().raw_decode(said)[0]

    status, fields = outcome("compile")
    assert fields["kind"] == kind
    assert outcome("report") == (status, fields | {"files": [str(out / "plant.html")]})
    text = Page(out / "plant.html").text.lower()
    for part in ("not certified", fields["cause"], fields["fix"], *fields["details"]):
        assert part.strip().replace("`", "").lower() in text
    assert ("witness" in text) == (kind == "impossible") and "control law" not in text


def test_a_spec_that_cannot_be_read_gives_no_page(run, tmp_path):
    (path := tmp_path / "bad.ddc").write_text("states x\n")
    assert run("report", path, "-o", tmp_path)[0] == 2 and not (tmp_path / "bad.html").exists()
