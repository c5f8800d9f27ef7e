"""The fit's error on an excerpt of the logs, for other readings of one input.

The terms without that input are projected out once, so each reading costs a fit of only the few
with it. A constant, and the squares and cubes of the states, are projected out as well: under
feedback, another reading of the input could otherwise stand in for a term that the spec lacks.
"""

from collections.abc import Callable, Sequence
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
from ddc.compiler.signals.weak_form import Integrals, Pointwise, Windows
from ddc.dsl.spec import Spec
from ddc.polynomials import ExactPolynomial, Monomial, unit

SAMPLES, MOST_SAMPLES = 6000, 60_000  # of an excerpt; the second where the window is long
_WINDOWS = 40  # lengths of the window that an excerpt should hold
_REACH = 10  # a run is at least this many times as long as any lag that is tried on it
_CELLS = 3e6  # of the table of monomials, times the number of inputs
_FEWEST, _AMPLE = 20, 150  # independent equations beyond the number of terms
_ROUNDING = 1e-7  # of a signal: a fit that misses less has nothing left to explain

Reading = Callable[[Array], Array]  # from one run's logged input to what the plant may have felt


@dataclass(frozen=True)
class _Run:
    run: Experiment
    steps: Integrals | Pointwise
    mean: Callable[[Array], Array]  # from a value for each step to one for each equation


@dataclass(frozen=True)
class _Block:
    targets: Sequence[ExactPolynomial]
    terms: Sequence[ExactPolynomial]  # those with the input
    others: Array  # an orthonormal basis of the rest


class Probe:
    def __init__(self, experiments: Sequence[Experiment], spec: Spec, window: float | None) -> None:
        """`window` is the dataset's, in samples."""
        self.spec, self.equations = spec, equations_of(spec.problem)
        size = len(spec.problem.variables) + len(spec.problem.uncertain_rows)
        powers = range(len(spec.states)) if len(spec.states) <= 8 else ()
        self.extra = [
            (0,) * size,
            *(tuple(p * k for k in unit(size, i)) for i in powers for p in (2, 3)),
        ]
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
            window = max(min(window, longest_window), SHORTEST)
        self.overlap = 1 if window is None else 2
        self.runs = [found for run in runs if (found := self._run(run, window))]
        self.felt: dict[int, Reading] = {}
        self.table = self._table(self.monomials, {})
        self.blocks: dict[int, list[_Block]] = {}

    @property
    def freedom(self) -> float:
        """The independent equations that are left to test a reading. Zero if they are too few."""
        left = len(self.table[self.extra[0]]) / self.overlap - self.terms
        return left if left >= _FEWEST else 0.0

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
        """From now on, take this as what the plant felt."""
        self.felt[j], self.blocks = reading, {}
        self.table |= self._table(self._with_input(j), self.felt)

    def errors(self, j: int, reading: Reading) -> Array:
        """The logarithm of the residual's size, in each row that the input enters."""
        rows = self._residuals(j, reading)
        sizes = [np.linalg.norm(e, axis=1) + _ROUNDING * np.linalg.norm(Y, axis=1) for e, Y in rows]
        return np.asarray(np.log(np.concatenate([np.zeros(0), *sizes]) + 1e-300))

    def likeliest_shift(self, j: int) -> int:
        """Where the input correlates most with what the other terms leave, on the longest run."""
        first = self.runs[0]
        places = first.mean(np.diff(first.steps.times) * np.arange(len(first.steps.times) - 1))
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
        """Equations that a shifted input would reach out of the run for are left out."""
        spec, rows = self.spec, self.spec.problem.uncertain_rows
        found = derivations(run, spec)
        width = width_of(window or 0)
        first, margin = self.reach + 1, margin_of(run, found, width) + 2
        if run.length < first + 2 * margin + max(window or 0, width) + 2:
            return None
        if self.integrated and (run.clock is None or not run.step):
            return None
        steps: Integrals | Pointwise = Pointwise(
            run := with_derived(run, found, width), rows, spec.problem.functions
        )
        if window is None:
            return _Run(run, steps, lambda values: values[first:-margin])
        if self.integrated:
            run = _on_samples(run, spec)
            steps, window = (
                Integrals(run, rows, spec.data.held, spec.problem.functions),
                window * (run.step or 1),
            )
        windows = Windows(steps.times[first:], window, margin)
        return (
            _Run(run, steps, lambda values: windows.mean(values[first:])) if windows.count else None
        )

    def _with_input(self, j: int) -> list[Monomial]:
        return [e for e in self.monomials if e[len(self.spec.states) + j]]

    def _table(
        self, monomials: Sequence[Monomial], felt: dict[int, Reading]
    ) -> dict[Monomial, Array]:
        parts: dict[Monomial, list[Array]] = {e: [np.zeros(0)] for e in monomials}
        for found in self.runs:
            inputs = tuple(felt[j](u) if j in felt else u for j, u in enumerate(found.run.inputs))
            run = replace(found.run, inputs=inputs)
            for e in monomials:
                parts[e].append(found.mean(found.steps.of(e, run)))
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

    def _residuals(self, j: int, reading: Reading) -> list[tuple[Array, Array]]:
        table, found = self.table | self._table(self._with_input(j), {j: reading}), []
        for block in self._blocks(j):
            Y, W = _values(block.targets, table), _values(block.terms, table)
            e, rest = (M - M @ block.others.T @ block.others for M in (Y, W))
            found.append((least_squares(rest, e).residual if len(W) else e, Y))
        return found


def _values(polynomials: Sequence[ExactPolynomial], table: dict[Monomial, Array]) -> Array:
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
