"""The problem, the condition and the controller as LaTeX, for a page of one or two columns.

The fragment defines no macro and no label, so a document can hold several.
"""

from collections.abc import Iterable, Sequence

from ddc.polynomials import Polynomial
from ddc.runtime.arithmetic.region import inverse
from ddc.runtime.emit import tex_math as tex
from ddc.runtime.emit.tex_condition import condition
from ddc.runtime.emit.tex_prose import notation, typeset
from ddc.runtime.emit.tex_text import escape
from ddc.runtime.emit.text import stamp, statements
from ddc.runtime.model.certificate import Certificate, Recurrence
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
    """The result first. Each symbol is defined before the sentence that uses it."""
    symbols = tex.variables(cert.problem)
    parts = [_part("Result", _result(cert)), _part("Controller", _controller(cert))]
    for heading, sentences in statements(cert).items():
        items = "".join(f"\\item{{}} {typeset(s, symbols)}\n" for s in sentences)
        listed = f"\\begin{{itemize}}\\raggedright\n{items}\\end{{itemize}}"
        parts.append(_part(heading, notation(sentences) + listed))
    if cert.problem.by_outputs:
        parts.append(_part("Transfer function", _transfers(cert)))
    parts += [_part("Condition", condition(cert)), _part("Digits", _digits(cert))]
    return "\\begingroup\\sloppy\n" + "\n".join(parts) + "\\par\\endgroup\n"


def _part(heading: str, text: str) -> str:
    return f"\\par\\medskip\\noindent\\textbf{{{heading}.}}\n{text}\n"


def _vector(entries: Sequence[str]) -> str:
    return "(" + r",\allowbreak ".join(entries) + ")"


def _result(cert: Certificate) -> str:
    problem = cert.problem
    names, stand_ins = tex.symbols(problem)
    first = problem.n + problem.m  # of the loads
    verb = "stabilise" if cert.controller.settle is None else "hold near its set point"
    lines = [
        rf"The controller \emph{{{escape(cert.name)}}} is proved, in exact arithmetic and under",
        f"the assumptions below, to {verb} every plant that fits {cert.data.samples} samples,",
        "globally." if problem.region is None else "on a region.",
        f"The plant, of order {problem.order}, has the output"
        if problem.by_outputs
        else "The plant has the state",
        rf"$\mathbf{{x}} = {_vector(names[: problem.n])}$",
        rf"and the input $\mathbf{{u}} = {_vector(names[problem.n : first])}$.",
        *[f"It is also driven by the load ${_vector(names[first:])}$."] * bool(problem.loads),
    ]
    return "\n".join(lines + [f"${s}$ stands for {escape(name)}." for name, s in stand_ins.items()])


def _controller(cert: Certificate) -> str:
    problem, controller = cert.problem, cert.controller
    names = tex.symbols(problem)[0]
    states = list(zip(names[: problem.n], problem.equilibrium, strict=False))
    d = [tex.tilde(x) if e else x for x, e in states]
    y = _components(names, len(controller.monomials), ("y", r"\eta", r"\zeta", r"\mathsf{y}"))
    shifts = [
        f"${tex.tilde(x)} = {x} {'-' if e > 0 else '+'} {tex.number(abs(e))}$"
        for x, e in states
        if e
    ]
    z = _vector([tex.monomial(m, d) for m in controller.monomials])
    uses_y = any(any(e[problem.n :]) for terms in controller.law for e in terms)
    form = [
        rf"\noindent Let $\mathbf{{z}} = {z}$ and",
        tex.matrix("P^{-1}", controller.P_inverse),
        *[rf"\noindent and let $\mathbf{{y}} = {_vector(y)} = P^{{-1}} \mathbf{{z}}$."] * uses_y,
    ]
    if controller.recurrence is not None:
        law = _recurrence(cert, controller.recurrence, names, d)
    else:
        law = ["The control law is", *_inputs(cert, names, controller.law, d + y)]
    lines = [f"Let {', '.join(shifts)}."] * bool(shifts) + (form + law if uses_y else law + form)
    lines += [
        r"\noindent The Lyapunov function $V = \mathbf{z}^\top P^{-1} \mathbf{z}$ is",
        tex.flowing(f"V = {tex.polynomial(controller.V, d)}"),
    ]
    at_rest = ", with the plant at rest" * problem.by_outputs
    region = (
        rf"all of $\mathbb{{R}}^{{{problem.n}}}$"
        if problem.region is None
        else rf"$\{{\mathbf{{x}} : V \le {tex.number(cert.level)}\}}$"
    )
    lines.append(rf"\noindent The certified region is {region}{at_rest}.")
    if P := inverse(controller.P_inverse):
        lines += ["The inverse of $P^{-1}$ is", tex.matrix("P", P)]
    if bound := controller.cost_bound:
        parts = (tex.polynomial(p, v) for p, v in zip(bound.parts, (d, "V"), strict=True) if p)
        product = " ".join(rf"\bigl({part}\bigr)" for part in parts if part != "1")
        product += f" + {tex.short_number(bound.offset)}" * bool(bound.offset)
        lines += [r"\noindent The bound on the cost, cost\_bound, is", tex.flowing(product)]
        if controller.settle is not None:
            lines.append(rf"\noindent COST\_RATE is ${tex.number(bound.rate)}$.")
    return "\n".join(lines)


