"""The search for a plant that fits the data and cannot be stabilised.

A mode that the input does not reach has V [A, B] = [Lambda V, 0]. For fixed V and Lambda that is
linear in the unknown coefficients, so the nearest such plant is a projection; V and Lambda are
then searched. Whatever is found counts only after the exact checks of `runtime.check.witness`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ddc.arrays import Array
from ddc.compiler.identify.members import Equality, Members
from ddc.compiler.identify.model import Model
from ddc.polynomials import ExactPolynomial, Monomial, significant, unit
from ddc.runtime.check import exact
from ddc.runtime.check.witness import equations, repels, unreachable_modes

MOST_COEFFICIENTS = 400  # above this, only the quick searches are made


@dataclass(frozen=True)
class Witness:
    plant: list[ExactPolynomial]  # each state's equation, in the user's variables
    modes: tuple[complex, ...] = ()  # unstable, and out of the input's reach
    plane: tuple[int, Fraction] | None = None  # a state, and a value that it never crosses back


def local_witness(model: Model) -> Witness | None:
    search = _Search(model)
    for equalities in search.mode_candidates():
        plant = search.plant(equalities)
        if plant is not None and (modes := unreachable_modes(model.problem, plant)):
            return Witness(plant, modes=tuple(modes))
    return None


def global_witness(model: Model) -> Witness | None:
    problem = model.problem
    if problem.discrete:
        return None
    search = _Search(model)
    for i in range(problem.n):
        first = significant(model.states[i], 1)
        steps = [k * Fraction(10) ** power for power in range(-1, 16) for k in (1, 2, 5)]
        levels = [problem.equilibrium[i] + sign * first * k for k in steps for sign in (1, -1)]
        for equalities in search.plane_candidates(i):
            if (plant := search.plant(equalities)) is not None:
                for level in levels:
                    if repels(problem, plant, i, level):
                        return Witness(plant, plane=(i, level))
    return None


class _Search:
    """Each coefficient of the plant about the set point, as an affine function of s."""

    def __init__(self, model: Model) -> None:
        self.model, self.problem, self.members = model, model.problem, Members(model.plants)
        problem, size = self.problem, len(self.members.centre)
        # rows[i][monomial] holds the weights of s, and then the known part.
        self.rows: list[dict[Monomial, Any]] = [{} for _ in range(problem.n)]
        sources = [(i, t) for block in problem.blocks for i in block.rows for t in block.terms]
        ring = exact.ring(len(problem.names))
        point = [
            v + exact.rational(e) for v, e in zip(ring.gens(), problem.equilibrium, strict=True)
        ]
        for k, (i, term) in enumerate([*sources, *enumerate(problem.known)]):
            for e, c in exact.coefficients(exact.polynomial(ring, term).compose(*point)).items():
                if any(e):
                    zero = np.full(size + 1, Fraction(0))
                    self.rows[i].setdefault(e, zero)[min(k, size)] = exact.fraction(c)

    def plant(self, equalities: list[Equality]) -> list[ExactPolynomial] | None:
        found = self.members.meeting(equalities)
        return None if found is None else equations(self.problem, found)

    def fix(self, i: int, e: Monomial, value: Fraction = Fraction(0)) -> Equality:
        return list(self.rows[i][e][:-1]), value - self.rows[i][e][-1]

    def no_input(self, i: int) -> list[Equality]:
        inputs = slice(self.problem.n, self.problem.n + self.problem.m)
        return [self.fix(i, e) for e in self.rows[i] if any(e[inputs])]

    def mode_candidates(self) -> Iterator[list[Equality]]:
        """First with no input at all, which is the plainest and the strongest witness."""
        n, size = self.problem.n, len(self.members.centre)
        deaf = [equality for i in range(n) for equality in self.no_input(i)]
        yield deaf
        yield []
        if not 0 < size <= MOST_COEFFICIENTS:
            return
        axes = [unit(len(self.problem.names), j) for j in range(n + self.problem.m)]
        J = np.array(
            [[row.get(e, np.full(size + 1, Fraction(0))) for e in axes] for row in self.rows]
        )
        for V, Lambda in self._nearest_modes(J.astype(float)):
            C, d = _mode_equalities(J, _short(V), _short(Lambda))
            equalities: list[Equality] = list(zip(C.tolist(), d.tolist(), strict=True))
            yield equalities + deaf
            yield equalities

    def _nearest_modes(self, J: Array) -> Iterator[tuple[Array, Array]]:
        n, rate, states = self.problem.n, self.model.scale.rate, self.model.states

        def unpack(z: Array) -> tuple[Array, Array]:
            """A real mode or a complex pair, held on the unstable side."""
            V = z[: len(z) // (n + 1) * n].reshape(-1, n)
            V = V / max(np.abs(V).max(), 1e-300) / states
            mode = complex(*z[V.size :])
            if self.problem.discrete:
                mode = mode / abs(mode) * max(abs(mode), 1.003) if mode else 1.003
            else:
                mode = rate * complex(max(mode.real, 0.003), mode.imag)
            pair = np.array([[mode.real, -mode.imag], [mode.imag, mode.real]])
            return V, pair[: len(V), : len(V)]

        def distance(z: Array) -> float:
            return self.members.distance(*_mode_equalities(J, *unpack(z)))

        A = J[:, :n] @ np.append(self.members.centre, 1) * states / states[:, None] / rate
        modes, vectors = np.linalg.eig(A.T)
        starts = [np.append(v, A[i, i]) for i, v in enumerate(np.eye(n))]
        for mode, v in zip(modes, vectors.T, strict=True):
            if mode.imag > 0:
                starts.append(np.r_[v.real, v.imag, mode.real, mode.imag])
            if mode.imag >= 0:
                starts.append(np.append(v.real, mode.real))
        for start in sorted(starts, key=distance)[:5]:
            if distance(start) < 1:
                yield unpack(start)
            best = minimize(distance, start, method="Nelder-Mead", options={"maxfev": 600})
            if best.fun < 1:
                yield unpack(best.x)

    def plane_candidates(self, i: int) -> Iterator[list[Equality]]:
        """Row i with no input, at most quadratic in the other states, and pushing outward.

        Of its leading terms that may be zero, the squares are made positive and the rest zero.
        """
        row, members = self.rows[i], self.members
        others = {e: sum(e) - e[i] for e in row if not any(e[self.problem.n :])}
        base = self.no_input(i) + [self.fix(i, e) for e, count in others.items() if count > 2]
        yield base
        radii = {e: float(np.linalg.norm(row[e][:-1].astype(float) @ members.G)) for e in others}
        centre = np.append(members.centre, 1)
        top = max((sum(e) for e, count in others.items() if count <= 2), default=0)
        free = [
            e
            for e, count in others.items()
            if count <= 2 and sum(e) == top and abs(row[e].astype(float) @ centre) < radii[e]
        ]
        squares = [e for e in free if all(power % 2 == 0 for j, power in enumerate(e) if j != i)]
        for share in (0.05, 0.002) if squares else ():
            sizes = {e: significant(share * radii[e], 1) * (e in squares) for e in free}
            yield base + [self.fix(i, e, size) for e, size in sizes.items()]


def _mode_equalities(J: Any, V: Any, Lambda: Any) -> tuple[Any, Any]:
    """C and d such that C s = d says V J(s) = [Lambda V, 0]. Floats, or exact in fractions."""
    left = np.tensordot(V, J, 1)
    right = 0 * left[..., -1]
    right[:, : V.shape[1]] = Lambda @ V
    return left[..., :-1].reshape(right.size, -1), (right - left[..., -1]).ravel()


def _short(values: Array) -> Any:
    return np.array([[significant(v, 6) for v in row] for row in values])
