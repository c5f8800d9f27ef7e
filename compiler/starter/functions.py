"""Equations that `sin` of an angle or `sign` of a velocity explains better than powers do.

Each equation takes the fewest terms that miss about as little as the best choice. A sine must
either take the place of its angle, as in a pendulum, or clearly beat every polynomial. A raw
log's equations also lose the higher terms that they do not need, as each narrows a loop's region.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import isclose, tau

import numpy as np

from ddc.arrays import Array, Mask
from ddc.compiler.identify.least_squares import least_squares
from ddc.compiler.identify.physical import Physical, of_a_velocity, of_an_angle
from ddc.compiler.starter.draft import Draft
from ddc.compiler.starter.names import is_velocity, words_of
from ddc.compiler.starter.structure import factor
from ddc.compiler.starter.trial import FEW, TOLERANCE, Fit, held_out, shares, tabulated
from ddc.errors import InputError
from ddc.polynomials import monomial_text

MOST_STATES = 6  # with more, the equations are too long to read
BETTER = 1.15  # the factor by which a function must cut the miss, on seen and on held-out samples
AS_GOOD = 1.05  # the factor by which a miss may grow for a shorter equation
STILL = 0.01  # of its range: a logged velocity below this is at rest
DEGREES = {"deg", "degree", "degrees", "°"}
NO_GAIN = 1e-9  # a miss that is all rounding

_PRUNED = "Higher terms that the log does not need are left out. Add any that you know of."


def with_functions(
    draft: Draft, fit: Fit | None, friction: bool = True
) -> tuple[Draft, Fit | None]:
    if fit is None or fit.samples < FEW or len(draft.states) > MOST_STATES:
        return draft, fit
    offered = [term for term in _offered(draft) if friction or term.name != "sign"]
    prunable = draft.is_raw and (draft.degree > 1 or draft.varying_gain)
    if fit.miss < NO_GAIN or not (offered or prunable):
        return draft, fit
    try:
        terms, W, Y = tabulated(draft, list(map(tuple, fit.terms.tolist())), offered)
        rows = [_Row(draft, terms, offered, W, y) for y in Y]
        whole = np.array([row.best() for row in rows])
        kept = np.array(list(map(_Row.pruned, rows, whole))) if prunable else whole
    except (InputError, np.linalg.LinAlgError):
        return draft, fit
    pruned = bool((kept != whole).any())
    special = np.asarray(kept[:, len(terms) :].any(axis=1)) | pruned
    if not special.any():
        return draft, fit
    degree = max((rows[i].degree() for i in np.flatnonzero(~special)), default=1)
    kept[~special] = rows[0].polynomial(degree)
    highest = int(terms[kept[:, : len(terms)].any(axis=0), : len(draft.states)].sum(axis=1).max())
    names = [
        monomial_text(e, draft.states + draft.inputs) if any(e) else "" for e in terms.tolist()
    ]
    names += [term.text(draft.states[term.state]) for term in offered]
    written = {
        x: [names[k] for k in np.flatnonzero(kept[i]) if names[k]]
        for i, x in enumerate(draft.uncertain)
        if special[i]
    }
    used = [term for term, use in zip(offered, kept[:, len(terms) :].T, strict=True) if use.any()]
    gain = max(rows[i].gain(kept[i]) for i in np.flatnonzero(special))
    reasons = {**draft.reasons, **({"functions": _reason(draft, used, gain)} if used else {})}
    reasons |= {"terms": _PRUNED} if pruned else {}
    logged = [
        draft.sheet.numbers[draft.columns[x]] if x in draft.columns else 0 for x in draft.states
    ]
    still = [STILL * float(np.ptp(values)) for values in logged]
    fit = replace(_refitted(fit, rows, kept), degree=degree, terms=terms)
    fit = replace(fit, functions=tuple(offered), still=still)
    degree = highest if special.all() else degree
    return replace(draft, degree=degree, equations=written, reasons=reasons), fit


def _offered(draft: Draft) -> Iterator[Physical]:
    for i, x in enumerate(draft.states):
        if x not in draft.columns:
            yield Physical("sign", i)
            continue
        j = draft.columns[x]
        low, high = float(draft.sheet.numbers[j].min()), float(draft.sheet.numbers[j].max())
        if x in draft.velocities.values() or is_velocity(draft.sheet.table.headers[j]):
            yield from of_a_velocity(i, low, high)
        elif turn := draft.sheet.turns.get(j):
            yield from of_an_angle(i, low, high, 0 if isclose(turn, tau) else round(turn))
        else:
            header = draft.sheet.table.headers[j]
            degrees = j not in draft.sheet.factors and DEGREES & {*words_of(header), *header}
            yield from of_an_angle(i, low, high, 360 if degrees else 0)


class _Row:
    """One equation. A choice of terms is a mask on the monomials and then the functions."""

    def __init__(
        self, draft: Draft, terms: Array, offered: Sequence[Physical], W: Array, y: Array
    ) -> None:
        self.draft, self.terms, self.offered, self.W, self.y = draft, terms, offered, W, y[None]
        self.polynomials = [self.polynomial(d) for d in range(1, draft.degree + 1)]
        self.known: dict[bytes, Array] = {}

    def polynomial(self, degree: int) -> Mask:
        degrees = self.terms[:, : len(self.draft.states)].sum(axis=1)
        return np.append(degrees <= degree, np.zeros(len(self.offered), bool))

    def misses(self, kept: Mask) -> Array:
        """On held-out samples, and on those that the fit saw."""
        if (key := kept.tobytes()) not in self.known:
            errors = held_out(self.W[kept], self.y), least_squares(self.W[kept], self.y).residual
            self.known[key] = np.concatenate([shares(e, self.y) for e in errors])
        return self.known[key]

    def ratio(self, kept: Mask, other: Mask) -> float:
        """The factor by which `kept` surely misses less."""
        return float((self.misses(other) / self.misses(kept)).min())

    def gain(self, kept: Mask) -> float:
        return float(self.misses(self.polynomials[0])[0] / self.misses(kept)[0])

    def degree(self) -> int:
        ratios = (self.ratio(self.polynomials[-1], p) for p in self.polynomials)
        return next(d for d, ratio in enumerate(ratios, 1) if ratio <= TOLERANCE)

    def best(self) -> Mask:
        plain = self.polynomials[self.degree() - 1]
        options = [self.grown(p) for p in self.polynomials]
        options += self.pendulums()
        sound = [kept for kept in options if self.is_sound(kept, plain)] or [plain]
        least = min(sound, key=lambda kept: self.misses(kept)[0])
        near = [kept for kept in sound if self.ratio(least, kept) <= BETTER]
        return min(near, key=lambda kept: (kept.sum(), self.misses(kept)[0]))

    def pruned(self, whole: Mask) -> Mask:
        """A monomial goes only after its multiples, so the choice holds about any set point."""
        kept, count = whole, len(self.terms)
        divides = (self.terms[:, None] <= self.terms).all(axis=2) & ~np.eye(count, dtype=bool)
        while True:
            last = kept[:count] & (self.terms.sum(axis=1) > 1) & ~(divides @ kept[:count])
            fewer = [kept & (np.arange(len(kept)) != k) for k in np.flatnonzero(last)]
            fewer = [each for each in fewer if self.ratio(whole, each) <= AS_GOOD]
            if not fewer:
                return kept
            kept = min(fewer, key=lambda each: self.misses(each)[1])

    def is_sound(self, kept: Mask, plain: Mask) -> bool:
        if not kept[self.polynomials[0]].all():  # a pendulum's
            return self.ratio(plain, kept) <= AS_GOOD
        return self.ratio(kept, plain) >= BETTER

    def pendulums(self) -> Iterator[Mask]:
        """Linear equations with a sine in place of its angle. A map needs the angle too."""
        for k, term in enumerate(self.offered, len(self.terms)):
            if term.name == "sin" and not self.draft.discrete:
                kept = self.polynomials[0].copy()
                alone = (self.terms[:, term.state] == 1) & (self.terms.sum(axis=1) == 1)
                kept[np.flatnonzero(alone)], kept[k] = False, True
                straight = (kept := self.grown(kept)) | self.polynomials[0]
                straight[k] = False
                if self.ratio(kept, straight) >= BETTER:
                    yield kept

    def grown(self, kept: Mask) -> Mask:
        """With each function that helps, the best first. A cosine comes only with its sine."""
        while True:
            wider = [kept | more for more in self.additions(kept) if (more & ~kept).any()]
            wider = [each for each in wider if self.ratio(each, kept) >= BETTER]
            if not wider:
                return kept
            least = min(wider, key=lambda each: self.misses(each)[0])
            kept = min((w for w in wider if self.ratio(least, w) < BETTER), key=np.count_nonzero)

    def additions(self, kept: Mask) -> Iterator[Mask]:
        """Beside higher powers, a sine would only stand in for the next ones."""
        linear = not (kept & ~self.polynomials[0])[: len(self.terms)].any()
        places = np.arange(len(self.W)) - len(self.terms)
        for k, term in enumerate(self.offered):
            if linear or term.name == "sign":
                yield (places == k) | ((places == k - 1) & (term.name == "cos"))


def _refitted(fit: Fit, rows: Sequence[_Row], kept: Mask) -> Fit:
    W, used = rows[0].W, kept.any(axis=0)
    coefficients, residual = np.zeros(kept.shape), np.zeros(len(rows))
    for i, (row, own) in enumerate(zip(rows, kept, strict=True)):
        found = least_squares(W[own], row.y)
        coefficients[i, own], residual[i] = found.coefficients[0], found.residual.std()
    whitening = least_squares(W[used], rows[0].y).whitening @ np.eye(len(W))[used]
    each = zip(fit.misses, rows, kept, strict=True)
    misses = {x: float(row.misses(own)[0]) for x, row, own in each}
    return replace(
        fit, misses=misses, coefficients=coefficients, whitening=whitening, residual=residual
    )


def _reason(draft: Draft, used: Sequence[Physical], gain: float) -> str:
    said = []
    for term in used:
        x, unit = draft.states[term.state], f"with a turn of {term.turn}" * bool(term.turn)
        if term.name == "sin":
            said.append(f"{x} acts like an angle {unit or 'in radians'}")
        elif term.name == "sign":
            said.append(f"{x} seems to meet dry friction")
    return (
        f"In the log, {' and '.join(said)}. That fits as well as any polynomial tried or better, "
        f"and misses up to {factor(gain)} times less than a linear plant."
    )
