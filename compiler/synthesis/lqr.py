"""The law to aim for near the set point: LQR's on the fitted plant, for the spec's weights."""

from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.model import Model, Plants
from ddc.compiler.synthesis import tuning
from ddc.runtime.estimates.linear import LinearPlant, cost_weights, half_widths, linearised
from ddc.runtime.model.requirements import Cost


@dataclass(frozen=True)
class LqrLaw:
    """All is in units of the signals' half-widths."""

    states: Array  # those half-widths
    inputs: Array
    plant: LinearPlant
    weights: Array
    gain: Array
    stated: bool  # whether the spec gave the weights

    @property
    def rate(self) -> float:
        """Of the slowest mode under this gain."""
        return float(self.plant.rates(self.gain).min())

    def gain_in(self, model: Model) -> Array:
        return np.asarray(
            self.gain * np.outer(self.inputs / model.inputs, model.states / self.states)
        )

    def input_weights_in(self, model: Model) -> Array:
        """Scaled so that the gain itself has about unit size on the model's box."""
        weights = self.weights[len(self.states) :] * (model.inputs / self.inputs) ** 2
        size = weights @ (self.gain_in(model) ** 2).sum(axis=1)
        return np.asarray(weights / max(size, tuning.LEAST_LQR_GAIN * weights.max()))

    def excess(self, K: Array, model: Model) -> float:
        """The cost of a gain in the model's units, as a multiple of LQR's."""
        K = K * np.outer(model.inputs / self.inputs, self.states / model.states)
        return self.plant.cost(K, self.weights) / self.plant.cost(self.gain, self.weights)


def lqr_law(plants: Plants) -> LqrLaw | None:
    """None if the fitted plant cannot be stabilised."""
    problem, logged = plants.problem, plants.dataset.record.ranges
    units = half_widths(problem, logged)
    states, inputs = np.split(units, [problem.n])
    with np.errstate(all="ignore"):
        plant = linearised(problem, [fit.centre for fit in plants.fits]).scaled(states, inputs)
        weights = cost_weights(problem, logged) * units**2
    gain, decay = plant.lqr(weights), tuning.DECAY_ROOM * float(problem.decay or 0)
    if gain is not None and plant.rates(gain).min() < decay:
        gain = plant.lqr(weights, decay)
    if gain is None:
        return None
    return LqrLaw(states, inputs, plant, weights, gain, problem.find(Cost) is not None)
