"""Equations from a log with no derivatives: both sides of x' = S w + d under one window.

With phi a Hann window of unit area, held constant over each step k,

    sum_k phi_k (x[k + 1] - x[k]) = S sum_k phi_k integral_k(w) + (the same mean of d).

The left side is exact on any clock. Summed by parts it is the window's derivative against x, as
phi vanishes at both ends, so no noisy signal is differentiated. The equation stays linear in S.

A held input that changes by c at a time s within step k adds c times the integral of its cofactor
from s to the end of the step, so the change counts from its own time.

An equation of order r in an output needs r derivatives of its window, which is then
(1 - s^2)^(r + 3) for s in [-1, 1]. By parts, the mean of the d-th derivative of g is that of g
under (-1)^d phi^(d). Over a step of length h, with f for that window,

    integral(f g) = mean(f) integral(g) + f' integral((t - m) g) + O(h^5),

where m is the step's middle. That first moment is h^3 g' / 12 for a smooth g. A held input has
none, but for c (s - start) (end - s) / 2 from each change within the step.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from ddc.arrays import FUNCTIONS, Array
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.stencils import Quadrature
from ddc.polynomials import Monomial, monomial_value
from ddc.runtime.model.functions import Function, extended
from ddc.runtime.model.problem import Problem

OVERLAP = 4  # windows that cover each moment
SMOOTH_OVERLAP = 8  # the same for an output's equation, whose windows are narrower


class _Variables:
    """A run's states, inputs and functions.

    The functions are kept while the states stay the same.
    """

    def __init__(self, functions: Sequence[Function]) -> None:
        self.functions = functions
        self.states: object = None
        self.values: list[Any] = [None] * len(functions)

    def of(self, run: Experiment, e: Monomial) -> list[Any]:
        signals = [*run.states, *run.inputs]
        if (
            any(e[len(signals) : len(signals) + len(self.functions)])
            and self.states is not run.states
        ):
            known = [np.full(run.length, np.nan) if x is None else x for x in signals]
            with np.errstate(all="ignore"):
                self.values = extended(self.functions, known, FUNCTIONS)[len(signals) :]
            self.states = run.states
        return signals + self.values


class Integrals:
    """One run's integral over each step, of monomials in the model's variables and X1."""

    def __init__(
        self,
        run: Experiment,
        rows: Sequence[int],
        held: Sequence[int],
        functions: Sequence[Function] = (),
    ) -> None:
        """`rows` are the states whose derivatives the last variables stand for."""
        assert run.clock is not None
        self.run, self.rows, self.times = run, rows, run.clock
        self.variables = _Variables(functions)
        self.held = [len(run.states) + j for j in held]
        self.quadrature = Quadrature(run.clock)
        self.changes: dict[int, tuple[Array, Quadrature]] = {}  # those between samples
        for j in set(held) & set(run.commands):
            times, sizes = run.commands[j].changes(run.clock[0], run.clock[-1])
            between = run.clock[np.searchsorted(run.clock, times)] != times
            self.changes[j] = sizes[between], Quadrature(run.clock, times[between])

    def of(self, e: Monomial, run: Experiment | None = None) -> Array:
        """`run` stands in for the run's own signals, with its derived states."""
        run = run or self.run
        variables = self.variables.of(run, e)
        if any(e[len(variables) :]):
            i = self.rows[e[len(variables) :].index(1)]
            rate, state = run.X1[i], run.states[i]
            assert state is not None
            return np.diff(state) if rate is None else self.quadrature(rate)
        smooth = [power * (k not in self.held) for k, power in enumerate(e[: len(variables)])]
        values = np.ones(run.length) * monomial_value(smooth, variables)
        integral = self.quadrature(values)
        held = [k - len(run.states) for k in self.held if e[k]]
        if not held:
            return integral
        (j,) = held  # the terms are affine in the inputs
        if j not in self.changes:
            return integral * run.inputs[j][:-1]
        sizes, rest = self.changes[j]
        within = np.bincount(rest.step, sizes * rest(values), len(integral))
        return np.asarray(integral * run.commands[j].at(self.times[:-1]) + within)

    def with_moments(self, e: Monomial, run: Experiment) -> tuple[Array, Array]:
        """The integrals, and the first moments about each step's middle."""
        steps, integrals = np.diff(self.times), self.of(e, run)
        held = [k - len(run.states) for k in self.held if e[k]]
        cofactor = tuple(power * (k not in self.held) for k, power in enumerate(e))
        means = (self.of(cofactor, run) if held else integrals) / steps
        moments = steps**3 / 12 * np.gradient(means, self.times[1:] - steps / 2)
        for j in held:
            moments *= run.inputs[j][:-1]
            if j in self.changes:
                sizes, rest = self.changes[j]
                arms = rest.lengths * (steps[rest.step] - rest.lengths) / 2
                moments += means * np.bincount(rest.step, sizes * arms, len(steps))
        return integrals, moments


