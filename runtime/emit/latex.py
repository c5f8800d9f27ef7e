"""The problem, the condition and the controller as LaTeX, for a page of one or two columns.

The fragment defines no macro and no label, so a document can hold several.
"""

from collections.abc import Sequence

from ddc.runtime.emit import tex_math as tex
from ddc.runtime.emit.region import inverse
from ddc.runtime.emit.tex_condition import condition
from ddc.runtime.emit.tex_prose import typeset
from ddc.runtime.emit.tex_text import escape
from ddc.runtime.emit.text import stamp, statements
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.storage import digest

_PREAMBLE = r"""\documentclass[twocolumn]{article}
\usepackage{amsmath,amssymb}
\begin{document}
"""


def fragment(cert: Certificate) -> str:
    """NAME.tex, for \\input."""
    return f"% {stamp(cert)}\n% It needs the packages amsmath and amssymb.\n{_body(cert)}"


def document(cert: Certificate) -> str:
    """NAME.tex, for pdflatex."""
    return f"% {stamp(cert)}\n{_PREAMBLE}{_body(cert)}\\end{{document}}\n"


def _body(cert: Certificate) -> str:
    symbols = tex.symbols(cert.problem)[0]
    parts = [_part("Problem", _problem(cert))]
    for heading, sentences in statements(cert).items():
        items = "".join(f"\\item{{}} {typeset(s, symbols)}\n" for s in sentences)
        parts.append(_part(heading, f"\\begin{{itemize}}\\raggedright\n{items}\\end{{itemize}}"))
    parts += [
        _part("Condition", condition(cert)),
        _part("Controller", _controller(cert)),
        _part("Digits", _digits(cert)),
    ]
    return "\\begingroup\\sloppy\n" + "\n".join(parts) + "\\par\\endgroup\n"


def _part(heading: str, text: str) -> str:
    return f"\\par\\medskip\\noindent\\textbf{{{heading}.}}\n{text}\n"


def _vector(entries: Sequence[str]) -> str:
    return "(" + r",\allowbreak ".join(entries) + ")"


def _problem(cert: Certificate) -> str:
    problem = cert.problem
    names, stand_ins = tex.symbols(problem)
    left = r"\mathbf{x}^+" if problem.discrete else r"\dot{\mathbf{x}}"
    lines = [
        rf"The controller \emph{{{escape(cert.name)}}} stabilises a polynomial plant",
        rf"${left} = f(\mathbf{{x}}) + g(\mathbf{{x}}) \mathbf{{u}}$",
        rf"with state $\mathbf{{x}} = {_vector(names[: problem.n])}$",
        rf"and input $\mathbf{{u}} = {_vector(names[problem.n :])}$.",
        f"Its unknown coefficients are constrained by {cert.data.samples} noisy samples.",
    ]
    return "\n".join(lines + [f"${s}$ stands for {escape(name)}." for name, s in stand_ins.items()])


def _controller(cert: Certificate) -> str:
    problem, controller = cert.problem, cert.controller
    names = tex.symbols(problem)[0]
    states = list(zip(names[: problem.n], problem.equilibrium, strict=False))
    d = [tex.tilde(x) if e else x for x, e in states]
    y = _components(names, len(controller.monomials))
    shifts = [
        f"${tex.tilde(x)} = {x} {'-' if e > 0 else '+'} {tex.number(abs(e))}$, "
        for x, e in states
        if e
    ]
    z = _vector([tex.monomial(m, d) for m in controller.monomials])
    lines = [
        rf"Let {''.join(shifts)}$\mathbf{{z}} = {z}$",
        rf"and $\mathbf{{y}} = {_vector(y)} = P^{{-1}} \mathbf{{z}}$. The control law is",
        *(tex.flowing(f"{u} = {_law(cert, j, d + y)}") for j, u in enumerate(names[problem.n :])),
        r"\noindent The Lyapunov function $V = \mathbf{z}^\top P^{-1} \mathbf{z}$ is",
        tex.flowing(f"V = {tex.polynomial(controller.V, d)}"),
        r"\noindent with the symmetric matrices",
        tex.matrix("P^{-1}", controller.P_inverse),
    ]
    if P := inverse(controller.P_inverse):
        lines.append(tex.matrix("P", P))
    region = (
        rf"all of $\mathbb{{R}}^{{{problem.n}}}$"
        if problem.region is None
        else rf"$\{{\mathbf{{x}} : V \le {tex.number(cert.level)}\}}$"
    )
    return "\n".join([*lines, rf"\noindent The certified region is {region}."])


def _components(names: Sequence[str], count: int) -> list[str]:
    """Symbols for the entries of y that are not among the user's."""
    heads = {name.partition("_{")[0] for name in names}
    letter = next(s for s in ("y", r"\eta", r"\zeta", r"\mathsf{y}") if s not in heads)
    return [f"{letter}_{{{i + 1}}}" for i in range(count)]


def _law(cert: Certificate, j: int, variables: Sequence[str]) -> str:
    law, divisor = tex.polynomial(cert.controller.law[j], variables), cert.controller.divisor
    if divisor != 1:
        law = rf"\bigl({law}\bigr) / ({tex.short_number(divisor)})"
    if offset := cert.problem.equilibrium[cert.problem.n + j]:
        return f"{tex.number(offset)} {'' if law.startswith('-') else '+ '}{law}"
    return law


def _digits(cert: Certificate) -> str:
    code = digest(cert)
    groups = r"\allowbreak{}".join(code[i : i + 8] for i in range(0, len(code), 8))
    return (
        f"The coefficients of the law, $V$ and the matrices are shown rounded to {tex.DIGITS}\n"
        "significant digits. The proof covers the unrounded numbers, which are in the certificate\n"
        f"with SHA-256\n{{\\par\\raggedright\\noindent\\texttt{{\\small {groups}}}.\\par}}"
    )
