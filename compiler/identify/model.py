"""The set of plants in scaled coordinates, as the theorems use it.

States are scaled to the box or to the data, time to the plant's own rate, and each input to the
size that matches that rate. A load is scaled to the data. So the programs do not depend on the
user's units.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.ellipsoid import enclose
from ddc.compiler.identify.enclosures import Encloser, enclosure_degree
from ddc.compiler.identify.fit import Fit
from ddc.compiler.identify.terms import set_point_of, table_at
from ddc.compiler.sos.affine import PolyMatrix, stack
from ddc.errors import InputError
from ddc.polynomials import ExactPolynomial, Polynomial
from ddc.runtime.check import exact
from ddc.runtime.check.enclosure import remainders
from ddc.runtime.check.frame import Field, Frame
from ddc.runtime.estimates.linear import linearised
from ddc.runtime.model.certificate import Ellipsoid, Enclosed, Scale
from ddc.runtime.model.problem import Problem

LINEAR_BOX = 1e-4  # on which a function's enclosure is its tangent
FIRST_SHARES = (0.9, 0.3, 0.01)


@dataclass(frozen=True)
class Plants:
    """The plants that fit the data, in the user's units."""

    problem: Problem
    dataset: Dataset
    fits: tuple[Fit, ...]
    whole_noise: bool = False  # take Q as the noise bound, with no credit for the residual


@dataclass(frozen=True)
class Fields:
    """A column of functions drift(xi) + gains(xi) v, where v holds the inputs and any loads."""

    drift: PolyMatrix
    gains: PolyMatrix

    def left(self, A: Array) -> "Fields":
        return Fields(A @ self.drift, A @ self.gains)

    def with_inputs(self, units: Array) -> "Fields":
        return Fields(self.drift, self.gains @ np.diag(units))

    def linear(self, inputs: int) -> "Fields":
        """With the loads, which follow that many inputs, at rest."""
        return Fields(self.drift.degrees(1, 1), self.gains.degrees(0, 0).columns(range(inputs)))

    def table(self) -> Array:
        """Each function's coefficients, as a row."""
        height, m = self.gains.shape
        both = stack((height, 1 + m), [(0, 0, self.drift), (0, 1, self.gains)])
        kinds, column = np.unique(both.power * (1 + m) + both.column, return_inverse=True)
        table = np.zeros((height, len(kinds)))
        table[both.row, column] = both.value
        return table


@dataclass(frozen=True)
class Spread:
    """It adds (centre + R Delta L) terms to the plant. All have n rows but L."""

    terms: Fields
    centre: Array
    R: Array
    L: Array


@dataclass(frozen=True)
class Uncertain(Spread):
    """One block. Its terms are each of unit size."""

    sizes: Array  # what the terms were divided by
    embedding: Array  # from the block's rows in the user's units
    balance: float
    ellipsoid: Ellipsoid


