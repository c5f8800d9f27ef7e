"""A certificate: a problem, a controller, and all that the exact check needs.

Every float stands for exactly the double that it is. docs/certificate.md describes the file.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from math import inf
from typing import ClassVar

from ddc.polynomials import ExactPolynomial, Monomial, Polynomial, monomials, multiplied_out, unit
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.sentences import ExactMatrix

Matrix = tuple[tuple[float, ...], ...]
PolynomialMatrix = tuple[tuple[Polynomial, ...], ...]

Clamp = tuple[float, float]
_VERSION_2 = {"since": 2}


@dataclass(frozen=True)
class CostBound:
    """W (factors[0] + factors[1] V + factors[2] V^2 + ...), where W is d^T form d, or else V."""

    form: Matrix | None
    factors: tuple[float, ...]
    offset: float = 0.0  # added to that, for errors in the first reading
    rate: float = 0.0  # what errors that never cease may add in each unit of time

    @property
    def parts(self) -> tuple[ExactPolynomial, ExactPolynomial]:
        """A polynomial in d and one in V, whose product it is. An empty one stands for 1."""
        powers = enumerate(map(Fraction, self.factors), self.form is None)
        if self.form is not None:
            return multiplied_out(monomials(len(self.form), 1, 1), self.form), {
                (k,): c for k, c in powers
            }
        return {}, {(k,): c for k, c in powers}


@dataclass(frozen=True)
class Recurrence:
    """A linear controller with memory c. With d the readings and p the problem's past outputs,
    each less its set point, and s = (d, c, p), one step is

        w = u_e + output s,    u = w clamped,    c <- update (s, u - u_e, u - w).

    A fresh controller has p = 0, and begins its first step with c = start d.
    """

    output: Matrix
    update: Matrix
    start: Matrix

    @property
    def polynomials(self) -> list[list[Polynomial]]:
        """The rows of `output`, `update` and `start`, each in the variables (s, u - u_e, u - w)."""
        size = len(self.output[0]) + 2 * len(self.output)
        return [
            [{unit(size, k): c for k, c in enumerate(row) if c} for row in rows]
            for rows in (self.output, self.update, self.start)
        ]


@dataclass(frozen=True)
class Controller:
    """The numbers that are emitted. With d = x - x_e and z the `monomials` of d,

        y = P_inverse z,    V = z . y,    u[j] = u_e[j] + law[j](d, y) / divisor.

    Each law is a polynomial in d and then y. It may use y or not. It must be evaluated in this
    form: multiplying y out would round away cancellations that a global proof needs.
    """

    monomials: tuple[Monomial, ...]  # the first n are the states, in order
    P_inverse: Matrix
    law: tuple[Polynomial, ...]
    divisor: float  # 1, unless the law must cancel a known term exactly
    # The ends that each u[j] is then clamped to. Empty if no input is.
    clamps: tuple[Clamp | None, ...] = field(default=(), metadata=_VERSION_2)
    cost_bound: CostBound | None = field(default=None, metadata=_VERSION_2)
    # In place of `law`, for a sampled loop. V <= 1 is then the region that it may start from.
    recurrence: Recurrence | None = field(default=None, metadata=_VERSION_2)
    # How near each state ends to its set point. None claims that it converges.
    settle: tuple[float, ...] | None = field(default=None, metadata=_VERSION_2)

    @cached_property
    def V(self) -> ExactPolynomial:
        """As a polynomial in d."""
        return multiplied_out(self.monomials, self.P_inverse)


@dataclass(frozen=True)
class DataRecord:
    """What the data were. The digest ties the certificate to them; the rest is for people."""

    sources: tuple[str, ...]
    samples: int  # the equations that the noise bound refers to
    digest: str  # SHA-256 of the numbers that were read
    processing: tuple[str, ...]  # sentences on what was filtered or derived
    warnings: tuple[str, ...]
    ranges: tuple[tuple[float, float], ...]  # of each state, input and load
    preview: Matrix  # a few hundred samples for plots: a row for each of those
    window: float | None = None  # of the filter, in seconds, for a log with no derivatives
    step: float | None = field(default=None, metadata={"since": 2})  # seconds a sample, for a lag
    # For a tuned loop, the rms noise of each state's sensor; 0 for a state that is not logged.
    noise: tuple[float, ...] = field(default=(), metadata={"since": 3})


@dataclass(frozen=True)
class Evidence:
    """One block's data, reduced to exact sums over the samples k with weights w_k.

    `moments` is the sum of w_k [y_k; terms_k][y_k; terms_k]^T, where y is the block's rows of X1
    less their known part.
    """

    moments: ExactMatrix
    X1_moments: ExactMatrix | None  # X1 X1^T on the block's rows, for relative noise
    weights: Mapping[int, int] | None  # by sample, zero where absent; None is one on every sample


@dataclass(frozen=True)
class Ellipsoid:
    """The coefficients centre + R Delta L with |Delta| <= 1, in the user's units.

    It contains every S that fits the block's data. `tau` is the multiplier that proves it.
    """

    centre: Matrix
    R: Matrix
    L: Matrix
    tau: float


@dataclass(frozen=True)
class Scale:
    """The proof's coordinates: x = x_e + states * xi, with time in units of 1 / rate."""

    states: tuple[float, ...]
    rate: float


@dataclass(frozen=True)
class Enclosure:
    """A monomial in xi, v and the functions, as a polynomial and a remainder."""

    term: Monomial
    cofactor: Monomial  # the part of the term that is kept as it is
    polynomial: Polynomial  # in the coordinates that the rest depends on
    # The remainder is at most the length of (slopes * coordinates, bound).
    slopes: tuple[float, ...]
    bound: float
    balance: float = 1.0  # scales its border of the matrix, and does not change the claim


