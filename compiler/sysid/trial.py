"""One structure of model, tried on a log: the terms that the criterion supports, and their fit.

Each equation keeps every linear term. It takes higher ones either from the monomials or from the
sines of the angles, since beside higher powers a sine would only stand in for the next. The signals
are centred, which keeps their powers apart when the data are far from zero.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from math import comb

import numpy as np

from ddc.arrays import Array, Mask
from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.identify.reader import dataset_of
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.sources import load
from ddc.compiler.sysid.criterion import score
from ddc.compiler.sysid.edits import Interval
from ddc.compiler.sysid.physical import Physical
from ddc.compiler.sysid.selection import Selection, toggled
from ddc.dsl.spec import Data, Degrees, Spec
from ddc.errors import InputError
from ddc.polynomials import Monomial, monomial_text, monomials, unit
from ddc.runtime.model.noise import EnergyBound
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import Block, Lag

HIGHEST = 3  # degree
MOST_TERMS = 300
MOST_ROWS = 40_000
CLOSE = 0.01  # in a filtered log, an error below this is worth no further term


@dataclass(frozen=True)
class Structure:
    """All of a model but its terms, with the log that it is for."""

    signals: Mapping[str, Array]  # by name, with ' for a derivative and + for a successor
    times: Array | None
    sample_time: float | None  # in place of those
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    loads: tuple[str, ...] = ()
    discrete: bool = False
    velocities: Mapping[str, str] = field(default_factory=dict)  # the state that is each one's rate
    held: tuple[str, ...] = ()
    lags: Mapping[str, float] = field(default_factory=dict)  # in seconds
    clips: Mapping[str, Interval] = field(default_factory=dict)
    sensor_periods: Mapping[str, float] = field(default_factory=dict)
    physical: tuple[Physical, ...] = ()  # the functions on offer
    friction: bool = True  # whether `sign` of a velocity is one of them
    is_linear: bool = False  # whether no higher term is on offer
    about_zero: bool = False  # as the paper's matrices are
    orders: tuple[int, ...] = ()  # of each state's equation, if they are only outputs
    guesses: int = 0  # further parameters that it rests on

    @property
    def drives(self) -> tuple[str, ...]:
        return self.inputs + self.loads

    @property
    def names(self) -> tuple[str, ...]:
        return self.states + self.drives

    @property
    def mark(self) -> str:
        return "+" if self.discrete else "'"

    @property
    def uncertain(self) -> list[str]:
        return [x for x in self.states if x not in self.velocities]

    @property
    def derived(self) -> list[str]:
        return [x for x in self.states if x not in self.signals]

    @property
    def has_X1(self) -> bool:
        return all(x + self.mark in self.signals for x in self.uncertain)

    @property
    def parameters(self) -> int:
        """A state that was not logged counts for its equation, and for its term in the others."""
        own = self.drives, self.lags, self.clips, self.derived, self.derived
        hidden = 2 * (sum(self.orders) - len(self.orders)) + bool(self.orders)  # one for its zeros
        return sum(map(len, own)) + hidden + self.guesses


@dataclass(frozen=True)
class Fit:
    """The terms are the monomials, and then the functions. A mask on them gives an equation's."""

    structure: Structure
    monomials: Sequence[Monomial]  # in the signals less their `centre`; the first is the constant
    functions: Sequence[Physical]
    kept: Mask  # a row for each uncertain equation
    centre: Array
    spec: Spec  # of the centred signals, with those terms
    experiments: Sequence[Experiment]
    dataset: Dataset  # with all the terms
    errors: Mapping[str, float]  # the normalised rms error of each uncertain equation
    linear_errors: Mapping[str, float]  # the same, with no higher term
    freedom: float

    @property
    def error(self) -> float:
        return max(self.errors.values())

    @property
    def score(self) -> float:
        linear = sum(sum(e) <= 1 for e in self.monomials) * len(self.kept)
        parameters = self.structure.parameters + int(self.kept.sum()) - linear
        return score(np.array(list(self.errors.values())), parameters, self.freedom)

    @property
    def is_nonlinear(self) -> bool:
        return any(sum(e) > 1 for row in range(len(self.kept)) for e in self.closed(row))

    @property
    def used(self) -> list[Physical]:
        columns = self.kept[:, len(self.monomials) :].T
        return [f for f, column in zip(self.functions, columns, strict=True) if column.any()]

    def closed(self, row: int) -> list[Monomial]:
        """The row's monomials with all their divisors: the same model about any point."""
        own = [e for e, kept in zip(self.monomials, self.kept[row], strict=False) if kept]
        return [e for e in self.monomials if any(e) and any(_divides(e, other) for other in own)]

    def written(self, row: int) -> list[str]:
        """Those and the row's functions, as a spec writes them."""
        names, kept = self.structure.names, self.kept[row, len(self.monomials) :]
        functions = [f.text() for f, k in zip(self.functions, kept, strict=True) if k]
        return [monomial_text(e, names) for e in self.closed(row)] + functions

    def as_linear(self) -> tuple[Spec, list[Array]]:
        """The spec and its coefficients with no higher term: the best linear approximation."""
        linear = [sum(e) <= 1 for e in self.monomials] + [False] * len(self.functions)
        kept = np.tile(linear, (len(self.kept), 1))
        spec = trial_spec(self.structure, self.monomials, self.functions, self.centre, kept)
        return spec, replace(self, spec=spec, kept=kept).solved()[0]

    def solved(self) -> tuple[list[Array], Array, Array]:
        """Each block's coefficients in `spec`; each state's residual and its standard error."""
        W, Y = _tabulated(self.dataset, self.structure)
        coefficients, residuals = [], np.zeros(len(self.structure.states))
        for block, kept, y in zip(self.spec.problem.blocks, self.kept, Y, strict=True):
            fit = least_squares(W[kept], y[None])
            coefficients.append(fit.coefficients)
            residuals[block.rows[0]] = np.hypot(fit.residual.std(), 1e-9 * y.std())
        return coefficients, residuals, residuals / self.freedom**0.5


