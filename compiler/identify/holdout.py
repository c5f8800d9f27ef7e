"""How a fit does on samples that it has not seen. An estimated noise bound needs that test.

The equations are cut into five stretches, and each is predicted from a fit to the other four.
"""

import numpy as np

from ddc.arrays import Array, Indices
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.runtime.check.regression import Regression
from ddc.runtime.model.noise import EstimatedBound
from ddc.runtime.model.problem import Problem

FOLDS = 5
CUTOFF = 1e-13  # directions that the other stretches barely excite are left out of their fit
MOST_SAMPLES = 50_000
POOR = 0.15  # the share of a signal that a fit may miss on held-out samples, with no warning
WORSE = 2.0  # or the factor by which it may do worse there
SLIGHT = 0.02  # a miss below this is never remarked on


def holdout(problem: Problem, regressions: tuple[Regression, ...]) -> tuple[list[str], list[str]]:
    """Sentences that report, and sentences that warn."""
    figures, warnings = [], []
    for block, regression in zip(problem.blocks, regressions, strict=True):
        W, Y = sampled(regression, MOST_SAMPLES)
        if W.shape[1] < 2 * len(W) + FOLDS:
            few = "There are too few samples to hold any out, so the estimated bound is untested."
            return [], [few]
        seen = least_squares(W, Y, CUTOFF).residual
        unseen = held_out_errors(W, Y, stretches(W.shape[1]))
        sizes = (
            np.linalg.norm(e, axis=1) / np.linalg.norm(Y, axis=1).clip(1e-300)
            for e in (seen, unseen)
        )
        for i, inside, outside in zip(block.rows, *sizes, strict=True):
            name = problem.equation_name(i)
            figures.append(f"{100 * outside:.3g}% of {name} ({100 * inside:.3g}% on those it saw)")
            if outside > POOR or outside > max(WORSE * inside, SLIGHT):
                warnings.append(_warning(name, inside, outside))
    said = f"On held-out samples the fit misses {', '.join(figures)}."
    return [said] * bool(figures), warnings


def tight_estimate(problem: Problem, noise: EstimatedBound, samples: float) -> list[str]:
    """A warning if even white noise would often put the true plant outside the estimated set.

    With r terms and k rows, its distance from the fit is about sqrt(r) + sqrt(k) standard errors,
    and the set's radius is sqrt((factor^2 - 1) (samples - r)) of them.
    """
    needed = [
        np.sqrt(
            1
            + (len(b.terms) ** 0.5 + len(b.rows) ** 0.5 + 1.5) ** 2 / max(samples - len(b.terms), 1)
        )
        for b in problem.blocks
    ]
    if max(needed, default=1) <= noise.factor:
        return []
    return [
        "For so few samples the estimated bound is tight, and may well leave out the true plant. "
        f"Log for longer, or use `noise estimate {np.ceil(10 * max(needed)) / 10:g}` or more."
    ]


def _warning(name: str, inside: float, outside: float) -> str:
    why = (
        f"it misses {100 * outside:.3g}% of the signal on held-out samples"
        if outside > POOR
        else f"it does {outside / inside:.3g} times worse on held-out samples"
    )
    return (
        f"The fit of {name} is poor: {why}. The plant may lack a term, a state or the right set "
        "point, or the log may be too noisy or too short. Do not trust the estimated noise bound."
    )


def stretches(count: int) -> Indices:
    """The fold of each sample."""
    return np.arange(count) * FOLDS // count


def held_out_errors(W: Array, Y: Array, folds: Indices) -> Array:
    """The errors when each fold is predicted from the others."""
    errors = np.empty_like(Y)
    for out in (folds == k for k in range(folds[-1] + 1)):
        others = least_squares(W[:, ~out], Y[:, ~out], CUTOFF)
        errors[:, out] = Y[:, out] - others.coefficients @ W[:, out]
    return errors
