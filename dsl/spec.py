"""A checked spec: names are resolved, defaults filled in and numbers exact.

Polynomials are in the user's own variables, the states, inputs, loads and then any functions.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Literal

from ddc.errors import Span
from ddc.polynomials import ExactPolynomial, Monomial
from ddc.runtime.model.noise import EstimatedBound
from ddc.runtime.model.observer_form import with_orders
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import GainBound, UnknownRest

Theorem = Literal["theorem1", "remark1", "theorem2", "least_squares", "corollary1", "petersen"]


@dataclass(frozen=True)
class Row:
    """One state's equation: `known`, plus an unknown coefficient times each of `terms`.

    All are affine in the inputs and loads. The terms are linearly independent, and none is
    constant: that the set point is an equilibrium settles the constant. A row with no terms is
    exact.
    """

    known: ExactPolynomial
    terms: tuple[ExactPolynomial, ...]
    dropped: Span | None = field(default=None, compare=False)  # a lone `?` that it had


@dataclass(frozen=True)
class File:
    """A data file: its name as written, and that name resolved against the spec's folder."""

    name: str
    path: Path
    span: Span
    joined: tuple["File", ...] = ()  # more signals of the same experiment, on their own clocks


@dataclass(frozen=True)
class Column:
    """Where a signal is: a header, or a position counted from 1.

    The signal is the column times `factor`, plus `offset`.
    """

    key: str | int
    span: Span
    factor: Fraction | None = None  # for the clock, it overrides any unit in the header
    offset: Fraction = Fraction(0)


@dataclass(frozen=True)
class Data:
    """Where the samples are and how to read them.

    `columns` is keyed by a state, input or load, by `x'` for a derivative, by `x+` for a successor,
    and by `CLOCK` for the time.
    """

    files: tuple[File, ...]  # one experiment each
    matrices: Mapping[str, File]  # "X0", "U0" and "X1", in place of `files`
    columns: Mapping[str, Column]
    rows: tuple[int, int | None] | None  # counted from 1, ends included
    sample_time: Fraction | None
    window: Fraction | None
    held: tuple[int, ...]  # the drives that are constant from each sample to the next
    turns: Mapping[int, Fraction]  # the states to unwrap, each with its full turn after scaling
    clips: Mapping[int, tuple[Fraction, Fraction]] = field(default_factory=dict)  # by input
    error_codes: Mapping[int, tuple[Fraction, ...]] = field(default_factory=dict)  # by state, raw
    sensor_periods: Mapping[int, Fraction] = field(default_factory=dict)  # by state, in seconds


CLOCK = "(time)"


@dataclass(frozen=True)
class Degrees:
    """Degrees that the user fixed. None leaves eps1 a constant, and the others to the search."""

    controller: int | None = None
    eps1: int | None = None
    eps2: int | None = None


@dataclass(frozen=True)
class Spec:
    name: str
    stated: Problem  # with every assumption, whether or not the theorem needs it
    data: Data
    theorem: Theorem
    lyapunov: tuple[Monomial, ...]  # in the states alone; the first n are the states, in order
    degrees: Degrees
    dropped: Mapping[int, Span]  # by row, a lone `?` that was dropped: the set point settles it
    spans: Mapping[str, Span]  # the first statement of each keyword, for later errors
    function_spans: tuple[Span, ...] = ()  # where each of the problem's functions is written
    order: int | None = None  # as stated beside `outputs`; the data share it out among them
    confidence: Fraction | None = None  # of `noise confidence`; the data give the bound's factor

    @cached_property
    def problem(self) -> Problem:
        """What a certificate must answer. Only Theorem 1 rests on a gain bound."""
        return self.stated if self.theorem == "theorem1" else self.stated.without(GainBound)

    @cached_property
    def model(self) -> tuple[Row, ...]:
        """One for each state."""
        terms = {i: block.terms for block in self.stated.blocks for i in block.rows}
        return tuple(Row(known, terms.get(i, ())) for i, known in enumerate(self.stated.known))

    def with_rest_point(self, point: Sequence[Fraction]) -> "Spec":
        """With these values where `equilibrium` has a `?`."""
        sought = found.signals if (found := self.stated.find(UnknownRest)) else ()
        both = enumerate(zip(self.stated.equilibrium, point, strict=True))
        completed = tuple(pair[i in sought] for i, pair in both)
        return replace(self, stated=replace(self.stated, equilibrium=completed))

    def with_orders(self, orders: Sequence[int]) -> "Spec":
        """With an equation of this order for each of its `outputs`."""
        return replace(self, stated=with_orders(self.stated, orders))

    def with_factor(self, factor: Fraction) -> "Spec":
        """With the estimated bound that its `noise confidence` comes to."""
        return replace(self, stated=replace(self.stated, noise=EstimatedBound(factor)))

    @property
    def states(self) -> tuple[str, ...]:
        return self.stated.states

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.stated.inputs

    @property
    def drives(self) -> tuple[str, ...]:
        return self.stated.drives

    @property
    def discrete(self) -> bool:
        return self.stated.discrete
