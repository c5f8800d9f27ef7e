"""Where a fitted plant rests. This is the one solver, for `?`, for advice and for `ddc init`.

The rates at a point are counted in units of each equation's residual, and are brought to zero by
SciPy's trust-region least squares. Its steps are the shortest, so among many points of rest it
ends at one that is near to its start.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.terms import fitted_at, fitted_slopes
from ddc.polynomials import evaluate
from ddc.runtime.model.problem import Problem

STARTS = 12  # logged samples from which to start, where the first guess fails
STRIDE = 0.25  # of a signal's unit: the longest first step
EXACT_ROW = 1e-4  # the tolerance of an exact equation, against the tightest fitted one


@dataclass(frozen=True)
class FittedPlant:
    problem: Problem
    coefficients: Sequence[Array]  # for each block
    drift: Array  # each equation's rate at the problem's set point, beyond its terms'
    scale: Array  # the size of each equation's residual

    def rates(self, point: Array) -> Array:
        rates = fitted_at(self.problem, self.coefficients, point)
        return np.asarray((rates + self.drift) / self.scale)

    def slopes(self, point: Array) -> Array:
        return fitted_slopes(self.problem, self.coefficients, point) / self.scale[:, None]

    def rests(self, point: Array, within: float) -> bool:
        return bool(np.abs(self.rates(point)).max() <= within)

    def nearest_rest(self, start: Array, units: Array) -> Array:
        """Or the point that comes closest to one. A signal whose unit is zero stays as it is."""
        from scipy.optimize import least_squares  # slow to import, and most specs need no solver

        moves = STRIDE * np.diag(units)[:, units > 0]
        with np.errstate(all="ignore"):
            if not (moves.size and np.isfinite(self.rates(start)).all()):
                return start
            found = least_squares(
                lambda z: self.rates(start + moves @ z),
                np.zeros(moves.shape[1]),
                lambda z: np.nan_to_num(self.slopes(start + moves @ z), posinf=0, neginf=0) @ moves,
                method="dogbox",
                xtol=1e-14,
                ftol=1e-14,
                gtol=None,
                max_nfev=60,
            )
        return np.asarray(start + moves @ found.x)


def fitted_plant(
    problem: Problem,
    coefficients: Sequence[Array],
    residuals: Array,
    units: Array,
    constants: Array | float = 0.0,
) -> FittedPlant:
    """`residuals` are zero for the exact rows, which need not rest at the problem's set point."""
    rows = enumerate(problem.known)
    drift = np.array([float(evaluate(p, problem.rest_point) - problem.at_rest(i)) for i, p in rows])
    drift[problem.uncertain_rows] = 0
    fitted, states = residuals > 0, units[: problem.n]
    tight = EXACT_ROW * min(residuals[fitted] / states[fitted], default=1)
    scale = np.where(fitted, residuals, tight * states)
    return FittedPlant(problem, coefficients, drift + constants, scale)


def spread_out(samples: Array) -> Array:
    """A few of these points, which lie along the last axis, as rows."""
    return samples.T[:: -(-samples.shape[1] // STARTS)]
