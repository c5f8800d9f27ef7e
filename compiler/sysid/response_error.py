"""How far a model's frequency response is from the reference's, where the log has power.

The errors of two equations with different left sides cannot be compared, so structures with
different states are judged by what they predict of the outputs. At each frequency the output that
the difference Delta would give is set against all of the output, and every decade counts alike:

    error^2 = mean over log(omega) of  |Delta|^2 Phi_u / (|G|^2 Phi_u + Phi_noise).

Only the part of Delta beyond the reference's own standard error counts.
"""

import numpy as np

from ddc.arrays import Array
from ddc.compiler.sysid.arx import LEAST_ERROR
from ddc.compiler.sysid.reference import Reference, held_response
from ddc.dsl.spec import Spec
from ddc.runtime.estimates.linear import LinearPlant

BANDS_PER_DECADE = 16
LOWEST = 4  # lines of the log's spectrum


class ResponseError:
    def __init__(self, reference: Reference) -> None:
        self.reference, inputs = reference, reference.inputs
        lines = np.abs(np.fft.rfft(inputs - inputs.mean(axis=1, keepdims=True))) ** 2
        count = int(BANDS_PER_DECADE * np.log10(lines.shape[1] / LOWEST)) + 2
        omega = (
            2 * np.pi / inputs.shape[1] * (places := np.geomspace(LOWEST, lines.shape[1], count))
        )
        bands = [slice(int(k / 1.25) - 1, int(k * 1.25) + 2) for k in places]
        self.power = np.array([lines[:, band].mean(axis=1) for band in bands]) / inputs.shape[1]
        self.s = reference.shift + 1j * omega.clip(max=np.pi)
        self.own, self.band = reference.with_band(self.s)
        H = np.linalg.inv(reference.models[0].polynomials(self.s)[0])
        noise = np.einsum("fia,ab,fib->fi", H, reference.models[0].covariance, H.conj()).real
        noise += (LEAST_ERROR * reference.units[reference.logged]) ** 2
        self.output = self._driven(np.abs(self.own) ** 2) + noise

    def __call__(self, spec: Spec, plant: LinearPlant) -> Array:
        """For each logged state. The spec must have the reference's, in the same places."""
        reference = self.reference
        model = held_response(spec, plant, reference.step, self.s)[:, reference.logged]
        beyond = (np.abs(model - self.own) ** 2 - self.band**2).clip(min=0)
        return np.asarray(np.sqrt((self._driven(beyond) / self.output).clip(max=1).mean(axis=0)))

    def _driven(self, squares: Array) -> Array:
        return np.asarray(np.einsum("fij,fj->fi", squares, self.power))
