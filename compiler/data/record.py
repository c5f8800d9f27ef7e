"""What is kept about the data: a digest, ranges, a preview, and notes for the user."""

from collections.abc import Iterable, Iterator, Sequence
from hashlib import sha256

import numpy as np

from ddc.arrays import Array
from ddc.compiler.data.equations import known_row
from ddc.compiler.data.samples import Samples
from ddc.polynomials import evaluate, floats
from ddc.runtime.certificate import DataRecord
from ddc.runtime.problem import Problem

_PREVIEW = 400
_GROSS = 0.25  # the share of a signal by which an exact row may miss it with no warning


def record_of(
    sources: Sequence[str], samples: Sequence[Samples], signals: Array, problem: Problem
) -> DataRecord:
    variables, count = signals[: problem.n + problem.m], signals.shape[1]
    shown = np.linspace(0, count - 1, min(count, _PREVIEW)).round().astype(int)
    return DataRecord(
        sources=tuple(sources),
        samples=count,
        digest=digest_of([signals]),
        processing=tuple(note for s in samples for note in s.notes),
        warnings=tuple(w for s in samples for w in (*s.warnings, *_disagreements(s, problem))),
        ranges=tuple((float(signal.min()), float(signal.max())) for signal in variables),
        preview=tuple(map(tuple, variables[:, shown].tolist())),
    )


def spread_of(signals: Array, problem: Problem) -> Array:
    pairs = zip(signals, problem.equilibrium, strict=False)
    return np.array([_rms(signal - float(centre)) for signal, centre in pairs])


def digest_of(tables: Iterable[Array]) -> str:
    digest = sha256()
    for table in tables:
        digest.update(" ".join(map(str, table.shape)).encode() + b"\n")
        digest.update(np.ascontiguousarray(table + 0.0, dtype="<f8").data)
    return digest.hexdigest()


def _disagreements(samples: Samples, problem: Problem) -> Iterator[str]:
    uncertain = {i for block in problem.blocks for i in block.rows}
    for i, (name, measured) in enumerate(zip(problem.states, samples.X1, strict=True)):
        if i in uncertain or measured is None:
            continue
        row = floats(known_row(problem, i, len(problem.names)))
        with np.errstate(all="ignore"):
            miss = _rms(measured - evaluate(row, list(samples.variables)))
        size = _rms(measured - (float(problem.equilibrium[i]) if problem.discrete else 0))
        if not miss <= _GROSS * size:
            key = name + ("+" if problem.discrete else "'")
            yield (
                f"{samples.source}: the model of {key} is taken as exact, but it misses the "
                f"logged {key} by {miss:.3g} rms, where that signal is {size:.3g} rms."
            )


def _rms(values: Array) -> float:
    largest = float(np.abs(values).max())
    return largest * float(np.sqrt(np.mean((values / largest) ** 2))) if largest else 0.0
