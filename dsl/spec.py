"""A checked spec: names are resolved, defaults filled in and numbers exact.

Polynomials are in the user's own variables, the states and then the inputs.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Literal

from ddc.errors import Span
from ddc.polynomials import ExactPolynomial, Monomial

Theorem = Literal["theorem1", "remark1", "theorem2", "least_squares", "corollary1", "petersen"]
Interval = tuple[Fraction, Fraction]
Matrix = tuple[tuple[Fraction, ...], ...]


@dataclass(frozen=True)
class Row:
    """One state's equation: `known`, plus an unknown coefficient times each of `terms`.

    All are affine in the inputs. The terms are linearly independent, and none is constant:
    that the set point is an equilibrium settles the constant. A row with no terms is exact.
    """

    known: ExactPolynomial
    terms: tuple[ExactPolynomial, ...]


@dataclass(frozen=True)
class Noise:
    """The bound on D0.

    `values` is the n by n matrix for `energy`, one row of n bounds for `sample` (zero for exact
    rows), and the 1 by 1 factor for `relative` and `estimate`.
    """

    kind: Literal["energy", "relative", "sample", "estimate"]
    values: Matrix


@dataclass(frozen=True)
class File:
    """A data file: its name as written, and that name resolved against the spec's folder."""

    name: str
    path: Path
    span: Span


@dataclass(frozen=True)
class Column:
    """Where a signal is: a header, or a position counted from 1."""

    key: str | int
    span: Span


@dataclass(frozen=True)
class Data:
    """Where the samples are and how to read them.

    `columns` is keyed by a state or input, by `x'` for a derivative, by `x+` for a successor,
    and by `CLOCK` for the time.
    """

    files: tuple[File, ...]  # one experiment each
    matrices: Mapping[str, File]  # "X0", "U0" and "X1", in place of `files`
    columns: Mapping[str, Column]
    rows: tuple[int, int | None] | None  # counted from 1, ends included
    sample_time: Fraction | None
    window: Fraction | None
    held: tuple[int, ...]  # the inputs that are constant from each sample to the next


CLOCK = "(time)"


@dataclass(frozen=True)
class Degrees:
    """Degrees that the user fixed. None is left to the search."""

    controller: int | None = None
    eps1: int | None = None
    eps2: int | None = None


@dataclass(frozen=True)
class Spec:
    name: str
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    discrete: bool
    model: tuple[Row, ...]  # one for each state
    equilibrium: tuple[Fraction, ...]  # states, then inputs
    data: Data
    noise: Noise
    theorem: Theorem
    gain_bound: Matrix | None  # n by n
    lyapunov: tuple[Monomial, ...]  # in the states alone; the first n are the states, in order
    degrees: Degrees
    region: tuple[Interval, ...] | None  # every state; the set point is strictly inside
    limits: tuple[Interval | None, ...]  # one for each input; the set point is strictly inside
    decay: Fraction | None
    initial: tuple[Interval, ...] | None  # every state
    avoid: tuple[tuple[Interval | None, ...], ...]  # None leaves that state free
    spans: Mapping[str, Span]  # the first statement of each keyword, for later errors
