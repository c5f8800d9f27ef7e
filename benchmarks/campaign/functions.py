"""Terms that are no polynomials. Each is one more variable of a plant, after the inputs."""

from dataclasses import dataclass
from fractions import Fraction
from math import prod
from random import Random

import mpmath
import numpy as np

from campaign.algebra import Batch, Poly, variables

KINDS = (
    *("sin", "cos", "tan", "tanh", "exp", "log", "sqrt", "abs", "sign"),
    *("divisor", "bump", "cusp", "step", "product"),
)
DIGITS = 60


@dataclass(frozen=True)
class Factor:
    names: tuple[str, ...]  # applied in turn; "1/" is the reciprocal
    argument: Poly  # in the states' deviations

    def applied(self, value, library):
        for name in self.names:
            if name == "1/":
                value = 1 / value
            else:
                value = getattr(library, "fabs" if name == "abs" else name)(value)
        return value


@dataclass(frozen=True)
class Function:
    """A product of factors. One that stands alone in a row counts less its value at rest."""

    kind: str
    factors: tuple[Factor, ...]
    centred: bool = True

    def values(self, states: np.ndarray) -> np.ndarray:
        """For a state in each row."""
        points = np.vstack([states, np.zeros(states.shape[1])])
        raw = prod(f.applied(Batch([f.argument])(points)[:, 0], np) for f in self.factors)
        return raw[:-1] - self.centred * raw[-1]

    def precise(self, state) -> Fraction:
        def raw(point):
            arguments = (Fraction(f.argument(point)) for f in self.factors)
            numbers = (mpmath.mpf(a.numerator) / a.denominator for a in arguments)
            return prod(f.applied(a, mpmath) for f, a in zip(self.factors, numbers, strict=True))

        with mpmath.workdps(DIGITS):
            return Fraction(str(raw(state) - self.centred * raw([0] * len(state))))

    def text(self, polynomial, spelling=str) -> str:
        """The product, given how to write a polynomial and a function's name."""
        parts = []
        for factor in self.factors:
            part = polynomial(factor.argument)
            for name in factor.names:
                part = f"({spelling(name)}({part}))"
            parts.append(part)
        return "*".join(parts)


def extended(functions: tuple[Function, ...], n: int, signals: np.ndarray) -> np.ndarray:
    """Rows of states and inputs, with the functions' values after them."""
    return np.column_stack([signals, *(f.values(signals[:, :n]) for f in functions)])


def draw_function(rng: Random, kind: str, units: list[Fraction]) -> Function:
    """Of size near 1, and defined within 2.6 units of the set point in each state."""
    scaled = [
        d * Fraction(f"{float(1 / unit):.1e}")
        for d, unit in zip(variables(len(units)), units, strict=True)
    ]
    x, other = rng.choice(scaled), rng.choice(scaled)

    def number(low: float, high: float) -> Fraction:
        return Fraction(f"{rng.uniform(low, high):.2f}")

    def wave(name: str) -> Factor:
        return Factor((name,), x * number(1, 3) + other * rng.choice([0, 0, 1]) + number(-2, 2))

    aside = x - rng.choice([-1, 1]) * number(0.1, 0.6)
    narrow = aside * rng.choice([10, 50, 300])
    factors = {
        "sin": [wave("sin")],
        "cos": [wave("cos")],
        "tan": [Factor(("tan",), x * number(0.3, 0.5))],
        "tanh": [Factor(("tanh",), x * number(1, 9))],
        "exp": [Factor(("exp",), x * number(0.5, 1.2))],
        "log": [Factor(("log",), x + 3)],
        "sqrt": [Factor(("sqrt",), x + 3)],
        "abs": [Factor(("abs",), rng.choice([x, aside]))],
        "sign": [Factor(("sign",), x)],
        "divisor": [Factor(("1/",), rng.choice([x + 3, x * x * number(0.5, 4) + 1]))],
        "bump": [Factor(("exp",), -narrow * narrow)],
        "cusp": [Factor(("abs", "sqrt"), x)],
        "step": [Factor(("sign",), aside)],
        "product": [wave("sin"), Factor(("1/",), other * other + 2)],
        "gain": [Factor(("cos",), x * number(0.3, 0.9))],
    }[kind]
    return Function(kind, tuple(factors), centred=kind != "gain")
