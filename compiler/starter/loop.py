"""The loop that a raw log implies: its period, its sensors, its actuators' range and a cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from math import ceil, floor, log10

import numpy as np

from ddc.compiler.starter.draft import Draft
from ddc.compiler.starter.review import Review
from ddc.compiler.starter.sensors import Sensor, sensor_of
from ddc.compiler.starter.set_point import steerable
from ddc.compiler.starter.trial import Fit
from ddc.dsl.spec import CLOCK
from ddc.polynomials import number_text, round_up, significant

MOST_WAITING = 4  # outputs in transit; each is a state of the proof, which slows as their cube
SAME_PERIOD = 0.005  # the share by which a clock may miss the round period that it was set to
CLEAN = 0.01  # of its signal: a residual below this hides no load or friction that matters
DERIVED = 0.1  # on a derived velocity's weight, which in full would keep a slow plant slow
NEAR_REST = 0.1  # of an input's range: if it never comes this near, the log does not test the rest
GAP = 0.5  # of the usual step: one that differs by more has lost a row, or repeats one

Interval = tuple[Decimal, Decimal]


@dataclass(frozen=True)
class Loop:
    step: Fraction  # of the log, in seconds
    stride: int  # steps of the log in a period
    sensors: Mapping[str, Sensor]
    limits: Mapping[str, Interval]
    weights: Mapping[str, float]
    integrated: Sequence[str]
    region: Mapping[str, Interval]
    widening: int = 1  # of that region, over the data's

    def widened(self, factor: int) -> "Loop":
        more = {x: (high - low) * (factor - 1) / 2 for x, (low, high) in self.region.items()}
        region = {x: (low - more[x], high + more[x]) for x, (low, high) in self.region.items()}
        return replace(self, region=region, widening=self.widening * factor)

    @property
    def period(self) -> Fraction:
        return self.step * self.stride


def loop_of(draft: Draft, fit: Fit | None, review: Review) -> Loop | None:
    """None unless the log is a run in time, whose inputs go to both sides of the set point."""
    if not draft.is_raw or review.fault:
        return None
    limits = {u: review.cut.get(u) or _range(draft, u) for u in draft.inputs}
    room = {x: (high - low) / 2 for x, (low, high) in review.region.items()}
    for u, (low, high) in limits.items():
        rest = draft.equilibrium.get(u, Decimal(0))
        room[u] = min(rest - low, high - rest)
    if min(room.values()) <= 0:
        return None
    step = _step(draft)
    waiting = sum(draft.lags.values()) / step
    stride = 1 if draft.discrete else max(ceil(waiting / MOST_WAITING - SAME_PERIOD), 1)
    weights = {name: float(half) ** -2 for name, half in room.items()}
    weights |= {x: DERIVED * weights[x] for x in draft.states if x not in draft.columns}
    loaded = draft.has_friction or any(e.unexplained > CLEAN for e in review.equations)
    loaded |= any(_skips_its_rest(draft, u) for u in draft.inputs)
    integrated = steerable(draft, fit) if fit and loaded else []
    sensors = _sensors(draft, float(step))
    return Loop(step, stride, sensors, limits, weights, integrated, review.region)


def loop_statements(draft: Draft, loop: Loop) -> dict[str, list[str]]:
    limits = [f"{u} in [{low:f}, {high:f}]" for u, (low, high) in loop.limits.items()]
    weights = [f"{name}: {number_text(significant(w, 2))}" for name, w in loop.weights.items()]
    errors = [
        f"{x}: {number_text(round_up(significant(sensor.bound, 4), 2))}"
        for x, sensor in loop.sensors.items()
        if sensor.bound
    ]
    point = [f"{x} = {e:f}" for x, e in draft.equilibrium.items() if x in draft.states]
    point += [f"{u} = ?" for u in draft.inputs]
    return {
        "limit": [", ".join(limits)],
        "saturate": [""],
        "cost": [", ".join(weights)],
        "integral": [", ".join(loop.integrated)] * bool(loop.integrated),
        "period": [number_text(loop.period)],
        "measure": [", ".join(loop.sensors)],
        "sensor_error": [", ".join(errors)] * bool(errors),
        "equilibrium": [", ".join(point)] * ("equilibrium" in draft.reasons),
    }


def _skips_its_rest(draft: Draft, name: str) -> bool:
    """As a square wave does. Any curve through its two levels then fits as well as a line."""
    values, rest = draft.sheet.numbers[draft.columns[name]], float(draft.equilibrium.get(name, 0))
    return bool(np.abs(values - rest).min() > NEAR_REST * np.ptp(values))


def _range(draft: Draft, name: str) -> Interval:
    """Rounded inwards, to between a hundredth and a thousandth of its width."""
    values = draft.sheet.numbers[draft.columns[name]]
    grain = Decimal(10) ** (floor(log10(np.ptp(values) or 1)) - 2)
    low, high = (Decimal(f"{end:.12g}") / grain for end in (values.min(), values.max()))
    return (ceil(low) * grain).normalize(), (floor(high) * grain).normalize()


def _step(draft: Draft) -> Fraction:
    """The mean of the usual steps, with as few digits as jitter and drift allow."""
    if draft.times is None:
        return Fraction(str(draft.sample_time or draft.hints.sample_time))
    steps = np.diff(draft.times)
    usual = np.abs(steps - np.median(steps)) < GAP * np.median(steps)
    step = float(steps[usual].mean() if usual.mean() > 0.9 else steps.mean())
    rounded = (significant(step, digits) for digits in (1, 2, 3))
    return next(short for short in rounded if abs(short / step - 1) <= SAME_PERIOD)


def _sensors(draft: Draft, step: float) -> dict[str, Sensor]:
    logged = {x: draft.sheet.numbers[j] for x, j in draft.columns.items() if x != CLOCK}
    inputs = None if draft.discrete else np.array([logged[u] for u in draft.inputs])
    lags = [int(draft.lags.get(u, 0) / step + 1e-6) for u in draft.inputs]
    return {x: sensor_of(logged[x], inputs, lags) for x in draft.states if x in logged}
