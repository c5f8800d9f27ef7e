"""Exact `model` rows against the logged states.

Both sides of x' = p(x, u), or of x+ = p(x, u), are averaged under Hann windows of several lengths,
as sensor noise spoils the short ones. If they still differ, a factor on one term of p, or on all,
is fitted by least squares. It counts only if it removes most of the difference, which noise and a
filter's lag do not allow.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import pi, tau

import numpy as np

from ddc.arrays import Array, Mask
from ddc.compiler.identify.least_squares import least_squares
from ddc.compiler.identify.terms import terms_at
from ddc.compiler.signals.columns import Origin, X1_key
from ddc.compiler.signals.derived import derivations
from ddc.compiler.signals.excerpts import excerpts
from ddc.compiler.signals.experiment import GLIMPSE, Experiment
from ddc.compiler.signals.lag import with_effective_inputs
from ddc.compiler.signals.weak_form import Integrals, Windows
from ddc.compiler.sysid.edits import Edit, Equation, Rescale, Time
from ddc.compiler.sysid.findings import Culprit, WrongExactRow
from ddc.dsl.spec import CLOCK, Spec
from ddc.polynomials import ExactPolynomial, Monomial, evaluate, polynomial_text, unit

SLIGHT = 0.04  # of the signal: an error within the tolerance of a sensor's gain
WRONG = 0.15  # an error that is bad input, if a factor or an offset explains it
GROSS = 0.25  # an error that draws a warning, though nothing explains it
HOPELESS = 0.7  # and one that is then bad input: unrelated signals differ by 1 or more
EXPLAINS = 1 / 3  # of the error, at most, that a factor may leave
_ABOVE_NOISE = 4  # times the error that the roughness of the signals would give
_FEWEST = 10  # independent equations
_JUMP = 0.1  # of a state's range: a lone step this long is a restart or a wrap, and not motion
CONVERSIONS = (1, 10, 100, 1e3, 1e6, 1e9, 180 / pi, tau, 60 / tau, 6, 60, 360, 3600, 25.4, 2)
_CLOSE = 0.01  # a fitted factor this near to one of those, or to its inverse, is taken for it


@dataclass(frozen=True)
class Mismatch:
    """Of a left side y and the terms z of a right side."""

    nrmse: float  # the root mean square of y - sum(z), as a share of the larger side's
    noise: float = 0.0  # the share that sensor noise would give
    factors: tuple[float, ...] | None = None  # for each term, if these explain the error
    offset: float = 0.0  # which is then added to the right side


def rate_mismatch(times: Array, position: Array, rate: Array) -> Mismatch | None:
    """How far one signal is from being the derivative of another. None if they are too short."""
    integrals = np.diff(times) * (rate[1:] + rate[:-1]) / 2
    return _windowed([(times, np.diff(position), integrals[None])], differenced=True)


def exact_rows(experiment: Experiment, spec: Spec) -> Iterator[WrongExactRow]:
    """Rows that give a state which was not logged hold by construction."""
    absent = [k for k, signal in enumerate(experiment.states) if signal is None]
    sources = {step.source for step in derivations(experiment, spec)}
    rows = [
        i
        for i, row in enumerate(spec.model)
        if not row.terms and i not in {*sources, *absent}
        if not any(k in spec.problem.variables_in(e) for e in row.known for k in absent)
    ]
    runs = (
        [with_effective_inputs(run, spec) for run in excerpts(experiment, spec, GLIMPSE)]
        if rows
        else []
    )
    if not (runs := [run for run in runs if run.length]):
        return
    timed = [run for run in runs if run.clock is not None and run.length > 2 and not spec.discrete]
    integrals = [Integrals(run, [], spec.data.held, spec.problem.functions) for run in timed]
    for i in rows:
        terms = _terms(spec, i)
        logged = _stepwise(runs, spec, i, terms) if runs[0].X1[i] is not None else None
        moved = _integrated(integrals, spec, i, terms)
        if moved and experiment.clock is None:
            moved = _by_the_plants_clock(moved, integrals, spec, i, terms)
        if found := _finding(experiment, spec, i, terms, moved, on_clock=True):
            yield found
        elif found := _finding(experiment, spec, i, terms, logged, on_clock=False):
            yield replace(found, fatal=found.fatal and not (moved and moved.nrmse < GROSS))


def _terms(spec: Spec, i: int) -> list[ExactPolynomial]:
    """The right side's terms, but for a constant, and the x in x+ = x + p."""
    own = unit(len(spec.problem.variables), i)
    known = spec.model[i].known.items()
    return [{e: c} for e, c in known if any(e) and not (spec.discrete and e == own and c == 1)]