class Pointwise:
    """The same for a run whose X1 is known, with each sample as a step of unit length."""

    def __init__(
        self, run: Experiment, rows: Sequence[int], functions: Sequence[Function] = ()
    ) -> None:
        self.variables = _Variables(functions)
        self.run, self.rows, self.times = run, rows, np.arange(run.length + 1, dtype=np.float64)

    def of(self, e: Monomial, run: Experiment | None = None) -> Array:
        run = run or self.run
        variables = [*self.variables.of(run, e), *(run.X1[i] for i in self.rows)]
        return np.asarray(np.ones(run.length) * monomial_value(e, variables))


class Windows:
    """The windows of one length that fit in a run, leaving out `margin` samples at each end."""

    def __init__(self, times: Array, length: float, margin: int) -> None:
        start, end, hop = times[margin], times[len(times) - 1 - margin], length / OVERLAP
        self.count = max(int((end - start - length) / hop + 1e-6) + 1, 0) * (
            end - start > 0.999999 * length
        )
        start += (end - start - length - (self.count - 1) * hop) / 2
        position = ((times[:-1] + times[1:]) / 2 - start) / hop
        latest = np.floor(position)
        self.parts = []
        for back in range(OVERLAP):
            window = (latest - back).astype(np.int64)
            height = np.sin(np.pi * (position - window) / OVERLAP) ** 2
            self.parts.append((np.clip(window + 1, 0, self.count + 1), height))
        self.area = self._sums(np.diff(times))

    def mean(self, integrals: Array) -> Array:
        """Of a signal under each window that holds any sample, from its integral over each step."""
        used = self.area > 0
        result: Array = self._sums(integrals)[used] / self.area[used]
        return result

    def _sums(self, integrals: Array) -> Array:
        total = sum(np.bincount(w, h * integrals, self.count + 2) for w, h in self.parts)
        return np.asarray(total, dtype=float)[1:-1]


class SmoothWindows:
    """The same for an output's equation of this order."""

    def __init__(self, times: Array, length: float, margin: int, order: int) -> None:
        start, end, hop = times[margin], times[len(times) - 1 - margin], length / SMOOTH_OVERLAP
        self.count = max(int(np.floor((end - start - length) / hop + 1e-6)) + 1, 0)
        start += (end - start - length - (self.count - 1) * hop) / 2
        self.times, self.half = times, length / 2
        shape = Polynomial([1, 0, -1]) ** (order + 3)
        self.shape = shape / (2 * shape.integ()(1.0) * self.half)
        latest = np.floor((times[1:] - start) / hop).astype(np.int64)
        met = SMOOTH_OVERLAP + int(np.ceil(np.diff(times).max() / hop))
        windows = latest - np.arange(met)[:, None]  # each that a step can meet
        centres = start + self.half + hop * windows
        self.ends = [((t - centres) / self.half).clip(-1, 1) for t in (times[:-1], times[1:])]
        self.places = np.clip(windows + 1, 0, self.count + 1).ravel()
        self._changes: dict[int, Array] = {}

    def mean(self, integrals: Array, derivative: int = 0, moments: Array | float = 0) -> Array:
        """Of a signal's derivative under each window, from the signal's parts in each step."""
        steps = np.diff(self.times)
        parts = self._change(derivative - 1) * (integrals / steps)
        parts += self._change(derivative) * (moments / steps)
        sums = np.bincount(self.places, parts.ravel(), self.count + 2)[1:-1]
        return np.asarray((-1) ** derivative * sums)

    def _change(self, derivative: int) -> Array:
        """Over each step, of that derivative of the window, or of its integral for -1."""
        if derivative not in self._changes:
            f = self.shape.deriv(derivative) if derivative >= 0 else self.shape.integ()
            self._changes[derivative] = (f(self.ends[1]) - f(self.ends[0])) / self.half**derivative
        return self._changes[derivative]


def windows_for(
    problem: Problem, times: Array, length: float, margin: int
) -> Windows | SmoothWindows:
    if problem.by_outputs:
        return SmoothWindows(times, length, margin, max(block.order for block in problem.blocks))
    return Windows(times, length, margin)


def windowed(
    windows: Windows | SmoothWindows,
    steps: Integrals | Pointwise,
    e: Monomial,
    run: Experiment,
    first: int = 0,
) -> Array:
    """The monomial's means, from step `first` on. An output's last power is its derivative."""
    if isinstance(windows, Windows):
        return windows.mean(steps.of(e, run)[first:])
    assert isinstance(steps, Integrals)
    integrals, moments = steps.with_moments(e[:-1], run)
    return windows.mean(integrals[first:], e[-1], moments[first:])
