"""The bound on V at rest that `can_start` needs, where exact rows do not fix the unread states.

check/rest.py has the inequality. It is affine in its multipliers, so one SDP finds the least W.
Its constraints are read from the check's own code.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ddc.arrays import Array, frozen
from ddc.compiler.identify.enclosures import Encloser
from ddc.compiler.sos.affine import vertical
from ddc.compiler.sos.lowering import Settings, TooLarge, minimise
from ddc.compiler.sos.program import Program
from ddc.compiler.sos.solver import Solver
from ddc.errors import ProofError
from ddc.runtime.arithmetic.start import fixed_at_rest
from ddc.runtime.check import exact
from ddc.runtime.check.dissipation import Inequality, Row, mix
from ddc.runtime.check.exact import Rational, rational
from ddc.runtime.check.frame import Frame
from ddc.runtime.check.rest import check_rest, constrain_to_rest, covered
from ddc.runtime.estimates.linear import half_widths
from ddc.runtime.model.certificate import Certificate, LoopCondition, RestBound

ROOM = 1.001  # over the domain, the enclosures' box and the weight of V
MARGIN = 1e-4  # of the inequality, which must also hold once V is rounded to floats
REGULARISATION = 1e-6  # on the multipliers: that of an equality is best when it is infinite
SHARES = (1.0, 0.5, 0.25)  # of V's extent in the measured states; less gives tighter sectors
SETTINGS = Settings(most_work=5.0, gap=1e-6)


def with_rest_bound(cert: Certificate, solver: Solver) -> Certificate:
    """The certificate with a checked bound. It is unchanged if it needs none, or none is found."""
    problem, condition = cert.problem, cert.proof.condition
    if not isinstance(condition, LoopCondition) or fixed_at_rest(problem) is not None:
        return cert
    for share in SHARES:
        with suppress(ProofError, TooLarge):
            if bound := _least_bound(cert, share, solver):
                check_rest(cert, bound)
                proof = replace(cert.proof, condition=replace(condition, rest=bound))
                return replace(cert, proof=proof)
    return cert


class _Constraints(Inequality):
    """It keeps what each multiplier multiplies, and the size of each variable."""

    def __init__(self, size: int) -> None:
        super().__init__("rest", size, {})
        self.products: dict[str, tuple[Sequence[Row], Sequence[Row]]] = {}
        self.bounds: dict[str, float] = {}
        self.sizes = [1.0] * size

    def variable(self) -> Row:
        self.sizes.append(1.0)
        return super().variable()

    def constraint(self, name: str, left: Sequence[Row], right: Sequence[Row]) -> None:
        self.products[name] = left, right

    def error(self, name: str, bound: Rational) -> Row:
        if not bound:
            return {}
        d = self.variable()
        self.sizes[-1] = self.bounds[name] = float(bound)
        self.constraint(name, [d], [mix([-1], [d])])
        return d

    def form(self, name: str) -> Array:
        """In variables of unit size."""
        left, right = (
            exact.approximate(self.matrix(rows, len(self.sizes))) * self.sizes
            for rows in self.products[name]
        )
        return np.asarray(left.T @ right + right.T @ left) / 2


def _least_bound(cert: Certificate, share: float, solver: Solver) -> RestBound | None:
    problem, n, read = cert.problem, cert.problem.n, list(cert.problem.measured)
    frame, units = Frame(problem, cert.proof.scale), np.array(cert.proof.scale.states)
    V = np.array(cert.controller.P_inverse) * np.outer(units, units)
    extent = np.sqrt(np.linalg.inv(V).diagonal())
    reach = np.array(covered(frame, list(map(rational, ROOM * share * extent))), dtype=float)
    domain, enclosed = ROOM * np.abs(reach).max(axis=1), None
    if problem.functions:
        box = tuple((low, high) for low, high in (ROOM**2 * reach).tolist())
        if (enclosed := Encloser(frame).on(box, 1, True)) is None:
            return None
    F = _Constraints(n)
    constrain_to_rest(F, cert, Frame(problem, cert.proof.scale, enclosed), [*map(rational, domain)])
    F.sizes[:n] = extent
    F.sizes[n : n + problem.m] = half_widths(problem, cert.data.ranges)[n:]
    V = V * np.outer(extent, extent)
    forms = {name: G for name in F.products if (G := F.form(name)).any()}
    norms = {name: float(np.abs(G).max()) for name, G in forms.items()}
    used = np.any([G.any(axis=0) for G in forms.values()], axis=0) | (np.arange(len(F.sizes)) < n)
    states = np.eye(n, int(used.sum()))

    program = Program(n)
    W, weight = program.symmetric(len(read)), program.unknown()
    taus = {name: program.unknown() for name in forms}
    matrix = states[read].T @ W @ states[read] - weight * program.constant(states.T @ V @ states)
    spare = weight - ROOM
    for name, tau in taus.items():
        matrix = matrix - tau * program.constant(forms[name][np.ix_(used, used)] / norms[name])
        spare = spare - tau * (F.bounds.get(name, 0.0) ** 2 / norms[name])
    shadow = np.linalg.inv(V)[np.ix_(read, read)] * share**2
    program.definite(matrix)
    program.semidefinite(W - np.linalg.inv(shadow).astype(float))
    program.nonnegative(vertical([spare, *taus.values()]))
    cost = (shadow @ W).trace()
    for tau in taus.values():
        cost = cost + tau * REGULARISATION
    if (found := minimise(program, cost, MARGIN, solver, SETTINGS)) is None:
        return None
    sizes = (units * extent)[read]
    return RestBound(
        frozen(found[W].array() / np.outer(sizes, sizes)),
        found.number(weight),
        tuple(domain.tolist()),
        {name: max(found.number(tau), 0.0) / norms[name] for name, tau in taus.items()},
        enclosed,
    )
