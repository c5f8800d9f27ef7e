"""The transfer functions of a plant with `outputs`, at the set point, and their uncertainty.

Linearised, output i's equation is s^r y_i = S_i Phi_i(s) [y; u], where row t of Phi_i holds the
slopes of term t, times s to the order of its derivative. Together they are P(s) y = Q(s) u. By
Cramer's rule G = P^-1 Q has the common denominator det P, and each polynomial is linear in each
S_i = centre + R Delta L. So the coefficients' intervals are exact for one output, and of first
order for several.

Another plant of the set has G + dG, with P dG = e + dP dG. Here e_i = Delta_i R L Phi_i [G; I], and
dP_i = Delta_i R L Phi_i [I; 0]. For a complex vector c and a real |Delta| <= 1, the most that
|Delta c| can be is the largest singular value of [Re c, Im c]. With those bounds, a on e and b on
dP, entry by entry

    |dG| <= (I - |P^-1| b)^-1 |P^-1| a,

while |P^-1| b has a spectral radius below 1. For one output that is a / (|P| - b), and the largest
change is at least a / (|P| + b). All of this is floating point.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil, floor, log10
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddc.arrays import Array
from ddc.runtime.estimates.linear import linearised, term_slopes
from ddc.runtime.model.certificate import Ellipsoid
from ddc.runtime.model.problem import Problem

MOST_FREQUENCIES = 7  # that are listed, beside those of resonances
Roots = tuple[tuple[float, float], ...]  # the real and imaginary part of each
Blocks = Sequence[ArrayLike]  # a matrix for each block


@dataclass(frozen=True)
class Polynomial:
    """In s, from the highest power down. Each coefficient is within its radius of its value."""

    values: tuple[float, ...]
    radii: tuple[float, ...]

    @property
    def terms(self) -> dict[tuple[int, ...], float]:
        return {(k,): value for k, value in enumerate(reversed(self.values))}


@dataclass(frozen=True)
class Response:
    frequency: float  # in rad/s
    gain: float
    phase: float  # in degrees, from -180 to 180, with the dead time left out
    uncertainty: float | None  # a bound on |dG| / |G|, or None if there is none


@dataclass(frozen=True)
class Transfer:
    input: str
    output: str
    numerator: Polynomial
    denominator: Polynomial  # the same for all of a plant's
    dead_time: float
    poles: Roots
    zeros: Roots  # of the numerator, less its leading coefficients that may be zero
    response: tuple[Response, ...]


def relative_uncertainty(
    problem: Problem, centres: Blocks, R: Blocks, L: Blocks, frequencies: ArrayLike
) -> Array:
    """A bound on |dG| / |G| over the ellipsoids, by frequency, output and input.

    Frequencies are in rad/s. It is infinite where a plant that fits may have a pole.
    """
    equations = _Equations(problem, centres, R, L)
    return np.array([equations.response(w)[1] for w in np.ravel(frequencies)])


def transfers(problem: Problem, centres: Blocks, R: Blocks, L: Blocks) -> tuple[Transfer, ...]:
    """From each input to each output. There are none for a plant that is given by its states."""
    if not problem.by_outputs:
        return ()
    equations, poles = _Equations(problem, centres, R, L), _poles(problem, centres)
    polynomials = equations.polynomials(float(np.median(abs(poles))) or 1.0)
    responses = [(w, *equations.response(w)) for w in frequencies_of(problem, centres)]

    def response(i: int, j: int) -> Iterator[Response]:
        for w, G, change in responses:
            bound = float(change[i, j]) if np.isfinite(change[i, j]) else None
            yield Response(w, float(abs(G[i, j])), float(np.angle(G[i, j], deg=True)), bound)

    return tuple(
        Transfer(
            u,
            y,
            numerator := polynomials[1 + i * problem.m + j],
            polynomials[0],
            float(problem.input_lags[j]),
            _pairs(poles),
            _zeros(numerator),
            tuple(response(i, j)),
        )
        for i, y in enumerate(problem.states)
        for j, u in enumerate(problem.inputs)
    )


def parts(plants: Sequence[Ellipsoid]) -> tuple[Blocks, Blocks, Blocks]:
    """The centres, and each R and L."""
    return [p.centre for p in plants], [p.R for p in plants], [p.L for p in plants]


def frequencies_of(problem: Problem, centres: Blocks) -> list[float]:
    """Round ones that span the poles, and each resonance's. None is above the Nyquist frequency."""
    poles, nyquist = _poles(problem, centres), np.pi / float(problem.step)
    top = min(10 * abs(poles).max(), nyquist) or nyquist
    low = min(max(abs(poles).min() / 10, top / 1e4), top / 30)
    decades = range(floor(log10(low)), ceil(log10(top)) + 1)
    grid = [w for k in decades for w in (float(f"1e{k}"), float(f"3e{k}")) if low <= w <= top]
    ringing = [float(f"{abs(p):.3g}") for p in poles if p.imag > abs(p.real) and abs(p) <= top]
    return sorted({*grid[:: ceil(len(grid) / MOST_FREQUENCIES)], *ringing})


