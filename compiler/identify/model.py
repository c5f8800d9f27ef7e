"""The set of plants in scaled coordinates, as the theorems use it.

States are scaled to the box or to the data, time to the plant's own rate, and each input to the
size that matches that rate. So the programs do not depend on the user's units.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.ellipsoid import enclose
from ddc.compiler.identify.fit import Fit
from ddc.compiler.sos.affine import PolyMatrix, stack
from ddc.polynomials import ExactPolynomial, Polynomial
from ddc.runtime.check import exact
from ddc.runtime.check.frame import Frame
from ddc.runtime.model.certificate import Ellipsoid, Scale
from ddc.runtime.model.problem import Problem


@dataclass(frozen=True)
class Plants:
    """The plants that fit the data, in the user's units."""

    problem: Problem
    dataset: Dataset
    fits: tuple[Fit, ...]
    whole_noise: bool = False  # take Q as the noise bound, with no credit for the residual


@dataclass(frozen=True)
class Fields:
    """A column of functions drift(xi) + gains(xi) v."""

    drift: PolyMatrix
    gains: PolyMatrix

    def left(self, A: Array) -> "Fields":
        return Fields(A @ self.drift, A @ self.gains)

    def with_inputs(self, units: Array) -> "Fields":
        return Fields(self.drift, self.gains @ np.diag(units))

    def linear(self) -> "Fields":
        return Fields(self.drift.degrees(1, 1), self.gains.degrees(0, 0))

    def table(self) -> Array:
        """Each function's coefficients, as a row."""
        height, m = self.gains.shape
        both = stack((height, 1 + m), [(0, 0, self.drift), (0, 1, self.gains)])
        kinds, column = np.unique(both.power * (1 + m) + both.column, return_inverse=True)
        table = np.zeros((height, len(kinds)))
        table[both.row, column] = both.value
        return table


@dataclass(frozen=True)
class Uncertain:
    """One block: it adds (centre + R Delta L) terms to the plant. All have n rows but L."""

    terms: Fields  # each of unit size
    sizes: Array  # what the terms were divided by
    centre: Array
    R: Array
    L: Array
    embedding: Array  # from the block's rows in the user's units
    balance: float
    ellipsoid: Ellipsoid


@dataclass(frozen=True)
class Model:
    plants: Plants
    scale: Scale
    pace: float  # the rate of the slowest row, which default decay rates are shares of
    inputs: Array  # the unit of each input
    known: Fields
    blocks: tuple[Uncertain, ...]

    @property
    def problem(self) -> Problem:
        return self.plants.problem

    @property
    def states(self) -> Array:
        return np.array(self.scale.states)

    @property
    def degree(self) -> int:
        """Of H(x) and W(x)."""
        return max(max(f.drift.degree - 1, f.gains.degree) for f in self.fields)

    @property
    def fields(self) -> list[Fields]:
        return [self.known, *(block.terms for block in self.blocks)]

    @property
    def fitted(self) -> Fields:
        return _fitted(self.known, [block.terms.left(block.centre) for block in self.blocks])

    def linear(self) -> "Model":
        """The linearisation. Its few regressors need only a few rows of L."""
        blocks = []
        for block in self.blocks:
            terms = block.terms.linear()
            # One row stays in any case: it is what keeps eps2 positive.
            used = np.linalg.qr(np.column_stack([block.L @ terms.table(), block.L[0]]))[0]
            blocks.append(replace(block, terms=terms, L=used.T @ block.L))
        return replace(self, known=self.known.linear(), blocks=tuple(blocks))


