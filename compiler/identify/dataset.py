"""The data as the rest of the compiler sees them: equations y = S w + d, a block at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from hashlib import sha256
from typing import Any

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.loads import loads_out_of_range
from ddc.compiler.identify.terms import variables_at
from ddc.compiler.signals.samples import Samples
from ddc.polynomials import ExactPolynomial, Monomial, monomial_value, unit
from ddc.runtime.check.regression import Regression, regressions_of
from ddc.runtime.model.certificate import DataRecord
from ddc.runtime.model.problem import Problem

_PREVIEW = 400
EXTENDED_UP_TO = 20_000  # samples; extended precision is slow, and large logs are noisy anyway


@dataclass(frozen=True)
class Dataset:
    regressions: tuple[Regression, ...]  # one for each block; they share one `signals`
    spread: Array  # the root mean square of each state, input and load about the set point
    record: DataRecord
    step: float | None = None  # the log's usual sample period in seconds, if it has a clock

    @property
    def units(self) -> Array:
        """The spread as a unit for each signal: one, for a signal that never moves."""
        return np.where(self.spread > 0, self.spread, 1.0)


def record_of(
    sources: Sequence[str], samples: Sequence[Samples], signals: Array, problem: Problem
) -> DataRecord:
    variables, count = signals[: len(problem.names)], signals.shape[1]
    shown = np.linspace(0, count - 1, min(count, _PREVIEW)).round().astype(int)
    ranges = tuple((float(signal.min()), float(signal.max())) for signal in variables)
    return DataRecord(
        sources=tuple(sources),
        samples=count,
        digest=digest_of([logged(signals, problem)]),
        processing=tuple(note for s in samples for note in s.notes),
        warnings=(*(w for s in samples for w in s.warnings), *loads_out_of_range(problem, ranges)),
        ranges=ranges,
        preview=tuple(map(tuple, variables[:, shown].tolist())),
    )


def logged(signals: Array, problem: Problem) -> Array:
    """Without the functions, whose last digits differ between machines."""
    computed = range(len(problem.names), min(len(problem.variables), len(signals)))
    return np.delete(signals, list(computed), axis=0) if computed else signals


def spread_of(signals: Array, problem: Problem) -> Array:
    pairs = zip(signals, problem.equilibrium, strict=False)
    return np.array([_rms(signal - float(centre)) for signal, centre in pairs])


def values(signals: Array, functions: Sequence[ExactPolynomial]) -> Any:
    """A row for each function. Noise-free data need more than double precision, if there is any."""
    kind = np.longdouble if signals.shape[1] <= EXTENDED_UP_TO else np.float64
    z = signals.astype(kind, copy=False)
    result = np.zeros((len(functions), z.shape[1]), dtype=kind)
    for row, function in zip(result, functions, strict=True):
        for e, c in function.items():
            high = float(c)
            row += (kind(high) + kind(float(c - type(c)(high)))) * monomial_value(e, z)
    return result


def digest_of(tables: Iterable[Array]) -> str:
    digest = sha256()
    for table in tables:
        digest.update(" ".join(map(str, table.shape)).encode() + b"\n")
        digest.update(np.ascontiguousarray(table + 0.0, dtype="<f8").data)
    return digest.hexdigest()


def _rms(values: Array) -> float:
    largest = float(np.abs(values).max())
    return largest * float(np.sqrt(np.mean((values / largest) ** 2))) if largest else 0.0


def signals_of(samples: Sequence[Samples], problem: Problem) -> Array:
    """A row for each of the problem's variables, and the X1 of each row that is not exact."""
    rows = problem.uncertain_rows
    parts = [
        [*variables_at(problem, s.variables), *(x for i in rows if (x := s.X1[i]) is not None)]
        for s in samples
    ]
    signals = np.empty((len(parts[0]), sum(len(part[0]) for part in parts)))
    for signal, pieces in zip(signals, zip(*parts, strict=True), strict=True):
        np.concatenate(pieces, out=signal)
    signals += 0.0  # -0 becomes 0, since not every format keeps the sign
    signals.flags.writeable = False
    return signals


def equations_of(problem: Problem) -> tuple[Regression, ...]:
    """The equations' polynomials, with no samples yet.

    In an output's equation, each monomial has one more power: the order of its derivative.
    """
    size = len(problem.variables) + len(problem.uncertain_rows)
    equations = regressions_of(np.zeros((size, 0)), problem)
    if not problem.by_outputs:
        return equations

    def derived(p: ExactPolynomial, d: int) -> ExactPolynomial:
        return {(*e, d): c for e, c in p.items() if any(e) or not d}

    return tuple(
        Regression(
            np.zeros((size + 1, 0)),
            tuple(derived(p, block.order - 1) for p in r.targets),
            tuple(map(derived, r.terms, block.derivatives)),
            tuple(derived(p, block.order - 1) for p in r.X1),
        )
        for block, r in zip(problem.blocks, equations, strict=True)
    )


def monomials_of(regressions: Sequence[Regression]) -> list[Monomial]:
    return sorted({e for r in regressions for p in (*r.targets, *r.terms, *r.X1) for e in p})


def on_table(
    regressions: Sequence[Regression], monomials: Sequence[Monomial], table: Array
) -> tuple[Regression, ...]:
    """The same equations, with each monomial replaced by its row of the table."""
    place = {e: unit(len(monomials), k) for k, e in enumerate(monomials)}

    def linear(polynomials: Sequence[ExactPolynomial]) -> tuple[dict[Monomial, Fraction], ...]:
        return tuple({place[e]: c for e, c in p.items()} for p in polynomials)

    return tuple(
        Regression(table, linear(r.targets), linear(r.terms), linear(r.X1)) for r in regressions
    )