@dataclass(frozen=True)
class Enclosed:
    """A plant with functions, as a polynomial one with more uncertainty, on a box in xi."""

    box: tuple[tuple[float, float], ...]
    enclosures: tuple[Enclosure, ...]


@dataclass(frozen=True)
class Gram:
    """The matrix polynomial Z^T G Z. Each basis entry is a row of it and a monomial."""

    basis: tuple[tuple[int, Monomial], ...]
    upper: Matrix  # row i holds G[i, i:]


@dataclass(frozen=True)
class SumOfSquares:
    """F = square + sum_j g_j multipliers[j], which shows F >= 0 wherever every g_j >= 0."""

    square: Gram
    multipliers: tuple[Gram, ...]


@dataclass(frozen=True)
class Slack:
    """The parts of one block's Y(x) that K and P leave free, in Remark 1 and Theorem 1."""

    residual: Matrix  # X1 on the directions that the regressors do not span
    N: PolynomialMatrix  # Y(x) on those directions
    mismatch: PolynomialMatrix | None  # (W(x) U0 - U0bar) Y(x), in Theorem 1
    balance: float  # the weight of the gain bound against the mismatch


@dataclass(frozen=True)
class Sector:
    """The generalised sector condition, with an entry for each clamped input."""

    Z: PolynomialMatrix  # the auxiliary law Z(xi) y, which stays within the clamps on the region
    T: tuple[float, ...]  # the inverse of the condition's multiplier
    units: tuple[float, ...]  # of the inputs, in which Z and T are given


@dataclass(frozen=True)
class Storage:
    """The unknowns of the matrix condition for a quadratic bound on the cost."""

    scale: float  # the condition is for W over this
    eps2: tuple[Polynomial, ...]
    T: tuple[float, ...]


@dataclass(frozen=True)
class MatrixCondition:
    """The unknowns of the paper's conditions, besides P and K."""

    keyword: ClassVar[str] = "matrix"
    shares: Mapping[Monomial, tuple[int, ...]]  # how H(x) splits each monomial among the states
    eps1: Polynomial
    eps2: tuple[Polynomial, ...]  # one for each block, and then for each enclosure
    slack: tuple[Slack | None, ...]  # one for each block
    domain: tuple[Matrix, ...]  # the matrix is required where |G xi| <= 1 for each G
    separators: Matrix  # for each box to avoid, the normal of a plane between it and the region
    sector: Sector | None = field(default=None, metadata=_VERSION_2)
    storage: Storage | None = field(default=None, metadata=_VERSION_2)


@dataclass(frozen=True)
class ScalarCondition:
    """The unknowns of Petersen's condition, besides V and the law."""

    keyword: ClassVar[str] = "scalar"
    lambdas: tuple[Polynomial, ...]  # one for each block, and then for each enclosure


@dataclass(frozen=True)
class Stage:
    """One Lyapunov function of the whole loop, with the multipliers of each of its inequalities."""

    decay: Fraction
    domain: tuple[float, ...]  # the nonlinear terms are enclosed where each |xi| is at most this
    forms: tuple[Matrix, ...]  # its Bernstein coefficients over a step; none where it is V itself
    multipliers: tuple[Mapping[str, float], ...]  # by the name of each constraint
    enclosed: Enclosed | None = field(default=None, metadata=_VERSION_2)
    # With hidden states, those of the inequality that bounds it at a start from rest.
    start: Mapping[str, float] | None = field(default=None, metadata={"since": 3})


@dataclass(frozen=True)
class RestBound:
    """The unknowns of check/rest.py: at rest, V <= 1 wherever the form is at most 1."""

    form: Matrix  # in the measured states less their set point, in the user's units
    weight: float  # of V
    domain: tuple[float, ...]  # as a stage's
    multipliers: Mapping[str, float]
    enclosed: Enclosed | None


@dataclass(frozen=True)
class LoopCondition:
    """The unknowns of check/loop.py."""

    keyword: ClassVar[str] = "loop"
    region: Stage
    settling: tuple[Stage, ...]  # each narrows the bounds on where the state ends
    cost: Stage | None
    auxiliary: Matrix  # for each clamped input, a row whose value stays within its clamps
    separators: Matrix
    rest: RestBound | None = field(default=None, metadata={"since": 3})  # for `can_start`


@dataclass(frozen=True)
class Proof:
    scale: Scale
    condition: MatrixCondition | ScalarCondition | LoopCondition
    squares: Mapping[str, SumOfSquares]  # by the name of the obligation that each proves
    enclosed: Enclosed | None = field(default=None, metadata=_VERSION_2)  # a loop's are by stage


@dataclass(frozen=True)
class Certificate:
    """Proves that the controller meets the problem's requirements, wherever V <= level."""

    name: str
    theorem: str
    problem: Problem  # as it was solved, so with a `Decay`
    controller: Controller
    data: DataRecord
    evidence: tuple[Evidence, ...]  # one for each block
    plants: tuple[Ellipsoid, ...]  # one for each block
    proof: Proof
    # A sentence, not proved: what limits the loop, and which line would make it faster or gentler.
    limited_by: str = field(default="", metadata={"since": 3})

    @property
    def decay(self) -> Fraction:
        return self.problem.decay or Fraction(0)

    def with_warnings(self, *warnings: str) -> "Certificate":
        """Warnings are no part of the proof, so a verified certificate stays so."""
        return replace(self, data=replace(self.data, warnings=(*self.data.warnings, *warnings)))

    @property
    def level(self) -> float:
        return inf if self.problem.region is None else 1.0
