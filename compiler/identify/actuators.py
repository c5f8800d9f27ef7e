"""Inputs that the plant did not feel as they were logged: late, cut off at a limit, or curved.

A reading of the input is suspected if it leaves a much smaller residual than the spec's own, by a
margin that chance does not give: the likelihood ratio statistic is 2 N log(before / after).
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from math import ceil

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.probe import Probe, Reading
from ddc.compiler.identify.suspicion import Suspicion
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.held import moves_in_steps
from ddc.compiler.signals.lag import lags_of
from ddc.dsl.spec import Spec

BETTER = 0.8  # of the residual, at most, that another reading must leave
CHANCE = 40  # of that statistic; the best of a hundred readings of a clean log gives about 10
_LEAST_SHIFT = 0.4  # samples; a light filter on a sensor gives less
_HALF_A_SAMPLE = 0.75  # up to which a late input may only lack `hold`, which has its own warning
_ON_A_SAMPLE = 0.15  # a lag this near to whole samples is given as those
_TAILS = (0.005, 0.02, 0.06, 0.12, 0.2, 0.3, 0.4)  # shares of the samples that are first cut off
_PILED = 5  # times as many samples at a rail as at the levels beside it; a sine's peak has 2.4
_VISITS = 3  # to a rail
_FEWEST_LEVELS = 20  # an input with fewer is a sequence of chosen steps

Levels = tuple[float, float]
_UNCUT: Levels = (-np.inf, np.inf)


def actuator_faults(
    experiments: Sequence[Experiment], spec: Spec, window: float | None
) -> Iterator[Suspicion]:
    """Inputs that act late, saturate, or are curved. `window` is the dataset's, in samples."""
    if not spec.problem.blocks or not (probe := Probe(experiments, spec, window)).freedom:
        return
    stated = [lags_of(spec).get(j, 0) / (probe.step or 1) for j in range(len(spec.drives))]
    if max(stated) > probe.reach:
        return
    for j in np.flatnonzero(stated).tolist():
        probe.adopt(j, partial(_felt, shift=stated[j]))
    late, misread = {}, []
    for j, shift in enumerate(stated[: len(spec.inputs)]):
        found = _best_shift(probe, j, shift, _UNCUT)
        levels, gain = _best_levels(probe, j, found[0] if found else shift)
        if levels != _UNCUT:  # each fault can hide the other
            found = _best_shift(probe, j, shift, levels)
            levels, gain = _best_levels(probe, j, found[0] if found else shift)
        if found:
            late[j], shift = found, found[0]
        reading: Reading = partial(_felt, shift=shift, levels=levels)
        if curve := _better_curve(probe, j, shift, reading):
            reading, gain = curve
            misread.append(_curved(spec.inputs[j], gain))
        elif levels != _UNCUT and gain:
            misread.append(_saturated(probe, j, levels, gain))
        if found or gain:
            probe.adopt(j, reading)
    yield from _late(probe, late)
    yield from misread


def find_rails(values: Array) -> tuple[float | None, float | None]:
    """The lowest and the highest value, each only if the signal is cut off there."""
    rails: list[float | None] = [None, None]
    ends = [float(values.min()), float(values.max())]
    visits = [np.count_nonzero(np.diff(values == end)) / 2 for end in ends]
    if max(visits) >= _VISITS:
        counts = np.unique(values, return_counts=True)[1]
        for side, (at, *beside) in enumerate((counts[:9], counts[:-10:-1])):
            piled = len(counts) >= _FEWEST_LEVELS and at >= _PILED * max(beside)
            if piled and visits[side] >= _VISITS and at >= len(values) / 100:
                rails[side] = ends[side]
    return rails[0], rails[1]


def railed_inputs(experiments: Sequence[Experiment], spec: Spec) -> Iterator[Suspicion]:
    """Inputs that are cut off in the log itself, at values that the law may go beyond."""
    for j, (name, limit) in enumerate(zip(spec.inputs, spec.problem.limits, strict=True)):
        values = np.concatenate([experiment.inputs[j] for experiment in experiments])
        low, high = find_rails(values)
        slack = 0.01 * np.ptp(values)
        below = low is not None and (limit is None or limit[0] < low - slack)
        above = high is not None and (limit is None or limit[1] > high + slack)
        if below or above:
            line, fix = _limit(spec, j, low, high, values)
            cause = (
                f"The input {name} seems to saturate: the log is cut off at {_levels(low, high)}, "
                "and the law may ask for more"
            )
            yield Suspicion("rails", name, cause, f"if the actuator ends there, {fix}", line)


