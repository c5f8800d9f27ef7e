"""Each input's dead time, clipping and curvature, as parameters that are fitted to the log.

The plant feels g(u(t - delay)), where g cuts u off at two levels, or else adds a multiple of its
square. For given values the equations stay linear in their coefficients, so only these few are
searched for, one at a time. The criterion decides which of them the log supports.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, partial
from math import inf

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.window import SHORTEST
from ddc.compiler.signals.lag import lags_of
from ddc.compiler.sysid.criterion import price, score, significance
from ddc.compiler.sysid.edits import Interval
from ddc.compiler.sysid.refit import Refit

LEAST_DELAY = 0.4  # samples; a light filter on a sensor gives less
HOLD = 0.5  # samples: the mean delay of a hold
UNCUT: Interval = (-inf, inf)
_TAILS = (0.005, 0.02, 0.06, 0.12, 0.2, 0.3, 0.4)  # shares of the samples that are first cut off


@dataclass(frozen=True)
class InputModel:
    delay: float = 0.0  # in samples
    levels: Interval = UNCUT
    curvature: float = 0.0  # times the square of the distance from `middle`
    middle: float = 0.0

    def __call__(self, u: Array) -> Array:
        """The effective input."""
        places, cut = np.arange(len(u)), u.clip(*self.levels)
        bent = cut + self.curvature * (u - self.middle) ** 2
        return np.asarray(np.interp(places - self.delay, places, bent))

    @property
    def straight(self) -> "InputModel":
        return InputModel(self.delay)


@dataclass(frozen=True)
class Actuator:
    """Each gain is the factor by which that part of the model cuts the error of some row."""

    stated: InputModel
    model: InputModel
    delay_gain: float
    shape_gain: float

    @property
    def is_late(self) -> bool:
        return self.model.delay != self.stated.delay


def fit_actuators(refit: Refit) -> list[Actuator]:
    """One for each input, which `refit` adopts. None if the excerpt is too short for the test."""
    lags = {j: lag / (refit.step or 1) for j, lag in lags_of(refit.spec).items()}
    if not refit.is_possible or max(lags.values(), default=0) > refit.reach:
        return []
    for j, delay in lags.items():
        refit.adopt(j, InputModel(delay))
    found, freedom = [], refit.freedom()
    for j in range(len(refit.spec.inputs)):
        found.append(_Search(refit, j, InputModel(lags.get(j, 0)), freedom).run())
        if found[-1].model != found[-1].stated:
            refit.adopt(j, found[-1].model)
    return found


def minimum(
    f: Callable[[float], float], grid: Iterable[float], step: float, finest: float
) -> float:
    """The best of a grid, improved by steps that halve. The error has many local minima."""
    best = min(grid, key=f)
    while step >= finest:
        best, step = min((best, best - step, best + step), key=f), step / 2
    return best


class _Search:
    def __init__(self, refit: Refit, j: int, stated: InputModel, freedom: float) -> None:
        self.refit, self.j, self.stated, self.freedom = refit, j, stated, freedom
        self.errors = cache(lambda model: refit.errors(j, model))
        self.u = refit.logged(j)
        self.ends = float(self.u.min()), float(self.u.max())

    def run(self) -> Actuator:
        model = self.shaped(self.delayed(self.stated))
        if model != model.straight:  # each of the two can mask the other
            model = self.shaped(self.delayed(model))
        prompt = replace(model, delay=self.stated.delay)
        gains = (self.errors(less) / self.errors(model) for less in (prompt, model.straight))
        return Actuator(self.stated, model, *(float(gain.max(initial=1)) for gain in gains))

    def error(self, model: InputModel) -> float:
        return score(self.errors(model), 0, self.freedom)

    def pays(self, model: InputModel, simpler: InputModel) -> bool:
        return self.error(model) + price(self.freedom) < self.error(simpler)

    def delayed(self, model: InputModel) -> InputModel:
        refit, spec, stated = self.refit, self.refit.spec, self.stated.delay
        if not refit.ordered:
            return model
        is_held = self.j in spec.data.held

        def error(delay: float) -> float:
            return self.error(replace(model, delay=delay)) if 0 <= delay <= refit.reach else inf

        grid = {0, 1, 2, round(stated), refit.likeliest_delay(self.j)}
        grid |= {round(3 * 1.6**k) for k in range(int(np.log(refit.reach + 1) / np.log(1.6)))}
        best = float(min(sorted(grid), key=error))
        whole = best = minimum(error, [best], 2.0 ** np.ceil(np.log2(max(best / 4, 1))), 1)
        if not (spec.discrete or (is_held and not refit.integrated)):
            best = minimum(error, [whole], 1 / 2, 1 / 4)
            best = minimum(error, [best], 1 / 8, 1 / 32) if abs(best - stated) > 1 / 4 else best
            best = round(best) if abs(best - round(best)) < LEAST_DELAY / 2 else round(best, 2)
        lacks_hold = refit.integrated and not is_held and 0 < best - stated < HOLD + LEAST_DELAY / 2
        late, prompt = replace(model, delay=float(best)), replace(model, delay=stated)
        matters = abs(best - stated) >= LEAST_DELAY and not lacks_hold
        return late if matters and self.pays(late, prompt) else prompt

    def shaped(self, model: InputModel) -> InputModel:
        straight = model.straight
        if self.ends[0] == self.ends[1]:
            return straight
        best = min(self.clipped(straight), self.curved(straight), key=self.error)
        return best if self.pays(best, straight) else straight

    def clipped(self, model: InputModel) -> InputModel:
        bottom, top = self.ends

        def error(low: float, high: float) -> float:
            valid = bottom <= low < high <= top
            return self.error(replace(model, levels=(low, high))) if valid else inf

        def needed(without: Interval, levels: Interval) -> bool:
            return error(*without) - error(*levels) > significance(len(self.u) / SHORTEST)

        tails = np.quantile(self.u, [[p, 1 - p] for p in _TAILS]).tolist()
        pairs = [(bottom, top), *map(tuple, tails)]
        pairs += [pair for low, high in tails[::2] for pair in ((low, top), (bottom, high))]
        low, high = min(pairs, key=lambda pair: error(*pair))
        if not needed((bottom, top), (low, high)):
            return model
        for step in ((top - bottom) / parts for parts in (8, 32, 256)):
            high = minimum(partial(error, low), [high], step, step / 32)
            low = minimum(partial(error, high=high), [low], step, step / 32)
        digits = 2 - int(np.floor(np.log10(top - bottom)))
        levels = (
            round(low, digits) + 0.0 if needed((bottom, high), (low, high)) else -inf,
            round(high, digits) + 0.0 if needed((low, top), (low, high)) else inf,
        )
        return replace(model, levels=levels)

    def curved(self, model: InputModel) -> InputModel:
        bottom, top = self.ends

        def bent(share: float) -> InputModel:
            return replace(model, curvature=share / (top - bottom), middle=(bottom + top) / 2)

        def error(share: float) -> float:
            return self.error(bent(share)) if abs(share) <= 1 else inf  # it must not turn back

        return bent(minimum(error, [0.0], 1 / 2, 1 / 64))
