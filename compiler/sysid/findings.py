"""What the tests of a spec against its log can find. diagnosis/wording.py puts each into words.

A `gain` is the factor by which the fit's error falls with the finding's edits.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar, Literal

from ddc.compiler.sysid.edits import Edit, Interval
from ddc.compiler.sysid.missing_terms import Addition
from ddc.runtime.model.problem import Problem


@dataclass(frozen=True, kw_only=True)
class _Finding:
    distorts: ClassVar[bool] = True  # whether the coefficients are wrong until it is mended
    signal: str  # the state or input that it is about
    edits: tuple[Edit, ...] = ()  # that together mend it
    fatal: bool = False  # whether the log contradicts the spec beyond doubt


@dataclass(frozen=True)
class WrappingAngle(_Finding):
    source: str
    turn: float
    rows: tuple[int, ...]  # counted from 1


@dataclass(frozen=True)
class ErrorCode(_Finding):
    source: str
    code: float
    rows: tuple[int, ...]


@dataclass(frozen=True)
class RepeatedReadings(_Finding):
    source: str
    period: float  # of the sensor, in seconds
    rows: float  # of the log, in that period


Culprit = Literal["term", "state", "clock", "row"]


@dataclass(frozen=True)
class WrongExactRow(_Finding):
    """Each of `options` would make the row fit, and `edits` holds the likeliest."""

    source: str
    left: str
    right: str
    on_clock: bool  # compared with the state's change, and not with a logged derivative
    nrmse: float
    factor: float = 1.0
    offset: float = 0.0
    options: tuple[tuple[Culprit, Edit], ...] = ()


@dataclass(frozen=True)
class LateInput(_Finding):
    samples: float
    gain: float


@dataclass(frozen=True)
class LateSensor(_Finding):
    samples: float  # behind the other readings
    step: float
    gain: float
    rate_of: str | None = None  # a logged state whose derivative it is


@dataclass(frozen=True)
class MissingVelocity(_Finding):
    before: float  # normalised rms errors
    after: float


@dataclass(frozen=True)
class WrongOrder(_Finding):
    """The log's frequency response calls for another number of states."""

    stated: int
    order: int
    obsolete: tuple[str, ...]  # the keywords of statements that must then go


@dataclass(frozen=True)
class WrongHold(_Finding):
    held: bool  # as the spec has it
    stepwise: bool  # whether the inputs move in steps, so that they were held in any case
    gain: float


@dataclass(frozen=True)
class UnheldSteps(_Finding):
    distance: float  # of the fit with the signal held, in radii of the spec's ellipsoid


@dataclass(frozen=True)
class ClippedInput(_Finding):
    levels: Interval  # infinite on a side that is not cut off
    gain: float


@dataclass(frozen=True)
class CurvedInput(_Finding):
    gain: float


@dataclass(frozen=True)
class RailedInput(_Finding):
    distorts = False
    levels: Interval
    needs_region: bool


@dataclass(frozen=True)
class UnexcitedLoop(_Finding):
    """The input is a function of the readings."""

    readings: tuple[str, ...]
    nrmse: float  # of that function
    amplitude: float  # of the input in the log


@dataclass(frozen=True)
class DoubtfulRole(_Finding):
    behaves_as: Literal["input", "load"]  # though the spec has it as a state


@dataclass(frozen=True)
class OffEquilibrium(_Finding):
    distorts = False
    equations: tuple[str, ...]  # that a constant improves
    dropped: tuple[str, ...]  # equations whose lone `?` was dropped
    holding: Mapping[str, Fraction] | None = None  # the inputs that hold the states, if any do


@dataclass(frozen=True)
class DistantSetPoint(_Finding):
    distorts = False
    signals: Mapping[str, tuple[float, Interval]]  # each one's set point, and its range in the log


@dataclass(frozen=True)
class MissingTerms(_Finding):
    distorts = False
    problem: Problem
    addition: Addition


@dataclass(frozen=True)
class Overfit(_Finding):
    """An equation's held-out error is beyond the estimated bound."""

    distorts = False
    ratio: float  # to the error on the samples that the fit saw


@dataclass(frozen=True)
class FewSamples(_Finding):
    distorts = False
    factor: float | None  # of an estimated bound that would do, or None if nothing can be held out


Finding = (
    WrappingAngle
    | ErrorCode
    | RepeatedReadings
    | WrongExactRow
    | LateInput
    | LateSensor
    | MissingVelocity
    | WrongOrder
    | WrongHold
    | UnheldSteps
    | ClippedInput
    | CurvedInput
    | RailedInput
    | UnexcitedLoop
    | DoubtfulRole
    | OffEquilibrium
    | DistantSetPoint
    | MissingTerms
    | Overfit
    | FewSamples
)