def _felt(u: Array, shift: float, levels: Levels = _UNCUT) -> Array:
    places = np.arange(len(u))
    return np.asarray(np.interp(places - shift, places, u.clip(*levels)))


def _gain(probe: Probe, before: Array, after: Array) -> float | None:
    """How many times smaller the residual is in the row that gains most, if that counts."""
    gains = before - after
    best, total = float(gains.max(initial=0)), float(gains.sum())
    counts = best > -np.log(BETTER) and 2 * probe.freedom * min(best, total) > CHANCE
    return float(np.exp(best)) if counts else None


def _descend(score: Callable[[float], float], best: float, step: float, finest: float) -> float:
    """A local minimum, by steps that halve."""
    while step >= finest:
        best, step = min((best, best - step, best + step), key=score), step / 2
    return best


def _best_shift(probe: Probe, j: int, stated: float, levels: Levels) -> tuple[float, float] | None:
    """In samples, with the gain."""
    if not probe.ordered:
        return None
    spec = probe.spec
    whole = spec.discrete or (j in spec.data.held and not probe.integrated)

    @cache
    def errors(shift: float) -> Array:
        return probe.errors(j, partial(_felt, shift=shift, levels=levels))

    def score(shift: float) -> float:
        return float(errors(shift).sum()) if 0 <= shift <= probe.reach else np.inf

    grid = {0, 1, 2, round(stated), probe.likeliest_shift(j)}
    grid |= {round(3 * 1.6**k) for k in range(int(np.log(probe.reach + 1) / np.log(1.6)))}
    best = float(min(sorted(grid), key=score))
    step = 2.0 ** ceil(np.log2(max(best / 4, 1)))
    best = _descend(score, best, step, 1 if whole else 1 / 4)
    if abs(best - stated) < _LEAST_SHIFT:
        return None
    best = best if whole else _descend(score, best, 1 / 8, 1 / 32)
    smooth = probe.integrated and j not in spec.data.held
    if smooth and 0 < best - stated < _HALF_A_SAMPLE:
        return None
    gain = _gain(probe, errors(stated), errors(best))
    return (best, gain) if gain and abs(best - stated) >= _LEAST_SHIFT else None


def _late(probe: Probe, late: dict[int, tuple[float, float]]) -> Iterator[Suspicion]:
    """One `lag` statement must give every input's."""
    spec, step = probe.spec, probe.step
    lags, held = lags_of(spec), set(spec.data.held)
    samples = {}
    for j, (shift, _) in late.items():
        if probe.integrated and j not in held and moves_in_steps(probe.logged(j)):
            held, shift = held | {j}, max(shift - 0.5, 0)  # a hold is half a sample of it
        samples[j] = round(shift) if abs(shift - round(shift)) <= _ON_A_SAMPLE else round(shift, 2)
        lags[j] = samples[j] * (step or 1)
    digits = 6 if spec.discrete else 3
    line = "lag " + ", ".join(f"{spec.drives[j]}: {lags[j]:.{digits}g}" for j in sorted(lags))
    lines = [line] + [f"hold {', '.join(spec.drives[j] for j in sorted(held))}"] * (
        len(held) > len(spec.data.held)
    )
    fix = f"write {' and '.join(f'`{line}`' for line in lines)}"
    if step is None:
        fix += " with `sample_time 1`, or both in seconds"
        lines.append("sample_time 1")
    for j, (_, gain) in late.items():
        count = f"{samples[j]:g} sample{'s' * (samples[j] != 1)}"
        cause = (
            f"The input {spec.inputs[j]} seems to act {count} after it is logged: the fit's error "
            f"is then {gain:.2g} times smaller, and as it stands the coefficients are biased"
        )
        other = (
            ". A slow actuator or a filtered sensor looks the same, and needs a state of its own"
        )
        yield Suspicion("lag", spec.inputs[j], cause, fix + other, tuple(lines))


