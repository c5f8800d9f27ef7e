"""The spec's equations, fitted again on an excerpt of the logs with signals read another way.

For one input, the terms without it are projected out once, so each reading costs a fit of only the
few with it. A constant, and the squares and cubes of the states, are fitted as well: under
feedback, another reading of the input could otherwise stand in for a term that the spec lacks.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.dataset import equations_of, monomials_of
from ddc.compiler.identify.least_squares import least_squares
from ddc.compiler.identify.terms import involves
from ddc.compiler.identify.window import SHORTEST
from ddc.compiler.signals.derived import derivations, with_derived
from ddc.compiler.signals.excerpts import excerpts, longest
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.filtering import margin_of, width_of
from ddc.compiler.signals.weak_form import (
    Integrals,
    Pointwise,
    SmoothWindows,
    Windows,
    windowed,
    windows_for,
)
from ddc.compiler.sysid.criterion import independent, nrmse
from ddc.dsl.spec import Spec
from ddc.polynomials import ExactPolynomial, Monomial, unit

SAMPLES, MOST_SAMPLES = 6000, 60_000  # of an excerpt; the second where the window is long
FEW_STATES = 8  # up to which their powers are fitted too
_WINDOWS = 40  # lengths of the window that an excerpt should hold
_REACH = 10  # a run is at least this many times as long as any delay that is tried on it
_CELLS = 3e6  # of the table of monomials, times the number of inputs
_FEWEST, _AMPLE = 20, 150  # equations beyond the number of terms

Reading = Callable[[Array], Array]  # from one run's logged signal to the effective one
Table = dict[Monomial, Array]


@dataclass(frozen=True)
class _Run:
    run: Experiment
    steps: Integrals | Pointwise
    windows: Windows | SmoothWindows | None
    first: int  # the steps that are left out at each end
    last: int

    def means(self, e: Monomial, run: Experiment) -> Array:
        """A value for each equation."""
        if self.windows is None:
            return self.steps.of(e, run)[self.first : -self.last]
        return windowed(self.windows, self.steps, e, run, self.first)

    @property
    def places(self) -> Array:
        """Of each equation, in samples."""
        sums = (np.diff(self.steps.times) * np.arange(len(self.steps.times) - 1))[self.first :]
        return sums[: -self.last] if self.windows is None else self.windows.mean(sums)


@dataclass(frozen=True)
class _Block:
    targets: Sequence[ExactPolynomial]
    terms: Sequence[ExactPolynomial]  # those with the input
    others: Array  # an orthonormal basis of the rest


class Refit:
    def __init__(self, experiments: Sequence[Experiment], spec: Spec, window: float | None) -> None:
        """`window` is the dataset's, in samples."""
        self.spec, self.equations = spec, equations_of(spec.problem)
        size = (
            len(spec.problem.variables) + len(spec.problem.uncertain_rows) + spec.problem.by_outputs
        )
        powers = range(len(spec.states)) if len(spec.states) <= FEW_STATES else ()
        self.extra = [(0,) * size]
        self.extra += [tuple(p * k for k in unit(size, i)) for i in powers for p in (2, 3)]
        self.monomials = sorted({*monomials_of(self.equations), *self.extra})
        samples = np.clip(_WINDOWS * (window or 0), SAMPLES, MOST_SAMPLES)
        samples = min(samples, _CELLS / len(self.monomials) / len(spec.inputs))
        runs = longest([r for e in experiments for r in excerpts(e, spec, int(samples) + 2)])
        kept = np.cumsum([0, *(run.length for run in runs[:-1])]) < samples
        runs = [r for r, k in zip(runs, kept, strict=True) if k and 2 * r.length >= runs[0].length]
        self.step, self.reach = runs[0].step, runs[-1].length // _REACH
        self.integrated = window is not None and not spec.discrete
        self.terms = max(len(r.terms) for r in self.equations) + len(self.extra)
        if window is not None:  # a misread input makes the dataset's window too long to test it
            longest_window = 2 * sum(run.length for run in runs) / (self.terms + _AMPLE)
            window = (
                window if spec.problem.by_outputs else max(min(window, longest_window), SHORTEST)
            )
        self.overlap = 1 if window is None else 2
        self.runs = [found for run in runs if (found := self._run(run, window))]
        self.readings: dict[int, Reading] = {}  # by place among the states and the inputs
        self.table = self._table(self.monomials, {})
        self.blocks: dict[int, list[_Block]] = {}

    @property
    def is_possible(self) -> bool:
        return len(self.table[self.extra[0]]) / self.overlap - self.terms >= _FEWEST

    def freedom(self) -> float:
        """The independent equations that are left to test a reading."""
        rows = [row for e, _ in self._whole(self.table) for row in e]
        count = min(len(rows[0]) / self.overlap, max(map(independent, rows)))
        return max(count - self.terms, _FEWEST / 2)

    @property
    def ordered(self) -> bool:
        """Whether the rows can be a run. Independent samples move as far in a step as in many."""
        run = self.runs[0].run
        if self.overlap > 1:
            return True
        if self.spec.discrete:
            pairs = [(x, X1) for x, X1 in zip(run.states, run.X1, strict=True) if X1 is not None]
            return any(x is not None and np.std(x[1:] - X1[:-1]) < np.std(x) / 2 for x, X1 in pairs)
        return any(np.std(np.diff(x)) < np.std(x) for x in run.states if x is not None)

    def logged(self, j: int) -> Array:
        return np.concatenate([found.run.inputs[j] for found in self.runs])

    def adopt(self, j: int, reading: Reading) -> None:
        """From now on, take this as the effective input."""
        self.readings[len(self.spec.states) + j], self.blocks = reading, {}
        self.table |= self._table(self._with_input(j), self.readings)

    def errors(self, j: int, reading: Reading) -> Array:
        """The normalised error of each row that the input enters."""
        table = self.table | self._table(self._with_input(j), {len(self.spec.states) + j: reading})
        found = [np.zeros(0)]
        for block in self._blocks(j):
            Y, W = _values(block.targets, table), _values(block.terms, table)
            e, rest = (M - M @ block.others.T @ block.others for M in (Y, W))
            found.append(nrmse(least_squares(rest, e).residual if len(W) else e, Y))
        return np.concatenate(found)

    def all_errors(self, readings: Mapping[int, Reading]) -> Array:
        """Of every row, with these readings of any states and inputs."""
        table = self._table(self.monomials, {**self.readings, **readings})
        return np.concatenate([nrmse(e, Y) for e, Y in self._whole(table)])

    def likeliest_delay(self, j: int) -> int:
        """Where the input correlates most with what the other terms leave, on the longest run."""
        first = self.runs[0]
        places = first.places
        u = first.run.inputs[j] - first.run.inputs[j].mean()
        spectrum, scores = np.fft.rfft(u, 2 * len(u)).conj(), np.zeros(self.reach + 1)
        for block in self._blocks(j):
            Y = _values(block.targets, self.table)
            for row in (Y - Y @ block.others.T @ block.others)[:, : len(places)]:
                spread = np.interp(np.arange(len(u)), places, row, left=0, right=0)
                products = np.fft.irfft(np.fft.rfft(spread, 2 * len(u)) * spectrum)
                scores += (products[: len(scores)] / (np.linalg.norm(row) or 1)) ** 2
        return int(scores.argmax())

    def _run(self, run: Experiment, window: float | None) -> _Run | None:
        """Equations that a shifted signal would reach out of the run for are left out."""
        spec, rows = self.spec, self.spec.problem.uncertain_rows
        found = derivations(run, spec)
        width = width_of(window or 0)
        first, margin = self.reach + 1, max(margin_of(run, found, width), self.reach // 4) + 2
        if run.length < first + 2 * margin + max(window or 0, width) + 2:
            return None
        if self.integrated and (run.clock is None or not run.step):
            return None
        steps: Integrals | Pointwise = Pointwise(
            run := with_derived(run, found, width), rows, spec.problem.functions
        )
        if window is None:
            return _Run(run, steps, None, first, margin)
        if self.integrated:
            run, window = _on_samples(run, spec), window * (run.step or 1)
            steps = Integrals(run, rows, spec.data.held, spec.problem.functions)
        windows = windows_for(spec.problem, steps.times[first:], window, margin)
        return _Run(run, steps, windows, first, margin) if windows.count else None

    def _with_input(self, j: int) -> list[Monomial]:
        return [e for e in self.monomials if e[len(self.spec.states) + j]]

    def _table(self, monomials: Sequence[Monomial], readings: Mapping[int, Reading]) -> Table:
        parts: dict[Monomial, list[Array]] = {e: [np.zeros(0)] for e in monomials}
        for found in self.runs:
            run, n = found.run, len(self.spec.states)
            inputs = (readings[k](u) if k in readings else u for k, u in enumerate(run.inputs, n))
            run = replace(run, inputs=tuple(inputs))
            if any(k < n for k in readings):
                states = [np.asarray(x) for x in run.states]
                states = [readings[k](x) if k in readings else x for k, x in enumerate(states)]
                run = replace(run, states=tuple(states))
            for e in monomials:
                parts[e].append(found.means(e, run))
        return {
            e: np.nan_to_num(np.concatenate(part), posinf=0, neginf=0) for e, part in parts.items()
        }

    def _blocks(self, j: int) -> list[_Block]:
        if j not in self.blocks:
            k, self.blocks[j] = len(self.spec.states) + j, []
            for r in (r for r in self.equations if involves([*r.terms, *r.targets], k)):
                others = _values([p for p in r.terms if not involves([p], k)], self.table)
                others = np.vstack([others, *map(self.table.__getitem__, self.extra)])
                basis = least_squares(others, others[:1], 1e-12).basis
                self.blocks[j].append(
                    _Block(r.targets, [p for p in r.terms if involves([p], k)], basis)
                )
        return self.blocks[j]

    def _whole(self, table: Table) -> list[tuple[Array, Array]]:
        """Each block's residual and its targets."""
        found = []
        for r in self.equations:
            W = np.vstack([_values(r.terms, table), *map(table.__getitem__, self.extra)])
            Y = _values(r.targets, table)
            found.append((least_squares(W, Y, 1e-12).residual, Y))
        return found


def _values(polynomials: Sequence[ExactPolynomial], table: Table) -> Array:
    values = np.zeros((len(polynomials), len(next(iter(table.values())))))
    for row, p in zip(values, polynomials, strict=True):
        for e, c in p.items():
            row += float(c) * table[e]
    return values


def _on_samples(run: Experiment, spec: Spec) -> Experiment:
    """An input with times of its own, as its mean over each step."""
    if not run.commands:
        return run
    integrals, inputs = Integrals(run, [], spec.data.held), list(run.inputs)
    for j in run.commands:
        means = integrals.of(unit(len(spec.problem.names), len(run.states) + j))
        inputs[j] = np.append(means / np.diff(integrals.times), inputs[j][-1])
    return replace(run, inputs=tuple(inputs), commands={})
