"""A spec in the making, and its statements."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from ddc.arrays import Array
from ddc.compiler.io.headers import loose
from ddc.compiler.signals.columns import default_names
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


@dataclass(frozen=True)
class Draft:
    sheet: Sheet
    hints: Hints
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    columns: Mapping[str, int]  # keyed as `Data.columns` is, and counted from 0
    times: Array | None  # those of the clock's column
    left_out: Mapping[int, str]  # the reason for each
    discrete: bool = False
    held: tuple[str, ...] = ()
    velocities: Mapping[str, str] = field(default_factory=dict)  # the state that is each one's rate
    degree: int = 1
    varying_gain: bool = False  # whether the inputs multiply the states too
    equilibrium: Mapping[str, Decimal] = field(default_factory=dict)
    reasons: Mapping[str, str] = field(default_factory=dict)  # for statements, by their keyword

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
        return self.hints.sample_time or 1.0


def plant_statements(draft: Draft) -> dict[str, list[str]]:
    """What follows each keyword, for each time that it is used. None of it concerns the file."""
    point = [f"{name} = {value:f}" for name, value in draft.equilibrium.items()]
    return {
        "states": [", ".join(draft.states)],
        "inputs": [", ".join(draft.inputs)],
        "time": ["discrete"] * draft.discrete,
        "sample_time": [number_text(draft.sample_time)] if draft.sample_time else [],
        "hold": [", ".join(draft.held)] * bool(draft.held),
        "model": [f"{x}' = {v}" for x, v in draft.velocities.items()],
        "monomials": [f"degree 1..{draft.degree}"],
        "input_monomials": [", ".join(("1", *draft.states))] * draft.varying_gain,
        "equilibrium": [", ".join(point)] * bool(point),
        "noise": [f"estimate {NOISE_FACTOR}"],
    }


def file_statements(draft: Draft) -> dict[str, list[str]]:
    sheet = draft.sheet
    named = [
        f"{'t' if key == CLOCK else key} = {_reference(sheet, j)}"
        for key, j in draft.columns.items()
        if not sheet.matrices and not _is_default(sheet, key, j)
    ]
    last = sheet.rows[1]
    return {"data": [sheet.data], "rows": [f"1..{last}"] * bool(last), "column": named}


def plain(statements: Mapping[str, list[str]]) -> str:
    return "".join(f"{word} {rest}\n" for word, uses in statements.items() for rest in uses)


def _is_default(sheet: Sheet, key: str, column: int) -> bool:
    names = default_names(key)
    forms = set(map(loose, names))
    rivals = sum(loose(header) in forms for header in sheet.table.headers)
    return sheet.table.headers[column] in names and rivals == 1


def _reference(sheet: Sheet, column: int) -> str:
    """The header if a spec can spell it, and otherwise the position."""
    headers = sheet.table.headers
    header = headers[column]
    spellable = header.strip() and header.isprintable() and not set(header) & set('"\ufffd')
    return f'"{header}"' if spellable and headers.count(header) == 1 else str(column + 1)
