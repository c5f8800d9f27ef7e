"""The question that a certificate answers: the model class, the noise and the requirements.

With e the set point, and x' the derivative, or the successor less the set point,

    x'[i] = known[i](x, u) - known[i](e) + sum_j S[i, j] (terms[j](x, u) - terms[j](e))

where S and the terms are those of the block that holds row i. A row in no block is exact.
Polynomials are in the user's own variables, the states and then the inputs.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from ddc.polynomials import ExactPolynomial

Interval = tuple[Fraction, Fraction]
ExactMatrix = tuple[tuple[Fraction, ...], ...]


@dataclass(frozen=True)
class Block:
    """Rows of the plant that share their regressors and one noise bound."""

    rows: tuple[int, ...]
    terms: tuple[ExactPolynomial, ...]


@dataclass(frozen=True)
class Noise:
    """The bound on D0, applied to each block's rows.

    `values` is the n by n matrix for `energy`, one row of n bounds for `sample`, and the
    1 by 1 factor for `relative` and `estimate`.
    """

    kind: Literal["energy", "relative", "sample", "estimate"]
    values: ExactMatrix


@dataclass(frozen=True)
class Problem:
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    discrete: bool
    equilibrium: tuple[Fraction, ...]  # states, then inputs
    known: tuple[ExactPolynomial, ...]  # one for each state
    blocks: tuple[Block, ...]
    noise: Noise
    gain_bound: ExactMatrix | None  # B B^T is at most this; only where the proof assumes it
    region: tuple[Interval, ...] | None  # None for a global claim
    limits: tuple[Interval | None, ...]  # one for each input
    initial: tuple[Interval, ...] | None
    avoid: tuple[tuple[Interval | None, ...], ...]  # None leaves that state free

    @property
    def n(self) -> int:
        return len(self.states)

    @property
    def m(self) -> int:
        return len(self.inputs)

    @property
    def names(self) -> tuple[str, ...]:
        return self.states + self.inputs

    def input_terms(self, block: Block) -> list[int]:
        """The block's terms that hold an input. Their coefficients make up B."""
        return [j for j, term in enumerate(block.terms) if any(any(e[self.n :]) for e in term)]
