"""What is not known about the loop, and how far it is bounded. Each brings its assumption."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import ClassVar

from ddc.polynomials import ExactPolynomial, number_text, significant
from ddc.runtime.model.context import Context
from ddc.runtime.model.sentences import (
    Box,
    ExactMatrix,
    Interval,
    Sentence,
    Sign,
    Signal,
    box,
    listed,
    matrix_bound,
    plain,
)


@dataclass(frozen=True)
class Block:
    """Rows of the plant that have unknown coefficients on the same terms, and one noise bound."""

    rows: tuple[int, ...]
    terms: tuple[ExactPolynomial, ...]
    # For an output's equation, of observer_form.py: its order, and each term's derivative.
    order: int = field(default=1, metadata={"since": 3})
    derivatives: tuple[int, ...] = field(default=(), metadata={"since": 3})

    @property
    def derivative_orders(self) -> tuple[int, ...]:
        return self.derivatives or (0,) * len(self.terms)


@dataclass(frozen=True)
class GainBound:
    """B B^T <= matrix, for the unknown coefficients B of the inputs. Theorem 1 assumes it."""

    keyword: ClassVar[str] = "gain_bound"
    matrix: ExactMatrix

    def assumption(self, problem: Context) -> Sentence:
        return [
            "The input coefficients satisfy ",
            (Sign.INPUT_GAIN, *matrix_bound(self.matrix)),
            ".",
        ]


@dataclass(frozen=True)
class Lag:
    """Each input acts this long after it is given: the plant's dead time. So does a load."""

    keyword: ClassVar[str] = "lag"
    times: tuple[Fraction, ...]  # one for each input and then each load, in seconds

    def assumption(self, problem: Context) -> Sentence:
        late = [(j, time) for j, time in enumerate(self.times, problem.n) if time]
        each = listed([(Signal(j),), " acts ", (time,), " s late"] for j, time in late)
        if not any(self.times[: problem.m]):
            return ["In the log, ", *each, "."]
        if problem.is_sampled:
            until = (
                "Until a fresh controller's first output acts, the inputs are at their set point."
            )
            covered = f". The proof covers this dead time. {until}"
            return ["In the log and at run time, ", *each, covered]
        whose = "an input's" if any(self.times[problem.m :]) else "this"
        return ["In the log, ", *each, f". The proof does not cover {whose} dead time."]

    def statements(self, problem: Context) -> list[str]:
        return [sizes_statement(self.keyword, problem.drives, self.times)]

    def relaxed(self, problem: Context, factor: Fraction) -> None:
        """It is a fact about the plant, and the log is read with it."""


@dataclass(frozen=True)
class Period:
    """The controller reads its sensors this often, and holds its output: a zero-order hold."""

    keyword: ClassVar[str] = "period"
    time: Fraction

    def assumption(self, problem: Context) -> Sentence:
        return ["The controller is called every ", (self.time,), " s, and its output is held."]

    def statements(self, problem: Context) -> list[str]:
        return [f"period {number_text(self.time)}"]

    def relaxed(self, problem: Context, factor: Fraction) -> "Period | None":
        return None if problem.discrete else Period(significant(self.time / factor, 2))