def largest_change(
    problem: Problem, centres: Blocks, R: Blocks, L: Blocks, frequency: float
) -> list[Array]:
    """For each block, the R Delta L at the ellipsoid's edge that most changes the response here."""
    equations = _Equations(problem, centres, R, L)
    errors = equations.errors(frequency)
    directions = (np.linalg.svd(np.hstack([e.real, e.imag]))[0][:, :1].T for e in errors)
    return [delta @ spread for delta, spread in zip(directions, equations.spreads, strict=True)]


class _Equations:
    def __init__(self, problem: Problem, centres: Blocks, R: Blocks, L: Blocks) -> None:
        self.problem, self.slopes = problem, term_slopes(problem)
        self.centres = [np.ravel(centre) for centre in centres]
        self.spreads = [np.ravel(r)[0] * np.asarray(own) for r, own in zip(R, L, strict=True)]

    def at(self, s: complex) -> tuple[NDArray[Any], list[NDArray[Any]]]:
        """[P, -Q], and what each entry of each Delta takes from its row."""
        rows, changes, identity = [], [], np.eye(self.problem.n, self.slopes[0].shape[1])
        for i, block in enumerate(self.problem.blocks):
            Phi = s ** np.array(block.derivatives)[:, None] * self.slopes[i]
            rows.append(s**block.order * identity[i] - self.centres[i] @ Phi)
            changes.append(self.spreads[i] @ Phi)
        return np.array(rows), changes

    def errors(self, frequency: float) -> list[NDArray[Any]]:
        """R L Phi_i [G; I], for each output."""
        (rows, changes), n = self.at(1j * frequency), self.problem.n
        G = -np.linalg.pinv(rows[:, :n], rcond=0) @ rows[:, n:]
        return [change[:, :n] @ G + change[:, n:] for change in changes]

    def response(self, frequency: float) -> tuple[NDArray[Any], Array]:
        """G, and the bound on its relative change."""
        (rows, changes), n = self.at(1j * frequency), self.problem.n
        inverse = np.linalg.pinv(rows[:, :n], rcond=0)
        G = -inverse @ rows[:, n:]
        a = np.array(list(map(_reach, self.errors(frequency))))
        loop = abs(inverse) @ np.array([_reach(change[:, :n]) for change in changes])
        if not np.linalg.det(rows[:, :n]) or abs(np.linalg.eigvals(loop)).max() >= 1:
            return G, np.full(G.shape, np.inf)
        change = np.linalg.solve(np.eye(n) - loop, abs(inverse) @ a)
        return G, np.divide(change, abs(G), out=np.full(G.shape, np.inf), where=G != 0)

    def polynomials(self, speed: float) -> list[Polynomial]:
        """The denominator, and each output's numerators, from their values on a circle."""
        n, m, count = self.problem.n, self.problem.m, self.problem.order + 1
        points = [self.at(s) for s in speed * np.exp(2j * np.pi * np.arange(count) / count)]
        rows = np.array([own for own, _ in points])
        columns = [list(range(n))]
        columns += [[*range(i), n + j, *range(i + 1, n)] for i in range(n) for j in range(m)]

        def coefficients(matrices: NDArray[Any]) -> Array:
            values = np.linalg.det(matrices[..., columns].swapaxes(-2, -3))
            powers = speed ** np.arange(count)[:, None] * count
            return np.asarray(np.fft.fft(values, axis=-2).real / powers)[..., ::-1, :]

        values, radii = coefficients(rows), np.zeros((count, len(columns)))
        for i in range(n):
            changed = np.repeat(rows[None], len(self.spreads[i]), axis=0)
            changed[:, :, i] = np.stack([changes[i] for _, changes in points], axis=1)
            radii += np.linalg.norm(coefficients(changed), axis=0)
        denominator = Polynomial((1.0, *values[1:, 0].tolist()), (0.0, *radii[1:, 0].tolist()))
        numerators = zip((-values[1:, 1:]).T.tolist(), radii[1:, 1:].T.tolist(), strict=True)
        return [denominator, *(Polynomial(tuple(v), tuple(r)) for v, r in numerators)]


def _reach(columns: NDArray[Any]) -> Array:
    """The most that |Delta c| can be, for each column c and a real |Delta| <= 1."""
    return np.asarray(np.sqrt(((abs(columns) ** 2).sum(0) + abs((columns**2).sum(0))) / 2))


def _poles(problem: Problem, centres: Blocks) -> NDArray[Any]:
    return np.linalg.eigvals(linearised(problem, centres).A)


def _zeros(numerator: Polynomial) -> Roots:
    known = np.flatnonzero(np.abs(numerator.values) > numerator.radii)
    return _pairs(np.roots(numerator.values[known[0] :])) if len(known) else ()


def _pairs(roots: NDArray[Any]) -> Roots:
    return tuple((float(z.real), float(z.imag)) for z in sorted(roots, key=abs))
