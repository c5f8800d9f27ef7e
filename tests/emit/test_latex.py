from dataclasses import replace
from fractions import Fraction

import pytest
from emit.samples import AWKWARD_TEXT, SAMPLES, run, sample

from ddc.runtime.emit import latex, tex_math
from ddc.runtime.emit.tex_prose import SIGNS
from ddc.runtime.model.claims import THEOREM_TITLES
from ddc.runtime.model.sentences import Sign


def build(folder, document):
    """pdflatex's log."""
    (folder / "page.tex").write_text(document, encoding="ascii")
    run(folder, "pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex")
    return (folder / "page.log").read_text(errors="replace")


def test_fragments_share_a_two_column_document_and_fit_it(tmp_path):
    wide = ((1.234e-15, -1.234e-17, 0.0), (-1.234e-17, 1.234e15, 0.0), (0.0, 0.0, 1.234e-15))
    certs = [
        *SAMPLES.values(),
        *(replace(sample(), theorem=theorem) for theorem in THEOREM_TITLES),
        *(sample(text) for text in AWKWARD_TEXT),
        sample(states=("a", "b", "c"), P_inverse=wide),
        sample(states=("a", "b", "c")),
        sample(states=("temperature", "concentration", "WWWWWWWWWWWWWWWW"), degree=3),
    ]
    for k, cert in enumerate(certs):
        (tmp_path / f"part{k}.tex").write_text(latex.fragment(cert), encoding="ascii")
    log = build(
        tmp_path,
        r"\documentclass[twocolumn]{article}\usepackage{amsmath,amssymb}\begin{document}"
        + "".join(rf"\input{{part{k}}}" for k in range(len(certs)))
        + r"\end{document}",
    )
    assert "Overfull" not in log and "Missing character" not in log and "Warning" not in log


def test_the_standalone_document_builds(tmp_path):
    assert "Output written on page.pdf" in build(tmp_path, latex.document(sample()))


@pytest.mark.parametrize(
    ("name", "symbol"),
    [
        ("x12", "x_{12}"),
        ("x_1_a", "x_{1,a}"),
        ("θ", r"\theta"),
        ("θ₁", r"\theta_{1}"),
        ("lambda", r"\lambda"),
        ("Omega_ref", r"\Omega_{\mathit{ref}}"),
        ("int", r"\mathit{int}"),
        ("角度", None),
    ],
)
def test_names_become_symbols(name, symbol):
    assert tex_math.symbol(name) == symbol


def test_no_two_signals_share_a_symbol():
    cert = sample(states=("x1", "x_1", "θ", "theta", "V", "y1"))
    symbols, stand_ins = tex_math.symbols(cert.problem)
    assert len(set(symbols)) == 7 and list(stand_ins) == ["x1", "x_1", "θ", "theta", "V"]
    assert r"\mathbf{y} = (\eta_{1}" in latex.fragment(cert)


def test_formulas_in_sentences_are_mathematics_and_a_file_name_is_text():
    text = latex.fragment(sample(sources=("x1 = 2%.csv",)))
    assert r"$\dot V \le {-2} \cdot {0.25} \cdot V$" in text
    assert r"$x_{1} \in [{-2},\allowbreak {2}]$" in text
    assert r"$D D^\top \preceq {1{\times}10^{-5}}\,X_1 X_1^\top$" in text
    assert r"from x1 = 2\%.csv" in text


def test_every_sign_has_its_latex():
    assert set(SIGNS) == set(Sign)


def test_the_law_is_factored_shifted_and_said_to_be_rounded():
    law = {(0, 0, 1, 0): -1.23456, (2, 0, 0, 1): 1e-7}
    text = latex.fragment(sample(set_point=[3, 0, Fraction(1, 2)], law=(law,), divisor=2.0))
    assert (
        r"u = 0.5 + \bigl(- 1.235\,y_{1} + 1{\times}10^{-7}\,\tilde{x}_{1}^{2} y_{2}\bigr) / (2)"
        in " ".join(text.split())
    )
    assert r"\tilde{x}_{1} = x_{1} - 3" in text and "rounded to 4" in text


@pytest.mark.parametrize(
    ("cert", "part"),
    [
        (sample(), r"- 2 \alpha P"),
        (replace(sample(), theorem="theorem1"), "R_B"),
        (replace(sample(), theorem="petersen"), "Corollary 1"),
        (SAMPLES["discrete"], r"\rho^2 P"),
        (SAMPLES["quartic"], r"- 2 \alpha V"),
    ],
)
def test_the_condition_is_the_one_that_the_proof_holds(cert, part):
    assert part in latex.fragment(cert)
