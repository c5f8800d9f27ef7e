"""The search for a state, and a plant that fits the data, at which V falls too slowly."""

from fractions import Fraction
from math import exp

import numpy as np

from campaign.algebra import Batch, Poly, exact, monomials
from campaign.case import Case
from campaign.domains import Claimed, climb
from campaign.fitting import fits, groups_of
from campaign.law import Law

# The worst plant is on the edge of those that fit, so rounding may have put it outside.
RETREATS = (0, 1e-9, 1e-6, 1e-3, 0.03, 0.3, 0.7)


class Decrease:
    """Scores are the excess of V's growth over the promise, as a share of the promised fall."""

    def __init__(self, case: Case, law: Law) -> None:
        self.case, self.law = case, law
        self.truth, self.groups = Batch(case.plant), groups_of(case)
        self.decay = max(law.decay, case.decay or 0)
        # Rounded up, so that an excess over it is certain.
        self.factor = Fraction(exp(-2 * self.decay) * (1 + 1e-14)) if case.discrete else None

    def true_fault(self, domain: Claimed) -> np.ndarray | None:
        def score(points: np.ndarray) -> np.ndarray:
            return self._excess(points, self.truth(self.law.signals(points)))

        found = climb(domain, score, domain.sample())
        return next((x for x in exact(found) if self._too_slow(x, self.case.plant)), None)

    def worst_fault(self, domain: Claimed) -> np.ndarray | None:
        points = domain.sample()
        self._learn(points[:: len(points) // 4])
        for _ in range(3):
            found = climb(domain, self.score, points)
            self._learn(found[::3])
            points = np.vstack([found, domain.sample()[::4]])
        return next((x for x in found[self.score(found) > 0] if self._confirmed(x)), None)

    def score(self, points: np.ndarray) -> np.ndarray:
        return self._excess(points, self._worst(points)[0])

    def _excess(self, points: np.ndarray, responses: np.ndarray) -> np.ndarray:
        V = np.abs(self.law.values(points)) + 1e-300
        if self.case.discrete:
            return (self.law.values(responses) / V - float(self.factor)) / float(1 - self.factor)
        return (self.law.slopes(points) * responses).sum(axis=1) / V / float(2 * self.decay) + 1

    def _worst(self, points: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The worst response at each point, and each group's change of coefficients that gives it.

        In discrete time V is convex in the response, so pushing along its slope is repeated.
        """
        signals = self.law.signals(points)
        responses = true = self.truth(signals)
        terms = [monomials(group.terms, signals) for group in self.groups]
        for _ in range(4 if self.case.discrete else 1):
            slopes = self.law.slopes(responses if self.case.discrete else points)
            responses, changes = true.copy(), []
            for group, w in zip(self.groups, terms, strict=True):
                changes.append(group.push(slopes[:, group.rows], w))
                responses[:, group.rows] += np.einsum("kij,kj->ki", changes[-1], w)
        return responses, changes

    def _learn(self, points: np.ndarray) -> None:
        signals = self.law.signals(points)
        slopes = self.law.slopes(self.truth(signals) if self.case.discrete else points)
        for group in self.groups:
            g, w = slopes[:, group.rows], monomials(group.terms, signals)
            group.learn(g, w)
            if self.case.discrete:  # the opposite extreme may overshoot further
                group.learn(-g, w)

    def _confirmed(self, point: np.ndarray) -> bool:
        """Whether an exact plant near the worst one both fits the data and breaks the promise."""
        changes = [change[0] for change in self._worst(point[None])[1]]
        for toward_centre in (1, 0):  # and otherwise toward the true plant
            for share in RETREATS:
                drawn_in = (
                    exact((1 - share) * change + share * toward_centre * group.centre)
                    for group, change in zip(self.groups, changes, strict=True)
                )
                plant = self.case.changed(self.groups, drawn_in)
                if not self._too_slow(exact(point), plant):
                    break
                if fits(self.case, plant, self.case.groups):
                    return True
        return False

    def _too_slow(self, point: np.ndarray, plant: list[Poly]) -> bool:
        V, signals = self.law.V(point), self.law.exact_signals(point)
        response = [f(signals) for f in plant]
        if self.law.level < V:
            return False
        if self.case.discrete:
            return self.law.V(response) > self.factor * V
        growth = sum(g(point) * f for g, f in zip(self.law.gradient, response, strict=True))
        return growth > -2 * self.decay * V
