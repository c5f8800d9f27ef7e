"""Terms that physics often has and polynomials imitate badly: gravity on an angle, dry friction."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

# In radians. Over less, a sine is a line to within 1 %; over more, it easily fits noise.
NARROWEST, WIDEST = 0.5, 60.0
BOTH_WAYS = 0.1  # of its range, that a velocity must reach on each side of zero


@dataclass(frozen=True)
class Physical:
    name: Literal["sin", "cos", "sign"]
    state: int
    turn: int = 0  # of an angle that is not in radians

    def text(self, argument: str) -> str:
        return f"{self.name}({argument}{f'*pi/{self.turn / 2:g}' if self.turn else ''})"

    def at(self, x: Any) -> Any:
        return getattr(np, self.name)(x * (2 * np.pi / self.turn if self.turn else 1))


def of_an_angle(state: int, low: float, high: float, turn: int = 0) -> list[Physical]:
    """For a state with this range. The cosine stands for a zero that is not the rest point's."""
    span = (high - low) * (2 * np.pi / turn if turn else 1)
    pair = [Physical("sin", state, turn), Physical("cos", state, turn)]
    return pair if NARROWEST <= span <= WIDEST else []


def of_a_velocity(state: int, low: float, high: float) -> list[Physical]:
    return [Physical("sign", state)] * (min(-low, high) > BOTH_WAYS * (high - low))
