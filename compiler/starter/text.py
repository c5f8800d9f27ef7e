"""The spec as it is written: statements, under comments on what was guessed."""

from collections.abc import Iterator, Mapping, Sequence
from textwrap import wrap

from ddc.compiler.starter.draft import NOISE_FACTOR, Draft, file_statements, plant_statements
from ddc.compiler.starter.loop import Loop, loop_statements
from ddc.compiler.starter.review import Review, region_text
from ddc.compiler.starter.sensors import Sensor
from ddc.compiler.starter.structure import factor, percent
from ddc.compiler.starter.trial import HIGHEST, Fit

WIDTH = 92
INDENT = 12
MOST_LISTED = 12

_STEPS = "These move in steps, so they are taken as constant between samples."
_LAG = (
    "The log fits clearly better if the inputs act this many seconds after they are logged. If an "
    "actuator is only slow, make its output a state instead."
)
_UNWRAP = "These jump by a full turn. Your firmware must count the turns too."
_REGION = "The box in which to certify, from the range of the data. Shrink it to what you need"
_INTEGRAL = (
    "A load, friction or whatever else the fit lacks would leave an offset, which this removes. "
    "Without it the region is usually larger."
)
_COST = (
    "Each weight is one over the square of the signal's room, in the log, and a "
    "tenth of that for a derived velocity. Raise an input's weight for a gentler law."
)


def commented(draft: Draft, fit: Fit | None, review: Review, loop: Loop | None) -> str:
    statements = plant_statements(draft) | file_statements(draft)
    statements["region"] = [region_text(loop.region if loop else review.region)]
    statements |= loop_statements(draft, loop) if loop else {}
    set_point = f"{draft.reasons.get('equilibrium')} Change it to the point that you want to hold."
    set_point += " ddc finds each `?`, and covers what stays in doubt about it." * bool(loop)
    region = _REGION + ("." if loop else ", and add `limit` if an actuator saturates.")
    if loop and loop.widening > 1:
        region = widened(loop)
    model = draft.reasons["model"] * bool(draft.velocities)
    if not loop and any(x not in draft.columns for x in draft.states):
        model += " Your firmware must estimate it."
    if draft.equations:
        why = [draft.reasons.get(key) for key in ("functions", "terms")]
        model = " ".join(filter(None, [model, *why, *review.held_out]))
    model = f"{model} {draft.reasons.get('friction', '')}".strip()
    paragraphs = [
        (_signals(draft), ("states", "inputs")),
        (" ".join(_reading(draft)), ("data", "rows", "column", "time", "sample_time")),
        (_UNWRAP, ("unwrap",)),
        (draft.reasons.get("hold", _STEPS), ("hold",)),
        (_LAG, ("lag",)),
        (model, ("model",)),
        (" ".join(_terms(fit, review)), ("monomials", "input_monomials")),
        (set_point, ("equilibrium",)),
        (_noise(review), ("noise",)),
        (region + " The set point is zero." * (not statements["equilibrium"]), ("region",)),
        *(_loop(draft, review, loop) if loop else ()),
    ]
    parts = [_comment("A first guess by `ddc init`. Check each line against what you know.")]
    for comment, words in paragraphs:
        if lines := list(_lines(statements, words)):
            parts.append(_comment(comment) + lines)
    return "\n\n".join(map("\n".join, parts)) + "\n"


def widened(loop: Loop) -> str:
    return (
        f"The `region` is {loop.widening} times as wide as the data, as no loop could be proved "
        "to keep within them under the worst errors. Check that the rig and the model allow that."
    )


def left_out(draft: Draft) -> list[str]:
    return [f"{draft.sheet.table.label(j)}, {why}" for j, why in draft.left_out.items()]


def assumptions(draft: Draft) -> list[str]:
    """The guesses that change what the log's numbers mean, and that no warning gives."""
    timing = draft.clock.reason if draft.clock and draft.clock.known else ""
    late = [f"{u} acts {time:g} s after it is logged." for u, time in draft.lags.items()]
    return list(
        filter(
            None,
            [
                _unnamed_X1(draft),
                timing,
                draft.reasons.get("column"),
                *late,
                draft.reasons.get("functions"),
            ],
        )
    )


def _unnamed_X1(draft: Draft) -> str:
    """What signals that no header marks were taken for, and why."""
    sheet = draft.sheet
    if not draft.has_X1 or (any(sheet.table.headers) and not sheet.matrices):
        return ""
    what = "The signals of X1" if sheet.matrices else "The last columns"
    if evidence := draft.reasons["time"]:
        return (
            f"{what} are taken as {'successors' if draft.discrete else 'derivatives'}: {evidence}."
        )
    return (
        f"{what} are taken as derivatives, though the data do not show it. If they are successors, "
        "add `time discrete`" + ", and write + for ' in `column`" * (not sheet.matrices) + "."
    )


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in wrap(text, WIDTH - 2, break_on_hyphens=False)]


