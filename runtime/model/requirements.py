"""What the closed loop must do. Each requirement words its statement and its claim.

Its constraint for the search is in compiler/conditions/requirements.py, and its obligation for
the check in check/requirements.py. `relaxed` is the same requirement, `factor` times easier.
"""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import ClassVar

from ddc.polynomials import number_text, significant, times, unit
from ddc.runtime.model.context import Context
from ddc.runtime.model.sentences import (
    Box,
    PartialBox,
    Sentence,
    Sign,
    Signal,
    Terms,
    box,
    listed,
    plain,
)
from ddc.runtime.model.uncertainty import scaled_box, scaled_side, sizes_statement


@dataclass(frozen=True)
class Decay:
    """dV/dt <= -2 rate V, or V+ <= exp(-2 rate) V."""

    keyword: ClassVar[str] = "decay"
    rate: Fraction

    def statements(self, problem: Context) -> list[str]:
        return [f"decay {number_text(self.rate)}"]

    def claims(self, problem: Context) -> list[Sentence]:
        if problem.loop_statements:
            per = " per step" if problem.discrete else " /s"
            floor = ", down to an ultimate bound that the errors set. Within that it may be slower."
            return [["The decay rate is at least ", (self.rate,), per + floor]]
        where = "Everywhere, " if problem.region is None else "In the region, "
        exponent = (-2, Sign.TIMES, self.rate)
        if problem.discrete:
            bound = (Sign.EXP, *exponent, Sign.CLOSE, Sign.TIMES, Sign.V)
            return [[where, (Sign.V, Sign.NEXT, Sign.AT_MOST, *bound), " at each step."]]
        return [[where, (Sign.V_RATE, Sign.AT_MOST, *exponent, Sign.TIMES, Sign.V), "."]]

    def relaxed(self, problem: Context, factor: Fraction) -> "Decay":
        return Decay(significant(self.rate / factor, 2))


@dataclass(frozen=True)
class Region:
    """The certified region lies inside this box. Without one the claim is global."""

    keyword: ClassVar[str] = "region"
    box: Box

    def statements(self, problem: Context) -> list[str]:
        return [plain(["region ", *box(self.box)], problem.names)]

    def claims(self, problem: Context) -> list[Sentence]:
        return [[f"{_subject(problem)} inside ", *box(self.box), "."]]

    def relaxed(self, problem: Context, factor: Fraction) -> "Region":
        return Region(scaled_box(self.box, problem.equilibrium, factor))


@dataclass(frozen=True)
class Limits:
    """The inputs stay in this box."""

    keyword: ClassVar[str] = "limit"
    box: PartialBox

    def statements(self, problem: Context) -> list[str]:
        return [plain(["limit ", *box(self.box, problem.n)], problem.names)]

    def claims(self, problem: Context) -> list[Sentence]:
        lead = "The inputs keep " if problem.loop_statements else "In the region, the law keeps "
        return [[lead, *box(self.box, problem.n), "."]]

    def relaxed(self, problem: Context, factor: Fraction) -> "Limits":
        sides = zip(self.box, problem.set_input, strict=True)
        return Limits(tuple(side and scaled_side(side, e, factor) for side, e in sides))


@dataclass(frozen=True)
class Initial:
    """The certified region contains this box."""

    keyword: ClassVar[str] = "initial"
    box: Box

    def statements(self, problem: Context) -> list[str]:
        return [plain(["initial ", *box(self.box)], problem.names)]

    def claims(self, problem: Context) -> list[Sentence]:
        return [["The region contains ", *box(self.box), "."]] * (problem.region is not None)

    def relaxed(self, problem: Context, factor: Fraction) -> "Initial":
        return Initial(scaled_box(self.box, problem.equilibrium, 1 / factor))


@dataclass(frozen=True)
class Avoid:
    """The certified region misses each of these boxes."""

    keyword: ClassVar[str] = "avoid"
    boxes: tuple[PartialBox, ...]

    def statements(self, problem: Context) -> list[str]:
        return [plain(["avoid ", *box(sides)], problem.names) for sides in self.boxes]

    def claims(self, problem: Context) -> list[Sentence]:
        lead = "The state never enters " if problem.loop_statements else "The region misses "
        lead = "The outputs never enter " if problem.by_outputs else lead
        return [[lead, *box(sides), "."] for sides in self.boxes]

    def relaxed(self, problem: Context, factor: Fraction) -> None:
        """An obstacle is where it is."""


