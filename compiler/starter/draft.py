"""A spec in the making, and its statements."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from math import ceil, floor, isclose, log10, tau

from ddc.arrays import Array
from ddc.compiler.io.headers import loose
from ddc.compiler.signals.angles import unwrap_entry
from ddc.compiler.signals.columns import default_names, origin_of
from ddc.compiler.starter.clocks import Timing
from ddc.compiler.starter.sheet import Sheet
from ddc.compiler.sysid.set_point import SetPoint
from ddc.compiler.sysid.structure import Choice
from ddc.compiler.sysid.trial import Fit
from ddc.dsl.spec import CLOCK
from ddc.polynomials import monomial_text, number_text

NOISE_FACTOR, CONFIDENCE = 1.5, 0.99

Interval = tuple[Decimal, Decimal]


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
    loads: tuple[str, ...] = ()
    discrete: bool = False
    held: tuple[str, ...] = ()
    even_step: float | None = None  # in place of a clock that shows only when rows arrived
    velocities: Mapping[str, str] = field(default_factory=dict)  # the state that is each one's rate
    error_codes: Mapping[int, Mapping[float, int]] = field(default_factory=dict)  # by column
    sensor_periods: Mapping[str, float] = field(default_factory=dict)
    reasons: Mapping[str, str] = field(default_factory=dict)  # for statements, by their keyword
    has_doubtful_roles: bool = False
    # What follows is known once a model has been fitted.
    choice: Choice | None = None
    omitted: Mapping[str, int] = field(default_factory=dict)  # the columns of signals that it drops
    degree: int = 1
    varying_gain: bool = False  # whether the inputs multiply the states too
    equations: Mapping[str, Sequence[str]] = field(default_factory=dict)  # those written out
    without: str = ""  # a sentence on terms that were kept out of them
    is_confident: bool = False  # whether the noise bound is a confidence region
    set_point: SetPoint = field(default_factory=lambda: SetPoint({}, "zero"))

    @property
    def fit(self) -> Fit | None:
        return self.choice.fit if self.choice else None

    @property
    def lags(self) -> Mapping[str, float]:
        return self.choice.structure.lags if self.choice else {}

    @property
    def orders(self) -> tuple[int, ...]:
        """Of each output's equation, if the logged signals are not the whole state."""
        return self.choice.structure.orders if self.choice else ()

    @property
    def clips(self) -> Mapping[str, tuple[float, float]]:
        return self.choice.structure.clips if self.choice else {}

    @property
    def equilibrium(self) -> Mapping[str, Decimal]:
        """A load is always given, as its default is the middle of its range."""
        return {
            **self.set_point.values,
            **{w: self.set_point.values.get(w, Decimal(0)) for w in self.loads},
        }

    def values(self, name: str) -> Array:
        return self.sheet.numbers[self.columns[name]]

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
        return bool(self.fit and self.fit.used)

    @property
    def has_friction(self) -> bool:
        return bool(self.fit and any(f.name == "sign" for f in self.fit.used))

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


def region_of(draft: Draft) -> dict[str, Interval]:
    """Even about the set point, as the certified ellipsoid is, and mostly within the data."""
    region = {}
    for i, x in enumerate(draft.states):
        if x in draft.columns:
            low, high = float(draft.values(x).min()), float(draft.values(x).max())
        else:
            low = -(high := 2 * float(draft.fit.dataset.spread[i]) if draft.fit else 1.0)
        centre = draft.equilibrium.get(x, Decimal(0))
        near, far = sorted((float(centre) - low, high - float(centre)))
        half = Decimal(f"{max(near, far / 2) or 1:.2g}")
        region[x] = centre - half, centre + half
    return region


def rounded_range(values: Array, digits: int, outwards: bool) -> Interval:
    """To this many digits of its width, or one more."""
    grain = Decimal(10) ** (floor(log10(values.max() - values.min() or 1)) - digits)
    low, high = (Decimal(f"{end:.12g}") / grain for end in (values.min(), values.max()))
    ends = (floor(low), ceil(high)) if outwards else (ceil(low), floor(high))
    return (ends[0] * grain).normalize(), (ends[1] * grain).normalize()


def ranges_text(ranges: Mapping[str, Interval], separator: str = ", ") -> str:
    return separator.join(f"{x} in [{low:f}, {high:f}]" for x, (low, high) in ranges.items())


def plant_statements(draft: Draft) -> dict[str, list[str]]:
    """What follows each keyword, for each time that it is used. None of it concerns the file."""
    point = [f"{name} = {value:f}" for name, value in draft.equilibrium.items()]
    lags = [f"{name}: {number_text(time)}" for name, time in draft.lags.items()]
    loads = {w: rounded_range(draft.values(w), 1, outwards=True) for w in draft.loads}
    clips = [f"{u} in [{number_text(a)}, {number_text(b)}]" for u, (a, b) in draft.clips.items()]
    candidates, n = f"degree 1..{draft.degree}", len(draft.states)
    if draft.orders and draft.fit:
        own = (e[:n] for e in draft.fit.closed(0) if not any(e[n:]))
        candidates = ", ".join(monomial_text(e, draft.states) for e in own)
    polynomial = len(draft.equations) < len(draft.uncertain) or not draft.equations
    return {
        "states": [", ".join(draft.states)] * (not draft.orders),
        "outputs": [", ".join(draft.states)] * bool(draft.orders),
        "order": [str(sum(draft.orders))] * bool(draft.orders),
        "inputs": [", ".join(draft.inputs)],
        "load": [ranges_text(loads)] * bool(loads),
        "time": ["discrete"] * draft.discrete,
        "sample_time": [number_text(draft.sample_time)] if draft.sample_time else [],
        "hold": [", ".join(draft.held)] * bool(draft.held),
        "clip": [", ".join(clips)] * bool(clips),
        "lag": [", ".join(lags)] * bool(lags),
        "model": [f"{x}' = {v}" for x, v in draft.velocities.items()]
        + [f"{x}{draft.mark} = ?*{' + ?*'.join(terms)}" for x, terms in draft.equations.items()],
        "monomials": [candidates] * (polynomial and not (draft.orders and draft.degree == 1)),
        "input_monomials": [", ".join(("1", *draft.states))] * (draft.varying_gain and polynomial),
        "equilibrium": [", ".join(point)] * bool(point),
        "noise": [f"confidence {CONFIDENCE}" if draft.is_confident else f"estimate {NOISE_FACTOR}"],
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
    codes = [f"{x}: {number_text(code)}" for x, code, _ in error_codes_of(draft)]
    periods = [f"{x}: {number_text(time)}" for x, time in draft.sensor_periods.items()]
    first, last = sheet.rows
    return {
        "data": [sheet.data],
        "rows": [f"{first + 1}..{last or ''}"] * bool(first or last),
        "column": named,
        "error_code": [", ".join(codes)] * bool(codes),
        "sensor_period": [", ".join(periods)] * bool(periods),
        "unwrap": [", ".join(turns)] * bool(turns),
    }


def error_codes_of(draft: Draft) -> list[tuple[str, float, int]]:
    """Each with its state, and its count of rows."""
    logged = ((x, draft.error_codes.get(draft.columns.get(x, -1), {})) for x in draft.states)
    return [(x, *entry) for x, codes in logged for entry in codes.items()]


def _is_default(sheet: Sheet, key: str, column: int) -> bool:
    names = default_names(key)
    forms = set(map(loose, names))
    rivals = sum(loose(header) in forms for header in sheet.table.headers)
    return sheet.table.headers[column] in names and rivals == 1
