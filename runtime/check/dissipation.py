"""The inequalities of check/loop.py, as exact quadratic forms.

Every signal is a linear function of the loop's state z and of some further variables. Each of
those is either an error d with |d| <= b, or obeys a quadratic constraint g >= 0 on the domain:

- A monomial r = a(xi) q, where q is one of its factors and a lies in [low, high] on the domain,
  has (r - low q)(high q - r) >= 0. That is a sector, and each factor gives one.
- A load, less its value at the set point, is an error whose b is the distance to the further end of
  its range. It enters the terms as an input does, so a block's w holds it too. Unlike an input it
  is bounded, so a monomial with a load has a sector along each of its states as well.
- A block adds (centre w + R p) to its rows, where w holds its terms and p = Delta L w. So
  |L w|^2 - |p|^2 >= 0. A function's remainder is such a block; see enclosure.py.
- An output's equation (model/observer_form.py) has its coefficients in one ellipsoid, whose R is a
  number, but spreads them over several rows. Row k gets centre w_k + R p_k, where w_k has zeros in
  place of the other rows' terms, and p_k = Delta L w_k with the same Delta in each. With Q the
  matrix of the L w_k, p^T p = Q^T Delta^T Delta Q <= Q^T Q. So for any S >= 0,
  sum S[k, l] ((L w_k) . (L w_l) - p_k p_l) >= 0. A term that is the rate of an output of higher
  order is that output's own first row, so those come first.
- A clamp gives v = k - psi. If some row a z lies within the clamps, psi (v - a z) >= 0.

By the S-procedure, F <= sum nu b^2 holds wherever the constraints do, if the quadratic form
F + sum tau g - sum nu d^2 is negative semidefinite for some tau, nu >= 0.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod

from flint import fmpq, fmpq_mat

from ddc.polynomials import Monomial, unit
from ddc.runtime.check import exact
from ddc.runtime.check.enclosure import remainders
from ddc.runtime.check.exact import Mat, Rational, rational, require
from ddc.runtime.check.frame import Field, Frame
from ddc.runtime.model.certificate import Certificate

Row = Mapping[int, Rational]  # a linear function, by the index of each variable


@dataclass(frozen=True)
class Rounding:
    """Bounds on the errors of a recurrence's three programs, and on converting each reading."""

    readings: Sequence[Rational]
    start: Sequence[Rational]
    output: Sequence[Rational]
    update: Sequence[Rational]


def mix(weights: Sequence[Rational], rows: Sequence[Row]) -> Row:
    total: dict[int, Rational] = {}
    for weight, row in zip(weights, rows, strict=True):
        for k, c in row.items() if weight else ():
            total[k] = total.get(k, 0) + weight * c
    return total


def product(A: Mat, rows: Sequence[Row]) -> list[Row]:
    return [mix(weights, rows) for weights in A.tolist()]