def fit_structure(structure: Structure) -> Fit | None:
    """None if the data cannot be read in this way, or are too few to test a fit.

    The window is chosen for the linear terms, and again for those that are then selected.
    """
    try:
        with np.errstate(all="ignore"):
            return _fitted(structure)
    except (InputError, np.linalg.LinAlgError):
        return None


def _fitted(structure: Structure) -> Fit | None:
    arrays, centre = centred(structure)
    terms = candidates(structure, len(arrays[structure.inputs[0]]))
    offered = [*structure.physical, *(Physical("sign", v) for v in structure.derived)]
    functions = [f for f in offered if structure.friction or f.name != "sign"]
    linear = np.array([sum(e) <= 1 for e in terms] + [False] * len(functions))
    kept = np.tile(linear, (len(structure.uncertain), 1))
    whole = trial_spec(structure, terms, functions, centre, kept | True, shared=True)
    sources, experiments = load(whole, arrays)
    divisors = np.eye(len(linear), dtype=bool)
    divisors[: len(terms), : len(terms)] = (np.array(terms)[:, None] <= np.array(terms)).all(axis=2)

    sines = np.array([False] * len(terms) + [f.name == "sin" for f in functions])

    def count(kept: Mask) -> int:
        return int((divisors @ kept).sum() + (kept & sines).sum())  # a sine counts as a cubic does

    windows: list[float] = []
    for _ in range(2):
        window = 0.0
        if not (structure.discrete or (structure.has_X1 and not structure.derived)):
            own = trial_spec(structure, terms, functions, centre, kept)
            window = dataset_of(sources, experiments, own, own.problem).record.window or 0
        if window in windows:
            break
        dataset = dataset_of(sources, experiments, whole, whole.problem, window)
        W, Y = _tabulated(dataset, structure)
        if W.shape[1] < linear.sum() + 1 or not (np.isfinite(W).all() and np.isfinite(Y).all()):
            return None
        rows = [Selection(W, y[None], CLOSE * bool(window), count) for y in Y]
        offered = (
            ~linear
            & (not structure.is_linear)
            & ~_driving_signs(structure, functions, W, Y, linear)
        )
        kept = np.array([_selected(row, structure, terms, functions, offered) for row in rows])
        windows.append(window)
        if (kept == linear).all():
            break
    return Fit(
        structure,
        terms,
        functions,
        kept,
        centre,
        trial_spec(structure, terms, functions, centre, kept),
        experiments,
        dataset,
        dict(zip(structure.uncertain, map(Selection.error, rows, kept), strict=True)),
        {x: row.error(linear) for x, row in zip(structure.uncertain, rows, strict=True)},
        max(map(Selection.freedom, rows, kept)),
    )


def _driving_signs(
    structure: Structure, functions: Sequence[Physical], W: Array, Y: Array, linear: Mask
) -> Mask:
    """Each `sign` of a velocity that would push it on. Friction only brakes."""
    found = np.zeros(len(W), dtype=bool)
    for k, f in enumerate(functions, len(W) - len(functions)):
        if f.name == "sign" and f.state in structure.uncertain:
            y = Y[structure.uncertain.index(f.state)]
            found[k] = least_squares(np.vstack([W[linear], W[k]]), y[None]).coefficients[0, -1] > 0
    return found


