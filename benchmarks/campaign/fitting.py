"""The plants that fit the data: an exact test of one, and a search for the worst."""

import numpy as np
from scipy.optimize import linprog

from campaign.algebra import Poly, eliminate, exact, monomial, monomials, outer_sum, semidefinite
from campaign.case import Case


def fits(case: Case, plant: list[Poly], groups: list[list[int]] | None = None) -> bool:
    """Whether a plant meets the spec's bounds, exactly: on all rows together, or on each group."""
    errors = case.errors(plant)
    return all(
        _meets_noise_bound(case, errors, rows) and _meets_gain_bound(case, plant, rows)
        for rows in groups or (case.groups if case.noise == "estimate" else [case.uncertain])
    )


def _meets_noise_bound(case: Case, errors: np.ndarray, rows: list[int]) -> bool:
    if case.noise == "sample":
        return all(max(abs(errors[i])) <= _sample_bound(case, i) for i in rows)
    return semidefinite(_energy_bound(case, errors, rows) - outer_sum(errors[rows]))


def _meets_gain_bound(case: Case, plant: list[Poly], rows: list[int]) -> bool:
    terms = sorted({p for i in rows for p in case.rows[i].terms if any(p[case.n :])})
    if case.gain_bound is None or not terms:
        return True
    gains = exact([[(plant[i] - case.rows[i].known).terms.get(p, 0) for p in terms] for i in rows])
    return semidefinite(case.gain_bound * exact(np.eye(len(rows))) - gains @ gains.T)


def _sample_bound(case: Case, i: int):
    return case.bound[i if len(case.bound) > 1 else 0]


def _energy_bound(case: Case, errors: np.ndarray, rows: list[int]) -> np.ndarray:
    if case.noise == "relative":
        return case.bound[0] * outer_sum(exact(case.responses[rows]))
    if case.noise == "estimate":  # any plant's errors leave the same least-squares residual
        terms = [monomial(p, case.deviations) + 0 * errors[0] for p in case.rows[rows[0]].terms]
        sums = outer_sum(np.array([*terms, *errors[rows]]))
        return case.bound[0] ** 2 * eliminate(sums, len(terms))
    shape = exact(np.eye(case.n)) if case.correlation is None else case.correlation
    return case.bound[0] * shape[np.ix_(rows, rows)]


class Group:
    """Rows with one bound. Coefficients are held as changes from the true ones.

    `push(g, w)` gives, for each row of g and w, the change C that makes g . C w greatest.
    """

    def __init__(self, case: Case, errors: np.ndarray, rows: list[int]) -> None:
        self.rows, self.terms = rows, case.rows[rows[0]].terms
        regressors = monomials(self.terms, case.deviations.T.astype(float))
        sizes = np.linalg.norm(regressors, axis=0)
        self.basis, triangle = np.linalg.qr(regressors / sizes)
        self.whiten = np.linalg.inv(triangle) / sizes[:, None]  # regressors @ whiten is the basis
        self.noise = errors[rows].astype(float)

    def learn(self, g: np.ndarray, w: np.ndarray) -> None:
        """Prepare `push` to be exact at these points."""


class EnergyGroup(Group):
    """An ellipsoid of plants, whose extreme points have a closed form."""

    def __init__(self, case: Case, errors: np.ndarray, rows: list[int]) -> None:
        super().__init__(case, errors, rows)
        explained = self.noise @ self.basis
        self.centre = explained @ self.whiten.T
        spare = _energy_bound(case, errors, rows) - outer_sum(errors[rows])
        self.room = spare.astype(float) + explained @ explained.T

    def push(self, g: np.ndarray, w: np.ndarray) -> np.ndarray:
        left, right = g @ self.room, w @ self.whiten
        size = np.sqrt(np.abs((left * g).sum(axis=1)) * (right * right).sum(axis=1))
        left /= np.where(size > 0, size, np.inf)[:, None]
        return self.centre + left[:, :, None] * (right @ self.whiten.T)[:, None, :]


class SampleGroup(Group):
    """A polytope of plants. Linear programs find its corners, which are kept for later points."""

    def __init__(self, case: Case, errors: np.ndarray, rows: list[int]) -> None:
        super().__init__(case, errors, rows)
        self.bound = float(_sample_bound(case, rows[0]))
        self.corners = np.zeros((0, len(self.terms)))

    @property
    def centre(self) -> np.ndarray:
        return self.corners.mean(axis=0, keepdims=True)

    def learn(self, g: np.ndarray, w: np.ndarray) -> None:
        noise = self.noise[0] / self.bound
        sides, room = np.vstack([self.basis, -self.basis]), np.concatenate([1 + noise, 1 - noise])
        for aim in (g * w) @ self.whiten:
            best = linprog(-aim / (np.abs(aim).max() or 1), sides, room, bounds=(None, None))
            if best.success:
                self.corners = np.vstack([self.corners, self.bound * self.whiten @ best.x])
        if not len(self.corners):
            self.corners = np.zeros((1, len(self.terms)))

    def push(self, g: np.ndarray, w: np.ndarray) -> np.ndarray:
        return self.corners[np.argmax((g * w) @ self.corners.T, axis=1), None, :]


def groups_of(case: Case) -> list[EnergyGroup | SampleGroup]:
    kind, errors = SampleGroup if case.noise == "sample" else EnergyGroup, case.errors(case.plant)
    return [kind(case, errors, rows) for rows in case.groups]
