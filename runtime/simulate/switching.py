"""The value that each `sign` takes over one short step, as in Filippov's solutions.

Where the flow points at the surface s = 0 from both sides, as with dry friction, the state sticks
to it, and sign(s) takes the value in [-1, 1] that keeps it there. An integrator that used +-1
would chatter with ever smaller steps. So each sign is held over a step: at that value if the state
sticks, at its mean over the step if the state crosses, and otherwise as it is.
"""

from collections.abc import Callable

import numpy as np

from ddc.arrays import Array

_SWEEPS = 3  # over several signs, each of which may depend on what the others are


def held_signs(now: Array, later: Callable[[Array], Array]) -> Array:
    """`now` has a column for each s. `later` predicts them at the step's end, given the signs."""
    sides = np.copysign(1, now)
    signs, count = sides.copy(), now.shape[-1]
    for k in list(range(count)) * (_SWEEPS if count > 1 else 1):
        side, ends = sides[..., k], []
        for value in (side, -side):
            signs[..., k] = value
            ends.append(side * later(signs)[..., k])
        # Each is a share of the step that is spent with the sign that it began with.
        kept, flipped = ends
        crossing = abs(now[..., k]) / (abs(now[..., k]) - kept)
        sticking = np.where(flipped > kept, flipped / (flipped - kept), 0)
        signs[..., k] = side * np.where(kept < 0, 2 * np.maximum(crossing, sticking) - 1, 1)
    return signs
