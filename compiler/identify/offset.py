"""Whether the set point is an equilibrium, as far as the data show.

A fit with a constant term gives the plant's drift c at the set point, and its input gain B there.
If c matters, the inputs u_e - B^+ c come nearest to holding the same states.
"""

import numpy as np

from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.polynomials import ExactPolynomial, evaluate
from ddc.runtime.check.regression import Regression
from ddc.runtime.model.problem import Problem

MOST_SAMPLES = 50_000
EXPLAINS = 0.6  # a constant matters if it leaves less than this share of the residual


def offset_warnings(problem: Problem, regressions: tuple[Regression, ...]) -> list[str]:
    drift, scale = np.zeros(problem.n), np.zeros(problem.n)
    gains = np.array([_gains(problem, known) for known in problem.known])
    off = []
    for block, regression in zip(problem.blocks, regressions, strict=True):
        W, Y = sampled(regression, MOST_SAMPLES)
        if W.shape[1] < 2 * len(W) + 5:
            return []
        fits = least_squares(W, Y), least_squares(np.vstack([W, np.ones(W.shape[1])]), Y)
        before, after = (np.linalg.norm(fit.residual, axis=1) for fit in fits)
        S = fits[1].coefficients
        rows, signal = list(block.rows), np.linalg.norm(Y, axis=1)
        drift[rows], scale[rows] = S[:, -1], after + 1e-9 * signal
        gains[rows] += S[:, :-1] @ [_gains(problem, term) for term in block.terms]
        matters = (after < EXPLAINS * before) & (before > 1e-6 * signal)
        off += [problem.equation_name(i) for i, flag in zip(rows, matters, strict=True) if flag]
    if not off:
        return []
    weights = 1 / np.where(scale > 0, scale, 1e-6 * scale.max())
    change = np.linalg.lstsq(gains * weights[:, None], -drift * weights)[0]
    advice = "No input seems to hold these states: correct them in `equilibrium`"
    if np.linalg.norm((drift + gains @ change) * weights) < 0.3 * np.linalg.norm(drift * weights):
        inputs = zip(problem.inputs, problem.equilibrium[problem.n :], change, strict=True)
        held = ", ".join(f"{name} = {float(e) + step:.5g}" for name, e, step in inputs)
        advice = f"The data suggest that {held} holds these states: write that in `equilibrium`"
    return [
        f"The set point does not seem to be an equilibrium: a constant in {', '.join(off)} fits "
        f"the data far better. The plant would then settle elsewhere, if at all. {advice}."
    ]


def _gains(problem: Problem, term: ExactPolynomial) -> list[float]:
    """The term's slope along each input, at the set point."""
    point, slopes = problem.equilibrium, []
    for j in range(problem.n, len(point)):
        moved = [*point[:j], point[j] + 1, *point[j + 1 :]]
        slopes.append(float(evaluate(term, moved) - evaluate(term, point)))
    return slopes