class Inequality:
    """That a quadratic form is at most `bound`. The first `size` variables are z."""

    def __init__(self, name: str, size: int, multipliers: Mapping[str, float]) -> None:
        self.name, self._multipliers = name, multipliers
        self.z: list[Row] = [{k: fmpq(1)} for k in range(size)]
        self.bound = fmpq(0)
        self._errors: dict[int, Rational] = {}
        self._count = size
        self._parts: list[tuple[Sequence[Row], Mat | Rational, Sequence[Row]]] = []

    def add(self, left: Sequence[Row], weight: Mat | Rational, right: Sequence[Row]) -> None:
        """left^T weight right, where the weight is a matrix or a number."""
        self._parts.append((left, weight, right))

    def variable(self) -> Row:
        self._count += 1
        return {self._count - 1: fmpq(1)}

    def constraint(self, name: str, left: Sequence[Row], right: Sequence[Row]) -> None:
        """That left . right >= 0."""
        self.add(left, self._multiplier(name), right)

    def shared(self, name: str, Lw: Sequence[Sequence[Row]], p: Sequence[Row]) -> None:
        """That p_k = Delta Lw_k for one Delta, of length at most 1. The multiplier is a matrix."""
        places = range(len(p))
        names = [[shared_name(name, k, j) for k in places] for j in places]
        S = exact.matrix([[self._multipliers.get(each, 0.0) for each in row] for row in names])
        cause = f"a multiplier of the condition '{self.name}' is not positive semidefinite"
        require(exact.is_positive_semidefinite(S), cause)
        self.add(p, -S, p)
        for rows in zip(*Lw, strict=True):
            self.add(rows, S, rows)

    def error(self, name: str, bound: Rational) -> Row:
        if not bound:
            return {}
        d, nu = self.variable(), self._multiplier(name)
        self._errors[self._count - 1] = bound
        self.add([d], -nu, [d])
        self.bound += nu * bound**2
        return d

    def largest(self, row: Row, shadow: Mat) -> Rational:
        """The most that a function of z and errors can be, where z^T shadow^-1 z <= 1."""
        a = self.matrix([row], len(self.z))
        errors = (abs(c) * self._errors[k] for k, c in row.items() if k >= len(self.z))
        return exact.root_above((a * shadow * a.transpose())[0, 0]) + sum(errors)

    def matrix(self, rows: Sequence[Row], width: int) -> Mat:
        result = fmpq_mat(len(rows), width)
        for i, row in enumerate(rows):
            for k, c in row.items():
                if k < width:
                    result[i, k] = c
        return result

    def check(self) -> None:
        F = fmpq_mat(self._count, self._count)
        for left, weight, right in self._parts:
            F -= self.matrix(left, self._count).transpose() * (
                weight * self.matrix(right, self._count)
            )
        F += F.transpose()
        used = [i for i, row in enumerate(F.tolist()) if any(row)]
        holds = exact.is_positive_definite(exact.part(F, used, used))
        require(holds, f"the condition '{self.name}' is not proved: its matrix is not definite")

    def _multiplier(self, name: str) -> Rational:
        value = rational(self._multipliers.get(name, 0.0))
        require(value >= 0, f"a multiplier of the condition '{self.name}' is negative")
        return value