@dataclass(frozen=True)
class Delay:
    """Each output is applied this long after its reading. With no `Period` it counts steps."""

    keyword: ClassVar[str] = "delay"
    time: Fraction

    def assumption(self, problem: Context) -> Sentence:
        unit = " s" if problem.period else " steps"
        until = " after its reading. Until the first, the inputs are at their set point."
        return ["Each output is applied exactly ", (self.time,), unit, until]

    def statements(self, problem: Context) -> list[str]:
        return [f"delay {number_text(self.time)}"]

    def relaxed(self, problem: Context, factor: Fraction) -> "Delay":
        if problem.discrete:
            return Delay(self.time / factor // problem.step * problem.step)
        return Delay(significant(self.time / factor, 2))


@dataclass(frozen=True)
class Measure:
    """The controller reads only these states, in this order."""

    keyword: ClassVar[str] = "measure"
    states: tuple[int, ...]

    def assumption(self, problem: Context) -> Sentence:
        return ["The controller reads ", *listed([(Signal(i),)] for i in self.states), "."]

    def statements(self, problem: Context) -> list[str]:
        return ["measure " + ", ".join(problem.states[i] for i in self.states)]

    def relaxed(self, problem: Context, factor: Fraction) -> None:
        """A state is read or it is not."""


@dataclass(frozen=True)
class SensorError:
    """No reading is further than its bound from the truth."""

    keyword: ClassVar[str] = "sensor_error"
    bounds: tuple[Fraction, ...]  # one for each state

    def assumption(self, problem: Context) -> Sentence:
        each = listed([(self.bounds[i],), " in ", (Signal(i),)] for i in problem.measured)
        return ["No reading is off by more than ", *each, "."]

    def statements(self, problem: Context) -> list[str]:
        return [sizes_statement(self.keyword, problem.states, self.bounds)]

    def relaxed(self, problem: Context, factor: Fraction) -> "SensorError":
        return SensorError(tuple(significant(bound / factor, 2) for bound in self.bounds))


@dataclass(frozen=True)
class Disturbance:
    """At run time, each state's equation may be off by its bound at any moment."""

    keyword: ClassVar[str] = "disturbance"
    bounds: tuple[Fraction, ...]  # one for each state

    def assumption(self, problem: Context) -> Sentence:
        each = listed([(b,), " in ", problem.left_side(i)] for i, b in enumerate(self.bounds) if b)
        others = ", and the others are exact" * (not all(self.bounds))
        return ["At run time, no equation is off by more than ", *(each or [(0,)]), others, "."]

    def statements(self, problem: Context) -> list[str]:
        return [sizes_statement(self.keyword, problem.states, self.bounds)]

    def relaxed(self, problem: Context, factor: Fraction) -> "Disturbance":
        return Disturbance(tuple(significant(bound / factor, 2) for bound in self.bounds))


@dataclass(frozen=True)
class Load:
    """At run time, each of the problem's loads may take any course within its range."""

    keyword: ClassVar[str] = "load"
    box: Box  # a side for each load, which holds its value at the set point

    def assumption(self, problem: Context) -> Sentence:
        subject, them = ("loads", "them") if len(self.box) > 1 else ("load", "it")
        lead = f"At run time, the {subject} may take any course with "
        unread = f". The controller does not read {them}."
        return [lead, *box(self.box, problem.n + problem.m), unread]

    def statements(self, problem: Context) -> list[str]:
        return [plain(["load ", *box(self.box, problem.n + problem.m)], problem.names)]

    def relaxed(self, problem: Context, factor: Fraction) -> "Load":
        return Load(scaled_box(self.box, problem.set_load, 1 / factor))

    def at_rest(self, problem: Context) -> "Load":
        return Load(tuple((e, e) for e in problem.set_load))


@dataclass(frozen=True)
class UnknownRest:
    """These signals' set points were found from the data, so the plant need not rest there exactly.

    Each block then has the constant 1 among its terms, whose coefficient is as uncertain as any.
    """

    keyword: ClassVar[str] = "equilibrium"
    signals: tuple[int, ...]

    def assumption(self, problem: Context) -> Sentence:
        each = listed([(Signal(i), Sign.EQUALS, problem.equilibrium[i])] for i in self.signals)
        rest = ". What the data leave open about the plant's rest is covered as a disturbance."
        return ["The set point was completed from the data, with ", *each, rest]


Uncertainty = (
    GainBound | Lag | Period | Delay | Measure | SensorError | Disturbance | Load | UnknownRest
)


def sizes_statement(keyword: str, names: Sequence[str], sizes: Sequence[Fraction | None]) -> str:
    pairs = [(name, size) for name, size in zip(names, sizes, strict=True) if size]
    return f"{keyword} " + ", ".join(
        f"{x}: {number_text(b)}" for x, b in pairs or [(names[0], Fraction(0))]
    )


def scaled_box(sides: Box, centre: Sequence[Fraction], factor: Fraction) -> Box:
    return tuple(scaled_side(side, e, factor) for side, e in zip(sides, centre, strict=False))


def scaled_side(side: Interval, centre: Fraction, factor: Fraction) -> Interval:
    low, high = (centre + significant((end - centre) * factor, 2) for end in side)
    return low, high
