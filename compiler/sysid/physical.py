"""Terms that physics often has and polynomials imitate badly: gravity on an angle, dry friction."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import tau
from typing import Literal

from ddc.polynomials import unit
from ddc.runtime.model.functions import Function

# In radians. Over less, a sine is a line to within 1 %; over more, it easily fits noise.
NARROWEST, WIDEST = 0.5, 60.0
BOTH_WAYS = 0.1  # of its range, that a velocity must reach on each side of zero


@dataclass(frozen=True)
class Physical:
    name: Literal["sin", "cos", "sign"]
    state: str
    turn: int = 0  # of an angle that is not in radians

    def text(self) -> str:
        return f"{self.name}({self.state}{f'*pi/{self.turn / 2:g}' if self.turn else ''})"

    def function(self, names: Sequence[str], size: int, centre: float = 0.0) -> Function:
        """In `size` variables, in which the state is counted from `centre`."""
        factor = Fraction(tau / self.turn if self.turn else 1)
        argument = {
            unit(size, names.index(self.state)): factor,
            (0,) * size: factor * Fraction(centre),
        }
        return Function(self.name, {e: c for e, c in argument.items() if c})


def of_an_angle(state: str, low: float, high: float, turn: int = 0) -> list[Physical]:
    """For a state with this range. The cosine stands for a zero that is not the rest point's."""
    span = (high - low) * (tau / turn if turn else 1)
    pair = [Physical("sin", state, turn), Physical("cos", state, turn)]
    return pair if NARROWEST <= span <= WIDEST else []


def of_a_velocity(state: str, low: float, high: float) -> list[Physical]:
    return [Physical("sign", state)] * (min(-low, high) > BOTH_WAYS * (high - low))
