"""Tries to break the claims about whole runs: the box, `avoid`, the limits, the cost and `SETTLE`.

Errors are bang-bang. For a linear loop with impulse response h, the errors that drive a state
furthest at step T are e[k] = bound * sign(h[T - k]). The rig measures h, and plays that pattern
beside constant and randomly switching ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from campaign.algebra import Batch, Poly, exact, monomials
from campaign.builds import Build
from campaign.case import Case, Loop
from campaign.domains import Claimed, depth
from campaign.fitting import fits, groups_of
from campaign.functions import extended
from campaign.law import Law
from campaign.rig import Rig

BAD_PLANTS, STARTS = 4, 10
STEPS = 160  # of a run from the edge, and of one cycle of errors
CYCLES = (3, 24, 200, 1600)  # a run that is outside SETTLE is tried for longer,
STEADY = 1e-3  # until its excursion changes by less than this share
ROUNDING = 1e-11  # the rig's own, as a share of the region
UNPROVED_ROUNDING = 1e-4  # that of a `float` law with no period, which its claim leaves out
INTEGRATION = 1e-6  # the share of a cost that may be the rig's error
MEAN = 0.05  # the share of SETTLE by which the mean over one cycle may miss the long-run mean


@dataclass(frozen=True)
class Finding:
    """`use` is the share of a promised bound that a run took up. Above 1, the claim is false."""

    claim: str
    use: float
    start: np.ndarray


class Adversary:
    def __init__(self, case: Case, law: Law, domain: Claimed) -> None:
        self.case, self.law, self.rng, self.n = case, law, domain.rng, case.n
        loop = case.loop or Loop()
        sizes = [e.get(i, 0) for e in (loop.sensor_error, loop.disturbance) for i in range(case.n)]
        self.bounds = np.array(sizes, dtype=float)
        self.rest = np.array(case.set_point, dtype=float)
        self.centre = np.array(law.module.get("SET_POINT", self.rest[: case.n]))
        rays = self.rng.normal(size=(200, case.n)) @ domain.axes
        if np.isinf(law.level):
            edge = self.rng.uniform(-1, 1, rays.shape) * domain.sizes
        else:
            edge = domain.keep(100 * rays) * (1 - 1e-6)
        self.reach = np.abs(edge).max(axis=0)
        self.edge = edge + self.centre - self.rest[: case.n]
        self.step = 1.0 if case.discrete else float(loop.period or self._resolved_step())

    def findings(self) -> Iterator[Finding]:
        """The plants take turns on the builds, but the first runs on each."""
        broken = False
        for k, plant in enumerate(self._plants()):
            for build in self.law.builds[k % len(self.law.builds) :][: 1 if k else None]:
                rig = Rig(self.case, build, plant, self.step)
                with np.errstate(all="ignore"):
                    patterns = self._patterns(rig)
                    found = [*self._transients(rig, patterns), *self._long_runs(rig, patterns)]
                if all(f.use <= 1 for f in found) or fits(self.case, plant, self.case.groups):
                    broken |= any(f.use > 1 for f in found)
                    yield from found
            if broken:
                return

    def _signals(self, states: np.ndarray) -> np.ndarray:
        u = self.law.builds[0].survey(self.case, states + self.rest[: self.n])[:, 3:]
        signals = np.hstack([states, u - self.rest[self.n :]])
        return extended(self.case.functions, self.n, signals)

    def _resolved_step(self) -> float:
        """A third of the shortest time constant that the true loop shows within the region."""
        points = self.edge * self.rng.choice([1e-3, 0.3, 1], (len(self.edge), 1))
        plant, moves = Batch(self.case.plant), np.diag(self.reach) * 1e-2
        slopes = [
            plant(self._signals(points + d)) - plant(self._signals(points - d)) for d in moves
        ]
        return 1 / 3 / np.abs(np.linalg.eigvals(np.stack(slopes, 2) / (2e-2 * self.reach))).max()

    def _plants(self) -> Iterator[list[Poly]]:
        """The truth, if it fits, and plants at the edge of those that fit, which push V up."""
        case, groups = self.case, groups_of(self.case)
        if truth_fits := fits(case, case.plant, case.groups):
            yield case.plant
        points = self.edge[:BAD_PLANTS] * np.resize([1, 1, 0.01, 0.01], (BAD_PLANTS, 1))
        slopes, signals = self.law.slopes(points), self._signals(points)
        if case.discrete:
            slopes = self.law.slopes(Batch(case.plant)(signals))
        changes = []
        for group in groups:
            g, w = slopes[:, group.rows], monomials(group.terms, signals)
            group.learn(g, w)
            changes.append(0.999 * group.push(g, w) + 0.001 * (not truth_fits) * group.centre)
        for k in range(BAD_PLANTS):
            yield case.changed(groups, [exact(change[k]) for change in changes])

    def _patterns(self, rig: Rig) -> list[np.ndarray]:
        """First the worst for each state, both ways; then constant errors, and switching ones."""
        calm = np.zeros((STEPS, 2 * self.n))
        if not self.bounds.any():
            return [calm]
        start, responses = rig.target[: self.n], np.zeros((self.n, *calm.shape))
        base = rig.at_samples(rig.run(start, calm))
        for channel in np.flatnonzero(self.bounds):
            pulse = calm.copy()
            pulse[1, channel] = self.bounds[channel]  # the first reading also starts the memory
            responses[:, 1:, channel] = (rig.at_samples(rig.run(start, pulse)) - base)[:0:-1].T
        signs = [side * np.where(h < 0, -1, 1) for h in responses for side in (1, -1)]
        signs.append(calm + self.rng.choice([-1, 1], 2 * self.n))
        signs += [(-1) ** (self.rng.random(calm.shape) < p).cumsum(axis=0) for p in (0.05, 0.9)]
        return [self.bounds * pattern for pattern in signs]

    def _transients(self, rig: Rig, patterns: list[np.ndarray]) -> Iterator[Finding]:
        """Runs from the edge, with the states' extremes first, and one from near the set point."""
        picks = [*self.edge.argmax(axis=0), *self.edge.argmin(axis=0)]
        picks += list(self.rng.integers(len(self.edge), size=STARTS - len(picks)))
        starts = np.vstack([self.edge[picks], 0.05 * self.edge[0] + 0.95 * rig.target[: self.n]])
        survey = rig.build.survey(self.case, starts + self.rest[: self.n])
        for k, (start, (_, inside, bound, *_)) in enumerate(zip(starts, survey, strict=True)):
            if not inside:
                continue
            # A worst pattern peaks at its end, so this brings the peak into the transient.
            errors = np.roll(patterns[k % len(patterns)], self.rng.choice([2, 5, 15, 40]), axis=0)
            uses = self._uses(rig, rig.run(start, errors), bound)
            if not all(use <= 1 for use in uses.values()):
                fine = rig.refined()
                uses = self._uses(fine, fine.run(start, errors), bound)
            yield from (_finding(rig.build, claim, use, start) for claim, use in uses.items())

    def _uses(self, rig: Rig, path: np.ndarray, cost_bound: float) -> dict[str, float]:
        case, slack, uses = self.case, self._slack(rig.build), {}
        signals = np.delete(path, self.n, axis=1)
        signals[:, self.n :] -= self.rest[self.n :]
        for claim, box in (("box", case.region), ("limit", case.limits)):
            if box:
                uses[claim] = 1 - 2 * depth(signals, box).min() - slack
        if case.avoid:
            uses["avoid"] = 1 + max(depth(signals, box).max() for box in case.avoid) - slack
        if case.cost:
            times = np.tile(rig.lengths, len(path) // len(rig.lengths)).cumsum()
            allowed = cost_bound + rig.build.constants.get("COST_RATE", 0) * times
            uses["cost"] = (path[:, self.n] / allowed).max() - INTEGRATION - slack
        return uses

    def _long_runs(self, rig: Rig, patterns: list[np.ndarray]) -> Iterator[Finding]:
        """Periodic errors, so that what the last cycle shows comes back for ever."""
        if "SETTLE" not in rig.build.constants:
            return
        for errors in patterns[:-1] or patterns:
            start = self.edge[self.rng.integers(len(self.edge))]
            start = 0.99 * start + 0.01 * rig.target[: self.n]
            before = 0.0
            for cycles in CYCLES:
                uses = self._final_uses(rig, rig.run(start, errors, cycles), errors)
                worst = np.max(list(uses.values()))
                if not worst > 1 or abs(worst - before) < STEADY * worst:
                    break
                before = worst
            if not worst <= 1:
                fine = rig.refined()
                uses = self._final_uses(fine, fine.run(start, errors, cycles), errors)
            yield from (_finding(rig.build, claim, use, start) for claim, use in uses.items())
            if not all(use <= 1 for use in uses.values()):
                return

    def _final_uses(self, rig: Rig, path: np.ndarray, errors: np.ndarray) -> dict[str, float]:
        target, slack = rig.target[: self.n], self._slack(rig.build) * self.reach
        settle = rig.build.constants["SETTLE"]
        uses = {"SETTLE": (np.abs(path[:, : self.n] - target) / (settle + slack)).max()}
        if self.case.loop and self.case.loop.integral:
            mean = (rig.at_samples(path)[:, 0] + errors[:, 0]).mean() - target[0]
            uses["integral"] = abs(mean) / (MEAN * settle[0] + UNPROVED_ROUNDING * self.reach[0])
        return uses

    def _slack(self, build: Build) -> float:
        covered = self.case.sampled or build.precision == "double"
        return ROUNDING if covered else UNPROVED_ROUNDING


def _finding(build: Build, claim: str, use: float, start: np.ndarray) -> Finding:
    return Finding(f"{claim} in {build.precision}", np.inf if np.isnan(use) else float(use), start)
