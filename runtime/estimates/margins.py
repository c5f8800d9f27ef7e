"""Poles, stability margins and steady offsets of the fitted loop, linearised at the set point.

Cut at the plant's inputs, the loop is z' = A z + B w, v = C z, and it is closed by w = v. With
T = C (s I - A - B C)^-1 B, the loop gain at input j, with the others closed, is
L = -T[j, j] / (1 + T[j, j]). The margins are read from L on a grid of frequencies.
"""

from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array, Complex
from ddc.runtime.estimates.cut_loop import CutLoop, cut_loop
from ddc.runtime.model.certificate import Certificate

POINTS_PER_DECADE = 60
BEYOND = 300  # the grid reaches this many times past the slowest and the fastest pole
FASTEST_STEP = 1e-6  # a discrete pole this small is a pure delay, which has no rate
FASTEST_SHOWN = 0.05  # in a sampled loop, the smaller ones come from its dead time


@dataclass(frozen=True)
class Margins:
    """At one input. None stands for no limit."""

    gain: tuple[float | None, float | None]  # the factors on it, between which the loop is stable
    phase: float | None  # in degrees
    delay: float | None  # in the unit of time
    peak: float  # the largest change that feedback makes to the loop's response, |T|


@dataclass(frozen=True)
class Dynamics:
    """Poles are (real, imaginary), in the z-plane for a plant in discrete time."""

    open_loop_poles: tuple[tuple[float, float], ...]
    closed_loop_poles: tuple[tuple[float, float], ...]
    open_loop_rate: float  # at which the slowest mode decays; negative if it grows
    closed_loop_rate: float
    damping: float  # the least damping ratio in closed loop
    margins: tuple[Margins, ...]  # for each input
    offsets: tuple[tuple[float, ...], ...]  # of each state, for a steady unit load on each input


def dynamics(cert: Certificate) -> Dynamics | None:
    """None if the fitted loop is not stable, as it need not be under Theorem 1's gain bound."""
    try:
        with np.errstate(all="ignore"):
            found = _dynamics(cut_loop(cert), cert.problem.n)
    except (np.linalg.LinAlgError, ArithmeticError, ValueError):  # numbers beyond any real plant's
        return None
    return found if found and np.isfinite(found.offsets).all() else None


def _dynamics(loop: CutLoop, n: int) -> Dynamics | None:
    A, discrete, closed = loop.plant.A, loop.plant.discrete, loop.closed
    units = np.outer(1 / loop.inputs, loop.states[:n])
    own, poles = np.linalg.eigvals(A), np.linalg.eigvals(closed)
    before, after = _in_s_plane(own, float(discrete)), _in_s_plane(poles, loop.step)
    if not after.real.max() < 0:
        return None
    rest = np.linalg.solve(np.eye(len(closed)) * bool(loop.step) - closed, loop.B)
    shown = poles if discrete else after[np.abs(poles) > FASTEST_SHOWN * bool(loop.step)]
    return Dynamics(
        _pairs(own),
        _pairs(shown),
        float(-before.real.max()),
        float(-after.real.max()),
        float((-after.real / np.abs(after)).min()),
        _margins(loop),
        tuple(map(tuple, (rest[:n].T * units).tolist())),
    )


def _in_s_plane(poles: Complex, step: float) -> Complex:
    if not step:
        return poles.astype(complex)
    return np.asarray(
        np.log(np.where(np.abs(poles) > FASTEST_STEP, poles, FASTEST_STEP).astype(complex)) / step
    )


def _pairs(poles: Complex) -> tuple[tuple[float, float], ...]:
    ordered = sorted(map(complex, poles), key=lambda pole: (abs(pole), pole.imag))
    return tuple((pole.real, pole.imag) for pole in ordered)


def frequencies(loop: CutLoop) -> Array:
    """A grid from zero that spans the closed loop's poles, and holds the frequency of each."""
    speeds = np.abs(_in_s_plane(np.linalg.eigvals(loop.closed), loop.step))
    low, high = speeds.min() / BEYOND, np.pi / loop.step if loop.step else speeds.max() * BEYOND
    grid = np.geomspace(low, high, int(POINTS_PER_DECADE * np.log10(high / low)) + 2)
    return np.unique(np.concatenate([[0], grid, speeds[speeds < high]]))


def _margins(loop: CutLoop) -> tuple[Margins, ...]:
    omega = frequencies(loop)
    T = loop.responses(omega)[0].diagonal(axis1=1, axis2=2).T
    return tuple(_at_one_input(omega, row, bool(loop.step)) for row in T)


def _at_one_input(omega: Array, T: Complex, discrete: bool) -> Margins:
    """A factor g on the input makes a pole of the frequency at which (g - 1) T = 1."""
    real = [*_at_zeros(T.imag[1:], T.real[1:]), T[0].real, *[T[-1].real] * discrete]
    factors = [1 + 1 / t for t in real if abs(t) > 1e-9 and 1 + 1 / t > 1e-6]
    size = T.real + 0.5  # zero where |L| = 1
    crossovers, there = _at_zeros(size, omega), _at_zeros(size, T)
    lags = np.mod(np.angle(there / (1 + there)), 2 * np.pi)  # of -L, which a delay lowers to zero
    return Margins(
        (
            max((float(g) for g in factors if g < 1), default=None),
            min((float(g) for g in factors if g > 1), default=None),
        ),
        float(np.degrees(np.minimum(lags, 2 * np.pi - lags).min())) if len(lags) else None,
        float((lags / crossovers.clip(min=1e-300)).min()) if len(lags) else None,
        float(np.abs(T).max()),
    )


def _at_zeros(signal: Array, other: Complex) -> Complex:
    """The other's values where the signal changes sign, by linear interpolation."""
    k = np.flatnonzero(signal[:-1] * signal[1:] < 0)
    share = signal[k] / (signal[k] - signal[k + 1])
    return np.asarray(other[k] + share * (other[k + 1] - other[k]))