def _selected(
    row: Selection,
    structure: Structure,
    terms: Sequence[Monomial],
    functions: Sequence[Physical],
    offered: Mask,
) -> Mask:
    linear = np.array([sum(e) <= 1 for e in terms] + [False] * len(functions))
    kinds = np.array([""] * len(terms) + [f.name for f in functions])
    polynomial = row.best(linear, offered & np.isin(kinds, ("", "sign")))
    if "sin" not in kinds:
        return polynomial
    sines = row.best(linear, offered & (kinds != ""))
    sines[:-1] |= sines[1:] & (kinds[1:] == "cos")  # a cosine comes only with its sine
    for k, f in enumerate(functions, len(terms)):  # which may replace its angle, as in a pendulum
        if f.name == "sin" and sines[k] and not structure.discrete:
            angle = terms.index(unit(len(structure.names), structure.names.index(f.state)))
            sines = sines if row.pays(sines, fewer := toggled(sines, angle)) else fewer
    freedom = row.freedom(sines)
    return min(polynomial, sines, key=lambda k: row.score(k, freedom))


def centred(structure: Structure) -> tuple[dict[str, Array], Array]:
    """The middle of a long log, less each signal's mean."""
    signals, still = structure.signals, structure.velocities.values()
    means = {x: float(signals[x].mean()) for x in structure.names if x not in still}
    means = {} if structure.about_zero else means
    arrays = {key: x - means.get(key.removesuffix("+"), 0.0) for key, x in signals.items()}
    arrays |= {} if structure.times is None else {"t": structure.times}
    first = max(len(arrays[structure.inputs[0]]) - MOST_ROWS, 0) // 2
    centre = np.array([means.get(name, 0.0) for name in structure.names])
    return {key: x[first : first + MOST_ROWS] for key, x in arrays.items()}, centre


def candidates(structure: Structure, samples: int) -> list[Monomial]:
    """As many as the samples can test. Each input multiplies the states, and the loads nothing."""
    n, m, drives = len(structure.states), len(structure.inputs), len(structure.drives)
    room = min(MOST_TERMS, samples - 2)
    degree = max(d for d in range(1, HIGHEST + 1) if d == 1 or comb(n + d, d) + drives <= room)
    terms = [e + (0,) * drives for e in monomials(n, 0, degree)]
    terms += [(0,) * n + unit(drives, j) for j in range(drives)]
    varying = [e + unit(drives, j) for e in monomials(n, 1, 1) for j in range(m)]
    return terms + varying * (len(terms) + len(varying) <= room)


def trial_spec(
    structure: Structure,
    terms: Sequence[Monomial],
    functions: Sequence[Physical],
    centre: Array,
    kept: Mask,
    shared: bool = False,
) -> Spec:
    """Loads count as inputs here. Its noise bound is of no account."""
    names, states, drives = structure.names, structure.states, structure.drives
    size, means = len(names) + len(functions), dict(zip(names, centre.tolist(), strict=True))
    powers = [e + (0,) * len(functions) for e in terms]
    powers += [unit(size, k) for k in range(len(names), size)]
    own = [tuple({e: Fraction(1)} for e, k in zip(powers, row, strict=True) if k) for row in kept]
    rows = [states.index(x) for x in structure.uncertain]
    blocks = [Block((i,), terms) for i, terms in zip(rows, own, strict=True)]
    rates = {x: {unit(size, names.index(v)): Fraction(1)} for x, v in structure.velocities.items()}
    lags = tuple(Fraction(str(structure.lags.get(u, 0))) for u in drives)
    problem = Problem(
        states=states,
        inputs=drives,
        discrete=structure.discrete,
        equilibrium=(Fraction(0),) * len(names),
        known=tuple(rates.get(x, {}) for x in states),
        blocks=(Block(tuple(rows), own[0]),) if shared else tuple(blocks),
        noise=EnergyBound(()),
        functions=tuple(f.function(names, size, means[f.state]) for f in functions),
    ).having(Lag(lags) if any(lags) else None)
    clips = {
        drives.index(u): (Fraction(low - means[u]), Fraction(high - means[u]))
        for u, (low, high) in structure.clips.items()
    }
    periods = {states.index(x): Fraction(str(t)) for x, t in structure.sensor_periods.items()}
    step = Fraction(str(structure.sample_time)) if structure.sample_time else None
    held = tuple(j for j, u in enumerate(drives) if u in structure.held)
    data = Data((), {}, {}, None, step, None, held, {}, clips, sensor_periods=periods)
    return Spec("trial", problem, data, "corollary1", (), Degrees(), {}, {})


def _tabulated(dataset: Dataset, structure: Structure) -> tuple[Array, Array]:
    """All the terms' samples, and each uncertain state's rate or its change over a step."""
    (data,) = dataset.regressions
    W, Y = sampled(data)
    rows = [structure.states.index(x) for x in structure.uncertain]
    return W, Y - data.signals[rows] if structure.discrete else Y


def _divides(a: Monomial, b: Monomial) -> bool:
    return all(p <= q for p, q in zip(a, b, strict=True))
