"""What an experiment keeps of the rows that `error_code` and `sensor_period` leave out."""

from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array, Indices, Mask
from ddc.compiler.signals.clock import gaps_in

BRIDGED = 3  # missing readings in a row that an integral may reach across


@dataclass(frozen=True)
class Thinning:
    """The times and the inputs of every sample that was due, whether or not it has a reading."""

    places: Indices  # of the experiment's samples among them
    clock: Array | None
    inputs: tuple[Array, ...]
    row_step: float | None  # of the table, which is shorter than a slow sensor's
    on_rows: tuple[int, ...]  # the inputs whose `commands` change only on those rows

    @property
    def holes(self) -> Mask:
        """For each step between the experiment's samples, whether a reading is missing in it."""
        return np.diff(self.places) > 1

    @property
    def gaps(self) -> Mask:
        """For each such step, whether it ends a run. With no clock, the inputs have no times."""
        return self.holes if self.clock is None else gaps_among(self.clock, self.places)


def gaps_among(times: Array, places: Indices) -> Mask:
    """For each step between these samples, whether it holds a gap or too many of the others."""
    passed = np.r_[0, np.cumsum(gaps_in(times))]
    return np.asarray((np.diff(passed[places]) > 0) | (np.diff(places) > BRIDGED + 1))