def _stepwise(
    runs: Sequence[Experiment], spec: Spec, i: int, terms: Sequence[ExactPolynomial]
) -> Mismatch | None:
    """Against the logged derivative or the successor."""
    problem, sides = spec.problem, []
    differenced = spec.discrete and spec.model[i].known.get(unit(len(problem.variables), i)) == 1
    for run in runs:
        points = np.array([np.zeros(run.length) if x is None else x for x in run.states])
        X1, before = run.X1[i], points[i] if differenced else float(problem.at_rest(i))
        assert X1 is not None
        right = terms_at(problem, terms, np.vstack([points, *run.inputs]))
        sides.append((np.arange(run.length + 1.0), X1 - before, right))
    each = _compare(np.hstack([y for _, y, _ in sides]), np.hstack([Z for _, _, Z in sides]))
    if not spec.discrete:
        return each
    averaged = _windowed(sides, differenced)
    return _best([averaged, *[each] * (not differenced or each.factors is not None)])


def _integrated(
    integrals: Sequence[Integrals],
    spec: Spec,
    i: int,
    terms: Sequence[ExactPolynomial],
    pace: float = 1.0,
) -> Mismatch | None:
    """Against the state's change over each step. Each second of the clock counts as `pace`."""
    at_zero = [-float(evaluate(term, spec.problem.rest_point)) for term in terms]
    sides = []
    for of_run in integrals:
        state, steps = of_run.run.states[i], np.diff(of_run.times)
        assert state is not None
        right = [float(c) * of_run.of(e) for term in terms for e, c in term.items()]
        table = np.reshape(right, (len(terms), len(steps))) + np.outer(at_zero, steps)
        sides.append((of_run.times, np.diff(state), pace * table))
    return _windowed(sides, differenced=True)


def _by_the_plants_clock(
    found: Mismatch,
    integrals: Sequence[Integrals],
    spec: Spec,
    i: int,
    terms: list[ExactPolynomial],
) -> Mismatch | None:
    """Beside logged derivatives, a clock may be a mere index. They show what its second is."""
    if found.nrmse <= SLIGHT:
        return found
    run, times = integrals[0].run, integrals[0].times
    pairs = [(x, X1) for x, X1 in zip(run.states, run.X1, strict=True) if x is not None]
    others = [m for x, X1 in pairs if X1 is not None and (m := rate_mismatch(times, x, X1))]
    for pace in (o.factors[0] for o in others if o.factors and o.factors[0] > 0):
        paced = _integrated(integrals, spec, i, terms, pace)
        if (run.step or 0) % 1 == 0 or (paced and paced.nrmse < WRONG):
            return paced
    return found if found.factors or any(other.nrmse < GROSS for other in others) else None


