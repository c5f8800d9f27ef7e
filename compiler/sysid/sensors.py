"""How far a sensor's readings stray from the truth, as far as its own column shows.

The k-th difference of white noise of size s has the size s sqrt(C(2k, k)), while that of a smooth
motion vanishes as k grows. What the inputs' steps leave in it is regressed out. Rounding to a count
q has the size q / sqrt(12), so anything beyond that is noise.

Under feedback the inputs carry the noise itself, and would take it along. Then the differences stay
whole. The error of a prediction from the past is another bound, as no past foretells white noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from math import comb, sqrt
from statistics import NormalDist

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.least_squares import least_squares
from ddc.compiler.sysid.causality import ONLY_ROUNDING, answered

ORDERS = (2, 4, 6)  # of the differences
MOST_ROWS = 20_000
FEWEST_ROWS = 40
OUTLIER = 4.0  # sizes: a difference beyond this is a gap in the log or a knock, and not noise
OFF_GRID = 0.2  # of a count: how far printing with few digits may move a reading
FINEST = 1e-7  # of the range; a finer count is that of the file's digits, and counts for nothing


@dataclass(frozen=True)
class Sensor:
    count: float  # the step of its readings, or 0
    noise: float  # the root mean square of what rounding does not explain
    peak: float  # the largest noise to expect in a log of this length, over its root mean square

    @property
    def bound(self) -> float:
        return self.count / 2 + self.peak * self.noise

    @property
    def rms(self) -> float:
        return sqrt(self.noise**2 + self.count**2 / 12)


def sensor_of(readings: Array, inputs: Array | None, lags: Sequence[int] = ()) -> Sensor:
    """`inputs` has a row for each, and `lags` are in rows. With none, the motion is not smooth."""
    count, peak = count_of(readings), NormalDist().inv_cdf(1 - 0.5 / max(len(readings), 2))
    if inputs is None or len(readings) < FEWEST_ROWS:
        return Sensor(count, 0.0, peak)
    y, inputs = readings[:MOST_ROWS], inputs[:, :MOST_ROWS]
    effective = np.array([np.roll(u, lag) for u, lag in zip_longest(inputs, lags, fillvalue=0)])
    if (errors := answered([y], list(inputs))) is not None:
        size = min(float(errors.std()), *(_roughness(y, 0 * effective, k) for k in ORDERS))
    else:
        size = min(_roughness(y, effective, k) for k in ORDERS)
    rounding = count / sqrt(12)
    quiet = size <= max(ONLY_ROUNDING * rounding, FINEST * np.ptp(readings))
    return Sensor(count, 0.0 if quiet else sqrt(size**2 - rounding**2), peak)


def count_of(readings: Array) -> float:
    """The step of the grid that the readings lie on, or 0."""
    gaps, finest = np.diff(np.unique(readings)), FINEST * np.ptp(readings)
    if not len(gaps := gaps[gaps > finest]):
        return 0.0
    least = float(gaps[gaps < (1 + 2 * OFF_GRID) * gaps.min()].mean())
    near = gaps[gaps < 10 * least] / least  # a wide gap multiplies the error of `least`
    on_grid = len(near) > 2 and np.abs(near - near.round()).max() <= OFF_GRID
    return float(least * near.sum() / near.round().sum()) if on_grid else 0.0


def _roughness(readings: Array, inputs: Array, order: int) -> float:
    """The size of the white noise that would give these differences."""
    differences = np.diff(readings, order)[1:]
    steps = np.vstack([np.diff(inputs)[:, k : k + len(differences)] for k in range(order)])
    if len(differences) > 10 * len(steps) and steps.any():
        differences = least_squares(steps, differences[None], 1e-9).residual[0]
    sizes = np.abs(differences)
    size = float(np.quantile(sizes, 0.75))
    for _ in range(5):
        size = float(np.sqrt(np.mean(sizes[sizes <= OUTLIER * size] ** 2)))
    return size / sqrt(comb(2 * order, order))
