"""The plans that lie one step from a given one, for the greedy search for a larger region."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import comb

import numpy as np

from ddc.arrays import Array
from ddc.compiler.conditions.requirements import reaches
from ddc.compiler.identify.model import Model, model_of
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.degree_schedule import affordable_degrees, splittings
from ddc.compiler.synthesis.plan import Plan, Trial
from ddc.compiler.synthesis.task import Task

Offers = Iterator[tuple[Plan, float]]  # each with the factor by which it must be better


class Moves:
    def __init__(self, task: Task) -> None:
        self.task, problem = task, task.problem
        assert problem.region is not None
        self.box = reaches(problem, problem.region)
        self.whole = self.model(self.box)
        self.is_nonlinear = bool(self.whole.degree or problem.functions)
        self.boldest = 0  # which of DOMAIN_GROWTHS to begin with
        self.degree_sets = affordable_degrees(task)
        self.splittings = splittings(self.whole)
        # A box needs a multiplier for each side, and an ellipsoid only one.
        n, degree = problem.n, max(self.whole.degree, self.degree_sets[0].controller, 1)
        self.box_is_cheap = n * (n * comb(n + degree - 1, n)) ** 2 <= tuning.CHEAP_BOX

    def model(self, box: Array) -> Model:
        return model_of(self.task.plants, box, float(self.task.decay or 0))

    def kinds(self, cramped: bool) -> list[Callable[[Trial], Offers]]:
        """The cheap and likely ones first. A `cramped` region is far smaller than its domain."""
        self.boldest = 0
        middle = [self.other_splittings, self.closer_domains]
        return [
            self.planes,
            self.stronger,
            *middle[:: -1 if cramped else 1],
            self.higher_degrees,
            self.other_boxes,
        ]

    def planes(self, best: Trial) -> Offers:
        if self.whole.problem.avoid:
            yield replace(best.plan, guide=best.P), tuning.WORTH_NEW_PLANES

    def stronger(self, best: Trial) -> Offers:
        if best.at_gain_bound and best.plan.gain < tuning.HIGHEST_GAIN:
            worth = tuning.WORTH_HIGHER_GAIN if best.holds else tuning.WORTH_NEW_DOMAIN
            yield replace(best.plan, gain=tuning.GAIN_STEP * best.plan.gain), worth

    def other_splittings(self, best: Trial) -> Offers:
        for shares in self.splittings:
            if shares != best.plan.shares:
                yield replace(best.plan, shares=shares), tuning.WORTH_NEW_SPLITTING

    def higher_degrees(self, best: Trial) -> Offers:
        for degree_set in self.degree_sets[self.degree_sets.index(best.plan.degree_set) + 1 :]:
            yield replace(best.plan, degree_set=degree_set), tuning.WORTH_HIGHER_DEGREE

    def closer_domains(self, best: Trial) -> Offers:
        """A growth that has just failed is not tried again while a smaller one succeeds."""
        if self.is_nonlinear:
            model = self.model(np.sqrt(best.P.diagonal()))
            for k, growth in list(enumerate(tuning.DOMAIN_GROWTHS))[self.boldest :]:
                self.boldest, shape = k, growth * best.P
                yield replace(best.plan, model=model, shape=shape), tuning.WORTH_NEW_DOMAIN
            self.boldest = 0

    def other_boxes(self, best: Trial) -> Offers:
        """The domain around the region, with one axis longer, or with all the others longer."""
        if not self.is_nonlinear:
            return
        around = np.sqrt(best.P.diagonal())
        for axis in np.eye(len(around), dtype=bool):
            for along, across in tuning.BOX_STRETCHES[: 2 + bool(self.whole.encloser)]:
                box = np.minimum(np.where(axis, along, across) * around, self.box)
                if (box > 1.1 * around).any():
                    stretched = best.P * np.outer(box / around, box / around)
                    shape = None if self.box_is_cheap else stretched
                    yield replace(best.plan, model=self.model(box), shape=shape), 1.03
