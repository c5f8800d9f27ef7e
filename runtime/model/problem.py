"""The question that a certificate answers: the model class, the noise and the requirements.

With e the set point, and x' the derivative, or the successor less the set point,

    x'[i] = known[i](x, u) - known[i](e) + sum_j S[i, j] (terms[j](x, u) - terms[j](e))

where S and the terms are those of the block that holds row i. A row in no block is exact.
Polynomials are in the user's own variables, the states and then the inputs.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeVar, get_args

from ddc.polynomials import ExactPolynomial
from ddc.runtime.model.noise import Noise
from ddc.runtime.model.requirements import (
    Avoid,
    Decay,
    Initial,
    Limits,
    Region,
    Requirement,
    Saturate,
)
from ddc.runtime.model.sentences import Box, ExactMatrix, Formula, PartialBox, Sign, Signal, plain
from ddc.runtime.model.uncertainty import Block, GainBound, Uncertainty

_Part = TypeVar("_Part", bound=Uncertainty | Requirement)


@dataclass(frozen=True)
class Problem:
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    discrete: bool
    equilibrium: tuple[Fraction, ...]  # states, then inputs
    known: tuple[ExactPolynomial, ...]  # one for each state
    blocks: tuple[Block, ...]
    noise: Noise
    uncertainties: tuple[Uncertainty, ...] = ()  # at most one of each kind
    requirements: tuple[Requirement, ...] = ()  # likewise

    @property
    def n(self) -> int:
        """The plant's states. What the sensors read, or a controller keeps, is counted apart."""
        return len(self.states)

    @property
    def m(self) -> int:
        return len(self.inputs)

    @property
    def names(self) -> tuple[str, ...]:
        return self.states + self.inputs

    @property
    def uncertain_rows(self) -> list[int]:
        return sorted(i for block in self.blocks for i in block.rows)

    def input_terms(self, block: Block) -> list[int]:
        """The block's terms that hold an input. Their coefficients make up B."""
        return [j for j, term in enumerate(block.terms) if any(any(e[self.n :]) for e in term)]

    def at_rest(self, i: int) -> Fraction:
        """The derivative or successor of state i at the set point."""
        return self.equilibrium[i] if self.discrete else Fraction(0)

    def left_side(self, i: int) -> Formula:
        return Signal(i), Sign.NEXT if self.discrete else Sign.PRIME

    def equation_name(self, i: int) -> str:
        return plain([self.left_side(i)], self.names)

    def find(self, kind: type[_Part]) -> _Part | None:
        parts = (*self.uncertainties, *self.requirements)
        return next((part for part in parts if isinstance(part, kind)), None)

    def having(self, *parts: Uncertainty | Requirement | None) -> "Problem":
        """The problem with these in place of any of the same kind. None adds nothing."""
        return self._with([*self.uncertainties, *self.requirements, *filter(None, parts)])

    def without(self, *kinds: type) -> "Problem":
        parts = (*self.uncertainties, *self.requirements)
        return self._with(part for part in parts if not isinstance(part, kinds))

    def answers(self, asked: "Problem") -> bool:
        """Whether this is the problem that was asked. Its decay may be faster."""
        same = self.without(Decay) == asked.without(Decay)
        return same and (self.decay or 0) >= (asked.decay or 0)

    @property
    def decay(self) -> Fraction | None:
        return found.rate if (found := self.find(Decay)) else None

    @property
    def region(self) -> Box | None:
        return found.box if (found := self.find(Region)) else None

    @property
    def limits(self) -> PartialBox:
        return found.box if (found := self.find(Limits)) else (None,) * self.m

    @property
    def clamped(self) -> list[int]:
        """The inputs that the emitted code clamps."""
        return [j for j, side in enumerate(self.limits) if side and self.find(Saturate)]

    @property
    def initial(self) -> Box | None:
        return found.box if (found := self.find(Initial)) else None

    @property
    def avoid(self) -> tuple[PartialBox, ...]:
        return found.boxes if (found := self.find(Avoid)) else ()

    @property
    def gain_bound(self) -> ExactMatrix | None:
        return found.matrix if (found := self.find(GainBound)) else None

    def _with(self, parts: Iterable[Uncertainty | Requirement]) -> "Problem":
        latest: dict[type, Any] = {type(part): part for part in parts}
        uncertainties, requirements = (
            tuple(latest[kind] for kind in get_args(group) if kind in latest)
            for group in (Uncertainty, Requirement)
        )
        return replace(self, uncertainties=uncertainties, requirements=requirements)
