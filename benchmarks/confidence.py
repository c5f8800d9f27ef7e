"""How often the true plant meets the bound of `noise confidence`, on seeded linear plants.

python benchmarks/confidence.py [--seeds 50] [--rows 4000] [--level 0.99]
"""

import argparse
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

import numpy as np
from scipy.linalg import eigh, expm

from ddc.arrays import Array
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.signals.sources import load
from ddc.compiler.sysid.confidence import FailedTest, confident_dataset
from ddc.dsl import parse
from ddc.runtime.model.problem import Problem

STEP = 0.02


@dataclass(frozen=True)
class Case:
    by_outputs: bool
    has_feedback: bool
    noise: str  # "sensor" or "process"


CASES = [Case(*each) for each in product((False, True), (False, True), ("sensor", "process"))]


def plant_of(rng: np.random.Generator) -> tuple[Array, Array]:
    """Of second order in observer form, with unit gain, any damping and a zero on either side."""
    rate, damping = rng.uniform(2, 8), rng.uniform(0.2, 1.2)
    A = np.array([[-2 * damping * rate, 1], [-(rate**2), 0]])
    return A, np.array([rng.uniform(-0.5, 1) * rate, rate**2])


def log_of(case: Case, A: Array, B: Array, rows: int, rng: np.random.Generator) -> dict[str, Array]:
    """Random steps, with noise of 1 to 20 % of their size at the sensors or in the state."""
    moved = expm(STEP * np.block([[A, np.eye(2)], [np.zeros((2, 4))]]))[:2]
    steps = rng.uniform(-1, 1, rows)[np.cumsum(rng.random(rows) < 1 / rng.uniform(8, 40)) - 1]
    rate, size = np.sqrt(-A[1, 0]), 0.01 * 20 ** rng.random()
    noise = size * np.array([1, rate]) * rng.standard_normal((rows, 2))
    errors = noise * (case.noise == "sensor")
    pushes = noise * (case.noise == "process") * np.sqrt(rate / STEP)
    gain = case.has_feedback * (min(2, A[0, 0] / B[0] / 2) if B[0] < 0 else 2)
    x, table = np.zeros(2), np.empty((rows, 3))
    for k in range(rows):
        reading = x + errors[k]
        table[k] = *reading, steps[k] - gain * reading[0]
        x = moved @ np.concatenate([x, B * table[k, 2] + pushes[k]])
    return {"t": STEP * np.arange(rows), **dict(zip("yzu", table.T, strict=True))}


def coefficients_of(problem: Problem, A: Array, B: Array) -> Array:
    """The true plant's, in the order of the block's terms."""
    (block,), whole = problem.blocks, np.column_stack([A, B])
    signals = [next(iter(term)).index(1) for term in block.terms]
    if not problem.by_outputs:
        return whole[:, signals]
    return np.array(
        [[whole[1 - d, 2 * k] for k, d in zip(signals, block.derivatives, strict=True)]]
    )


def trial(case: Case, seed: int, rows: int, level: Fraction) -> tuple[Fraction | FailedTest, float]:
    """The factor or the failed test, and the least factor that holds the true plant."""
    rng = np.random.default_rng([seed, CASES.index(case)])
    A, B = plant_of(rng)
    signals = "outputs y\norder 2\nperiod 0.02" if case.by_outputs else "states y, z"
    text = f"{signals}\ninputs u\nmonomials degree 1..1\nhold\nnoise confidence 0.99\n"
    region = "region y in [-1, 1]" + ", z in [-9, 9]" * (not case.by_outputs)
    spec = parse(text + region, needs_data=False)
    spec = spec.with_orders([2]) if case.by_outputs else spec
    dataset, factor = confident_dataset(*load(spec, log_of(case, A, B, rows, rng)), spec, level)
    W, Y = sampled(dataset.regressions[0])
    D, E = Y - coefficients_of(spec.problem, A, B) @ W, least_squares(W, Y).residual
    needed = float(np.sqrt(eigh(D @ D.T, E @ E.T, eigvals_only=True)[-1]))
    return factor, needed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--rows", type=int, default=4000)
    parser.add_argument("--level", type=Fraction, default=Fraction("0.99"))
    options = parser.parse_args()
    print("| Spec | Loop | Noise | Passed | Covered | Median factor | Median needed | Failed |")
    print("|---|---|---|--:|--:|--:|--:|---|")
    for case in CASES:
        results = [trial(case, s, options.rows, options.level) for s in range(options.seeds)]
        passed = [(float(f), needed) for f, needed in results if isinstance(f, Fraction)]
        failed = Counter(f.test for f, _ in results if isinstance(f, FailedTest))
        cells = [
            "`outputs`" if case.by_outputs else "`states`",
            "closed" if case.has_feedback else "open",
            case.noise,
            len(passed),
            sum(factor >= needed for factor, needed in passed),
            *(f"{v:.3f}" for v in (np.median(passed, axis=0) if passed else [np.nan] * 2)),
            ", ".join(f"{test} {count}" for test, count in failed.most_common()),
        ]
        print("|", " | ".join(map(str, cells)), "|")


if __name__ == "__main__":
    main()