def _windowed(sides: Sequence[tuple[Array, Array, Array]], differenced: bool) -> Mismatch | None:
    """Each side has a run's times, and the sums of y and of each z over its steps."""
    if not sides:
        return None
    step = float(np.median(np.diff(sides[0][0])))
    tables = [np.vstack([y, Z]) * (~_jumps(y) if differenced else 1) for _, y, Z in sides]
    rough = _roughness(sides[0][1], 4), _roughness(sides[0][2].sum(axis=0), 4)
    moves = np.abs(sides[0][1])
    tick, found = float(moves[moves > 0].min()) if moves.any() else 0.0, []
    for samples in 4 * 3 ** np.arange(8):
        windows = [Windows(times, samples * step, 0) for times, _, _ in sides]
        if sum(w.count for w in windows) < 2 * _FEWEST:  # overlapping windows share their noise
            break
        means = np.hstack([[*map(w.mean, table)] for w, table in zip(windows, tables, strict=True)])
        # White noise in a state, and in the right side, as a Hann window passes them.
        noise = np.hypot(rough[0] * 2.3 / samples**1.5, rough[1] * 1.3 / samples**0.5) / step
        noise = max(noise, tick / 2 / samples / step)  # an encoder hides any slower motion
        found.append(_compare(means[0], means[1:], noise * differenced))
    return _best(found)


def _jumps(steps: Array) -> Mask:
    sizes, span = np.abs(steps), np.ptp(np.cumsum(steps))
    beside = np.minimum(np.r_[sizes[1:], np.inf], np.r_[np.inf, sizes[:-1]])
    return np.asarray((sizes > _JUMP * span) & (sizes > 8 * np.maximum(beside, sizes.mean())))


def _roughness(signal: Array, order: int) -> float:
    """The size of the white noise that would give the signal's high differences."""
    gain = np.linalg.norm(np.poly(np.ones(order)))
    return _rms(np.diff(signal, order)) / float(gain) if len(signal) > order else 0.0