@dataclass(frozen=True)
class Saturate:
    """The emitted code clamps each input to its limit, and the proof covers the clamped loop."""

    keyword: ClassVar[str] = "saturate"

    def statements(self, problem: Context) -> list[str]:
        return ["saturate"]

    def claims(self, problem: Context) -> list[Sentence]:
        return [["The law clamps each input to its limit, and the proof covers the clamped loop."]]

    def relaxed(self, problem: Context, factor: Fraction) -> None:
        """It only ever makes the others easier."""


@dataclass(frozen=True)
class Cost:
    """The law is close to the best for this running cost, and its total has a proved bound."""

    keyword: ClassVar[str] = "cost"
    weights: tuple[Fraction, ...]  # on each state's and input's squared distance from the set point

    def statements(self, problem: Context) -> list[str]:
        return [sizes_statement(self.keyword, problem.states + problem.inputs, self.weights)]

    def claims(self, problem: Context) -> list[Sentence]:
        size = len(self.weights)
        squares = {times(unit(size, i), unit(size, i)): w for i, w in enumerate(self.weights)}
        where = "any state" + " in the region" * (problem.region is not None)
        where = "rest in the region" if problem.by_outputs else where
        where += ", with a fresh controller" * problem.is_sampled
        length = "number of steps" if problem.discrete else "length of time"
        span = f"over any {length}" if problem.loop_statements else "over all time"
        total = f"From {where}, the {'sum' if problem.discrete else 'integral'} {span} of "
        counted = ", with each signal counted from its set point," * any(problem.equilibrium)
        more = f", plus COST_RATE times that {length}" * bool(problem.loop_statements)
        return [[total, (Terms(squares),), f"{counted} is at most cost_bound{more}."]]

    def relaxed(self, problem: Context, factor: Fraction) -> None:
        """It is an aim, and never stands in the way."""


@dataclass(frozen=True)
class Settle:
    """Each state with a bound ends within it of its set point."""

    keyword: ClassVar[str] = "settle"
    bounds: tuple[Fraction | None, ...]

    def statements(self, problem: Context) -> list[str]:
        return [sizes_statement(self.keyword, problem.states, self.bounds)]

    def claims(self, problem: Context) -> list[Sentence]:
        return []  # the claim gives what was proved, which is no more than this

    def relaxed(self, problem: Context, factor: Fraction) -> "Settle":
        return Settle(tuple(bound and significant(bound * factor, 2) for bound in self.bounds))


@dataclass(frozen=True)
class Integral:
    """Integral action on the readings of these states."""

    keyword: ClassVar[str] = "integral"
    states: tuple[int, ...]

    def statements(self, problem: Context) -> list[str]:
        return ["integral " + ", ".join(problem.states[i] for i in self.states)]

    def claims(self, problem: Context) -> list[Sentence]:
        names = listed([(Signal(i),)] for i in self.states)
        mean = " is its set point, up to rounding, whatever the load within the bounds."
        return [["The long-run mean of each reading of ", *names, mean]]

    def relaxed(self, problem: Context, factor: Fraction) -> None:
        """It is there or it is not."""


@dataclass(frozen=True)
class Sensitivity:
    """On the fitted plant, the peak of the sensitivity function is at most this."""

    keyword: ClassVar[str] = "sensitivity"
    peak: Fraction = field(metadata={"since": 3})

    def statements(self, problem: Context) -> list[str]:
        return [f"sensitivity {number_text(self.peak)}"]

    def claims(self, problem: Context) -> list[Sentence]:
        return []

    def relaxed(self, problem: Context, factor: Fraction) -> None:
        """It is an aim, and never stands in the way."""


@dataclass(frozen=True)
class InputNoise:
    """On the fitted plant, the sensors' noise moves each input with a bound by at most it, rms."""

    keyword: ClassVar[str] = "input_noise"
    bounds: tuple[Fraction | None, ...] = field(metadata={"since": 3})

    def statements(self, problem: Context) -> list[str]:
        return [sizes_statement(self.keyword, problem.inputs, self.bounds)]

    def claims(self, problem: Context) -> list[Sentence]:
        return []

    def relaxed(self, problem: Context, factor: Fraction) -> None:
        """It is an aim, and never stands in the way."""


# In the order of their claims.
Requirement = (
    Decay | Region | Limits | Saturate | Initial | Avoid | Cost | Settle | Integral
    | Sensitivity | InputNoise
)  # fmt: skip


def _subject(problem: Context) -> str:
    if not problem.loop_statements:
        return "The region lies"
    stays = "The outputs stay" if problem.by_outputs else "The state stays"
    return stays + ", between samples too," * (problem.is_sampled and not problem.discrete)
