"""The plants to run, each a matrix C with d' = C z(d, v), or d+ in discrete time.

Over a block's ellipsoid S = centre + R Delta L, the term grad V . S w of dV/dt is greatest at
Delta = a b^T, where a and b are R^T grad V and L w at length one.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from ddc.arrays import Array
from ddc.polynomials import ExactPolynomial, degree, graded
from ddc.runtime.simulate.algebra import Basis, change, shifted, unit_rows
from ddc.runtime.simulate.feedback import Feedback


class Plants:
    def __init__(self, feedback: Feedback, equations: Mapping[int, ExactPolynomial]) -> None:
        """`equations` are the user's own right-hand sides, by state. There may be none."""
        self.feedback, self._cert = feedback, feedback.cert
        problem, e = self._cert.problem, self._cert.problem.equilibrium
        known = [change(p, e) for p in problem.known]
        # The constant 1 of an unknown rest point does not count from the set point.
        terms = [[change(p, e) if degree(p) else p for p in b.terms] for b in problem.blocks]
        given = {i: self._about_set_point(p, i) for i, p in equations.items()}
        used = {m for group in (known, *terms, given.values()) for p in group for m in p}
        self._basis = Basis(sorted(used, key=graded), len(e))
        self._known = self._basis.coefficients(known)
        self._terms = [self._basis.coefficients(group) for group in terms]
        self._centres = [np.array(ellipsoid.centre) for ellipsoid in self._cert.plants]
        self.fitted = self._assemble(self._centres)
        self.given = self.fitted.copy()
        for i, p in given.items():
            self.given[i] = self._basis.coefficients([p])[0]
        # Theorem 1 covers only those plants of the ellipsoids that meet the gain bound.
        self.fit_is_covered = self._meets_gain_bound(self._centres)

    def motion(self, C: Array, d: Array, v: Array) -> Array:
        """d', or d+. C is one plant, or one for each state of the batch."""
        return (C @ self._basis.values(np.concatenate([d, v], axis=-1))[..., None])[..., 0]

    def worst(self, d: Array) -> Array:
        """For each state, the covered plant along which V falls slowest there."""
        v = self.feedback.control(d)
        z = self._basis.values(np.concatenate([d, v], axis=-1))
        if not self._cert.problem.discrete:
            return self._steepest(self.feedback.gradient(d), z)
        C = self.fitted
        for _ in range(4):  # V at the successor is not linear in the plant, so climb
            C = self._steepest(self.feedback.gradient(self.motion(C, d, v)), z)
        return C

    def _steepest(self, gradients: Array, values: Array) -> Array:
        parts = list(zip(self._cert.problem.blocks, self._cert.plants, self._terms, strict=True))
        offsets = []
        for block, ellipsoid, terms in parts:
            R, L = np.array(ellipsoid.R), np.array(ellipsoid.L)
            a, b = unit_rows(gradients[:, block.rows] @ R), unit_rows(values @ terms.T @ L.T)
            offsets.append((a @ R.T)[:, :, None] * (b @ L)[:, None, :])
        return np.array([self._farthest([o[k] for o in offsets]) for k in range(len(values))])

    def _farthest(self, offsets: Sequence[Array]) -> Array:
        """The plant that is as far along these offsets from the centres as the proof covers."""
        for share in np.linspace(1, 0, 33):
            S = [centre + share * o for centre, o in zip(self._centres, offsets, strict=True)]
            if self._meets_gain_bound(S):
                break
        return self._assemble(S)

    def _meets_gain_bound(self, S: Sequence[Array]) -> bool:
        problem = self._cert.problem
        if problem.gain_bound is None:
            return True
        bound = np.array(problem.gain_bound, dtype=float)
        for block, coefficients in zip(problem.blocks, S, strict=True):
            B = coefficients[:, problem.input_terms(block)]
            if np.linalg.eigvalsh(bound[np.ix_(block.rows, block.rows)] - B @ B.T)[0] < 0:
                return False
        return True

    def _assemble(self, S: Sequence[Array]) -> Array:
        C = self._known.copy()
        for block, part, terms in zip(self._cert.problem.blocks, S, self._terms, strict=True):
            C[list(block.rows)] += part @ terms
        return C

    def _about_set_point(self, equation: ExactPolynomial, i: int) -> ExactPolynomial:
        problem = self._cert.problem
        result, one = shifted(equation, problem.equilibrium), (0,) * len(problem.names)
        if problem.discrete:
            result[one] = result.get(one, Fraction(0)) - problem.equilibrium[i]
        return result
