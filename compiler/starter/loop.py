"""The loop that a raw log implies: its period, its sensors, its actuators' range and a cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction

import numpy as np

from ddc.compiler.starter.draft import Draft, Interval, ranges_text, region_of, rounded_range
from ddc.compiler.sysid.input_faults import periods_to_wait
from ddc.compiler.sysid.sensors import Sensor, sensor_of
from ddc.compiler.sysid.set_point import steerable
from ddc.polynomials import number_text, round_up, significant

SAME_PERIOD = 0.005  # the share by which a clock may miss the round period that it was set to
DERIVED = 0.1  # on a derived velocity's weight, which in full would keep a slow plant slow
SWIFT = 4  # on a derived velocity's side of the box, as a stiff loop outruns the filtered log
GAP = 0.5  # of the usual step: one that differs by more has lost a row, or repeats one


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


def loop_of(draft: Draft) -> Loop | None:
    """None unless the log is a run in time, whose inputs go to both sides of the set point."""
    if not draft.is_raw or (fit := draft.fit) is None:
        return None
    region = region_of(draft)
    effective = {u: draft.values(u).clip(*draft.clips.get(u, (None, np.inf))) for u in draft.inputs}
    limits = {u: rounded_range(values, 2, outwards=False) for u, values in effective.items()}
    room = {x: (high - low) / 2 for x, (low, high) in region.items()}
    for u, (low, high) in limits.items():
        rest = draft.equilibrium.get(u, Decimal(0))
        room[u] = min(rest - low, high - rest)
    if min(room.values()) <= 0 and not draft.orders:  # which has no spec without a loop
        return None
    step = _step(draft)
    stride = 1 if draft.discrete else periods_to_wait(sum(draft.lags.values()), float(step))
    weights = {name: float(half or 1) ** -2 for name, half in room.items()}
    weights |= {x: DERIVED * weights[x] for x in draft.states if x not in draft.columns}
    integrated = steerable(fit, draft.set_point)
    for x in set(region) - set(draft.columns) if integrated else ():
        region[x] = SWIFT * region[x][0], SWIFT * region[x][1]
    sensors = _sensors(draft, float(step))
    return Loop(step, stride, sensors, limits, weights, integrated, region)


def loop_statements(draft: Draft, loop: Loop) -> dict[str, list[str]]:
    weights = [f"{name}: {number_text(significant(w, 2))}" for name, w in loop.weights.items()]
    errors = [
        f"{x}: {number_text(round_up(significant(sensor.bound, 4), 2))}"
        for x, sensor in loop.sensors.items()
        if sensor.bound
    ]
    point = [f"{x} = {e:f}" for x, e in draft.equilibrium.items() if x not in draft.inputs]
    free = len(draft.uncertain)  # any further inputs would leave many points of rest
    point += [f"{u} = ?" for u in draft.inputs[:free]]
    point += [f"{u} = {draft.equilibrium.get(u, Decimal(0)):f}" for u in draft.inputs[free:]]
    return {
        "limit": [ranges_text(loop.limits)],
        "saturate": [""],
        "cost": [", ".join(weights)] * (not loop.integrated),
        "integral": [", ".join(loop.integrated)] * bool(loop.integrated),
        "period": [number_text(loop.period)],
        "measure": [", ".join(loop.sensors)] * (not draft.orders),
        "sensor_error": [", ".join(errors)] * bool(errors),
        "equilibrium": [", ".join(point)] * bool(draft.set_point.origin != "zero" or draft.loads),
    }


def _step(draft: Draft) -> Fraction:
    """The mean of the usual steps, with as few digits as jitter and drift allow."""
    if draft.sensor_periods:
        return Fraction(str(max(draft.sensor_periods.values())))
    if draft.times is None:
        return Fraction(str(draft.sample_time or draft.hints.sample_time))
    steps = np.diff(draft.times)
    usual = np.abs(steps - np.median(steps)) < GAP * np.median(steps)
    step = float(steps[usual].mean() if usual.mean() > 0.9 else steps.mean())
    rounded = (significant(step, digits) for digits in (1, 2, 3))
    return next(short for short in rounded if abs(short / step - 1) <= SAME_PERIOD)


def _sensors(draft: Draft, step: float) -> dict[str, Sensor]:
    sensors = {}
    for x in (x for x in draft.states if x in draft.columns):
        rows = np.flatnonzero(
            (np.diff(draft.values(x), prepend=np.nan) != 0) | (x not in draft.sensor_periods)
        )
        inputs = None if draft.discrete else np.array([draft.values(u)[rows] for u in draft.inputs])
        lags = [int(draft.lags.get(u, 0) / step + 1e-6) for u in draft.inputs]
        sensors[x] = sensor_of(draft.values(x)[rows], inputs, lags)
    return sensors
