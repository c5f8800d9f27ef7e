"""The two floating-point formats: rounding to them, and literals that read back exactly."""

import struct
import sys
from dataclasses import dataclass, replace
from fractions import Fraction
from math import inf, nextafter

from ddc.errors import ProofError
from ddc.polynomials import number_text
from ddc.runtime.model.certificate import Certificate, Matrix

USE_DOUBLE = "use --precision double"


@dataclass(frozen=True)
class Format:
    type: str  # in C
    standard: str  # in IEEE 754
    bits: int  # of the significand
    smallest: float  # normal number
    largest: float

    def round(self, value: Fraction | float) -> float:
        """The nearest number of this format. Subnormal floats become zero, as on many chips."""
        if not -self.largest <= value <= self.largest:
            raise self.overflow(f"the number {number_text(value)}")
        if self is DOUBLE:
            return float(value)
        return 0.0 if -self.smallest < value < self.smallest else _single(float(value))

    def within(self, ends: tuple[Fraction, Fraction] | tuple[float, float]) -> tuple[float, float]:
        """The widest interval of this format's numbers that lies inside."""
        return self.above(ends[0]), -self.above(-ends[1]) + 0.0

    def above(self, value: Fraction | float) -> float:
        """The least number of this format that is not below the value."""
        nearest = self.round(value)
        if nearest >= value:
            return nearest
        if self is DOUBLE:
            return nextafter(nearest, inf)
        step = abs(nearest) * 2.0**-self.bits * (1 + 2.0**-10)  # just over half a unit
        return self.round(nearest + step) if nearest else self.smallest

    def literal(self, value: Fraction | float) -> str:
        """The shortest C literal for the rounded value. A double's is also valid Python."""
        rounded = self.round(value)
        if self is DOUBLE:
            return repr(rounded)
        decimals = (float(f"{rounded:.{digits}g}") for digits in range(1, 18))
        return repr(next((d for d in decimals if _reads_as(d, rounded)), rounded)) + "f"

    def overflow(self, what: str) -> ProofError:
        fix = "choose units in which the signals are nearer to 1" if self is DOUBLE else USE_DOUBLE
        return ProofError(f"{what} does not fit in a {self.type}", fix)


DOUBLE = Format("double", "binary64", 53, sys.float_info.min, sys.float_info.max)
FLOAT = Format("float", "binary32", 24, 2.0**-126, (2 - 2.0**-23) * 2.0**127)
FORMATS = {format.type: format for format in (DOUBLE, FLOAT)}


def rounded(cert: Certificate, format: Format) -> Certificate:
    """The certificate with the controller that code in this format really holds.

    A recurrence is left as it is: the rounding of its coefficients is among its errors.
    """
    old, bound = cert.controller, cert.controller.cost_bound

    def numbers(matrix: Matrix) -> Matrix:
        return tuple(tuple(map(format.round, row)) for row in matrix)

    if bound is not None:
        factors = tuple(map(format.above, bound.factors))
        bound = replace(bound, form=bound.form and numbers(bound.form), factors=factors)
    new = replace(
        old,
        P_inverse=numbers(old.P_inverse),
        law=tuple({m: r for m, c in law.items() if (r := format.round(c))} for law in old.law),
        divisor=format.round(old.divisor),
        clamps=tuple(clamp and format.within(clamp) for clamp in old.clamps),
        cost_bound=bound,
    )
    if not new.divisor:
        raise format.overflow(f"the divisor {number_text(old.divisor)}")
    return replace(cert, controller=new)


def _single(value: float) -> float:
    try:
        return float(struct.unpack("<f", struct.pack("<f", value))[0])
    except OverflowError:
        return inf


def _reads_as(decimal: float, single: float) -> bool:
    """A compiler rounds the decimal once, so the doubles on both sides of it must agree."""
    sides = [_single(nextafter(decimal, side)) for side in (-inf, inf)]
    return sides == [single, single]
