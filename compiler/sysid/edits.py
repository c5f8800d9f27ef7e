"""Changes to a spec, as values. Each stands for one statement, which replaces any of its kind."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from ddc.compiler.signals.angles import unwrap_entry
from ddc.compiler.signals.columns import Origin
from ddc.polynomials import number_text

Interval = tuple[float, float]


@dataclass(frozen=True)
class Settings:
    """A number for each of some signals."""

    keyword: Literal["lag", "error_code", "sensor_period"]
    values: Sequence[tuple[str, float]]

    @property
    def line(self) -> str:
        return f"{self.keyword} " + ", ".join(f"{x}: {number_text(v)}" for x, v in self.values)


@dataclass(frozen=True)
class Ranges:
    keyword: Literal["clip", "limit", "region"]
    values: Mapping[str, Interval]

    @property
    def line(self) -> str:
        each = (f"{u} in [{low:.6g}, {high:.6g}]" for u, (low, high) in self.values.items())
        return f"{self.keyword} {', '.join(each)}"


@dataclass(frozen=True)
class Names:
    keyword: Literal["states", "outputs", "hold", "measure", "monomials"]
    names: Sequence[str]

    @property
    def line(self) -> str:
        return f"{self.keyword} {', '.join(self.names)}"


@dataclass(frozen=True)
class Time:
    keyword: Literal["sample_time", "period"]
    seconds: float

    @property
    def line(self) -> str:
        return f"{self.keyword} {self.seconds:.6g}"


@dataclass(frozen=True)
class Order:
    order: int

    @property
    def line(self) -> str:
        return f"order {self.order}"


@dataclass(frozen=True)
class Unwrap:
    turns: Mapping[str, float]

    @property
    def line(self) -> str:
        return "unwrap " + ", ".join(unwrap_entry(x, turn) for x, turn in self.turns.items())


@dataclass(frozen=True)
class Rescale:
    origin: Origin
    factor: float
    offset: float

    @property
    def line(self) -> str:
        return self.origin.line(self.factor, self.offset)


@dataclass(frozen=True)
class Equation:
    left: str
    right: str

    @property
    def line(self) -> str:
        return f"model {self.left} = {self.right}"


@dataclass(frozen=True)
class SetPoint:
    values: Mapping[str, Fraction | Decimal]

    @property
    def line(self) -> str:
        each = (f"{x} = {number_text(Fraction(v))}" for x, v in self.values.items())
        return f"equilibrium {', '.join(each)}"


Edit = Settings | Ranges | Names | Time | Order | Unwrap | Rescale | Equation | SetPoint
