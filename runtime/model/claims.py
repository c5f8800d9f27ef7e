"""What a certificate proves and what it assumes, gathered from the parts of its problem."""

from collections.abc import Iterable
from fractions import Fraction

from ddc.polynomials import ExactPolynomial, degree, monomials, round_up
from ddc.runtime.model.certificate import Certificate, DataRecord
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.sentences import Formula, Sentence, Sign, Signal, Terms, listed, plain, point
from ddc.runtime.model.uncertainty import (
    Block,
    Delay,
    Disturbance,
    SensorError,
    UnknownRest,
)

THEOREM_TITLES = {
    "theorem1": "Theorem 1",
    "remark1": "Remark 1",
    "theorem2": "Theorem 2",
    "least_squares": "the least-squares design",
    "corollary1": "Corollary 1",
    "petersen": "Petersen's lemma",
    "loop": "a Lyapunov function of the whole loop",
    "sectors": "sector bounds and the S-procedure",
}


def claims(cert: Certificate) -> list[Sentence]:
    problem, every = cert.problem, "For every plant that fits the data, "
    stable: list[str | Formula]
    if (settle := cert.controller.settle) is not None:
        start = "start a fresh controller" if problem.is_sampled else "start"
        each = listed([(Signal(i),), " within ", (_shown(size),)] for i, size in enumerate(settle))
        bounded = "errors and loads" if problem.loads else "errors"
        stable = [every, f"and all {bounded} within their bounds, {start} from any state with "]
        if problem.by_outputs:
            # Several outputs can share the same order out in other ways, which are not covered.
            form = ", with the equations that are assumed," * (problem.order > problem.n > 1)
            every = f"For every plant of order {problem.order}{form} that fits the data, "
            stable = [
                every,
                f"and all {bounded} within their bounds, {start} with the plant at rest and ",
            ]
        stable += [
            (Sign.V, Sign.AT_MOST, 1),
            ". Then, about ",
            *set_point(problem),
            ", the loop ends with ",
            *each,
            ".",
        ]
    elif problem.region is None:
        stable = [every, *set_point(problem), " is globally asymptotically stable."]
    else:
        region: Formula = (Sign.V, Sign.AT_MOST, 1)
        stable = [every, "each state in the region ", region, " stays in it and tends to "]
        stable += [*set_point(problem), "."]
    return [stable, *(claim for asked in problem.requirements for claim in asked.claims(problem))]


def assumptions(cert: Certificate) -> list[Sentence]:
    when = "at each step" if cert.problem.discrete else "continuously"
    everywhere = [["The plant keeps this form in every state, however far from the data."]]
    return [
        *data_assumptions(cert.problem, cert.data),
        *everywhere * (cert.problem.region is None),
        [_run_time(cert.problem, when)],
    ]


def _shown(size: float) -> Fraction:
    """A single-precision bound has a long decimal, and is rounded up."""
    return Fraction(size) if float(f"{size:.6g}") == size else round_up(Fraction(size), 4)


def _run_time(problem: Problem, when: str) -> str:
    """What the statements about the loop leave ideal."""
    if not problem.loop_statements:
        return (
            f"The law is applied {when} to the true state, with no delay, disturbance or rounding."
        )
    disturbance = "other disturbance" if problem.loads else "disturbance"
    kinds = {"delay": Delay, "sensor error": SensorError, disturbance: Disturbance}
    ideal = [word for word, kind in kinds.items() if not problem.find(kind)]
    if not problem.is_sampled:
        return f"The law is applied {when}, with no {' or '.join([*ideal, 'rounding'])}."
    covered = "The proof covers the rounding in the emitted step function."
    return f"There is no {' or '.join(ideal)}. " * bool(ideal) + covered


