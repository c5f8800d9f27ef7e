"""Runs of the loop as it ships: the emitted code, its hold and dead time, and its errors.

Every sampled run is made here, also of a law that was proved for continuous feedback.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial
from math import ceil

import numpy as np

from ddc.arrays import Array
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import Lag, Period
from ddc.runtime.simulate.errors import Errors
from ddc.runtime.simulate.plants import Plants
from ddc.runtime.simulate.runs import FINE, Case, Record, Resolution, Run
from ddc.runtime.simulate.solvers import STRIDE, Field, constant


def timed(problem: Problem, period: float | None) -> Problem:
    """The problem with another period. Its delay and lag stay the same in seconds."""
    if period is None or (problem.is_sampled and period == float(problem.step)):
        return problem
    return problem.having(Period(Fraction(repr(period))))


def held_runs(
    plants: Plants,
    cases: Sequence[Case],
    period: float | None,
    duration: float,
    resolution: Resolution = FINE,
) -> list[Run]:
    """Of a law whose proof has no dead time, called once a period, or at each step of a map."""
    timing = timed(plants.feedback.cert.problem.without(Lag), period)
    return loop_runs(plants, cases, timing, duration, resolution)


def loop_runs(
    plants: Plants,
    cases: Sequence[Case],
    timing: Problem,
    duration: float,
    resolution: Resolution = FINE,
) -> list[Run]:
    loop = _Loop(plants, cases, timing, resolution)
    if timing.discrete:
        return loop.record.runs(np.array(list(loop.stepped(int(duration)))))
    return loop.record.runs(np.array(list(loop.flowing(duration))))


class _Loop:
    """Runs that move together. Its generators give the time of each row that they record."""

    def __init__(
        self, plants: Plants, cases: Sequence[Case], timing: Problem, resolution: Resolution
    ) -> None:
        self._plants, self._feedback, self._timing = plants, plants.feedback, timing
        self._C, self._d = np.array([c.plant for c in cases]), np.array([c.start for c in cases])
        self._errors = Errors(timing, [case.errors for case in cases])
        self._controllers = self._feedback.start(len(cases))
        self._sent: list[Array] = []
        self._points, self._most_parts = resolution.points, resolution.parts
        self.record = Record(self._feedback, cases, resolution)

    def stepped(self, steps: int) -> Iterator[float]:
        ((_, ages),) = self._timing.stretches
        for k in range(steps + 1):
            error, push = self._errors.at(k, self._d)
            self._sent.append(self._controllers(self._d + error))
            self.record.add(self._d, v := np.hstack([self._acting(ages), self._loads(k)]))
            yield float(k)
            if k == steps or not self.record.alive.any():
                return
            self._d = self.record.sift(self._plants.motion(self._C, self._d, v) + push, True)

    def flowing(self, duration: float) -> Iterator[float]:
        """With no period, only the errors change from one tick to the next."""
        sampled, record = self._timing.is_sampled, self.record
        tick = float(self._timing.step) if sampled else duration / self._points
        stretches = [(float(share) * tick, ages) for share, ages in self._timing.stretches]
        for k in range(max(1, ceil(duration / tick - 1e-9))):
            named = self._d[:, : self._timing.n]  # any hidden states follow
            error, push = self._errors.at(k, named)
            push = np.pad(push, [(0, 0), (0, self._timing.order - self._timing.n)])
            if sampled:
                self._sent.append(self._controllers(named + error))
            t, loads = k * tick, self._loads(k)
            for length, ages in stretches:
                if (span := min(length, duration - t)) <= 1e-9 * min(length, duration):
                    break
                law: Field = partial(self._misread, error, loads)
                if sampled:
                    law = constant(np.hstack([self._acting(ages), loads]))
                field = partial(self._plants.field, self._C, law, push=push)
                parts = self._parts(field(self._d, span), span, duration)
                for part in range(parts):
                    record.add(self._d, law(self._d))
                    yield t + span * part / parts
                    self._d = record.follow(field(self._d, span / parts), self._d, span / parts)
                    if not record.alive.any():
                        return
                t += span
        record.add(self._d, law(self._d))
        yield duration

    def _acting(self, ages: Sequence[int]) -> Array:
        """Each input as it was sent that many samples ago. Before the first, its set point."""
        v = np.zeros_like(self._sent[-1])
        for j, age in enumerate(ages):
            if age < len(self._sent):
                v[:, j] = self._sent[-1 - age][:, j]
        return v

    def _loads(self, sample: int) -> Array:
        """They last until the next sample."""
        return self._errors.loads(sample, self._plants.load_effects(self._C, self._d))

    def _misread(self, error: Array, loads: Array, d: Array) -> Array:
        return np.hstack([self._feedback.control(d + error), loads])

    def _parts(self, field: Field, span: float, duration: float) -> int:
        """Enough that no state moves far between two rows, so that a peak between samples shows."""
        speed = np.fmax.reduce(abs(field(self._d) / self._feedback.units), axis=None, initial=0)
        for_speed = min(speed * span / STRIDE, self._most_parts)
        return max(1, ceil(max(self._points * span / duration - 1e-6, for_speed)))
