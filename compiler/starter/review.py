"""The finished draft, read from its file as `ddc check` would read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path

from ddc.compiler.identify.holdout import holdout
from ddc.compiler.identify.suspicion import Suspicion
from ddc.compiler.inputs import Inputs, examine, load_inputs
from ddc.compiler.signals.lag import lags_of
from ddc.compiler.starter.draft import Draft, file_statements, plain, plant_statements
from ddc.compiler.starter.names import kind_of
from ddc.compiler.timer import Timer
from ddc.dsl import parse
from ddc.errors import InputError
from ddc.runtime.report.findings import Equation


@dataclass(frozen=True)
class Review:
    equations: tuple[Equation, ...]  # none if the data could not be read
    region: Mapping[str, tuple[Decimal, Decimal]]
    warnings: tuple[str, ...]
    fault: str | None  # what would stop a compile
    held_out: tuple[str, ...] = ()  # a sentence on the errors, if samples could be held out
    lags: Mapping[str, float] | None = None  # those that the log shows, if not the draft's
    held: tuple[str, ...] = ()  # the inputs that are held, with those lags
    cut: Mapping[str, tuple[Decimal, Decimal]] = field(default_factory=dict)  # saturated inputs


def review(draft: Draft, folder: Path) -> Review:
    logged = {x: draft.sheet.numbers[j] for x, j in draft.columns.items() if x in draft.states}
    ranges = {x: (float(values.min()), float(values.max())) for x, values in logged.items()}
    statements = plant_statements(draft)
    if draft.has_functions:  # functions need a region; one this small calls for no warning
        statements["region"] = [region_text(_region(draft, ranges, Decimal("1e-9")))]
    spec = parse(plain(statements | file_statements(draft)), folder=folder)
    try:
        inputs = load_inputs(spec, None, Timer())
    except InputError as error:
        return Review((), _region(draft, ranges), _doubts(draft), error.cause)
    spreads = zip(draft.states, inputs.dataset.spread.tolist(), strict=False)
    ranges = {x: (-2 * spread, 2 * spread) for x, spread in spreads} | ranges
    found = Review((), _region(draft, ranges), (), None, cut=_cut(inputs.suspicions))
    found = _examined(draft, found, inputs)
    late = next((s for s in inputs.suspicions if s.kind == "lag"), None)
    if late is None or inputs.dataset.step is None:
        return found
    given = dict(line.split(" ", 1) for line in late.lines)
    statements |= {word: [rest] for word, rest in given.items()}
    mended = parse(plain(statements), needs_data=False)
    lags = {draft.inputs[j]: time for j, time in lags_of(mended).items()}
    lags = {u: time for u, time in lags.items() if time}
    return replace(found, lags=lags, held=tuple(draft.inputs[j] for j in mended.data.held))


def as_written(draft: Draft, found: Review, text: str, folder: Path) -> Review:
    """With the figures, the warnings and the fault of the whole spec."""
    try:
        inputs = load_inputs(parse(text, folder=folder), None, Timer())
    except InputError as error:
        return replace(found, fault=error.cause)
    return _examined(draft, found, inputs)


def _examined(draft: Draft, found: Review, inputs: Inputs) -> Review:
    findings, fault = examine(inputs, Timer())
    return replace(
        found,
        equations=findings.equations,
        warnings=(*_doubts(draft), *findings.warnings),
        fault=fault.cause if fault else None,
        held_out=tuple(holdout(inputs.problem, inputs.dataset.regressions)[0]),
    )


def _cut(suspicions: Sequence[Suspicion]) -> dict[str, tuple[Decimal, Decimal]]:
    """The range of each input that the plant seems not to have felt in full."""
    cut = {}
    for s in (s for s in suspicions if s.kind == "saturation" and s.lines):
        low, high = s.lines[0].partition(f" {s.signal} in [")[2].partition("]")[0].split(",")
        cut[s.signal] = Decimal(low), Decimal(high)
    return cut


def region_text(region: Mapping[str, tuple[Decimal, Decimal]]) -> str:
    return ",\n".join(f"{x} in [{low:f}, {high:f}]" for x, (low, high) in region.items())


def _region(
    draft: Draft, ranges: Mapping[str, tuple[float, float]], share: Decimal = Decimal(1)
) -> dict[str, tuple[Decimal, Decimal]]:
    """Even about the set point, as the certified ellipsoid is, and mostly within the data."""
    region = {}
    for x in draft.states:
        centre, (low, high) = draft.equilibrium.get(x, Decimal(0)), ranges.get(x, (-1, 1))
        near, far = sorted((float(centre) - low, high - float(centre)))
        half = Decimal(f"{max(near, far / 2) or 1:.2g}") * share
        region[x] = centre - half, centre + half
    return region


def _doubts(draft: Draft) -> tuple[str, ...]:
    sheet = draft.sheet
    doubts = [f"A column is left out. {fault.cause}." for fault in sheet.faults.values()]
    if draft.clock and draft.clock.factor and not draft.clock.known:
        doubts.append(f"{draft.clock.reason} If it does not, correct the factor in `column t`.")
    doubts += filter(None, map(draft.reasons.get, ("strays", "friction")))
    if draft.even_step:
        doubts.append(
            f"The clock is uneven, so the rows are taken to be {draft.even_step:g} s apart. "
            "That is wrong if any was lost."
        )
    if draft.counts_samples:
        named = any(kind_of(header) == "clock" for header in sheet.table.headers)
        what = (
            "The clock stands still, goes back or is unreadable" if named else "There is no clock"
        )
        doubts.append(f"{what}, so time is counted in samples. Run again with --sample-time.")
    return tuple(doubts)
