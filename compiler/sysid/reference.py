"""A second opinion on the plant: a high-order linear model of the unfiltered log.

The weak form's window filters away the very modes that can destabilise a loop, so the spec's fit
cannot see that fault. An ARX model of the raw samples can. The nonlinear part of the spec's fitted
equations, which vanishes to first order at the set point, enters it as further inputs. So if the
spec's model is right, the two have the same response at the set point, and their difference

    Delta(z) = A(z)^-1 B(z) - G(z)

is noise. G is the spec's linearisation under a hold at the log's own step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ddc.arrays import Array, Complex
from ddc.compiler.identify.terms import fitted_at, fitted_slopes, set_point_of
from ddc.compiler.signals.derived import Derivation, derivations, with_derived
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.filtering import NARROWEST, margin_of
from ddc.compiler.signals.lag import lags_of
from ddc.compiler.sysid.arx import Arx, fit_arx
from ddc.compiler.sysid.even_runs import even_runs
from ddc.dsl.spec import Spec
from ddc.runtime.estimates.linear import LinearPlant, held, linearised
from ddc.runtime.model.problem import Problem

LINES = 2048  # frequencies on an even grid, on which the poles are counted
PER_DECADE = 30  # frequencies of the grid that is kept,
PHASE_STEP = 0.3  # with one more wherever the denominator turns by this many radians
SLOWEST = 2.0  # growths by a factor e over the log; a slower mode cannot be told from an integrator
STANDARD_ERRORS = 3.0  # the half-width of the error band
APART = 0.5  # of the larger response: a difference that matters wherever a loop has gain


@dataclass(frozen=True)
class Difference:
    """Frequencies are in rad/s."""

    lowest: float  # at which the responses are apart, beyond the error band
    largest: float  # at which they are furthest apart
    state: int
    input: int
    ratio: float  # there, of the reference's gain to the model's
    phase: float  # and by how many degrees it leads the model


@dataclass(frozen=True)
class Reference:
    """Time is counted in the log's steps. Model 0 is the fit, and the others are its error band."""

    spec: Spec
    step: float  # in seconds
    rows: int
    models: Sequence[Arx]
    logged: list[int]  # the states that are its outputs
    derived: Sequence[Derivation]
    plant: LinearPlant  # the spec's, at the set point
    inputs: Array  # as logged in the longest run
    units: Array  # the spread of each signal

    @property
    def shift(self) -> float:
        """Responses are taken at s = shift + i omega, which passes clear of every integrator."""
        return SLOWEST / self.rows

    @cached_property
    def _dense(self) -> Array:
        low = self.shift / 10
        spread = np.geomspace(low, np.pi, int(PER_DECADE * np.log10(np.pi / low)))
        return np.union1d(spread, np.linspace(0, np.pi, LINES))

    def _phase(self, k: int) -> Array:
        """Of det A, which falls by pi for each pole outside the unit circle."""
        A = self.models[k].polynomials(self.shift + 1j * self._dense)[0]
        return np.asarray(np.unwrap(np.angle(np.linalg.det(A))))

    @cached_property
    def unstable_poles(self) -> list[int]:
        """Of each model."""
        phases = map(self._phase, range(len(self.models)))
        return [round(float(phase[0] - phase[-1]) / np.pi) for phase in phases]

    @cached_property
    def frequencies(self) -> Array:
        """Closer together about each resonance."""
        decades = np.diff(np.log10(self._dense + self.shift))
        way = np.cumsum(np.abs(np.diff(self._phase(0))) / PHASE_STEP + PER_DECADE * decades)
        return np.union1d(self._dense[1:][np.diff(np.floor(way), prepend=0) > 0], [0, np.pi])

    def response(self, k: int, s: Complex) -> Complex:
        """From each input to each logged state."""
        A, B = self.models[k].polynomials(s)
        return np.asarray(np.linalg.solve(A, B[:, :, : len(self.inputs)]))

    def with_band(self, s: Complex) -> tuple[Complex, Array]:
        """The fit's response, and its standard error."""
        own, *others = (self.response(k, s) for k in range(len(self.models)))
        return own, np.sqrt(np.mean(np.abs(np.array(others) - own) ** 2, axis=0))

    def nominal(self, s: Complex) -> Complex:
        return held_response(self.spec, self.plant, self.step, s)[:, self.logged]

    def delta(self, k: int, s: Complex) -> Complex:
        """Under a hold, and for every state. One that was derived follows from the equation that
        gives it.
        """
        n = self.spec.problem.n
        delta = np.zeros((len(s), n, self.spec.problem.m), dtype=complex)
        delta[:, self.logged] = (self.response(k, s) - self.nominal(s)) / _lead(self.spec, s)
        for found in self.derived:
            rate = s[:, None] / self.step * delta[:, found.source]
            rest = self.plant.A[found.source, :n] @ delta
            delta[:, found.state] = (rate - rest) / float(found.factor)
        return delta

    @cached_property
    def difference(self) -> Difference | None:
        """None if the spec's model is near to the error band at every frequency."""
        s = self.shift + 1j * (omega := self.frequencies[self.frequencies > self.shift])
        (own, band), nominal = self.with_band(s), self.nominal(s)
        beyond = np.abs(own - nominal) - STANDARD_ERRORS * band
        sizes = np.maximum(np.abs(own), np.abs(nominal))
        if not (apart := beyond > APART * sizes).any():
            return None
        k, i, j = np.unravel_index((apart * beyond / sizes.max(axis=0)).argmax(), sizes.shape)
        lowest = omega[apart.any(axis=(1, 2)).argmax()]
        ratio = float(np.abs(own[k, i, j]) / max(np.abs(nominal[k, i, j]), 1e-300))
        phase = float(np.angle(own[k, i, j] * nominal[k, i, j].conj(), deg=True))
        return Difference(
            lowest / self.step, float(omega[k]) / self.step, self.logged[i], int(j), ratio, phase
        )