@dataclass(frozen=True)
class Model:
    plants: Plants
    scale: Scale
    pace: float  # the rate of the slowest row, which default decay rates are shares of
    drives: Array  # the unit of each input, and then of each load
    known: Fields
    blocks: tuple[Uncertain, ...]
    encloser: Encloser | None = None  # for a model with functions, which `enclosed` stands in for
    enclosed: Enclosed | None = None
    remainders: tuple[Spread, ...] = ()
    linearised: bool = False

    @property
    def spreads(self) -> tuple[Spread, ...]:
        return (*self.blocks, *self.remainders)

    @property
    def problem(self) -> Problem:
        return self.plants.problem

    @property
    def states(self) -> Array:
        return np.array(self.scale.states)

    @property
    def inputs(self) -> Array:
        return self.drives[: self.problem.m]

    @property
    def degree(self) -> int:
        """Of H(x) and W(x)."""
        return max(max(f.drift.degree - 1, f.gains.degree) for f in self.fields)

    @property
    def fields(self) -> list[Fields]:
        return [self.known, *(block.terms for block in self.spreads)]

    @property
    def fitted(self) -> Fields:
        return _fitted(self.known, [block.terms.left(block.centre) for block in self.blocks])

    def on(self, box: Array, degree: int | None = None, proved: bool = True) -> "Model | None":
        """With its functions enclosed on this box: half-widths, or a low and a high end of each."""
        if self.encloser is None:
            return self
        ends = box if box.ndim == 2 else np.outer(box, [-1, 1])
        degree = degree or enclosure_degree(self.problem)
        if (enclosed := self.encloser.on(_pairs(ends), degree, proved)) is None:
            return None
        problem, frame = self.problem, Frame(self.problem, self.scale, enclosed)
        known = fields_of(frame, problem.known, known=True).with_inputs(self.drives)
        blocks = [
            replace(
                own,
                terms=fields_of(frame, block.terms)
                .with_inputs(self.drives)
                .left(np.diag(1 / own.sizes)),
            )
            for own, block in zip(self.blocks, problem.blocks, strict=True)
        ]
        spreads, balanced = [], []
        rests = remainders(frame, [block.ellipsoid for block in self.blocks])
        for enclosure, rest in zip(enclosed.enclosures, rests, strict=True):
            R, terms = (
                exact.approximate(rest.R),
                _fields(rest.terms, problem.n).with_inputs(self.drives),
            )
            balance = float(np.sqrt(np.linalg.norm(R) / np.linalg.norm(terms.table()))) or 1.0
            count = len(rest.terms)
            spreads.append(
                Spread(
                    terms.left(balance * np.eye(count)),
                    np.zeros((problem.n, count)),
                    R / balance,
                    np.eye(count),
                )
            )
            balanced.append(replace(enclosure, balance=balance))
        return replace(
            self,
            known=known.left(np.diag(1 / (self.states * self.scale.rate))),
            blocks=tuple(blocks),
            enclosed=replace(enclosed, enclosures=tuple(balanced)),
            remainders=tuple(spreads),
        )

    def linear(self) -> "Model":
        """The linearisation, with the loads at rest. Its few regressors need few rows of L."""
        if self.encloser is not None:
            near = self.on(np.full(self.problem.n, LINEAR_BOX), 1, proved=False) or self
            return replace(near, encloser=None, enclosed=None, remainders=()).linear()
        blocks = []
        for block in self.blocks:
            terms = block.terms.linear(self.problem.m)
            # One row stays in any case: it is what keeps eps2 positive.
            used = np.linalg.qr(np.column_stack([block.L @ terms.table(), block.L[0]]))[0]
            blocks.append(replace(block, terms=terms, L=used.T @ block.L))
        known = self.known.linear(self.problem.m)
        return replace(self, known=known, blocks=tuple(blocks), linearised=True)


def model_of(plants: Plants, states: Array, least_rate: float = 0.0) -> Model:
    """The model with these units for the states."""
    problem, spread = plants.problem, plants.dataset.units[plants.problem.n :]
    frame, encloser = Frame(problem, Scale(tuple(states.tolist()), 1.0)), None
    if problem.functions:
        encloser = Encloser(frame)
        frame = Frame(problem, Scale(tuple(states.tolist()), 1.0), _first_enclosure(encloser))
    known = fields_of(frame, problem.known, known=True)
    terms = [fields_of(frame, block.terms) for block in problem.blocks]
    places = [np.eye(problem.n)[:, list(block.rows)] for block in problem.blocks]
    shares = [t.left(E @ fit.centre) for t, E, fit in zip(terms, places, plants.fits, strict=True)]
    fitted = _fitted(known, shares).left(np.diag(1 / states))
    rate, pace = (1.0, 1.0) if problem.discrete else _rates(fitted, spread)
    if problem.by_outputs:
        rate, pace, inputs = _output_scales(plants, states)
    rate = rate if problem.discrete else max(rate, least_rate)
    if not problem.by_outputs:
        inputs = _input_units(fitted, rate, spread)[: problem.m]
    drives = np.concatenate([inputs, spread[problem.m :]])
    rows, reach = np.diag(1 / (states * rate)), None
    if frame.enclosed is not None:
        reach = np.concatenate([states * np.array(frame.enclosed.box)[:, 1], drives])
    blocks = [
        _uncertain(plants, b, t.with_inputs(drives), rows @ E, reach, rate)
        for b, (t, E) in enumerate(zip(terms, places, strict=True))
    ]
    known = known.with_inputs(drives).left(rows)
    scale = Scale(tuple(states.tolist()), rate)
    model = Model(plants, scale, pace, drives, known, tuple(blocks), encloser)
    return (frame.enclosed and model.on(np.array(frame.enclosed.box), proved=False)) or model


