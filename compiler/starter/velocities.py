"""A logged velocity that is a position's rate only after a change of sign or of unit.

The factor goes where the fault most likely is: on a clock of unknown unit, on a position in degrees
or millimetres, or else on the velocity.
"""

from dataclasses import replace
from fractions import Fraction
from math import isclose, pi

import numpy as np

from ddc.arrays import Array
from ddc.compiler.signals.experiment import GLIMPSE
from ddc.compiler.signals.time_units import MICRO, MILLI, NANO, SECOND
from ddc.compiler.starter.clocks import JITTER, jitter
from ddc.compiler.starter.draft import Draft
from ddc.compiler.starter.names import is_position, is_velocity, words_of
from ddc.compiler.sysid.exact_rows import CONVERSIONS, SLIGHT, rate_mismatch

MOST_PAIRS = 36  # of a position and a velocity that are compared
_PER_SI_UNIT = {"deg": 180 / pi, "degrees": 180 / pi, "°": 180 / pi, "mm": 1000, "cm": 100}


def with_factors(draft: Draft) -> Draft:
    if draft.discrete or draft.counts_samples or (draft.clock is None and not draft.sample_time):
        return draft
    marked = {x for x in draft.states if x + "'" in draft.columns or x in draft.velocities}
    plain = [x for x in draft.states if x not in marked and x not in draft.velocities.values()]
    headers = {x: draft.sheet.table.headers[draft.columns[x]] for x in plain}
    pairs = [(x, v) for v in plain for x in plain if _may_be_rate(headers[v], headers[x])]
    used: set[str] = set()
    for x, v in pairs[:MOST_PAIRS]:
        if not {x, v} & used and (ratio := _ratio(draft, x, v)):
            draft, used = _mended(draft, x, v, ratio), used | {x, v}
    return draft


def _may_be_rate(velocity: str, position: str) -> bool:
    """`v` may as well be a voltage, so a letter needs a position beside it."""
    spelt = max(map(len, words_of(velocity)), default=0) > 1 or "/" in velocity
    return is_velocity(velocity) and not is_velocity(position) and (spelt or is_position(position))


def _ratio(draft: Draft, x: str, v: str) -> float | None:
    """The c in x' = c v, if that holds with a usual conversion."""
    position, rate = (draft.sheet.numbers[draft.columns[name]][:GLIMPSE] for name in (x, v))
    found = rate_mismatch(_times(draft, len(position)), position, rate)
    if found is None or found.nrmse <= SLIGHT:
        return None if found is None else 1.0
    if not found.factors:
        return None
    size = abs(found.factors[0])
    usual = any(isclose(size, c**power, rel_tol=1e-8) for c in CONVERSIONS for power in (1, -1))
    return found.factors[0] if usual else None


def _times(draft: Draft, count: int) -> Array:
    if draft.times is None:
        return np.arange(count, dtype=float) * (draft.sample_time or 1)
    times = draft.times[:count] - draft.times[0]
    return (
        times
        if jitter(times) < JITTER and np.diff(times).all()
        else np.linspace(0, times[-1], count)
    )


def _mended(draft: Draft, x: str, v: str, ratio: float) -> Draft:
    if (retimed := _retimed(draft, abs(ratio), f"{v} is then the rate of {x}")) is not None:
        draft, ratio = retimed, np.sign(ratio)
    header = draft.sheet.table.headers[draft.columns[x]]
    units = (c for word, c in _PER_SI_UNIT.items() if word in {*words_of(header), *header})
    size = next((c for c in units if isclose(c, abs(ratio), rel_tol=1e-8)), 1)
    scales = {x: float(f"{1 / size:.10g}"), v: float(f"{ratio / size:.9g}")}
    scales = {name: scale for name, scale in scales.items() if not isclose(scale, 1, rel_tol=1e-8)}
    if not scales:
        return draft
    sheet, factors = draft.sheet, {draft.columns[name]: scale for name, scale in scales.items()}
    numbers = {**sheet.numbers, **{j: sheet.numbers[j] * scale for j, scale in factors.items()}}
    turns = {j: turn * abs(factors.get(j, 1)) for j, turn in sheet.turns.items()}
    changes = " and ".join(f"{name} by {scale:.4g}" for name, scale in scales.items())
    said = f"To make {v} the rate of {x}, the spec multiplies {changes}. Your firmware must too."
    return replace(
        draft,
        sheet=replace(sheet, numbers=numbers, turns=turns, factors={**sheet.factors, **factors}),
        reasons={**draft.reasons, "column": f"{draft.reasons.get('column', '')} {said}".strip()},
    )


def _retimed(draft: Draft, ratio: float, reason: str) -> Draft | None:
    """With the unit that the ratio gives a clock of whole numbers, if its own is unknown."""
    clock, sheet = draft.clock, draft.sheet
    if clock is None or clock.known or (ratio == 1 and clock.factor is None):
        return None
    values = sheet.numbers[clock.column]
    size = ratio * float(clock.factor or 1)
    units: tuple[Fraction, ...] = (SECOND, MILLI, MICRO, NANO)
    unit = next((unit for unit in units if isclose(size, unit, rel_tol=1e-8)), None)
    if unit is None or (clock.factor is None and (values != values.round()).any()):
        return None
    return replace(draft, clock=clock.in_units(sheet, unit, reason, known=ratio == 1))
