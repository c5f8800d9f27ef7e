"""A rigorous bound on the rounding error of a program, by running error analysis.

Each quantity carries a bound on its exact size and a bound on its error, both exact rationals.
An operation with exact result r returns r (1 + delta) + eta, where |delta| <= 2^-bits and |eta|
is at most the smallest normal number. That covers fused multiply-adds, which only drop a
rounding, and chips that flush subnormal numbers to zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

from ddc.polynomials import round_up
from ddc.runtime.arithmetic.precision import Format
from ddc.runtime.arithmetic.program import Program, Step, Term
from ddc.runtime.model.sentences import Interval

_ZERO = Fraction(0)


@dataclass(frozen=True)
class _Bound:
    size: Fraction
    error: Fraction


def error_bounds(program: Program, box: Sequence[Interval], format: Format) -> list[Fraction]:
    """For each result, the most that it differs from its exact value at any x in the box.

    Raises ProofError if some operation could overflow there.
    """
    analysis = _Analysis(format)
    for i, step in program.shifts.items():
        analysis.known[step.name] = analysis.shift(step, box[i])
    for step in program.body:
        analysis.known[step.name] = analysis.step(step)
    return [stated(analysis.known[name].error) for name in program.results]


def stated(bound: Fraction) -> Fraction:
    """The bound raised to two digits, with room to round it to a float."""
    return round_up(bound * (1 + Fraction(1, 2**20)), 2)


class _Analysis:
    def __init__(self, format: Format) -> None:
        self.format = format
        self.unit = Fraction(1, 2**format.bits)
        self.smallest, self.largest = Fraction(format.smallest), Fraction(format.largest)
        self.known: dict[str, _Bound] = {}

    def shift(self, step: Step, interval: Interval) -> _Bound:
        """x - x_e, which is small although both may be large. x itself is taken as exact."""
        ends = [*interval, *(Fraction(self.format.round(end)) for end in interval)]
        if len(step.terms) == 1:
            return _Bound(max(map(abs, ends)), self.smallest)
        offset = step.terms[1].coefficient
        size = max(abs(end + offset) for end in ends)
        return self.rounded(size, self.smallest + self.constant(offset).error)

    def step(self, step: Step) -> _Bound:
        if not step.terms:
            return _Bound(_ZERO, _ZERO)
        total = reduce(self.add, map(self.term, step.terms))
        if step.divisor == 1:
            return total
        divisor = abs(step.divisor)  # a number of the format, so it has no error
        return self.rounded(total.size / divisor, total.error / divisor)

    def term(self, term: Term) -> _Bound:
        coefficient = [self.constant(term.coefficient)] if term.scaled else []
        return reduce(self.multiply, coefficient + [self.known[f] for f in term.factors])

    def constant(self, value: Fraction) -> _Bound:
        size = abs(value)
        error = abs(Fraction(self.format.round(value)) - value)
        return _Bound(size, self.smallest if size < self.smallest else error)

    def add(self, a: _Bound, b: _Bound) -> _Bound:
        return self.rounded(a.size + b.size, a.error + b.error)

    def multiply(self, a: _Bound, b: _Bound) -> _Bound:
        return self.rounded(a.size * b.size, a.error * (b.size + b.error) + a.size * b.error)

    def rounded(self, size: Fraction, error: Fraction) -> _Bound:
        if size + error > self.largest:
            raise self.format.overflow("an intermediate value of the controller")
        return _Bound(size, _shortened(error + self.unit * (size + error) + self.smallest))


def _shortened(value: Fraction) -> Fraction:
    """A positive value raised to about 64 bits, which keeps the analysis quick."""
    scale = Fraction(2) ** (value.numerator.bit_length() - value.denominator.bit_length() - 64)
    return -(-value // scale) * scale
