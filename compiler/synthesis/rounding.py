"""From a floating-point solution to the doubles that are emitted, and to their proof.

The controller is rounded to as few decimal digits as the exact check accepts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from math import floor, log10

import numpy as np

from ddc.arrays import Array, frozen
from ddc.compiler.conditions.formulation import Formulation
from ddc.compiler.identify.model import Model
from ddc.compiler.sos.affine import PolyMatrix
from ddc.compiler.sos.lowering import Solution
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.task import Design, Task
from ddc.compiler.synthesis.ties import tied_controllers
from ddc.errors import ProofError
from ddc.polynomials import Polynomial, monomial_value, monomials, unit
from ddc.runtime.arithmetic.precision import DOUBLE
from ddc.runtime.check import verify
from ddc.runtime.check.loop import with_guarantees
from ddc.runtime.model.certificate import (
    Certificate,
    Clamp,
    Controller,
    LoopCondition,
    Matrix,
    MatrixCondition,
    Proof,
    Sector,
    Slack,
)
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.requirements import Decay


def certify(
    task: Task, formulation: Formulation, solution: Solution, margin: float, separators: Matrix = ()
) -> Design | None:
    """The first rounding that is proved. `margin` is relative to the size of P."""

    def candidates() -> Iterator[tuple[Controller, Proof]]:
        proof = _proof(formulation, solution, separators, 1.0)
        for controller, factor in tied_controllers(formulation, solution):
            yield controller, _proof(formulation, solution, separators, factor)
        for digits in useful_digits(margin, solution.size):
            yield _controller(formulation, solution, digits), proof

    return first_proved(task, formulation.model, formulation.decay, candidates(), solution.size)


def gap_for(margin: float) -> float:
    """The solver's tolerance, for a solution that is to be proved."""
    return float(np.clip(margin, tuning.FINEST_GAP, tuning.USUAL_GAP))


def useful_digits(margin: float, size: tuple[int, int]) -> list[int]:
    """Those that the margin is likely to absorb; or all, where a check costs next to nothing."""
    likely = [
        digits
        for digits in tuning.DIGITS[:-1]
        if 10.0**-digits <= margin or size[1] <= tuning.CHEAP_CHECK
    ]
    return [*likely, tuning.DIGITS[-1]]


def first_proved(
    task: Task,
    model: Model,
    decay: Fraction,
    candidates: Iterator[tuple[Controller, Proof]],
    size: tuple[int, int],
    theorem: str | None = None,
) -> Design | None:
    """Every certificate that the compiler returns is made here, and so has been verified."""
    failure = "the solution could not be rounded"
    with task.solver.timer.stage("proof"), np.errstate(all="raise", under="ignore"):
        try:
            for controller, proof in candidates:
                cert = Certificate(
                    name=task.name,
                    theorem=theorem or task.theorem,
                    problem=model.problem.having(Decay(decay)),
                    controller=replace(controller, clamps=_clamps(model.problem)),
                    data=model.plants.dataset.record,
                    evidence=tuple(fit.evidence for fit in model.plants.fits),
                    plants=tuple(block.ellipsoid for block in model.blocks),
                    proof=proof,
                )
                try:
                    if isinstance(proof.condition, LoopCondition):
                        cert = with_guarantees(cert, proof.condition, DOUBLE)
                    verify(cert)
                except ProofError as error:
                    failure = error.cause
                else:
                    return Design(cert, size, model)
        except (np.linalg.LinAlgError, ArithmeticError):
            pass
    task.solver.rejected.append(failure)
    return None


def rounded_form(X: Array, units: Array, digits: int) -> Array:
    """The symmetric X for variables with these units, to `digits` digits of its diagonal."""
    X = (X + X.T) / 2 / np.outer(units, units)
    sizes = np.sqrt(np.abs(np.outer(X.diagonal(), X.diagonal())))
    return np.array(np.vectorize(lambda x, size: _round(x, digits, size))(X, sizes), dtype=float)


def rounded_laws(
    scaled: Sequence[Polynomial], units: Array, outputs: Array, digits: int
) -> tuple[Polynomial, ...]:
    """Laws in scaled variables, in the user's units and without their negligible terms."""
    largest = max([0.01, *(abs(c) for law in scaled for c in law.values())])
    return tuple(
        {
            e: float(f"{c * output / monomial_value(e, units.tolist()):.{digits}g}")
            for e, c in law.items()
            if abs(c) > largest * 10.0**-digits
        }
        for law, output in zip(scaled, outputs, strict=True)
    )


def _controller(formulation: Formulation, solution: Solution, digits: int) -> Controller:
    model = formulation.model
    n, s = model.problem.n, model.states
    X = rounded_form(np.linalg.inv(solution[formulation.P].array()).astype(float), s, digits)
    K = solution[formulation.K]
    if np.abs(K.degrees(1, K.degree).value).max(initial=0) < 10.0 ** -(digits + 2):
        # A linear law reads best multiplied out.
        F = K.array() @ (X * np.outer(s, s))
        laws = [{unit(2 * n, k): c for k, c in enumerate(row)} for row in F.tolist()]
    else:
        laws = [
            {e + unit(n, k): c for k, p in enumerate(row) for e, c in p.items()}
            for row in K.polynomials()
        ]
    law = rounded_laws(laws, np.concatenate([s, 1 / s]), model.inputs, digits)
    return Controller(tuple(monomials(n, 1, 1)), frozen(X), law, 1.0)


def _proof(
    formulation: Formulation, solution: Solution, separators: Matrix, factor: float
) -> Proof:
    """The conditions are homogeneous, so all may be scaled by the `factor` that P was."""
    slack: list[Slack | None] = []
    for channel, block in zip(formulation.channels, formulation.model.blocks, strict=False):
        if (free := channel.free) is None:
            slack.append(None)
            continue
        N = (solution[free.N] * factor).polynomials()
        mismatch = (
            None if free.mismatch is None else (solution[free.mismatch] * factor).polynomials()
        )
        slack.append(Slack(frozen(free.residual), N, mismatch, block.balance))
    eps1, *eps2 = (
        (solution[eps] * factor).polynomials()[0][0]
        for eps in (formulation.eps1, *formulation.eps2)
    )
    domain = tuple(map(frozen, formulation.domain))
    sector = None
    if formulation.Z is not None and formulation.T is not None:
        model = formulation.model
        Z = solution[formulation.Z]
        sector = Sector(
            Z.polynomials(),
            sector_multipliers(solution, formulation.T),
            tuple(model.inputs[model.problem.clamped].tolist()),
        )
    condition = MatrixCondition(
        formulation.shares, eps1, tuple(eps2), tuple(slack), domain, separators, sector
    )
    return Proof(
        formulation.model.scale, condition, solution.proofs(factor), formulation.model.enclosed
    )


def sector_multipliers(solution: Solution, T: PolyMatrix | None) -> tuple[float, ...]:
    return () if T is None else tuple(solution[T].array().diagonal().tolist())


def _clamps(problem: Problem) -> tuple[Clamp | None, ...]:
    return tuple(side and DOUBLE.within(side) for side in problem.limits) * bool(problem.clamped)


def _round(x: float, digits: int, size: float) -> float:
    return float(round(float(x), digits - 1 - floor(log10(size)))) + 0.0 if size else 0.0