class Plant:
    """The derivative, or successor, of the state for every plant that fits.

    The state is xi, and then any hidden states in the user's units.
    """

    def __init__(self, cert: Certificate, frame: Frame) -> None:
        problem = cert.problem
        self.cert, self.frame = cert, frame
        self.known = [self._monomials(frame.field(p)) for p in problem.known]
        self.terms = [
            [self._monomials(frame.regressor(p)) for p in b.terms] for b in problem.blocks
        ]
        self.remainders = [
            (rest.R, list(map(self._monomials, rest.terms)))
            for rest in remainders(frame, cert.plants)
        ]

    def motion(
        self, F: Inequality, state: Sequence[Row], v: Sequence[Row], domain: Sequence[Rational]
    ) -> list[Row]:
        frame, problem = self.frame, self.cert.problem
        values: dict[Monomial, Row] = {}
        xi = state[: problem.n]
        sizes = list(map(rational, problem.load_bounds))
        signals = [*xi, *v, *(F.error(f"load {k}", b) for k, b in enumerate(sizes))]
        bounds = dict(enumerate(domain)) | dict(enumerate(sizes, problem.n + problem.m))

        def value(p: Mapping[Monomial, Rational]) -> Row:
            for e in p.keys() - values.keys():
                values[e] = self._lifted(F, e, signals, bounds)
            return mix(list(p.values()), [values[e] for e in p])

        if problem.by_outputs:
            return self._of_outputs(F, state, [list(map(value, terms)) for terms in self.terms])
        pushes = [
            F.error(f"disturbance {i}", rational(b)) for i, b in enumerate(problem.disturbances)
        ]
        rows = [mix([1, 1], [value(p), push]) for p, push in zip(self.known, pushes, strict=True)]
        for b, (block, plants) in enumerate(zip(problem.blocks, self.cert.plants, strict=True)):
            w, p = list(map(value, self.terms[b])), [F.variable() for _ in block.rows]
            Lw, negated = product(exact.matrix(plants.L), w), [mix([-1], [row]) for row in p]
            F.constraint(f"block {b}", Lw + p, Lw + negated)
            shares = product(
                exact.join([exact.matrix(plants.centre), exact.matrix(plants.R)]), w + p
            )
            for i, share in zip(block.rows, shares, strict=True):
                rows[i] = mix([1, 1], [rows[i], share])
        rows = [mix([frame.row_scale(i)], [row]) for i, row in enumerate(rows)]
        for b, (R, terms) in enumerate(self.remainders, len(problem.blocks)):
            w, p = list(map(value, terms)), [F.variable() for _ in range(R.ncols())]
            F.constraint(f"block {b}", w + p, w + [mix([-1], [row]) for row in p])
            rows = [mix([1, 1], pair) for pair in zip(rows, product(R, p), strict=True)]
        return rows

    def at_rest(self, F: Inequality, domain: Sequence[Rational]) -> None:
        """Constrains z, which is the plant's state, to rest under some input within the limits."""
        problem = self.cert.problem
        sides = enumerate(problem.limits, problem.n)
        v = [
            F.error(f"input {j}", max(map(abs, self.frame.interval(j, side))))
            if side
            else F.variable()
            for j, side in sides
        ]
        rates = self.motion(F, F.z, v, domain)
        for k, rate in enumerate(rates):
            F.constraint(f"rest {k}", [rate], [mix([-1], [rate])])

    def _of_outputs(
        self, F: Inequality, state: Sequence[Row], terms: Sequence[list[Row]]
    ) -> list[Row]:
        problem, frame = self.cert.problem, self.frame
        rates: dict[int, Row] = {}  # in the user's units
        for b in sorted(range(problem.n), key=lambda b: -problem.blocks[b].order):
            block, chain, plants = problem.blocks[b], problem.chains[b], self.cert.plants[b]
            w: list[list[Row]] = [[{}] * len(block.terms) for _ in chain]
            for t, (term, d) in enumerate(zip(block.terms, block.derivatives, strict=True)):
                if d < block.order:
                    w[-1 - d][t] = terms[b][t]
                else:
                    w[0][t] = rates[next(iter(term)).index(1)]
            p = [F.variable() for _ in chain]
            F.shared(f"block {b}", [product(exact.matrix(plants.L), own) for own in w], p)
            weights = [*map(rational, plants.centre[0]), rational(plants.R[0][0]), 1]
            following: list[Row] = [*(state[k] for k in chain[1:]), {}]
            for k, own, uncertain, z in zip(chain, w, p, following, strict=True):
                rates[k] = mix(weights, [*own, uncertain, z])
        scales = [
            *map(frame.row_scale, range(problem.n)),
            *[1 / frame.rate] * (len(state) - problem.n),
        ]
        return [mix([scale], [rates[k]]) for k, scale in enumerate(scales)]

    def _monomials(self, field: Field) -> dict[Monomial, Rational]:
        """In xi, v and then the loads."""
        m = len(field.gains)
        parts = [
            (field.drift, (0,) * m),
            *((g, unit(m, j)) for j, g in enumerate(field.gains) if g),
        ]
        return {e + tail: c for p, tail in parts for e, c in exact.coefficients(p).items()}

    def _lifted(
        self, F: Inequality, e: Monomial, signals: Sequence[Row], bounds: Mapping[int, Rational]
    ) -> Row:
        """`bounds` are on the size of each state and load. An input has none of its own."""
        if sum(e) <= 1:
            return signals[e.index(1)] if any(e) else F.error("constant", fmpq(1))
        r, factors = F.variable(), [k for k, power in enumerate(e) if power]
        for k in [k for k in factors if k not in bounds] or factors:
            rest = {i: power for i in factors if (power := e[i] - (i == k))}
            high = prod(bounds[i] ** power for i, power in rest.items())
            low = -high if any(power % 2 for power in rest.values()) else 0
            pair = [r, signals[k]]
            F.constraint(sector_name(e, k), [mix([1, -low], pair)], [mix([-1, high], pair)])
        return r


def shared_name(name: str, k: int, j: int) -> str:
    return f"{name}, rows {min(k, j)} and {max(k, j)}"


def sector_name(monomial: Monomial, factor: int) -> str:
    return (
        " ".join(f"{i}^{power}" for i, power in enumerate(monomial) if power) + f" along {factor}"
    )
