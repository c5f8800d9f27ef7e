"""A quick estimate of what can be proved of a candidate, so that few programs need be solved.

The loop is taken from sample to sample, with every other signal held in between. The small-gain
test then stands in for the proof: with G[a, b] the peak gain from uncertainty b to the signal that
bounds uncertainty a, the loop is robust if the spectral radius of G is below one. The errors'
final effect is that on the nominal loop, raised as that radius nears one.
"""

from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array
from ddc.compiler.conditions.loop import Loop
from ddc.compiler.conditions.sectors import Sector
from ddc.compiler.synthesis import tuning
from ddc.runtime.estimates.cut_loop import LinearController, assembled, uncut
from ddc.runtime.estimates.linear import LinearPlant, held


@dataclass(frozen=True)
class SmallGainTest:
    gain: float  # the small-gain radius
    rate: float  # of the slowest mode, in the model's time
    settle: Array  # of each state
    unrest: Array  # the same, of each input before its clamp
    overshoot: Array  # of each state over its side, in runs from the ellipsoid within the box
    peaks: Array  # of each input in those runs


def small_gain_test(loop: Loop, box: Array) -> SmallGainTest | None:
    """None if the loop is not stable with each monomial at its sector's centre."""
    plant, problem = loop.plant, loop.problem
    n, m, outputs = problem.order, problem.m, problem.n
    lift, sectors = plant.centred(box), plant.narrowest(box)
    AB = plant.with_hidden(plant.fitted @ lift)
    linear = LinearPlant(AB[:, :n], AB[:, n:], problem.discrete)
    law = LinearController(loop.output, loop.update, loop.start)
    joined = assembled(problem, linear, law, np.ones(n), np.ones(m), plant.model.scale.rate)
    joined = uncut(problem, joined)
    step, closed, sensed = joined.step, joined.closed, joined.E + joined.B @ joined.D
    pushed = held(linear.A, np.eye(n), step)[:, n:] if loop.flows else np.eye(n)
    if not step:  # take one far shorter than any mode
        step = 0.02 / np.linalg.norm(closed, 2)
        closed, sensed, pushed = np.eye(n) + step * closed, step * sensed, step * pushed
    radius = np.abs(np.linalg.eigvals(closed)).max()
    if not radius < 1 - 1e-9:
        return None
    pushed = np.eye(len(closed), n) @ pushed
    signals = np.vstack([np.eye(outputs, len(closed)), joined.C])
    gain = _small_gain(loop, closed, pushed, signals, lift, sectors, -np.log(radius))
    lasting, sizes = [*range(plant.width, len(problem.names)), -1], np.append(plant.loads, 1)
    loads = [
        pushed @ np.diag(plant.disturbances),
        sensed * loop.reading_errors,
        pushed @ plant.fitted[:, lasting] * sizes,  # the problem's loads, and the constant
    ]
    loads += [pushed @ R * np.linalg.norm(L[:, lasting] * sizes) for R, L in plant.spreads]
    final = _final_bounds(closed, np.hstack(loads), signals, outputs, radius) / max(1 - gain, 0.3)
    unrest = final[outputs:] + np.abs(joined.D) @ loop.reading_errors
    rate = float(-np.log(radius) / step)
    return SmallGainTest(
        gain,
        rate,
        final[:outputs],
        unrest,
        *_start(closed, joined.fresh @ plant.at_rest, signals, box),
    )


def _small_gain(
    loop: Loop,
    closed: Array,
    pushed: Array,
    signals: Array,
    lift: Array,
    sectors: list[Sector],
    slowest: float,
) -> float:
    plant, size = loop.plant, len(loop.problem.names)
    columns = [size + s.index for s in sectors]
    inputs = np.hstack([plant.fitted[:, columns], *(R for R, _ in plant.spreads)])
    if not inputs.size:
        return 0.0
    axes = np.eye(plant.width)
    radii = np.array([(s.high - s.low) / 2 * axes[s.factor] for s in sectors]).reshape(
        -1, len(axes)
    )
    outputs = np.vstack([radii, *(L @ lift for _, L in plant.spreads)])
    z = np.exp(1j * np.append(0, np.geomspace(slowest / 3, np.pi, tuning.FREQUENCIES)))
    shifted = z[:, None, None] * np.eye(len(closed)) - closed
    motions = signals @ np.linalg.solve(shifted, (pushed @ inputs)[None])
    response = outputs @ motions
    first, s = len(sectors), (z - 1) / np.sqrt(z) / loop.step
    for chain in (
        plant.chains.each if plant.chains else ()
    ):  # an equation has its terms' derivatives too
        L = [chain.rates @ np.eye(loop.problem.n, plant.width), *(chain.L @ lift)]
        whole = np.tensordot(np.vander(s, len(L)), L, 1)
        response[:, first : (first := first + len(chain.rates))] = whole @ motions
    if plant.spreads:
        response[:, len(sectors) :, : len(sectors)] += np.vstack(
            [L[:, columns] for _, L in plant.spreads]
        )
    starts = (
        np.cumsum([0, *[1] * len(sectors), *(len(part) for part in parts)])[:-1]
        for parts in ([L for _, L in plant.spreads], [R.T for R, _ in plant.spreads])
    )
    squares = response.real**2 + response.imag**2
    for axis, places in enumerate(starts, 1):
        squares = np.add.reduceat(squares, places, axis)
    return float(np.abs(np.linalg.eigvals(np.sqrt(squares.max(axis=0)))).max())


def _final_bounds(closed: Array, loads: Array, signals: Array, n: int, radius: float) -> Array:
    """The shadow of an invariant ellipsoid, with a decay of half the slowest mode's.

    Smith's doubling solves every load's Lyapunov equation at once: 0.6 ms for 24 states and 16
    loads, where SciPy, which factors the loop anew for each, takes 7 ms.
    """
    loads, rho = loads[:, loads.any(axis=0)], max(np.sqrt(radius), 0.5)
    P, power = np.einsum("ak,bk->kab", loads, loads) / (1 - rho**2), closed / rho
    while len(P) and np.abs(power).max() > 1e-2:
        P, power = P + power @ P @ power.T, power @ power
    each = np.einsum("ia,kab,ib->ki", signals, P, signals).clip(min=0)
    # The best multipliers are about in this proportion.
    sizes = np.sqrt(each[:, :n].sum(axis=1)) + 1e-300
    return np.asarray(np.sqrt(sizes.sum() * (each / sizes[:, None]).sum(axis=0)))


def _start(closed: Array, fresh: Array, signals: Array, box: Array) -> tuple[Array, Array]:
    peaks = peaks_from(closed, fresh * box, signals, 2)
    return peaks[: len(box)] / box, peaks[len(box) :]


def peaks_from(closed: Array, starts: Array, signals: Array, norm: float) -> Array:
    """Of each signal, in this norm over the columns of `starts`, over ever longer strides."""
    seen, power = [starts], closed
    for k in range(47):
        seen.append(power @ seen[-1])
        power = power @ power if k % 4 == 3 else power
    return np.asarray(np.linalg.norm(signals @ np.array(seen), norm, axis=2).max(axis=0))
