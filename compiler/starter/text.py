"""The spec as it is written: statements, under comments on what was guessed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from textwrap import wrap

from ddc.compiler.starter.draft import (
    NOISE_FACTOR,
    Draft,
    error_codes_of,
    file_statements,
    plant_statements,
    ranges_text,
    region_of,
)
from ddc.compiler.starter.loop import Loop, loop_statements
from ddc.compiler.sysid.sensors import Sensor
from ddc.compiler.sysid.trial import Fit
from ddc.polynomials import number_text
from ddc.runtime.report.findings import Equation

WIDTH = 92
INDENT = 12
MOST_LISTED = 12

_STEPS = "These move in steps, so they are taken as constant between samples."
_LAG = (
    "The log fits clearly better if the inputs act this many seconds after they are logged. If an "
    "actuator is only slow, make its output a state instead."
)
_ORDER = (
    "The log shows more states than it has signals for, such as a mode or a zero. This many in all "
    "explain its frequency response, and the controller estimates the hidden ones."
)
_LOAD = (
    "No input moves these, but they act on the plant. The proof covers the range that the log saw."
)
_CLIP = "The log fits clearly better if the plant felt these commands only within this range."
_SLOW = "These sensors give a new reading only this often, and the log repeats it in between."
_PRUNED = "Higher terms that the log does not need are left out. Add any that you know of."
_ORIGINS = {
    "zero": "The fitted plant rests at zero.",
    "zero with an input": (
        "The log shows a steady load or an offset, so zero takes an input to hold."
    ),
    "start": "The log starts at rest here, or nearly.",
    "rest": "The fitted plant rests here, among the data.",
    "median": "This is only the middle of the data: the plant may not rest here.",
}
_UNWRAP = "These jump by a full turn. Your firmware must count the turns too."
_REGION = "The box in which to certify, from the range of the data. Shrink it to what you need"
_INTEGRAL = (
    "No steady load leaves an offset in these, and the loop is tuned for the least error under "
    "one. For a gentler loop, add `sensitivity 1.4` or an `input_noise`."
)
_COST = (
    "Each logged signal weighs one over the square of its room in the log. Raise an input's "
    "weight for a gentler law, or a derived velocity's for more damping."
)


@dataclass(frozen=True)
class Figures:
    """Of the spec's own fit, as `ddc check` gives them."""

    equations: Sequence[Equation] = ()
    held_out: str = ""