def _best(found: Sequence[Mismatch | None]) -> Mismatch | None:
    """Any window that agrees clears the row. Otherwise the longest that explains the error."""
    each = [mismatch for mismatch in found if mismatch]
    least = min(each, key=lambda mismatch: mismatch.nrmse, default=None)
    explained = [mismatch for mismatch in each if mismatch.factors is not None]
    if least is None or least.nrmse <= SLIGHT or not explained:
        return least
    return replace(explained[len(explained) // 2], nrmse=least.nrmse)


def _compare(y: Array, Z: Array, noise: float = 0.0) -> Mismatch:
    right = Z.sum(axis=0)
    size, error = max(_rms(y), _rms(right), 1e-300), _rms(y - right)
    plain = Mismatch(error / size, noise / size)
    if plain.nrmse <= SLIGHT or len(y) < _FEWEST:
        return plain
    choices = [*np.eye(len(Z))[: len(Z) * (len(Z) > 1)], np.ones(len(Z))]
    ones = np.ones(len(y))
    for scaled, shifted in ((True, False), (False, True), (True, True)):
        fits = []
        for chosen in choices if scaled else [np.zeros(len(Z))]:
            rest = y - (1 - chosen) @ Z
            fit = least_squares(np.array([chosen @ Z, ones * shifted]), rest[None])
            fits.append((_rms(fit.residual), _rms(rest), chosen, fit.coefficients[0]))
        left, whole, chosen, (factor, offset) = min(fits, key=lambda fit: fit[0])
        if left < EXPLAINS * min(error, 1.5 * whole if scaled else 1.5 * _rms(y)):
            factor = _rounded(float(factor), left / whole)
            factors = tuple(factor if k else 1.0 for k in chosen)
            return replace(plain, factors=factors, offset=float(offset))
    return plain


def _rounded(factor: float, left: float) -> float:
    """To a usual change of units, if it is as near to one as the fit can tell."""
    known = [c**power * sign for c in CONVERSIONS for power in (1.0, -1.0) for sign in (1, -1)]
    near = min(known, key=lambda c: abs(factor / c - 1))
    close = abs(factor / near - 1) <= _CLOSE + left**2 + left / 10
    return float(f"{near:.10g}" if close else f"{factor:.4g}")


def _rms(values: Array) -> float:
    largest = float(np.abs(values).max(initial=0))
    return largest * float(np.sqrt(np.mean((values / largest) ** 2))) if largest else 0.0


def _finding(
    experiment: Experiment,
    spec: Spec,
    i: int,
    terms: Sequence[ExactPolynomial],
    found: Mismatch | None,
    on_clock: bool,
) -> WrongExactRow | None:
    if found is None or found.nrmse <= SLIGHT:
        return None
    state = spec.states[i]
    row = X1_key(spec, state), polynomial_text(spec.model[i].known, spec.problem.variables)
    finding = WrongExactRow(experiment.source, *row, on_clock, found.nrmse, signal=state)
    if found.factors is None:
        if found.nrmse <= max(GROSS, _ABOVE_NOISE * found.noise):
            return None
        return replace(finding, fatal=on_clock and found.nrmse > HOPELESS)
    factor = next((f for f in found.factors if f != 1), 1.0)
    if factor == 1 and not found.offset:
        return None
    options = tuple(_mending(experiment, spec, i, terms, found, on_clock))
    finding = replace(finding, factor=factor, offset=found.offset, options=options)
    return replace(finding, edits=(options[0][1],), fatal=found.nrmse > WRONG)


def _mending(
    experiment: Experiment,
    spec: Spec,
    i: int,
    terms: Sequence[ExactPolynomial],
    found: Mismatch,
    on_clock: bool,
) -> list[tuple[Culprit, Edit]]:
    """Edits that would each make the row fit, the likeliest first."""
    assert found.factors is not None
    names, origins, state = spec.problem.variables, experiment.origins, spec.states[i]
    factors = {e: f for term, f in zip(terms, found.factors, strict=True) for e in term}
    changed = [e for e, f in factors.items() if f != 1] or list(factors)
    factor = factors[changed[0]] if changed else 1.0
    lines: list[tuple[Culprit, Edit]] = []
    whole = len(changed) == len(factors) and not found.offset
    if len(changed) == 1 and (origin := _origin(experiment, spec, changed[0], i)):
        shift = found.offset / float(spec.model[i].known[changed[0]])
        if shift:  # the term counts from the set point
            shift += (1 - factor) * float(spec.problem.equilibrium[names.index(origin.key)])
        lines.append(("term", _rescaled(origin, factor, shift)))
    if whole and state in origins and on_clock and not any(e[i] for e in factors):
        lines.append(("state", _rescaled(origins[state], 1 / factor)))
    if whole and on_clock and experiment.clock is not None and factor > 0:
        step = experiment.step or 0
        clock = origins.get(CLOCK)
        line = _rescaled(clock, factor) if clock else Time("sample_time", step * factor)
        counter = factor in (1e-3, 1e-6, 1e-9) and step >= 0.5
        lines.insert(0 if counter else len(lines), ("clock", line))
    if not lines:
        row = {e: float(c) for e, c in spec.model[i].known.items()}
        row |= {e: float(f"{row[e] * f:.4g}") for e, f in factors.items() if f != 1}
        right = " + ".join(f"?*{polynomial_text({e: 1.0}, names)}" for e in row if any(e))
        shifted = found.offset or any(spec.problem.equilibrium)
        right = right if shifted and right else polynomial_text(row, names, 10)
        lines.append(("row", Equation(X1_key(spec, state), right)))
    return lines


def _origin(experiment: Experiment, spec: Spec, e: Monomial, i: int) -> Origin | None:
    """Of the signal that this monomial is, if it is one other than state i."""
    if sum(e) != 1 or e[i]:
        return None
    return experiment.origins.get(spec.problem.names[e.index(1)])


def _rescaled(origin: Origin, factor: float, shift: float = 0.0) -> Rescale:
    offset = origin.offset * factor + float(f"{shift:.4g}")
    return Rescale(origin, float(f"{origin.factor * factor:.10g}"), offset)
