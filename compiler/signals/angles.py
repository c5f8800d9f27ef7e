"""Angles that wrap: removing their jumps of a full turn, and noticing them."""

from dataclasses import dataclass, replace
from math import tau

import numpy as np

from ddc.arrays import Array, Indices
from ddc.compiler.signals.columns import X1_key
from ddc.compiler.signals.recording import Recording
from ddc.dsl.spec import Spec
from ddc.errors import InputError

WIDE = 1 / 3  # of a turn: a step this long may as well have gone the other way round
OFTEN = 0.05  # of the steps; a third of them are wide between unrelated samples
_TURNS = (tau, 360.0, 1.0, *(2.0**bits for bits in range(8, 33)))  # encoders count in bits
_FEWEST = 20  # samples in which a jump stands out
_STANDS_OUT = 4  # times the steps around it, and any other step


@dataclass(frozen=True)
class Wraps:
    turn: float
    rows: Indices  # the samples that follow a jump

    def line(self, name: str) -> str:
        return f"unwrap {unwrap_entry(name, self.turn)}"


def unwrap_entry(name: str, turn: float) -> str:
    return name + f": {turn:.12g}" * (turn != tau)


def find_wraps(values: Array) -> Wraps | None:
    """Jumps from one end of the signal's range to the other, across which it moves on as before."""
    steps, span = np.diff(values), float(np.ptp(values))
    jumps = np.abs(steps) > span / 2
    if len(values) < _FEWEST or not jumps.any() or jumps.mean() > WIDE:
        return None
    at, calm = np.flatnonzero(jumps), np.flatnonzero(~jumps)
    place = np.searchsorted(calm, at)
    before, after = (steps[calm[k.clip(0, len(calm) - 1)]] for k in (place - 1, place))
    usual, widest = float(np.quantile(np.abs(steps[calm]), 0.99)), np.abs(steps[calm]).max()
    if _STANDS_OUT * widest > span or np.count_nonzero(steps[calm]) < len(calm) / _FEWEST:
        return None  # noise, a fast map, or a signal that only switches
    sizes = np.abs(steps[at] - (before + after) / 2)
    turn, error = float(np.median(sizes)), 2 * usual + 1e-3 * span
    # A spike leaves the range of the other samples, and comes straight back.
    brief = np.diff(at)[::2] <= 2 if len(at) % 2 == 0 else np.zeros(1, dtype=bool)
    known = min(_TURNS, key=lambda size: abs(size - turn))
    tolerance = 2 * float(np.quantile(np.abs(np.diff(steps[calm])), 0.9)) + 2e-3 * span
    if abs(known - turn) <= min(tolerance, 0.05 * turn) and span <= known + error:
        turn = known
    elif brief.all() or span > turn + error:
        return None
    else:
        turn = float(f"{turn:.4g}")
    return Wraps(turn, at + 1) if np.abs(sizes - turn).max() <= error + widest else None


def unwrapped(recording: Recording, spec: Spec) -> Recording:
    for i, turn in spec.data.turns.items():
        if spec.states[i] in recording.signals:
            recording = _unwrapped(recording, spec, i, float(turn))
    return recording


def _unwrapped(recording: Recording, spec: Spec, i: int, turn: float) -> Recording:
    name, signals = spec.states[i], dict(recording.signals)
    x, key = signals[name], X1_key(spec, name)
    successor = signals.get(key) if spec.discrete else None
    steps = np.diff(x) if successor is None else successor - x
    jumps = np.round(steps / turn)
    if jumps.any() and (wide := np.abs(steps / turn - jumps) > WIDE).mean() > OFTEN:
        raise InputError(
            f"{recording.source}: the turns of {name} cannot be counted, as {wide.sum()} of its "
            f"{len(wide)} steps are near to half a turn of {turn:.6g}",
            "check the size of a turn, which is in the state's unit after any factor; if the rows "
            "are not one run, remove `unwrap`",
            spec.spans.get("unwrap"),
        )
    note = f"{recording.source}: {name} is unwrapped, which removes "
    note += f"{np.count_nonzero(jumps)} jumps of a full turn, {turn:.6g}."
    if successor is None:
        x = x - turn * np.r_[0, np.cumsum(jumps)]
    else:  # a row that goes on from the last successor goes on from its turn as well
        follows = np.abs(x[1:] - successor[:-1]) < 1e-6 * turn
        count = np.r_[0, np.cumsum(jumps[:-1] * follows)]
        count -= count[np.maximum.accumulate(np.arange(len(x)) * np.r_[True, ~follows])]
        x, successor = x - turn * count, successor - turn * (count + jumps)
    if shift := _turns_to(float(spec.stated.equilibrium[i]), x, turn) * jumps.any():
        note += f" It is moved by {shift * turn:.6g}, so that it passes through the set point."
    signals[name] = x + shift * turn
    if successor is not None:
        signals[key] = successor + shift * turn
    return replace(recording, signals=signals).noting(note)


def _turns_to(point: float, x: Array, turn: float) -> float:
    """The fewest whole turns that bring the point within the range, if any do."""
    low, high = np.ceil((point - x.max()) / turn), np.floor((point - x.min()) / turn)
    return float(np.clip(0, low, high)) if low <= high else 0.0
