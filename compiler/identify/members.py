"""Single plants from the set: the most central one that meets linear equalities, found exactly.

The coefficients of all blocks form one vector s, block by block and row by row. Over the
ellipsoids, s = centre + G delta with G = Q^(1/2) (x) L^T in each block.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, null_space

from ddc.arrays import Array
from ddc.compiler.identify.chebyshev import chebyshev
from ddc.compiler.identify.dataset import values
from ddc.compiler.identify.fit import matrix_root
from ddc.compiler.identify.least_squares import least_squares
from ddc.compiler.identify.model import Plants
from ddc.polynomials import significant
from ddc.runtime.check import exact
from ddc.runtime.check.witness import fits
from ddc.runtime.model.noise import SampleBound
from ddc.runtime.model.sentences import ExactMatrix

Equality = tuple[Sequence[Fraction], Fraction]  # weights . s = value
MOST_ENTRIES = 4e7  # of the linear program's matrix


class Members:
    def __init__(self, plants: Plants) -> None:
        self.plants, self.problem = plants, plants.problem
        self.shapes = [fit.centre.shape for fit in plants.fits]
        self.centre = np.concatenate([np.zeros(0), *(fit.centre.ravel() for fit in plants.fits)])
        roots = [np.kron(matrix_root(fit.Q), fit.L.T) for fit in plants.fits]
        self.G: Array = block_diag(*roots) if roots else np.zeros((0, 0))

    def blocks(self, s: Sequence[object] | Array) -> list[Array]:
        ends = np.cumsum([rows * terms for rows, terms in self.shapes])
        parts = np.split(np.array(s), ends)
        return [part.reshape(shape) for part, shape in zip(parts, self.shapes, strict=False)]

    def distance(self, C: Array, d: Array) -> float:
        """How far out C s = d is, where 1 is the edge of the ellipsoids. Large if it has no s."""
        delta, miss = self._nearest(C, d)
        sizes = [np.linalg.norm(part, 2) for part in self.blocks(delta)]
        return float(max(sizes, default=0) + 1e3 * miss)

    def meeting(self, equalities: Sequence[Equality]) -> list[ExactMatrix] | None:
        """Coefficients that meet these and, by an exact check, the noise bound and gain bound."""
        C = np.array([row for row, _ in equalities], dtype=float)
        C = C.reshape(len(equalities), len(self.centre))
        d = np.array([value for _, value in equalities], dtype=float)
        if self.distance(C, d) > 1.5:
            return None
        s = self.centre + self.G @ self._nearest(C, d)[0]
        if isinstance(self.problem.noise, SampleBound) and len(s):
            s = self._flattest(s, C, self.problem.noise)
        s[np.abs(s) < 1e-6 * np.linalg.norm(self.G, axis=1)] = 0
        for digits in (3, 5, 8, 12, 17):
            rounded = _corrected([significant(c, digits) for c in s], equalities, self._order)
            if rounded is None:
                return None
            found = [tuple(map(tuple, part)) for part in self.blocks(rounded)]
            if fits(self.problem, self.plants.dataset.regressions, found):
                return found
        return None

    @cached_property
    def _order(self) -> list[int]:
        """The coefficients, least certain for their size first: those absorb any correction."""
        radii = np.linalg.norm(self.G, axis=1)
        return [int(k) for k in np.argsort(np.abs(self.centre) / radii.clip(min=1e-300))]

    def _nearest(self, C: Array, d: Array) -> tuple[Array, float]:
        """The least delta, and the share of the equalities that no delta meets."""
        A, gap = C @ self.G, d - C @ self.centre
        sizes = np.linalg.norm(A, axis=1)
        fixed = sizes == 0
        delta = np.linalg.lstsq(A[~fixed] / sizes[~fixed, None], gap[~fixed] / sizes[~fixed])[0]
        left = np.abs(A @ delta - gap) / np.where(fixed, 1, sizes + np.abs(gap))
        return delta, float(left.max(initial=0))

    def _flattest(self, s: Array, C: Array, noise: SampleBound) -> Array:
        """Move within the equalities to lower the largest error, as a share of its bound."""
        A = C @ self.G
        A = A / np.linalg.norm(A, axis=1, keepdims=True).clip(1e-300)
        directions = self.G @ null_space(A) if len(A) else self.G
        if self.plants.dataset.record.samples * len(self.shapes) * len(s) > MOST_ENTRIES:
            return s
        regressors, errors, at = [], [], 0
        for block, data in zip(self.problem.blocks, self.plants.dataset.regressions, strict=True):
            bound = float(noise.bounds[block.rows[0]]) or 1e-300
            W, own = values(data.signals, data.terms), slice(at, at + len(block.terms))
            errors.append(
                (values(data.signals, data.targets)[0] - s[own] @ W).astype(float) / bound
            )
            regressors.append(directions[own].T @ W.astype(float) / bound)
            at = own.stop
        W, error = np.hstack(regressors), np.concatenate(errors)
        if not len(W):
            return s
        fit = least_squares(W, error[None, :])
        flat = chebyshev(fit.basis, fit.residual[0])
        moved: Array = s + directions @ (fit.whitening.T @ (fit.basis @ (error - flat)))
        return moved


def _corrected(
    s: list[Fraction], equalities: Sequence[Equality], order: list[int]
) -> list[Fraction] | None:
    """s with as few entries as possible changed, so that the equalities hold exactly."""
    if not equalities:
        return s
    table = [
        [*(row[k] for k in order), value - sum(w * c for w, c in zip(row, s, strict=True) if w)]
        for row, value in equalities
    ]
    echelon, rank = exact.matrix(table).rref()
    for row in echelon.tolist()[:rank]:
        pivot = next(k for k, entry in enumerate(row) if entry)
        if pivot == len(s):
            return None
        s[order[pivot]] += exact.fraction(row[-1])
    return s