def _first_enclosure(encloser: Encloser) -> Enclosed:
    """Well inside the unit box and the region. It sets the scales, and is not proved."""
    frame = encloser.frame
    sides = [frame.interval(*side) for side in enumerate(frame.problem.region or ())]
    reach = np.array([min(float(exact.fraction(min(-low, high))), 1) for low, high in sides])
    for share in FIRST_SHARES:
        box = _pairs(np.outer(share * reach, [-1, 1]))
        if enclosed := encloser.on(box, enclosure_degree(frame.problem), proved=False):
            return enclosed
    cause = "a function of the model is not defined next to the set point"
    raise InputError(cause, "choose an `equilibrium` inside the domain of each function")


def _pairs(ends: Array) -> tuple[tuple[float, float], ...]:
    return tuple((low, high) for low, high in ends.tolist())


def _uncertain(
    plants: Plants, b: int, terms: Fields, E: Array, reach: Array | None, rate: float
) -> Uncertain:
    """`reach` is that of each signal, for a model with functions."""
    problem, fit = plants.problem, plants.fits[b]
    block, table = problem.blocks[b], terms.table()
    if reach is not None:  # their polynomials need not be independent, and nor their values here
        offsets = (
            np.random.default_rng(0).uniform(-1, 1, (200 + 4 * len(table), len(reach))) * reach
        )
        table = table_at(problem, block.terms, (set_point_of(problem) + offsets).T)
        lengths = np.linalg.norm(table, axis=1)
        own = np.where(lengths > 0, lengths, 1 / np.linalg.norm(fit.L, axis=0))
        table = np.hstack([table, np.diag(1e-4 * own)])
    sizes, speeds = np.linalg.norm(table, axis=1), rate ** np.array(block.derivative_orders)
    if problem.by_outputs:  # in the model's time, where each derivative is a signal of its own
        table, E = np.diag(sizes * speeds), E / rate ** (block.order - 1)
    Q = fit.Q + fit.residual if plants.whole_noise else fit.Q
    beside = np.zeros_like(Q)
    if problem.gain_bound is not None:
        beside = np.array(problem.gain_bound, dtype=float)[np.ix_(block.rows, block.rows)]
    samples = plants.dataset.record.samples
    ellipsoid, c = enclose(problem.noise, block, fit, samples, E.sum(axis=0), table, Q, beside)
    return Uncertain(
        terms=terms.left(np.diag(1 / sizes)),
        sizes=sizes,
        centre=E @ fit.centre * sizes * speeds,
        R=E @ np.array(ellipsoid.R),
        L=np.array(ellipsoid.L) * sizes * speeds,
        embedding=E,
        balance=c,
        ellipsoid=ellipsoid,
    )


def fields_of(frame: Frame, terms: Sequence[ExactPolynomial], known: bool = False) -> Fields:
    return _fields(list(map(frame.field if known else frame.regressor, terms)), frame.problem.n)


def _fields(fields: Sequence[Field], n: int) -> Fields:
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


def _output_scales(plants: Plants, states: Array) -> tuple[float, float, Array]:
    """The mean and the least rate of the modes, and inputs that move the outputs by 1 at the first.

    No mode counts as slower than the log's window can tell.
    """
    plant = linearised(plants.problem, [fit.centre for fit in plants.fits])
    rates = np.abs(np.linalg.eigvals(plant.A)).clip(min=1 / (plants.dataset.record.window or 1))
    rate = float(np.exp(np.log(rates).mean()))
    response = np.linalg.solve(rate * (1 + 1j) * np.eye(len(rates)) - plant.A, plant.B)
    effect = np.linalg.norm(response[: len(states)] / states[:, None], axis=0)
    spread = plants.dataset.units[len(states) :][: len(effect)]
    return rate, float(rates.min()), 1 / np.maximum(effect, 1e-4 / spread)


def _input_units(fitted: Fields, rate: float, input_spread: Array) -> Array:
    """An input that seems to do nothing keeps a unit near to its size in the data."""
    effect = np.sqrt(np.bincount(fitted.gains.column, fitted.gains.value**2, len(input_spread)))
    units: Array = 1 / np.maximum(effect / rate, 1e-4 / input_spread)
    return units