def _best_levels(probe: Probe, j: int, shift: float) -> tuple[Levels, float | None]:
    """Where the input is best cut off, with the gain if that counts."""
    u = probe.logged(j)
    bottom, top = float(u.min()), float(u.max())

    @cache
    def errors(low: float, high: float) -> Array:
        return probe.errors(j, partial(_felt, shift=shift, levels=(low, high)))

    def score(low: float, high: float) -> float:
        return float(errors(low, high).sum()) if bottom <= low < high <= top else np.inf

    def needed(without: Levels, levels: Levels) -> bool:
        return 4 * probe.freedom * (score(*without) - score(*levels)) > CHANCE

    tails = np.quantile(u, [[p, 1 - p] for p in _TAILS]).tolist()
    pairs = [(bottom, top), *map(tuple, tails)]
    pairs += [pair for low, high in tails[::2] for pair in ((low, top), (bottom, high))]
    low, high = min(pairs, key=lambda pair: score(*pair))
    if top == bottom or not needed((bottom, top), (low, high)):
        return _UNCUT, None
    for step in ((top - bottom) / parts for parts in (8, 32, 256)):
        high = _descend(partial(score, low), high, step, step / 32)
        low = _descend(partial(lambda high, low: score(low, high), high), low, step, step / 32)
    digits = 2 - int(np.floor(np.log10(top - bottom)))
    levels = (
        round(low, digits) + 0.0 if needed((bottom, high), (low, high)) else -np.inf,
        round(high, digits) + 0.0 if needed((low, top), (low, high)) else np.inf,
    )
    return levels, _gain(probe, errors(bottom, top), errors(low, high))


def _better_curve(
    probe: Probe, j: int, shift: float, rival: Reading
) -> tuple[Reading, float] | None:
    """The input plus a multiple of its square, with the gain, if that counts and beats `rival`."""
    u = probe.logged(j)
    middle, width = (u.max() + u.min()) / 2, np.ptp(u) or 1

    def reading(bend: float) -> Reading:
        return lambda u: _felt(u + bend * (u - middle) ** 2 / width, shift)

    @cache
    def errors(bend: float) -> Array:
        return probe.errors(j, reading(bend))

    def score(bend: float) -> float:
        return float(errors(bend).sum()) if abs(bend) <= 1 else np.inf  # it must not turn back

    best = _descend(score, 0.0, 1 / 2, 1 / 64)
    gain = _gain(probe, errors(0.0), errors(best))
    return (reading(best), gain) if gain and score(best) < probe.errors(j, rival).sum() else None


def _curved(name: str, gain: float) -> Suspicion:
    cause = (
        f"The effect of {name} seems not to be proportional to it: the fit's error is {gain:.2g} "
        "times smaller with its square added, which a model cannot have"
    )
    fix = (
        "log what the actuator gives, such as a thrust or the square of a current, as the input, "
        "and convert back in the firmware; or log a narrower range about the set point"
    )
    return Suspicion("curve", name, cause, fix)


def _saturated(probe: Probe, j: int, levels: Levels, gain: float) -> Suspicion:
    low, high = (level if np.isfinite(level) else None for level in levels)
    name, (line, fix) = probe.spec.inputs[j], _limit(probe.spec, j, low, high, probe.logged(j))
    cause = (
        f"The input {name} seems to saturate at {_levels(low, high)}: the fit's error is "
        f"{gain:.2g} times smaller with the logged values cut off there, and as it stands their "
        "gain is biased"
    )
    fix = f"log what the actuator gave, or cut the column off at that; and {fix}"
    return Suspicion("saturation", name, cause, fix, line)


def _levels(*levels: float | None) -> str:
    return " and ".join(f"{level:.6g}" for level in levels if level is not None)


def _limit(
    spec: Spec, j: int, low: float | None, high: float | None, values: Array
) -> tuple[tuple[str, ...], str]:
    """The `limit` statement within these levels, and words that ask for it."""
    problem, name = spec.problem, spec.inputs[j]
    sides = [None if side is None else list(map(float, side)) for side in problem.limits]
    given = sides[j] or [float(f"{end:.3g}") for end in (values.min(), values.max())]
    sides[j] = side = [
        given[0] if low is None else max(low, given[0]) if sides[j] else low,
        given[1] if high is None else min(high, given[1]) if sides[j] else high,
    ]
    if not side[0] < problem.equilibrium[problem.n + j] < side[1]:
        return (), f"choose an `equilibrium` at which {name} is off its limits, and add a `limit`"
    each = (
        f"{u} in [{s[0]:.6g}, {s[1]:.6g}]" for u, s in zip(spec.inputs, sides, strict=True) if s
    )
    line = f"limit {', '.join(each)}"
    return (line,), f"write `{line}`" + ", with a `region`" * (problem.region is None)