def data_assumptions(problem: Problem, data: DataRecord) -> list[Sentence]:
    """What "a plant that fits the data" means."""
    said: list[Sentence] = [
        [(*problem.left_side(i), Sign.EQUALS, Terms(known)), _exactly(problem, known)]
        for i, known in enumerate(problem.known)
        if i not in problem.uncertain_rows
    ]
    said += _output_equations(problem) if problem.by_outputs else _uncertain_equations(problem)
    shifted = [p for block in problem.blocks for p in block.terms] + list(problem.known)
    rests = problem.blocks and not problem.find(UnknownRest)
    if rests and (any(problem.rest_point) or any(not any(e) for p in shifted for e in p)):
        counted = " is an equilibrium of the plant: each term counts from its value there."
        said.append([*point(problem.equilibrium), counted])
    if problem.blocks:
        where = f"On the {data.samples} samples from {', '.join(data.sources)}, the equation error"
        said.append([where, *problem.noise.assumption(problem)])
    if problem.blocks and problem.functions:
        said.append(["At the samples the functions are rounded to doubles, which counts as noise."])
    said += [source.assumption(problem) for source in problem.uncertainties]
    return said + [[note] for note in data.processing]


def set_point(problem: Problem) -> Sentence:
    values = problem.equilibrium[: problem.n]
    return point(values) if any(values) else ["the origin"]


def worded(sentences: Iterable[Sentence], problem: Problem) -> list[str]:
    return [plain(sentence, problem.variables) for sentence in sentences]


def _exactly(problem: Problem, known: ExactPolynomial) -> str:
    at_rest = ", but for a constant below 1e-30 that puts it at rest at the set point"
    return ", exactly" + at_rest * problem.has_functions(known) + "."


def _uncertain_equations(problem: Problem) -> list[Sentence]:
    """Rows of the same form share a sentence."""
    alike: dict[str, tuple[Sentence, list[int]]] = {}
    for block in problem.blocks:
        terms = _terms(problem, block)
        for i in block.rows:
            lead: Sentence = [(Terms(problem.known[i]),), " plus "] if problem.known[i] else []
            form = [*lead, "a linear combination of ", *terms]
            alike.setdefault(plain(form, problem.variables), (form, []))[1].append(i)
    return [
        [
            "Each of " * (len(rows) > 1),
            *listed([problem.left_side(i)] for i in rows),
            " is ",
            *form,
            ".",
        ]
        for form, rows in alike.values()
    ]


def _output_equations(problem: Problem) -> list[Sentence]:
    said: list[Sentence] = []
    for i, block in enumerate(problem.blocks):
        terms: list[Formula] = []
        for term, d in zip(block.terms, block.derivatives, strict=True):
            bare = d == 0 or degree(term) == 1
            own: Formula = (Terms(term),) if bare else (Sign.OPEN, Terms(term), Sign.CLOSE)
            terms.append((*own, *[Sign.PRIME] * d))
        combined = listed([term] for term in terms)
        said.append([problem.left_side(i), " is a linear combination of ", *combined, "."])
    limited = ", within their limits" * any(problem.limits)
    limited += ", and constant loads within their ranges" * bool(problem.loads)
    start = f"At the start the plant is at rest, under constant inputs{limited}."
    waiting = (
        " The inputs still in transit are taken to be at their set point, so a rest under other "
        "inputs is covered only if those end at the start."
    )
    return [*said, [start + waiting * bool(problem.past)]]


def _terms(problem: Problem, block: Block) -> Sentence:
    """The terms, with a full range of monomials in the states given by its degrees."""
    rest: list[ExactPolynomial] = list(block.terms)
    top = 0
    while top < max(map(degree, block.terms)):
        layer = [
            {e + (0,) * (len(problem.variables) - problem.n): 1}
            for e in monomials(problem.n, top + 1, top + 1)
        ]
        if len(layer) > len(rest) or any(term not in rest for term in layer):
            break
        rest, top = [term for term in rest if term not in layer], top + 1
    if len(block.terms) - len(rest) < 5:
        rest, top = list(block.terms), 0
    each = listed([(Sign.OPEN, Terms(p), Sign.CLOSE) if len(p) > 1 else (Terms(p),)] for p in rest)
    ranges = f"the states' monomials of degree 1..{top}" * bool(top)
    return [*each, " and " * bool(rest and top), ranges]
