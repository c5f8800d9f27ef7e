"""The controller as straight-line arithmetic.

The Python, the C, the operation count and the error bound are all read from these steps, so
they agree on every operation and on its order. No user's name becomes a variable.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import prod

from ddc.polynomials import Monomial, Polynomial, graded
from ddc.runtime.arithmetic.precision import Format
from ddc.runtime.model.certificate import Certificate, Clamp, CostBound

_ONE = Fraction(1)


@dataclass(frozen=True)
class Term:
    """The coefficient times the factors, from left to right. A factor of 1 or -1 is left out."""

    coefficient: Fraction
    factors: tuple[str, ...] = ()

    @property
    def scaled(self) -> bool:
        return abs(self.coefficient) != 1 or not self.factors


@dataclass(frozen=True)
class Step:
    """name = (the terms, added from left to right) / divisor, and then any clamp."""

    name: str
    terms: tuple[Term, ...]
    divisor: Fraction = _ONE
    clamp: Clamp | None = None


@dataclass(frozen=True)
class Program:
    shifts: dict[int, Step]  # d = x - x_e, for the states that are used
    body: tuple[Step, ...]
    results: tuple[str, ...]

    @property
    def steps(self) -> tuple[Step, ...]:
        return (*self.shifts.values(), *self.body)


def control_program(cert: Certificate) -> Program:
    builder, controller = _Builder(cert), cert.controller
    results = []
    for j, law in enumerate(controller.law):
        terms, divisor = builder.terms(law), Fraction(controller.divisor)
        offset = cert.problem.equilibrium[cert.problem.n + j]
        if offset and divisor != 1:
            terms, divisor = [Term(_ONE, (builder.add(f"k{j}", terms, divisor),))], _ONE
        if controller.clamps and (clamp := controller.clamps[j]):
            wanted = builder.add(f"w{j}", [*terms, Term(offset)], divisor)
            results.append(builder.clamp(f"u{j}", wanted, clamp))
        else:
            results.append(builder.add(f"u{j}", [*terms, Term(offset)], divisor))
    return builder.program(results)


def lyapunov_program(cert: Certificate) -> Program:
    builder = _Builder(cert)
    terms = [Term(_ONE, (z, f"y{i}")) for i, z in enumerate(builder.z)]
    return builder.program([builder.add("v", terms)])


def cost_program(cert: Certificate, bound: CostBound) -> Program:
    """The polynomial in V is taken by Horner's rule."""
    builder = _Builder(cert)
    W = builder.add("v", [Term(_ONE, (z, f"y{i}")) for i, z in enumerate(builder.z)])
    if bound.form is not None:
        rows = [
            builder.add(
                f"g{i}", [Term(Fraction(c), (d,)) for c, d in zip(row, builder.d, strict=True)]
            )
            for i, row in enumerate(bound.form)
        ]
        W = builder.add("w", [Term(_ONE, pair) for pair in zip(builder.d, rows, strict=True)])
    terms = [Term(Fraction(bound.factors[-1]))]
    for k, factor in reversed(list(enumerate(bound.factors[:-1]))):
        terms = [Term(Fraction(factor)), Term(_ONE, ("v", builder.add(f"h{k}", terms)))]
    if len(terms) > 1:
        terms = [Term(_ONE, (builder.add("h", terms),))]
    total = [Term(terms[0].coefficient, (*terms[0].factors, W)), Term(Fraction(bound.offset))]
    return builder.program([builder.add("cost", total)])


def operations(steps: Iterable[Step]) -> Counter[str]:
    """How many multiplications, additions and divisions the steps hold."""
    count: Counter[str] = Counter()
    for step in steps:
        count["multiplication"] += sum(len(t.factors) + t.scaled - 1 for t in step.terms)
        count["addition"] += max(len(step.terms) - 1, 0)
        count["division"] += step.divisor != 1
    return count


def exact_results(program: Program, x: Sequence[Fraction]) -> list[Fraction]:
    values = {f"x[{i}]": value for i, value in enumerate(x)}
    for step in program.steps:
        total = sum(t.coefficient * prod(values[f] for f in t.factors) for t in step.terms)
        values[step.name] = total / step.divisor
        if step.clamp:
            low, high = map(Fraction, step.clamp)
            values[step.name] = min(max(values[step.name], low), high)
    return [values[name] for name in program.results]


def expression(step: Step, format: Format) -> list[str]:
    """The right-hand side in C or Python, in pieces between which a line may break.

    A clamp is left to the caller, as the two languages spell it differently.
    """
    pieces = []
    for i, term in enumerate(step.terms):
        size = [format.literal(abs(term.coefficient))] if term.scaled else []
        sign = ("+ ", "- ") if i else ("", "-")
        pieces.append(sign[term.coefficient < 0] + " * ".join([*size, *term.factors]))
    pieces = pieces or [format.literal(0)]
    if step.divisor != 1:
        if len(pieces) > 1:
            pieces = [f"({pieces[0]}", *pieces[1:-1], f"{pieces[-1]})"]
        pieces.append(f"/ {format.literal(step.divisor)}")
    return pieces


class StepList:
    """Collects steps, beginning with d = x - centre."""

    def __init__(self, centre: Sequence[Fraction]) -> None:
        self.steps: dict[str, Step] = {}
        self.d = [
            self.add(f"d{i}", [Term(_ONE, (f"x[{i}]",)), Term(-e)]) for i, e in enumerate(centre)
        ]

    def add(self, name: str, terms: Iterable[Term], divisor: Fraction = _ONE) -> str:
        self.steps[name] = Step(name, tuple(t for t in terms if t.coefficient), divisor)
        return name

    def clamp(self, name: str, source: str, ends: Clamp) -> str:
        self.steps[name] = Step(name, (Term(_ONE, (source,)),), clamp=ends)
        return name

    def program(self, results: list[str]) -> Program:
        """The steps that the results depend on."""
        used = set(results)
        for step in reversed(self.steps.values()):
            if step.name in used:
                used.update(factor for term in step.terms for factor in term.factors)
        shifts = {i: self.steps[name] for i, name in enumerate(self.d) if name in used}
        body = [s for s in self.steps.values() if s.name in used and s.name not in self.d]
        return Program(shifts, tuple(body), tuple(results))


class _Builder(StepList):
    """The steps of a polynomial law and of V.

    Each monomial is computed once, from a smaller one.
    """

    def __init__(self, cert: Certificate) -> None:
        n, controller = cert.problem.n, cert.controller
        super().__init__(cert.problem.equilibrium[:n])
        self.variables = self.d + [f"y{i}" for i in range(len(controller.monomials))]
        self.z = [self.monomial(m) for m in controller.monomials]
        for name, row in zip(self.variables[n:], controller.P_inverse, strict=True):
            self.add(name, [Term(Fraction(c), (z,)) for c, z in zip(row, self.z, strict=True)])

    def terms(self, polynomial: Polynomial) -> list[Term]:
        return [
            Term(Fraction(polynomial[m]), (self.monomial(m),) if any(m) else ())
            for m in sorted(polynomial, key=graded)
        ]

    def monomial(self, monomial: Monomial) -> str:
        """The variable that holds it: `d0p2_y1` is d0^2 y1."""
        powers = [(v, e) for v, e in zip(self.variables, monomial, strict=False) if e]
        name = "_".join(v if e == 1 else f"{v}p{e}" for v, e in powers)
        if name not in self.steps:
            last = max(i for i, e in enumerate(monomial) if e)
            rest = tuple(e - (i == last) for i, e in enumerate(monomial))
            self.add(name, [Term(_ONE, (self.monomial(rest), self.variables[last]))])
        return name