def model_of(plants: Plants, states: Array, least_rate: float = 0.0) -> Model:
    """The model with these units for the states."""
    problem, spread = plants.problem, plants.dataset.units[plants.problem.n :]
    frame = Frame(problem, Scale(tuple(states.tolist()), 1.0))
    known = fields_of(frame, problem.known, known=True)
    terms = [fields_of(frame, block.terms) for block in problem.blocks]
    places = [np.eye(problem.n)[:, list(block.rows)] for block in problem.blocks]
    shares = [t.left(E @ fit.centre) for t, E, fit in zip(terms, places, plants.fits, strict=True)]
    fitted = _fitted(known, shares).left(np.diag(1 / states))
    rate, pace = (1.0, 1.0) if problem.discrete else _rates(fitted, spread)
    rate = rate if problem.discrete else max(rate, least_rate)
    inputs = _input_units(fitted, rate, spread)
    rows = np.diag(1 / (states * rate))
    blocks = [
        _uncertain(plants, b, t.with_inputs(inputs), rows @ E)
        for b, (t, E) in enumerate(zip(terms, places, strict=True))
    ]
    known = known.with_inputs(inputs).left(rows)
    return Model(plants, Scale(tuple(states.tolist()), rate), pace, inputs, known, tuple(blocks))


def _uncertain(plants: Plants, b: int, terms: Fields, E: Array) -> Uncertain:
    problem, fit = plants.problem, plants.fits[b]
    block, table = problem.blocks[b], terms.table()
    Q = fit.Q + fit.residual if plants.whole_noise else fit.Q
    beside = np.zeros_like(Q)
    if problem.gain_bound is not None:
        beside = np.array(problem.gain_bound, dtype=float)[np.ix_(block.rows, block.rows)]
    samples = plants.dataset.record.samples
    ellipsoid, c = enclose(problem.noise, block, fit, samples, E.sum(axis=0), table, Q, beside)
    sizes = np.linalg.norm(table, axis=1)
    return Uncertain(
        terms=terms.left(np.diag(1 / sizes)),
        sizes=sizes,
        centre=E @ fit.centre * sizes,
        R=E @ np.array(ellipsoid.R),
        L=np.array(ellipsoid.L) * sizes,
        embedding=E,
        balance=c,
        ellipsoid=ellipsoid,
    )


def fields_of(frame: Frame, terms: Sequence[ExactPolynomial], known: bool = False) -> Fields:
    fields, n = list(map(frame.field if known else frame.regressor, terms)), frame.problem.n
    return Fields(
        PolyMatrix.of([[floats_of(field.drift)] for field in fields], n),
        PolyMatrix.of([list(map(floats_of, field.gains)) for field in fields], n),
    )


def floats_of(p: exact.Poly) -> Polynomial:
    return {e: int(c.p) / int(c.q) for e, c in exact.coefficients(p).items()}


def _fitted(known: Fields, shares: list[Fields]) -> Fields:
    return Fields(
        sum((f.drift for f in shares), known.drift), sum((f.gains for f in shares), known.gains)
    )


def _rates(fitted: Fields, input_spread: Array) -> tuple[float, float]:
    """The geometric mean of the rows' rates, and the slowest that the inputs do not hasten.

    An integrator counts by what the inputs did to it.
    """
    n = fitted.drift.shape[0]
    own = np.sqrt(np.bincount(fitted.drift.row, fitted.drift.value**2, n))
    pushes = fitted.gains.value * input_spread[fitted.gains.column]
    driven = np.sqrt(np.bincount(fitted.gains.row, pushes**2, n))
    rates = np.where(own > 0.005 * driven, own, driven)
    moving = rates > 1e-7 * rates.max()
    if not moving.any():
        return 1.0, 1.0
    mean = float(np.exp(np.log(rates[moving]).mean()))
    return mean, min(mean, float(np.maximum(own, driven)[moving].min()))


def _input_units(fitted: Fields, rate: float, input_spread: Array) -> Array:
    """An input that seems to do nothing keeps a unit near to its size in the data."""
    effect = np.sqrt(np.bincount(fitted.gains.column, fitted.gains.value**2, len(input_spread)))
    units: Array = 1 / np.maximum(effect / rate, 1e-4 / input_spread)
    return units
