"""The structure that explains a log best: which columns count, the hold, velocities and dead time.

Each change is fitted, and kept if the criterion prefers it. A missing velocity and a dead time both
make a plant answer late, so each is fitted with and without the other before either is chosen.
Structures with other states have other equations, and are compared by their response errors.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Literal

import numpy as np

from ddc.arrays import Array
from ddc.compiler.signals.held import moves_in_steps
from ddc.compiler.sysid.actuator import HOLD, UNCUT, Actuator, fit_actuators
from ddc.compiler.sysid.criterion import ADEQUATE, UNEXPLAINED, WORTH, score
from ddc.compiler.sysid.late_sensor import late_sensor
from ddc.compiler.sysid.order import AMPLE, Orders, best_orders
from ddc.compiler.sysid.output_trial import fit_outputs, with_powers_shared
from ddc.compiler.sysid.reference import plant_at_rest, reference_of
from ddc.compiler.sysid.refit import Refit
from ddc.compiler.sysid.response_error import ResponseError
from ddc.compiler.sysid.trial import Fit, Structure, fit_structure

FEW = 40  # samples, below which a change of structure may fit by luck
RIVALS = 2  # choices of velocities for which a dead time is fitted
MOST_MOVING = 4  # states that are each tried with a velocity

Reason = Literal["idle", "unexplained", "late"]


@dataclass(frozen=True)
class Choice:
    fit: Fit
    dropped: Mapping[str, Reason] = field(default_factory=dict)  # the signals that it leaves out
    hold_gain: float | None = None  # the factor by which each of these changes cuts the error
    velocity_gain: float | None = None
    rivals: Sequence["Choice"] = ()  # that it was preferred to, and that may be easier to prove

    @property
    def structure(self) -> Structure:
        return self.fit.structure


def best_structure(
    options: Sequence[Structure], certain: Collection[str], name_rate: Callable[[str], str]
) -> tuple[int, Choice] | None:
    """The best of the options, refined. No `certain` signal is left out. None if nothing fits."""
    tried = [(k, Choice(fit)) for k, option in enumerate(options) if (fit := fit_structure(option))]
    if not tried:
        return None

    def promise(entry: tuple[int, Choice]) -> float:
        """Their equations differ, so the worst of each stands for it."""
        plain = _with_hold(entry[1])
        return min(_worst(choice.fit) for choice in (plain, *_velocity_options(plain, name_rate)))

    k, first = min(tried, key=promise) if tried[1:] else tried[0]
    if first.fit.dataset.record.samples < FEW:
        return k, _with_hold(first)
    choice = _refined(first, name_rate, certain)
    return k, _without_idle(_without_unexplained(choice, first, certain, name_rate), certain)


def _worst(fit: Fit) -> float:
    return score(np.array(fit.error), fit.structure.parameters, fit.freedom)


def _refined(first: Choice, name_rate: Callable[[str], str], certain: Collection[str]) -> Choice:
    plain = _with_hold(first)
    judge, best = _Judge(plain.fit), _with_actuators(plain)
    if (late := _late_state(best)) and late not in certain:  # no loop is proved with such a reading
        fewer = _starting_without(first, {late: "late"}, name_rate, certain)
        if fewer and fewer.fit.error < max(best.fit.error, UNEXPLAINED / 2):
            return fewer
    options = sorted(_velocity_options(plain, name_rate, judge.poor(plain)), key=judge)
    for option in options[:RIVALS]:
        if judge(best) > judge(option, flawless=True):
            best = min(best, _with_actuators(option), key=judge)
    if (best.structure.lags or best.structure.clips) and not best.velocity_gain:
        best = min([best, *_velocity_options(best, name_rate, judge.poor(best))], key=judge)
    hidden = []
    if judge.is_off(best) and not (first.structure.velocities or first.structure.has_X1):
        hidden = _with_hidden_states(plain, best, judge)
    best, *others = sorted([best, *hidden], key=judge)
    others += [c for c in options[:1] if c.structure.states != best.structure.states]

    def may_be_proved(other: Choice) -> bool:
        """Fewer parameters, or a smaller residual, can each leave a smaller set of plants."""
        is_smaller = other.structure.parameters < best.structure.parameters
        return (
            is_smaller and bool(best.structure.orders)
        ) or WORTH * other.fit.error < best.fit.error

    return replace(best, rivals=list(filter(may_be_proved, others)))


def simpler(choice: Choice) -> Iterator[Choice]:
    """Models that score less well, and may still be proved where this one cannot."""
    if choice.structure.orders and (fuller := with_powers_shared(choice.fit)):
        yield replace(choice, fit=fuller)
    yield from _linear(choice)
    for rival in choice.rivals:
        if rival.structure.drives == choice.structure.drives:
            yield rival
            yield from _linear(rival)


def _linear(choice: Choice) -> Iterator[Choice]:
    if choice.fit.is_nonlinear:
        structure = replace(choice.structure, is_linear=True)
        fit = (fit_outputs if structure.orders else fit_structure)(structure)
        yield from [replace(choice, fit=fit)] if fit else []


def _with_hidden_states(plain: Choice, best: Choice, judge: "_Judge") -> list[Choice]:
    """The logged signals as outputs only, at the orders that suit, and the best lower ones."""
    n, known = len(plain.structure.states), best.structure
    if plain.structure.discrete or n > MOST_MOVING:
        return []
    structure = replace(
        plain.structure, held=known.held, clips=known.clips, physical=(), guesses=known.guesses
    )

    @cache
    def tried(orders: Orders) -> Choice | None:
        if (fit := fit_outputs(replace(structure, orders=orders))) is None:
            return None
        choice = _with_hold(replace(plain, fit=fit, hold_gain=best.hold_gain))
        is_close = not judge.is_off(choice)
        return choice if is_close else min(choice, _with_actuators(choice), key=judge)

    def errors(orders: Orders) -> Array:
        return judge.errors(found.fit) if (found := tried(orders)) else np.ones(n)

    found = tried(orders := best_orders(n, errors))
    lower = (tried(best_orders(n, errors, total)) for total in range(n + 1, sum(orders)))
    fit = fit_outputs(found.structure, higher_terms=True) if found and sum(orders) > n else None
    return [replace(found, fit=fit), *filter(None, lower)] if found and fit else []


def _response_error(fit: Fit) -> ResponseError | None:
    spec, coefficients = fit.as_linear()
    reference = reference_of(spec, fit.experiments, coefficients, fit.dataset.units)
    return ResponseError(reference) if reference else None


class _Judge:
    """Scores for structures of the same signals. With no reference, their equations' own."""

    def __init__(self, fit: Fit) -> None:
        self.error = _response_error(fit)
        self.by_clips = {tuple(fit.structure.clips.items()): self.error}
        self.known: dict[int, tuple[Fit, Array]] = {}

    def __call__(self, choice: Choice, flawless: bool = False) -> float:
        """If `flawless`, the least that a structure with so many parameters could score."""
        fit = choice.fit
        if self.error is None:
            return -np.inf if flawless else fit.score
        errors = np.hypot(self.errors(fit) * (not flawless), ADEQUATE / 2)
        return score(errors, fit.structure.parameters - len(fit.structure.clips), AMPLE)

    def errors(self, fit: Fit) -> Array:
        if self.error and id(fit) not in self.known:
            spec, coefficients = fit.as_linear()
            if (clips := tuple(fit.structure.clips.items())) not in self.by_clips:
                self.by_clips[clips] = _response_error(fit)  # from the input that the plant felt
            error = self.by_clips[clips] or self.error
            self.known[id(fit)] = fit, error(spec, plant_at_rest(spec.problem, coefficients))
        return self.known[id(fit)][1]

    def is_off(self, choice: Choice) -> bool:
        """Whether some response is, in a way that no higher term accounts for."""
        fit = choice.fit
        is_linear = all(error > fit.linear_errors[x] / 2 for x, error in fit.errors.items())
        return bool(self.error and is_linear and not fit.used and self.errors(fit).max() > ADEQUATE)

    def poor(self, choice: Choice) -> list[str]:
        """The logged states whose responses are off, unless higher terms account for that."""
        logged = [x for x in choice.structure.states if x in choice.structure.signals]
        errors = self.errors(choice.fit) if self.error else ()
        own, linear = choice.fit.errors, choice.fit.linear_errors
        off = (x for x, error in zip(logged, errors, strict=False) if error > ADEQUATE)
        return [x for x in off if x in own and own[x] > linear[x] / 2]