def _clamps(cert: Certificate, names: Sequence[str]) -> list[str]:
    pairs = zip(names[cert.problem.n :], cert.controller.clamps, strict=False)
    each = [
        f"${u}$ to $[{tex.short_number(c[0])}, {tex.short_number(c[1])}]$" for u, c in pairs if c
    ]
    return [rf"\noindent and it clamps {', '.join(each)}.\par"] * bool(each)


def _components(names: Sequence[str], count: int, letters: Sequence[str]) -> list[str]:
    """Numbered symbols, with the first letter that is not among the user's."""
    heads = {name.partition("_{")[0] for name in names}
    letter = next(s for s in letters if s not in heads)
    return [f"{letter}_{{{i + 1}}}" for i in range(count)]


def _inputs(
    cert: Certificate, names: Sequence[str], laws: Sequence[Polynomial], variables: Sequence[str]
) -> list[str]:
    problem, divisor, lines = cert.problem, cert.controller.divisor, []
    for j, terms in enumerate(laws, problem.n):
        law = tex.polynomial(terms, variables)
        if divisor != 1:
            law = rf"\bigl({law}\bigr) / ({tex.short_number(divisor)})"
        if offset := problem.equilibrium[j]:
            law = f"{tex.number(offset)} {'' if law.startswith('-') else '+ '}{law}"
        lines.append(tex.flowing(f"{names[j]} = {law}"))
    return lines + _clamps(cert, names)


def _recurrence(
    cert: Certificate, recurrence: Recurrence, names: Sequence[str], d: Sequence[str]
) -> list[str]:
    problem, (output, update, start) = cert.problem, recurrence.polynomials
    memory = _components(names, len(update), ("c", r"\chi", r"\mathsf{c}"))
    excess = _components(names, problem.m, (r"\psi", r"\mathsf{e}"))
    inputs = list(zip(names[problem.n :], problem.set_input, strict=False))
    v = [tex.tilde(u) if e else u for u, e in inputs]
    past = [f"{v[j]}[-{age}]" for j, age in problem.past]
    variables = [*(d[i] for i in problem.measured), *memory, *past, *v, *excess]
    clamped = [f"${excess[j]}$ is what the clamp adds to ${inputs[j][0]}$" for j in problem.clamped]
    meanings = [
        f"each {'output' if problem.by_outputs else 'state'} stands for its reading",
        *[f"${_vector(memory)}$ is the controller's memory"] * bool(memory),
        *["a tilde counts an input from its set point"] * any(e for _, e in inputs),
        *["$[-k]$ marks the controller's output of $k$ steps before"] * bool(past),
        *clamped * bool(memory),
    ]
    lines = [f"Below, {'; '.join(meanings)}. At each step the controller gives"]
    lines += _inputs(cert, names, output, variables)
    for lead, rows in (("Its next memory is", update), ("It starts with", start)) * bool(memory):
        lines.append(rf"\noindent {lead}")
        for c, row in zip(memory, rows, strict=True):
            lines.append(
                tex.flowing(f"{c}{'^{+}' * (rows is update)} = {tex.polynomial(row, variables)}")
            )
    return lines


def _transfers(cert: Certificate) -> str:
    from ddc.runtime.estimates import transfer, transfer_account  # which import NumPy

    found = transfer.transfers(cert.problem, *transfer.parts(cert.plants))

    def shown(name: str, p: transfer.Polynomial, sentences: Iterable[str]) -> list[str]:
        terms = [tex.polynomial({e: c}, "s") for e, c in reversed(p.terms.items())]
        total = terms[0] + "".join(f"\n  {'' if t[0] == '-' else '+ '}{t}" for t in terms[1:])
        prose = r"$\pm$".join(map(escape, " ".join(sentences).split("+-")))
        return [tex.flowing(rf"\mathcal{{{name}}}(s) = {total}"), rf"\noindent {prose}"]

    lines = ["This is estimated, not proved. At the set point the fitted plant has the denominator"]
    lines += shown("D", found[0].denominator, transfer_account.about_denominator(found))
    for one in found:
        said = [*transfer_account.about_numerator(one), transfer_account.about_response(one)]
        lead = escape(transfer_account.title(one))
        lines.append(rf"\par\noindent {lead} $\mathcal{{N}}(s)/\mathcal{{D}}(s)$, where")
        lines += shown("N", one.numerator, said)
    return "\n".join(lines)


def _digits(cert: Certificate) -> str:
    code = digest(cert)
    groups = r"\allowbreak{}".join(code[i : i + 8] for i in range(0, len(code), 8))
    return (
        f"The coefficients of the law, $V$ and the matrices are shown rounded to {tex.DIGITS}\n"
        "significant digits. The proof covers the unrounded numbers, which are in the certificate\n"
        f"with SHA-256\n{{\\par\\raggedright\\noindent\\texttt{{\\small {groups}}}.\\par}}"
    )
