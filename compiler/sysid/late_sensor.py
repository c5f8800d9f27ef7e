"""One sensor that is read later than the others.

In the equation that an input enters, that looks just like a late input. The other equations tell
the two apart, so here the exact ones are fitted too. With one sensor there is no difference to the
loop, and the delay counts as the input's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ddc.compiler.signals.derived import derivations
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.sysid.actuator import LEAST_DELAY, Actuator, InputModel, minimum
from ddc.compiler.sysid.causality import feedback_error
from ddc.compiler.sysid.criterion import score
from ddc.compiler.sysid.exact_rows import SLIGHT, rate_mismatch
from ddc.compiler.sysid.refit import FEW_STATES, Reading, Refit
from ddc.dsl.spec import Spec
from ddc.runtime.model.uncertainty import Block


@dataclass(frozen=True)
class SensorDelay:
    state: int
    samples: float
    gain: float  # the factor by which it cuts the error of some row, against any late input
    rate_of: int | None  # a logged state whose derivative it is, so that a loop can do without it


def late_sensor(
    experiments: Sequence[Experiment], spec: Spec, window: float | None, inputs: Sequence[Actuator]
) -> SensorDelay | None:
    """If it explains the log better than the dead times in `inputs` do."""
    logged = [
        i for i in range(len(spec.states)) if all(e.states[i] is not None for e in experiments)
    ]
    raw = not spec.discrete and all(X1 is None for e in experiments for X1 in e.X1)
    if not (raw and window and inputs and 1 < len(logged) <= FEW_STATES):
        return None
    steps = derivations(experiments[0], spec)
    refit = Refit(experiments, _without_exact_rows(spec, {s.source for s in steps}), window)
    if not refit.is_possible:
        return None
    n, freedom, reach = len(spec.states), refit.freedom(), refit.reach // 4
    found = [actuator.model for actuator in inputs]

    def readings(i: int, samples: float, early: float) -> dict[int, Reading]:
        """The state and those derived from it move ahead, and the inputs lose `early` samples."""
        group = {i}
        for step in steps:
            group |= {step.state} if step.source in group else set()
        models = (replace(model, delay=max(model.delay - early, 0)) for model in found)
        return {**dict.fromkeys(group, InputModel(-samples)), **dict(enumerate(models, n))}

    def best(i: int, instead: bool) -> tuple[float, int, float, float]:
        def error(samples: float) -> float:
            if not 0 <= samples <= reach:
                return np.inf
            return score(refit.all_errors(readings(i, samples, samples * instead)), 0, freedom)

        grid = {0.0, *(model.delay for model in found), *2.0 ** np.arange(np.log2(reach + 1))}
        samples = min(sorted(grid), key=error)
        samples = minimum(error, [samples], 2.0 ** np.ceil(np.log2(samples / 4 + 1 / 4)), 1 / 4)
        return error(samples), i, samples, samples * instead

    _, i, samples, early = min(best(i, instead) for i in logged for instead in (True, False))
    before, after = (refit.all_errors(readings(i, *pair)) for pair in ((0, 0), (samples, early)))
    if samples < LEAST_DELAY or score(after, 1, freedom) >= score(before, 0, freedom):
        return None
    if _is_unexcited(experiments[0]):
        return None
    rate_of = _position(experiments[0], i, float(samples))
    return SensorDelay(i, float(samples), float((before / after).max()), rate_of)


def _position(experiment: Experiment, i: int, samples: float) -> int | None:
    clock, late = experiment.clock, experiment.states[i]
    assert clock is not None and late is not None
    prompt = np.interp(clock + samples * (experiment.step or 1), clock, late)
    for k, x in enumerate(experiment.states):
        found = rate_mismatch(clock, x, prompt) if x is not None and k != i else None
        if found and (found.factors or found.nrmse <= max(SLIGHT, found.noise)):
            return k
    return None


def _is_unexcited(experiment: Experiment) -> bool:
    """An input that only repeats the readings stands in for any of them, at any delay."""
    readings = [x for x in experiment.states if x is not None]
    return any(feedback_error(u, readings) is not None for u in experiment.inputs)


def _without_exact_rows(spec: Spec, sources: set[int]) -> Spec:
    """With an unknown on each term, but in the rows that give a state which was not logged."""
    problem = spec.stated
    rows = [
        i
        for i, row in enumerate(spec.model)
        if not row.terms and i not in sources and any(map(any, row.known))
    ]
    terms = [tuple({e: Fraction(1)} for e in problem.known[i] if any(e)) for i in rows]
    blocks = (*problem.blocks, *(Block((i,), own) for i, own in zip(rows, terms, strict=True)))
    known = tuple({} if i in rows else known for i, known in enumerate(problem.known))
    return replace(spec, stated=replace(problem, known=known, blocks=blocks))