def _better(choice: Choice, changed: Structure) -> Choice | None:
    found = (
        fit_outputs(changed, choice.fit.is_nonlinear) if changed.orders else fit_structure(changed)
    )
    enough = found and found.dataset.record.samples >= min(FEW, choice.fit.dataset.record.samples)
    return (
        replace(choice, fit=found) if found and enough and found.score < choice.fit.score else None
    )


def _with_hold(choice: Choice) -> Choice:
    """Under digital feedback an input changes at every sample, and is held all the same."""
    structure = choice.structure
    if structure.discrete or structure.has_X1 or set(structure.inputs) <= set(structure.held):
        return choice
    held = tuple(u for u in structure.drives if u in (*structure.inputs, *structure.held))
    if (
        found := _better(choice, replace(structure, held=held, guesses=structure.guesses + 1))
    ) is None:
        return choice
    return replace(
        found, hold_gain=max(e / found.fit.errors[x] for x, e in choice.fit.errors.items())
    )


def _velocity_options(
    choice: Choice, name_rate: Callable[[str], str], off: Collection[str] = ()
) -> list[Choice]:
    """With one for a logged state that fits poorly or is `off`, or for each."""
    structure, errors = choice.structure, choice.fit.errors
    poor = [x for x in errors if x in structure.signals and (errors[x] > ADEQUATE or x in off)]
    timed = structure.times is not None or structure.sample_time
    if structure.discrete or not timed or len(poor) > MOST_MOVING:
        return []
    groups = [[x] for x in poor] + [poor] * (len(poor) > 1)
    fits = (fit_structure(_moving(structure, group, name_rate)) for group in groups)
    usable = [fit for fit in fits if fit and fit.dataset.record.samples >= FEW]
    options = (replace(choice, fit=f, velocity_gain=choice.fit.error / f.error) for f in usable)
    return list(map(_with_hold, options))


