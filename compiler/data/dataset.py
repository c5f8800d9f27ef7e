"""The data as the rest of the compiler sees them: equations y = S w + d, a block at a time."""

from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array
from ddc.polynomials import ExactPolynomial
from ddc.runtime.certificate import DataRecord


@dataclass(frozen=True)
class Regression:
    """One block's equations, with y and w given as exact polynomials of measured doubles.

    Keeping them as polynomials lets the data products be formed with no rounding.
    """

    signals: Array  # a row for each variable of the polynomials, a column for each equation
    targets: tuple[ExactPolynomial, ...]  # y: the block's rows of X1, less their known part
    terms: tuple[ExactPolynomial, ...]  # w: each term, less its value at the set point
    X1: tuple[ExactPolynomial, ...]  # the block's rows of X1 themselves


@dataclass(frozen=True)
class Dataset:
    regressions: tuple[Regression, ...]  # one for each block; they share one `signals`
    spread: Array  # the root mean square of each state and input about the set point
    record: DataRecord

    @property
    def units(self) -> Array:
        """The spread as a unit for each signal: one, for a signal that never moves."""
        return np.where(self.spread > 0, self.spread, 1.0)
