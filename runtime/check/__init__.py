"""The exact check: the trusted core. It knows no solver, and nothing of how a proof was found.

`verify` proves, in rational arithmetic, that V is positive definite and radially unbounded,
that it falls at the stated rate on the stated region for every plant whose coefficients are in
the ellipsoids, that those hold every plant that fits the data, and that the region and the
inputs meet the problem's requirements.
"""

from ddc.polynomials import evaluate
from ddc.runtime.arithmetic.precision import DOUBLE, Format
from ddc.runtime.check import matrix, scalar
from ddc.runtime.check.enclosure import is_at_rest
from ddc.runtime.check.exact import is_positive_definite, require
from ddc.runtime.check.exact import matrix as exact_matrix
from ddc.runtime.check.frame import Frame
from ddc.runtime.check.loop import check_loop
from ddc.runtime.check.plants import check_plants
from ddc.runtime.check.rest import check_rest
from ddc.runtime.check.shapes import check_shapes
from ddc.runtime.check.sos import Obligation, check_sos
from ddc.runtime.model.certificate import (
    Certificate,
    LoopCondition,
    MatrixCondition,
    ScalarCondition,
)

__all__ = ["verify"]


def verify(cert: Certificate, format: Format = DOUBLE) -> None:
    """Return if the certificate proves its claim, and raise ProofError if not.

    `format` is that of the emitted code, whose rounding the claim about a sampled loop covers.
    """
    check_shapes(cert)
    problem = cert.problem
    require(cert.decay > 0, "the decay rate is not positive")
    require(
        is_positive_definite(exact_matrix(cert.controller.P_inverse)), "V is not positive definite"
    )
    _check_exact_rows(Frame(problem, cert.proof.scale))
    for obligation in _obligations(cert, format):
        require(obligation.name in cert.proof.squares, f"no proof of '{obligation.name}' is given")
        check_sos(obligation, cert.proof.squares[obligation.name])
    for block, evidence, plants in zip(problem.blocks, cert.evidence, cert.plants, strict=True):
        check_plants(problem.noise, block, evidence, cert.data.samples, plants)


def _obligations(cert: Certificate, format: Format) -> list[Obligation]:
    match cert.proof.condition:
        case MatrixCondition() as condition:
            return list(matrix.obligations(cert, condition))
        case ScalarCondition() as condition:
            return list(scalar.obligations(cert, condition))
        case LoopCondition() as condition:
            check_loop(cert, condition, format)
            if condition.rest is not None:
                check_rest(cert, condition.rest)
            return []


def _check_exact_rows(frame: Frame) -> None:
    """That the set point is an equilibrium is assumed only of rows with unknown coefficients."""
    problem = frame.problem
    for i in sorted(set(range(problem.n)) - set(problem.uncertain_rows)):
        known = problem.known[i]
        require(
            is_at_rest(frame, i)
            if problem.has_functions(known)
            else evaluate(known, problem.rest_point) == problem.at_rest(i),
            f"the set point is not an equilibrium of the equation for {problem.states[i]}",
        )