def commented(draft: Draft, loop: Loop | None, figures: Figures) -> str:
    statements = plant_statements(draft) | file_statements(draft)
    statements["region"] = [ranges_text(loop.region if loop else region_of(draft), ",\n")]
    statements |= loop_statements(draft, loop) if loop else {}
    set_point = f"{_ORIGINS[draft.set_point.origin]} Change it to the point that you want to hold."
    set_point += " ddc finds each `?`, and covers the error that the data leave in it." * bool(loop)
    region = _REGION + ("." if loop else ", and add `limit` if an actuator saturates.")
    if loop and loop.widening > 1:
        region = widened(loop)
    if loop and loop.integrated and set(draft.states) - set(draft.columns):
        region += " A derived velocity has more room, as a stiff loop outruns the filtered log."
    paragraphs = [
        (_signals(draft), ("states", "outputs", "inputs")),
        (_ORDER, ("order",)),
        (_LOAD, ("load",)),
        (" ".join(_reading(draft)), ("data", "rows", "column", "time", "sample_time")),
        (" ".join(_error_codes(draft)), ("error_code",)),
        (_SLOW, ("sensor_period",)),
        (_UNWRAP, ("unwrap",)),
        (_hold(draft), ("hold",)),
        (_CLIP, ("clip",)),
        (_LAG, ("lag",)),
        (" ".join(_model(draft, loop, figures)), ("model",)),
        (" ".join(_terms(draft, figures)), ("monomials", "input_monomials")),
        (set_point, ("equilibrium",)),
        (_noise(draft, figures), ("noise",)),
        (region + " The set point is zero." * (not statements["equilibrium"]), ("region",)),
        *(_loop(draft, loop) if loop else ()),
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
    clipped = [
        f"The plant felt {u} only within [{a:g}, {b:g}]." for u, (a, b) in draft.clips.items()
    ]
    slow = [f"{x} is read anew only every {t:g} s." for x, t in draft.sensor_periods.items()]
    loads = [
        f"{w} is a load: no input moves it, and the controller does not read it."
        for w in draft.loads
    ]
    said = [
        _unnamed_X1(draft),
        timing,
        draft.reasons.get("column", ""),
        *_error_codes(draft),
        *slow,
    ]
    return list(filter(None, [*said, *loads, *late, *clipped, _functions(draft.fit)]))


def _error_codes(draft: Draft) -> Iterator[str]:
    for x, code, rows in error_codes_of(draft):
        yield (
            f"{x} leaps to {number_text(code)} and back in {rows} row{'s' * (rows > 1)}, "
            "so that is taken as an error code, and passed over."
        )


def _hold(draft: Draft) -> str:
    if draft.choice and draft.choice.hold_gain:
        return (
            "Taking these as constant between samples, as a digital controller holds them, cuts "
            f"the fit's error by a factor of up to {_short(draft.choice.hold_gain)}."
        )
    return draft.reasons.get("hold", _STEPS)


def _model(draft: Draft, loop: Loop | None, figures: Figures) -> Iterator[str]:
    if draft.choice and draft.choice.velocity_gain:
        yield (
            "A velocity that was not logged cuts the fit's error by a factor of "
            f"{_short(draft.choice.velocity_gain)}. ddc derives it from the log."
        )
        yield from ["Your firmware must estimate it."] * (loop is None)
    elif draft.velocities:
        yield draft.reasons["model"]
    if draft.equations:
        yield from filter(None, [_functions(draft.fit), _PRUNED, figures.held_out])
    yield from filter(None, [draft.without])


def _functions(fit: Fit | None) -> str:
    if not (fit and fit.used):
        return ""
    said = []
    for term in fit.used:
        unit = f"with a turn of {term.turn}" if term.turn else "in radians"
        if term.name == "sin":
            said.append(f"{term.state} acts like an angle {unit}")
        elif term.name == "sign":
            said.append(f"{term.state} seems to meet dry friction")
    return (
        f"In the log, {' and '.join(said)}. That fits as well as any polynomial tried or better, "
        f"with up to {_short(_over_linear(fit))} times less error than a linear plant."
    )


def _over_linear(fit: Fit) -> float:
    return max(fit.linear_errors[x] / max(error, 1e-15) for x, error in fit.errors.items())


def _short(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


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


def _terms(draft: Draft, figures: Figures) -> Iterator[str]:
    if draft.fit is None:
        yield "No fit could be tested on these data, so the plant is taken as linear."
        return
    yield "The lowest degree that the data support."
    if draft.equations:
        return
    if draft.degree > 1:
        yield f"A linear plant has up to {_short(_over_linear(draft.fit))} times the error."
    if draft.varying_gain:
        yield "The inputs' effect varies with the state."
    yield from filter(None, [figures.held_out])
    yield "If you know the terms, list them; fewer terms give a stronger result."


def _noise(draft: Draft, figures: Figures) -> str:
    sizes = [
        f"{e.residual_rms:.2g} in {e.name} ({_short(100 * round(e.unexplained, 7))}%)"
        for e in figures.equations
    ]
    residual = f", whose rms is {_listed(sizes, ', ')}" * bool(sizes)
    size = "a confidence region for" if draft.is_confident else f"{NOISE_FACTOR} times"
    return (
        f"Allows {size} the fit's residual{residual}. The proof is conditional on "
        "this estimate; if you know a bound, write `noise sample BOUND`."
    )


def _loop(draft: Draft, loop: Loop) -> Iterator[tuple[str, tuple[str, ...]]]:
    cut = f", less where {', '.join(draft.clips)} seems to saturate" * bool(draft.clips)
    limit = (
        f"The range that the log used{cut}. Widen it if the actuator gives more. The code clamps "
        "to it, and the proof covers that."
    )
    yield limit, ("limit", "saturate")
    yield _COST, ("cost",)
    yield _INTEGRAL, ("integral",)
    period = "The log's own period."
    if draft.sensor_periods:
        period = "The period of the slowest sensor."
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
