"""The plants to run, each a matrix C with d' = C z(d, v), or d+ in discrete time.

Over a block's ellipsoid S = centre + R Delta L, the term grad V . S w of dV/dt is greatest at
Delta = a b^T, where a and b are R^T grad V and L w at length one.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ddc.arrays import Array
from ddc.runtime.model.functions import Equation
from ddc.runtime.simulate.algebra import unit_rows
from ddc.runtime.simulate.feedback import Feedback
from ddc.runtime.simulate.solvers import Field
from ddc.runtime.simulate.switching import held_signs
from ddc.runtime.simulate.terms import Terms


class Plants:
    def __init__(self, feedback: Feedback, equations: Mapping[int, Equation]) -> None:
        """`equations` are the user's own right-hand sides, by state. There may be none."""
        self.feedback, self._cert = feedback, feedback.cert
        self.terms = Terms(self._cert.problem, equations)
        self._centres = [np.array(ellipsoid.centre) for ellipsoid in self._cert.plants]
        self.fitted = self._assemble(self._centres)
        self.given = self.fitted.copy()
        for i, row in self.terms.given.items():
            self.given[i] = row
        # Theorem 1 covers only those plants of the ellipsoids that meet the gain bound.
        self.fit_is_covered = self._meets_gain_bound(self._centres)

    def motion(self, C: Array, d: Array, v: Array, signs: Array | None = None) -> Array:
        """d', or d+. C is one plant, or one for each state of the batch.

        v holds the inputs, and after them the loads unless those are at rest.
        """
        return self.terms.combined(C, self.terms.values(d, v, signs))

    def field(
        self, C: Array, law: Field, start: Array, span: float, push: Array | float = 0
    ) -> Field:
        """d' under that law and disturbance, for a short step from `start`."""
        signs = None
        if self.terms.jumps(C):
            v = law(start)

            def later(signs: Array) -> Array:
                return self.terms.switches(
                    start + span * (self.motion(C, start, v, signs) + push), v
                )

            signs = held_signs(self.terms.switches(start, v), later)
        return lambda d: self.motion(C, d, law(d), signs) + push

    def load_effects(self, C: Array, d: Array) -> Array:
        """For each state of the batch, how a unit more of each load moves V along its gradient."""
        problem = self._cert.problem
        if not problem.loads:
            return np.zeros((len(d), 0))
        units = np.eye(len(problem.drives))[problem.m :, None].repeat(len(d), axis=1)
        moves = np.array([self.motion(C, d, v) - self.motion(C, d, 0 * v) for v in units])
        return np.asarray((moves * self.outward(d)).sum(axis=-1).T)

    def outward(self, d: Array) -> Array:
        return self.feedback.gradient(d)

    def worst(self, d: Array) -> Array:
        """For each state, the covered plant along which V falls slowest there."""
        ends = np.array(self._cert.problem.load_ranges, dtype=float).reshape(-1, 2).T
        loads = np.where(self.load_effects(self.fitted, d) < 0, *ends) - self.feedback.w_e
        v = np.hstack([self.feedback.control(d), loads])
        z = np.nan_to_num(self.terms.values(d, v), posinf=0, neginf=0)
        if not self._cert.problem.discrete:
            return self._steepest(self.feedback.gradient(d), z)
        C = self.fitted
        for _ in range(4):  # V at the successor is not linear in the plant, so climb
            C = self._steepest(self.feedback.gradient(self.motion(C, d, v)), z)
        return C

    def _steepest(self, gradients: Array, values: Array) -> Array:
        parts = list(
            zip(self._cert.problem.blocks, self._cert.plants, self.terms.blocks, strict=True)
        )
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
        C = self.terms.known.copy()
        for block, part, terms in zip(self._cert.problem.blocks, S, self.terms.blocks, strict=True):
            C[list(block.rows)] += part @ terms
        return C