def held_response(spec: Spec, plant: LinearPlant, step: float, s: Complex) -> Complex:
    """From the samples of each input to those of each state, with the spec's lags and holds."""
    (n, m), A, B = plant.B.shape, plant.A, plant.B
    lags = np.array([lags_of(spec).get(j, 0) for j in range(m)]) / step
    whole, part = np.divmod(lags + 1e-9, 1)
    if plant.discrete:
        moved, early, whole = np.hstack([A, B]), B, lags.round()
    else:
        moved = held(A, B, step)
        early = np.array([held(A, B, (1 - f) * step)[:, n + j] for j, f in enumerate(part)]).T
    z = np.exp(s)[:, None, None]
    pushes = (early + (moved[:, n:] - early) / z) * np.exp(-np.outer(s, whole))[:, None]
    return np.asarray(np.linalg.solve(z * np.eye(n) - moved[:, :n], pushes) * _lead(spec, s))


def _lead(spec: Spec, s: Complex) -> Complex:
    """An input that varies smoothly acts half a step sooner than one that is held."""
    smooth = [j not in spec.data.held and not spec.discrete for j in range(len(spec.inputs))]
    return np.asarray(np.exp(np.outer(s, smooth) / 2)[:, None])


def plant_at_rest(problem: Problem, coefficients: Sequence[Array]) -> LinearPlant:
    if problem.by_outputs:
        return linearised(problem, coefficients)
    slopes, n = fitted_slopes(problem, coefficients, set_point_of(problem)), problem.n
    A, B = slopes[:, :n] + np.eye(n) * problem.discrete, slopes[:, n : n + problem.m]
    return LinearPlant(A, B, problem.discrete)


def reference_of(
    spec: Spec, experiments: Sequence[Experiment], coefficients: Sequence[Array], units: Array
) -> Reference | None:
    """`coefficients` are the spec's fit. None unless the log is a long enough run in time."""
    problem, runs = spec.problem, even_runs(experiments, spec)
    if not (runs and problem.blocks):
        return None
    logged = [i for i, x in enumerate(runs[0].states) if x is not None]
    derived, step = derivations(runs[0], spec), runs[0].step or 1.0
    plant = plant_at_rest(problem, coefficients)
    remainders = [_nonlinear_part(spec, run, coefficients) for run in runs]
    kept = np.hstack(remainders).any(axis=1)
    tables = [
        np.array([*(run.states[i] for i in logged), *run.inputs, *remainder[kept]])
        for run, remainder in zip(runs, remainders, strict=True)
    ]
    if not all(np.isfinite(table).all() for table in (plant.A, plant.B, *tables)):
        return None
    if (fitted := fit_arx(tables, len(logged))) is None:
        return None
    rows = sum(run.length for run in runs)
    inputs = np.array(runs[0].inputs[: problem.m])
    found = Reference(
        spec, step, rows, [fitted[0], *fitted[1]], logged, derived, plant, inputs, units
    )

    if spec.discrete or all(X1 is None for X1 in experiments[0].X1):
        return found
    # Beside logged derivatives a spec need not say `hold`, so the nearer of the two is taken.
    with_hold = replace(spec, data=replace(spec.data, held=tuple(range(problem.m))))
    return min(found, replace(found, spec=with_hold), key=_distance)


def _distance(reference: Reference) -> float:
    s = reference.shift + 1j * reference.frequencies
    return float(np.log(np.abs(reference.response(0, s) - reference.nominal(s)) + 1e-300).mean())


def _nonlinear_part(spec: Spec, run: Experiment, coefficients: Sequence[Array]) -> Array:
    """Of each fitted equation, at each sample. To look ahead would be to foretell noise."""
    problem, steps = spec.problem, derivations(run, spec)
    late = dict.fromkeys((found.state for found in steps), margin_of(run, steps, NARROWEST))
    late |= {problem.n + j: round(lag / (run.step or 1)) for j, lag in lags_of(spec).items()}
    signals = np.array([*with_derived(run, steps, NARROWEST).states, *run.inputs])
    for k, rows in late.items():
        signals[k] = signals[k, (np.arange(run.length) - rows).clip(min=0)]
    rest, parts = set_point_of(problem), []
    for d in range(max(block.order for block in problem.blocks)):
        rates = fitted_at(problem, coefficients, signals, d)
        rates -= fitted_at(problem, coefficients, rest, d)[:, None]
        remainder = rates - fitted_slopes(problem, coefficients, rest, d) @ (
            signals - rest[:, None]
        )
        parts.append(
            remainder * (np.ptp(remainder, axis=1) > 1e-9 * np.ptp(rates, axis=1))[:, None]
        )
    return np.vstack(parts)