def _moving(
    structure: Structure, positions: Iterable[str], name_rate: Callable[[str], str]
) -> Structure:
    new = {x: name_rate(x) for x in positions}
    states = (*structure.states, *new.values())
    return replace(structure, states=states, velocities={**structure.velocities, **new})


def _actuators(fit: Fit) -> tuple[list[Actuator], float | None]:
    """Each input's, and the fit's window in samples."""
    window = fit.dataset.record.window and fit.dataset.record.window / (fit.dataset.step or 1)
    return fit_actuators(Refit(fit.experiments, fit.spec, window)), window


def _with_actuators(choice: Choice) -> Choice:
    fit, structure, step = choice.fit, choice.structure, choice.fit.dataset.step
    lags, clips, held = dict(structure.lags), dict(structure.clips), set(structure.held)
    for k, (u, actuator) in enumerate(zip(structure.inputs, _actuators(fit)[0], strict=False)):
        values, mean = structure.signals[u], fit.centre[len(structure.states) + k]
        if actuator.is_late and step:
            delay = actuator.model.delay
            if u not in held and moves_in_steps(values) and not structure.discrete:
                held, delay = held | {u}, max(delay - HOLD, 0)
            lags[u] = float(f"{delay * step:.{6 if structure.discrete else 3}g}")
        if actuator.model.levels != UNCUT:
            digits = 2 - int(np.floor(np.log10(np.ptp(values))))
            low, high = (
                np.add(actuator.model.levels, mean).clip(values.min(), values.max()).round(digits)
            )
            clips[u] = float(low) + 0.0, float(high) + 0.0
    lags = {u: time for u, time in lags.items() if time}
    if (lags, clips) == (structure.lags, structure.clips):
        return choice
    kept = tuple(u for u in structure.drives if u in held)
    return _better(choice, replace(structure, lags=lags, clips=clips, held=kept)) or choice


def _late_state(choice: Choice) -> str | None:
    """A velocity whose late sensor explains the log better than the inputs' dead times do."""
    if not choice.structure.lags:
        return None
    actuators, window = _actuators(choice.fit)
    late = late_sensor(choice.fit.experiments, choice.fit.spec, window, actuators)
    return choice.structure.states[late.state] if late and late.rate_of is not None else None


def _without_unexplained(
    choice: Choice, first: Choice, certain: Collection[str], name_rate: Callable[[str], str]
) -> Choice:
    """Without the columns that nothing explains, if the others then fit well."""
    structure = choice.structure
    origins = {v: x for x, v in structure.velocities.items() if v in structure.derived}
    poor = [origins.get(x, x) for x, error in choice.fit.errors.items() if error > UNEXPLAINED]
    strays = [x for x in poor if x not in certain]
    if structure.orders or not 0 < len(strays) < len(structure.uncertain):
        return choice
    fewer = _starting_without(first, dict.fromkeys(strays, "unexplained"), name_rate, certain)
    others = [error for error in choice.fit.errors.values() if error <= UNEXPLAINED]
    if fewer is None or not others:
        return choice
    removed = len(structure.states) - len(fewer.structure.states)
    before = score(np.array(others), 2 * max(removed, 1), choice.fit.freedom)
    after = score(np.array(list(fewer.fit.errors.values())), 0, 0)
    return fewer if after < before and fewer.fit.error < UNEXPLAINED else choice


def _starting_without(
    first: Choice,
    dropped: Mapping[str, Reason],
    name_rate: Callable[[str], str],
    certain: Collection[str],
) -> Choice | None:
    fit = fit_structure(_without(first.structure, dropped))
    return _refined(Choice(fit, {**first.dropped, **dropped}), name_rate, certain) if fit else None


def _without_idle(choice: Choice, certain: Collection[str]) -> Choice:
    """Without the inputs and loads that no state responds to, such as a reference."""
    for u in reversed(choice.structure.drives):
        is_last = choice.structure.inputs == (u,)
        if (
            u not in certain
            and not is_last
            and (u in choice.structure.loads or choice.fit.error < UNEXPLAINED)
        ):
            fewer = replace(choice, dropped={**choice.dropped, u: "idle"})
            choice = _better(fewer, _without(choice.structure, [u])) or choice
    return choice


def _without(structure: Structure, names: Collection[str]) -> Structure:
    def kept(signals: Iterable[str]) -> tuple[str, ...]:
        return tuple(x for x in signals if x not in names)

    return replace(
        structure,
        signals={key: structure.signals[key] for key in kept(structure.signals)},
        states=kept(structure.states),
        inputs=kept(structure.inputs),
        loads=kept(structure.loads),
        held=kept(structure.held),
        lags={u: structure.lags[u] for u in kept(structure.lags)},
        clips={u: structure.clips[u] for u in kept(structure.clips)},
        sensor_periods={x: structure.sensor_periods[x] for x in kept(structure.sensor_periods)},
        physical=tuple(f for f in structure.physical if f.state not in names),
    )
