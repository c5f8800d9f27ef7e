"""A draft tried on its data: the terms that held-out error supports, and their fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from ddc.arrays import Array, monomial_values
from ddc.compiler.identify.holdout import held_out_errors, stretches
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.identify.physical import Physical
from ddc.compiler.identify.reader import read
from ddc.compiler.starter.draft import Draft, plain, plant_statements
from ddc.compiler.starter.names import unused
from ddc.dsl import parse
from ddc.dsl.spec import CLOCK
from ddc.errors import InputError
from ddc.polynomials import Monomial, monomial_text, monomials, unit

HIGHEST = 3  # degree
MOST_TERMS = 300
MOST_ROWS = 40_000
FEW = 40  # samples
TOLERANCE = 1.25  # a simpler model is kept if it misses no more than this many times as much
GOOD = 0.05  # a miss that calls for nothing further
CROWDED = 16  # windows for each term; the longest window that is ever chosen leaves 8
EXACT = 1e-13  # a miss that is all rounding


@dataclass(frozen=True)
class Fit:
    """The uncertain equations, as polynomials in the signals less their `centre`.

    In discrete time they give the change over a step, so that zero means rest in both cases.
    """

    samples: int
    degree: int
    varying_gain: bool
    misses: Mapping[str, float]  # the share of each equation's signal, on held-out samples
    over_lower: float  # how many times as much the next lower degree misses, at most
    centre: Array
    terms: Array  # a row of exponents for each
    coefficients: Array  # a row for each equation
    whitening: Array  # of the terms' samples, for standard errors
    residual: Array  # the root mean square of each equation's
    functions: tuple[Physical, ...] = ()  # further terms, in the signals as they are
    still: Sequence[float] = ()  # for each state, a size that is as good as zero

    @property
    def miss(self) -> float:
        return max(self.misses.values())

    def rates(self, point: Array) -> Array:
        return self.coefficients @ self._terms_at(point)

    def slopes(self, point: Array, units: Array) -> Array:
        """Of `rates`, with a column for each signal in its unit."""
        moved = np.array([self.rates(point + 1e-6 * d) for d in np.diag(units)])
        return np.asarray((moved - self.rates(point)).T / 1e-6)

    def doubt(self, point: Array) -> Array:
        """The standard error of `rates`, were the samples independent."""
        return self.residual * float(np.linalg.norm(self.whitening @ self._terms_at(point)))

    def _terms_at(self, point: Array) -> Array:
        """A velocity that is zero but for a small step of Newton's method meets no friction."""
        values = [
            f.at(point[f.state]) * (f.name != "sign" or abs(point[f.state]) > self.still[f.state])
            for f in self.functions
        ]
        return np.append(monomial_values(self.terms.tolist(), point - self.centre), values)


def try_draft(draft: Draft) -> Fit | None:
    """None if the data cannot be read in this way, or are too few to hold any out.

    Many candidates leave room for only a short window, under which noise can hide even a linear
    plant. So a poor linear fit is tried again with no others.
    """
    arrays, centre = _centred(draft)
    terms = _candidates(draft, len(arrays[draft.inputs[0]]))
    linear = [e for e in terms if sum(e) <= 1]
    fit = _tried(draft, centre, terms)
    if not fit or fit.degree > 1 or fit.miss <= GOOD or fit.samples > CROWDED * (len(terms) + 4):
        return fit
    again = _tried(draft, centre, linear) if len(linear) < len(terms) else None
    return again if again and TOLERANCE * again.miss < fit.miss else fit


def _tried(draft: Draft, centre: Array, terms: Sequence[Monomial]) -> Fit | None:
    try:
        with np.errstate(all="ignore"):
            return _simplest(draft, centre, *tabulated(draft, terms))
    except (InputError, np.linalg.LinAlgError):
        return None


def _centred(draft: Draft) -> tuple[dict[str, Array], Array]:
    """The middle of a long log. Centring keeps powers apart when the data are far from zero."""
    signals = {key: draft.sheet.numbers[j] for key, j in draft.columns.items() if key != CLOCK}
    means = {x: signals[x].mean() for x in draft.states + draft.inputs if x in signals}
    means |= dict.fromkeys(means if draft.sheet.matrices else draft.velocities.values(), 0.0)
    arrays = {key: x - means.get(key.removesuffix("+"), 0.0) for key, x in signals.items()}
    if draft.times is not None:
        arrays["t"] = draft.times
    first = max(len(arrays[draft.inputs[0]]) - MOST_ROWS, 0) // 2
    centre = np.array([means[name] for name in draft.states + draft.inputs])
    return {key: x[first : first + MOST_ROWS] for key, x in arrays.items()}, centre