def _lines(statements: Mapping[str, list[str]], words: Sequence[str]) -> Iterator[str]:
    for word in words:
        for rest in statements[word]:
            yield (f"{word:<{INDENT - 1}} " + rest.replace("\n", "\n" + " " * INDENT)).rstrip()


def _signals(draft: Draft) -> str:
    if draft.sheet.matrices:
        return "The signals of X0 and of U0, in order. Rename them as you like."
    reason = draft.reasons["inputs"]
    guess = f"The inputs are guessed {reason}." if reason else "The inputs are those you chose."
    return f"{guess} To choose other columns, run `ddc init` again with --states and --inputs."


def _reading(draft: Draft) -> Iterator[str]:
    if said := _unnamed_X1(draft):
        yield said
    elif draft.has_X1 and draft.discrete:
        yield "The successors are logged, so the plant is a map."
    elif draft.has_X1:
        yield "The derivatives are logged."
    elif draft.discrete:
        yield "The states jump from row to row, so each row is taken as one step of a map."
    else:
        yield "Derivatives are missing, so ddc filters the log. `window` sets the filter's length."
    if draft.clock and draft.clock.reason:
        yield draft.clock.reason
    if "column" in draft.reasons:
        yield draft.reasons["column"]
    if draft.even_step:
        yield "The clock seems to show when rows arrived: evenly spaced, they fit better."
    if draft.counts_samples:
        yield "No clock was found, so time is counted in samples, and rates are per sample."
    if draft.sheet.rows[0]:
        yield "The first row is unfinished."
    if draft.sheet.rows[1]:
        yield "The last row is unfinished."
    if unused := left_out(draft):
        yield f"Left out: {_listed(unused, '; ')}."


def _terms(fit: Fit | None, review: Review) -> Iterator[str]:
    if fit is None:
        yield "No fit could be tested on these data, so the plant is taken as linear."
        return
    yield "The lowest degree that the data support."
    if fit.functions:
        return
    if fit.degree > 1:
        yield f"Degree {fit.degree - 1} misses up to {factor(fit.over_lower)} times as much."
    if fit.degree < HIGHEST:
        yield "No higher one was found to do clearly better."
    if fit.varying_gain:
        yield "The inputs' effect varies with the state."
    yield from review.held_out
    yield "If you know the terms, list them; fewer terms give a stronger result."


def _noise(review: Review) -> str:
    sizes = [
        f"{e.residual_rms:.2g} in {e.name} ({percent(e.unexplained)})" for e in review.equations
    ]
    residual = f", whose rms is {_listed(sizes, ', ')}" * bool(sizes)
    return (
        f"Allows {NOISE_FACTOR} times the fit's residual{residual}. The proof is conditional on "
        "this estimate; if you know a bound, write `noise sample BOUND`."
    )


def _loop(draft: Draft, review: Review, loop: Loop) -> Iterator[tuple[str, tuple[str, ...]]]:
    cut = f", less where {', '.join(review.cut)} seems to saturate" * bool(review.cut)
    limit = (
        f"The range that the log used{cut}. Widen it if the actuator gives more. The code clamps "
        "to it, and the proof covers that."
    )
    yield limit, ("limit", "saturate")
    yield _COST, ("cost",)
    yield _INTEGRAL, ("integral",)
    period = "The log's own period."
    if loop.stride > 1:
        period = f"{loop.stride} of the log's periods, so that few outputs wait out the lag."
    period += " Call the controller this often, and add `delay` if its output comes later still."
    yield period, ("period",)
    unread = [x for x in draft.states if x not in loop.sensors]
    estimates = f", and estimates {', '.join(unread)}" * bool(unread)
    yield f"The controller reads what the log holds{estimates}.", ("measure",)
    errors = [_sensor(x, sensor) for x, sensor in loop.sensors.items() if sensor.bound]
    unseen = "noise, an offset or drift" if draft.discrete else "an offset or slow drift"
    yield f"{_listed(errors, ' ')} A column cannot show {unseen}: add any.", ("sensor_error",)


def _sensor(name: str, sensor: Sensor) -> str:
    if not sensor.noise:
        return f"{name} moves in counts of {sensor.count:.3g}, so its bound is half a count."
    count = f", plus half a count of {sensor.count:.3g}" * bool(sensor.count)
    return (
        f"{name} has noise of rms {sensor.noise:.2g} from row to row, so its bound is "
        f"{sensor.peak:.2g} times that, the most to expect in a log this long{count}."
    )


def _listed(items: Sequence[str], separator: str) -> str:
    more = len(items) - MOST_LISTED
    return separator.join([*items[:MOST_LISTED], *[f"and {more} more"] * (more > 0)])
