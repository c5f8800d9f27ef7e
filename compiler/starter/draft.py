"""A spec in the making, and its statements."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from math import isclose, tau

from ddc.arrays import Array
from ddc.compiler.io.headers import loose
from ddc.compiler.signals.angles import unwrap_entry
from ddc.compiler.signals.columns import default_names, origin_of
from ddc.compiler.starter.clocks import Timing
from ddc.compiler.starter.sheet import Sheet
from ddc.dsl.spec import CLOCK
from ddc.polynomials import number_text

NOISE_FACTOR = 1.5


@dataclass(frozen=True)
class Hints:
    """What the user said. A column is a header or a position, after `NAME=` to name it."""

    states: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    sample_time: float | None = None

    @property
    def headers(self) -> list[str]:
        columns = (word.rpartition("=")[2].strip() for word in self.states + self.inputs)
        return [column for column in columns if not column.isdigit()]

    @property
    def input_columns(self) -> list[str]:
        return [word.rpartition("=")[2].strip() for word in self.inputs]


@dataclass(frozen=True)
class Draft:
    sheet: Sheet
    hints: Hints
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    columns: Mapping[str, int]  # keyed as `Data.columns` is, and counted from 0
    clock: Timing | None
    left_out: Mapping[int, str]  # the reason for each
    discrete: bool = False
    held: tuple[str, ...] = ()
    lags: Mapping[str, float] = field(default_factory=dict)  # in seconds
    even_step: float | None = None  # in place of a clock that shows only when rows arrived
    velocities: Mapping[str, str] = field(default_factory=dict)  # the state that is each one's rate
    degree: int = 1
    varying_gain: bool = False  # whether the inputs multiply the states too
    equations: Mapping[str, Sequence[str]] = field(default_factory=dict)  # those written out
    equilibrium: Mapping[str, Decimal] = field(default_factory=dict)
    reasons: Mapping[str, str] = field(default_factory=dict)  # for statements, by their keyword

    @property
    def times(self) -> Array | None:
        return None if self.clock is None else self.clock.times

    @property
    def counts_samples(self) -> bool:
        """Whether nothing tells the time between rows, though it is needed."""
        return bool(self.sample_time) and not (self.hints.sample_time or self.even_step)

    @property
    def is_raw(self) -> bool:
        """Whether the log is one run on a known clock, with nothing but readings and commands."""
        timed = self.clock or self.hints.sample_time or self.even_step
        return bool(timed) and not (self.has_X1 or self.sheet.matrices)

    @property
    def has_functions(self) -> bool:
        return any("(" in term for terms in self.equations.values() for term in terms)

    @property
    def has_friction(self) -> bool:
        return any(term.startswith("sign(") for terms in self.equations.values() for term in terms)

    @property
    def mark(self) -> str:
        return "+" if self.discrete else "'"

    @property
    def uncertain(self) -> list[str]:
        return [x for x in self.states if x not in self.velocities]

    @property
    def has_X1(self) -> bool:
        return all(x + self.mark in self.columns for x in self.uncertain)

    @property
    def sample_time(self) -> float | None:
        """With no clock and no hint, time is counted in samples."""
        if self.times is not None or self.has_X1 or self.discrete:
            return None
        return self.hints.sample_time or self.even_step or 1.0

    def without_terms(self) -> "Draft":
        """With its equations, and the set point that rests on them, still to be chosen."""
        chosen = ("functions", "terms", "equilibrium")
        reasons = {key: why for key, why in self.reasons.items() if key not in chosen}
        return replace(self, equations={}, equilibrium={}, reasons=reasons)


def plant_statements(draft: Draft) -> dict[str, list[str]]:
    """What follows each keyword, for each time that it is used. None of it concerns the file."""
    point = [f"{name} = {value:f}" for name, value in draft.equilibrium.items()]
    lags = [f"{name}: {number_text(time)}" for name, time in draft.lags.items()]
    polynomial = len(draft.equations) < len(draft.uncertain) or not draft.equations
    return {
        "states": [", ".join(draft.states)],
        "inputs": [", ".join(draft.inputs)],
        "time": ["discrete"] * draft.discrete,
        "sample_time": [number_text(draft.sample_time)] if draft.sample_time else [],
        "hold": [", ".join(draft.held)] * bool(draft.held),
        "lag": [", ".join(lags)] * bool(lags),
        "model": [f"{x}' = {v}" for x, v in draft.velocities.items()]
        + [f"{x}{draft.mark} = ?*{' + ?*'.join(terms)}" for x, terms in draft.equations.items()],
        "monomials": [f"degree 1..{draft.degree}"] * polynomial,
        "input_monomials": [", ".join(("1", *draft.states))] * (draft.varying_gain and polynomial),
        "equilibrium": [", ".join(point)] * bool(point),
        "noise": [f"estimate {NOISE_FACTOR}"],
    }


def file_statements(draft: Draft) -> dict[str, list[str]]:
    sheet = draft.sheet
    factors = {**sheet.factors, **({draft.clock.column: draft.clock.factor} if draft.clock else {})}
    named = []
    for key, j in draft.columns.items():
        origin = origin_of(sheet.table, j, key)
        if factor := factors.get(j):
            named.append(origin.line(factor).removeprefix("column "))
        elif not sheet.matrices and not _is_default(sheet, key, j):
            named.append(f"{'t' if key == CLOCK else key} = {origin.reference}")
    turns = [
        unwrap_entry(x, tau if isclose(turn, tau, rel_tol=1e-8) else turn)
        for x in draft.states
        if (turn := sheet.turns.get(draft.columns.get(x, -1)))
    ]
    first, last = sheet.rows
    return {
        "data": [sheet.data],
        "rows": [f"{first + 1}..{last or ''}"] * bool(first or last),
        "column": named,
        "unwrap": [", ".join(turns)] * bool(turns),
    }


def plain(statements: Mapping[str, list[str]]) -> str:
    return "".join(f"{word} {rest}\n" for word, uses in statements.items() for rest in uses)


def _is_default(sheet: Sheet, key: str, column: int) -> bool:
    names = default_names(key)
    forms = set(map(loose, names))
    rivals = sum(loose(header) in forms for header in sheet.table.headers)
    return sheet.table.headers[column] in names and rivals == 1