def _candidates(draft: Draft, samples: int) -> list[Monomial]:
    """As many terms as the samples can test, in the states and inputs. One is the constant."""
    n, m = len(draft.states), len(draft.inputs)
    room = min(MOST_TERMS, samples - 2)
    degree = max(d for d in range(1, HIGHEST + 1) if d == 1 or comb(n + d, d) + m <= room)
    drift = [e + (0,) * m for e in monomials(n, 0, degree)]
    varying = len(drift) + m + n * m <= room
    return drift + [e + unit(m, j) for e in monomials(n, 0, int(varying)) for j in range(m)]


def tabulated(
    draft: Draft, terms: Sequence[Monomial], functions: Sequence[Physical] = ()
) -> tuple[Array, Array, Array]:
    """The terms' exponents, the samples of those and the functions, and of the uncertain rates.

    A spec has no constant term, so an input that is always 1 stands for it.
    """
    names, (arrays, centre) = draft.states + draft.inputs, _centred(draft)
    one = unused("one", names)
    right = " + ".join(f"?*{monomial_text(e, names) if any(e) else one}" for e in terms)
    for f in functions:
        right += " + ?*" + f.text(f"({names[f.state]} + ({centre[f.state]:.17g}))")
    models = [f"{x}{draft.mark} = {right}" for x in draft.uncertain]
    statements = plant_statements(draft)
    statements["region"] = [", ".join(f"{x} in [-1, 1]" for x in draft.states)] * bool(functions)
    statements |= {"inputs": [", ".join((*draft.inputs, one))], "monomials": []}
    statements |= {"model": statements["model"] + models, "noise": ["energy 1"]}
    spec = parse(plain(statements), needs_data=False)
    problem, ones = spec.problem, np.ones_like(arrays[draft.inputs[0]])
    (block,), (data,) = problem.blocks, read(spec, problem, {**arrays, one: ones}).regressions
    W, Y = sampled(data)
    for k, f in enumerate(functions, len(terms)):
        W[k] += f.at(centre[f.state])  # a term is read less its value at the set point
    if draft.discrete:
        Y -= data.signals[list(block.rows)]
    return np.array([next(iter(term))[: len(names)] for term in block.terms[: len(terms)]]), W, Y


def _simplest(draft: Draft, centre: Array, terms: Array, W: Array, Y: Array) -> Fit | None:
    n = len(draft.states)
    degrees, driven = terms[:, :n].sum(axis=1), terms[:, n:].any(axis=1)
    models = {
        (degree, varying): np.where(driven, degrees <= varying, degrees <= degree)
        for degree in range(1, int(degrees.max()) + 1)
        for varying in sorted({False, bool(degrees[driven].any())})
    }
    unseen = {key: shares(held_out(W[kept], Y), Y) for key, kept in models.items()}
    seen = {key: shares(least_squares(W[kept], Y).residual, Y) for key, kept in models.items()}
    exact = [key for key in models if seen[key].max() <= EXACT and len(W[0]) > len(W) + 1]
    best = min(exact or models, key=lambda key: float(np.log(unseen[key]).sum()))
    if not np.isfinite(unseen[best]).all():
        return None
    # Held-out error alone can favour idle terms, by luck in a stretch that is unlike the others.
    ratios = {k: np.minimum(unseen[k] / unseen[best], seen[k] / seen[best]) for k in models}
    degree, varying = key = next(k for k in exact or models if ratios[k].max() <= TOLERANCE)
    kept, lower = models[key], (max(degree - 1, 1), varying)
    fit = least_squares(W[kept], Y)
    return Fit(
        samples=W.shape[1],
        degree=degree,
        varying_gain=varying,
        misses=dict(zip(draft.uncertain, unseen[key].tolist(), strict=True)),
        over_lower=float(max((miss[lower] / miss[key]).max() for miss in (unseen, seen))),
        centre=centre,
        terms=terms[kept],
        coefficients=fit.coefficients,
        whitening=fit.whitening,
        residual=fit.residual.std(axis=1),
    )


def held_out(W: Array, Y: Array) -> Array:
    """The errors when each stretch, or each of a few samples, is predicted from the others."""
    count = W.shape[1]
    if count < len(W) + 2:
        return np.full_like(Y, np.inf)
    return held_out_errors(W, Y, np.arange(count) if count < FEW else stretches(count))


def shares(errors: Array, Y: Array) -> Array:
    shares = np.linalg.norm(errors, axis=1) / np.linalg.norm(Y, axis=1).clip(min=1e-300)
    return np.asarray(shares.clip(min=EXACT))
