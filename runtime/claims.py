"""What a certificate proves and what it assumes, in the sentences that every output uses."""

from collections.abc import Sequence
from fractions import Fraction

from ddc.polynomials import ExactPolynomial, degree, monomials, number_text, polynomial_text
from ddc.runtime.certificate import Certificate, DataRecord
from ddc.runtime.problem import Block, ExactMatrix, Interval, Problem

THEOREM_TITLES = {
    "theorem1": "Theorem 1",
    "remark1": "Remark 1",
    "theorem2": "Theorem 2",
    "least_squares": "the least-squares design",
    "corollary1": "Corollary 1",
    "petersen": "Petersen's lemma",
}


def claims(cert: Certificate) -> list[str]:
    problem, decay = cert.problem, number_text(cert.decay)
    target = set_point(problem)
    fall = f"V+ <= exp(-2*{decay})*V at each step" if problem.discrete else f"dV/dt <= -2*{decay}*V"
    if problem.region is None:
        return [
            f"For every plant that fits the data, {target} is globally asymptotically stable.",
            f"Everywhere, {fall}.",
        ]
    said = [
        f"For every plant that fits the data, each state in the region V <= 1 stays in it and "
        f"tends to {target}.",
        f"In the region, {fall}.",
        f"The region lies inside {box_text(problem.states, problem.region)}.",
    ]
    if any(problem.limits):
        said.append(f"In the region, the law keeps {box_text(problem.inputs, problem.limits)}.")
    if problem.initial is not None:
        said.append(f"The region contains {box_text(problem.states, problem.initial)}.")
    return said + [f"The region misses {box_text(problem.states, box)}." for box in problem.avoid]


def assumptions(cert: Certificate) -> list[str]:
    when = "at each step" if cert.problem.discrete else "continuously"
    everywhere = ["The plant keeps this form in every state, however far from the data."]
    return [
        *data_assumptions(cert.problem, cert.data),
        *everywhere * (cert.problem.region is None),
        f"The law is applied {when} to the true state, with no delay, disturbance or rounding.",
    ]


def data_assumptions(problem: Problem, data: DataRecord) -> list[str]:
    """What "a plant that fits the data" means."""
    uncertain = {i for block in problem.blocks for i in block.rows}
    said = [
        f"{equation_name(problem, i)} = {polynomial_text(known, problem.names)}, exactly."
        for i, known in enumerate(problem.known)
        if i not in uncertain
    ]
    alike: dict[str, list[str]] = {}
    for block in problem.blocks:
        for i in block.rows:
            known = problem.known[i]
            lead = f"{polynomial_text(known, problem.names)} plus " if known else ""
            form = f"{lead}a linear combination of {_terms(problem, block)}"
            alike.setdefault(form, []).append(equation_name(problem, i))
    said += [
        f"{'Each of ' * (len(rows) > 1)}{', '.join(rows)} is {form}."
        for form, rows in alike.items()
    ]
    shifted = [p for block in problem.blocks for p in block.terms] + list(problem.known)
    if problem.blocks and (any(problem.equilibrium) or any(not any(e) for p in shifted for e in p)):
        said.append(
            f"{_point(problem.names, problem.equilibrium)} is an equilibrium of the plant: each "
            "term counts from its value there."
        )
    if problem.blocks:
        said.append(_noise(problem, data))
    if problem.gain_bound is not None:
        said.append(f"The input coefficients satisfy B B^T <= {_matrix(problem.gain_bound)}.")
    return said + list(data.processing)


def equation_name(problem: Problem, i: int) -> str:
    return problem.states[i] + ("+" if problem.discrete else "'")


def set_point(problem: Problem) -> str:
    point = problem.equilibrium[: problem.n]
    return _point(problem.states, point) if any(point) else "the origin"


def box_text(names: Sequence[str], box: Sequence[Interval | None]) -> str:
    return ", ".join(
        f"{name} in [{number_text(side[0])}, {number_text(side[1])}]"
        for name, side in zip(names, box, strict=True)
        if side is not None
    )


def _point(names: Sequence[str], values: Sequence[Fraction]) -> str:
    return ", ".join(f"{a} = {number_text(b)}" for a, b in zip(names, values, strict=True))


def _terms(problem: Problem, block: Block) -> str:
    """The terms, with a full range of monomials in the states given by its degrees."""
    rest: list[ExactPolynomial] = list(block.terms)
    top = 0
    while top < max(map(degree, block.terms)):
        layer = [{e + (0,) * problem.m: 1} for e in monomials(problem.n, top + 1, top + 1)]
        if len(layer) > len(rest) or any(term not in rest for term in layer):
            break
        rest, top = [term for term in rest if term not in layer], top + 1
    if len(block.terms) - len(rest) < 5:
        rest, top = list(block.terms), 0
    texts = [polynomial_text(term, problem.names) for term in rest]
    texts = [f"({text})" if len(term) > 1 else text for text, term in zip(texts, rest, strict=True)]
    ranges = [f"the states' monomials of degree 1..{top}"] * bool(top)
    return ", ".join(texts) + " and " * bool(texts and top) + "".join(ranges)


def _noise(problem: Problem, data: DataRecord) -> str:
    noise = problem.noise
    where = f"On the {data.samples} samples from {', '.join(data.sources)}, the equation error"
    if noise.kind == "sample":
        rows = [i for block in problem.blocks for i in block.rows]
        bounds = [number_text(noise.values[0][i]) for i in rows]
        each = [f"{b} in {equation_name(problem, i)}" for b, i in zip(bounds, rows, strict=True)]
        return f"{where} is at most {bounds[0] if len(set(bounds)) == 1 else ', '.join(each)}."
    factor = number_text(noise.values[0][0])
    apart = ", for each group of rows with the same terms" if len(problem.blocks) > 1 else ""
    if noise.kind == "estimate":
        return (
            f"{where} D satisfies D D^T <= {factor}^2 E E^T{apart}, where E is the least-squares "
            "residual. This bound was estimated from the data, and the result is conditional on it."
        )
    bound = _matrix(noise.values) if noise.kind == "energy" else f"{factor} X1 X1^T"
    return f"{where} D satisfies D D^T <= {bound}{apart}."


def _matrix(values: ExactMatrix) -> str:
    text = matrix_text(values)
    return text if text.startswith("[") else f"{text} I"


def matrix_text(values: ExactMatrix) -> str:
    """As a spec would write it: one number for a multiple of the identity."""
    if all(v == values[0][0] * (i == j) for i, row in enumerate(values) for j, v in enumerate(row)):
        return number_text(values[0][0])
    return "[" + ", ".join("[" + ", ".join(map(number_text, row)) + "]" for row in values) + "]"
