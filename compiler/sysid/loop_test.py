"""A controller closed around the reference model. An estimate, by Nyquist's criterion.

Let S be the sensitivity of the fitted loop at the plant's inputs, M its response from the readings
to the inputs, and Delta the reference's difference from the fit. On the reference,

    S_ref = (I - M Delta)^-1 S,

and the loop's unstable poles number those of the reference, less those of the fitted plant, plus
the clockwise turns of det(I - M Delta) about zero. Delta is known under a hold at the log's step,
so it is moved to the controller's period, with its aliases.

The sensitivity can double only where |M Delta| passes one half. A verdict counts only if it does so
beyond the reference's error band, which is wide wherever the log has no power.
"""

from dataclasses import astuple, dataclass

import numpy as np

from ddc.arrays import Array, Complex
from ddc.compiler.sysid.reference import STANDARD_ERRORS, Reference
from ddc.runtime.estimates.cut_loop import CutLoop, LinearController, assembled, cut_loop
from ddc.runtime.model.certificate import Certificate, Recurrence
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.uncertainty import Delay

FRAGILE = 2.0  # times the fitted loop's sensitivity peak: half of the modulus margin is gone
WARY = 1.25  # the same, for a design that is tuned up to its bound on that peak
ALIASES = 8  # on each side


@dataclass(frozen=True)
class Verdict:
    unstable: bool  # or else fragile
    frequency: float  # in rad/s, at which the difference acts most on the loop
    peak: float  # of the sensitivity on the reference
    fitted_peak: float


class LoopTest:
    """For the loops of one problem. Time is counted in the log's steps."""

    def __init__(self, reference: Reference, problem: Problem) -> None:
        self.reference, self.problem = reference, problem
        self.period = float(problem.step) / reference.step * problem.is_sampled
        delay = problem.find(Delay)
        self.delay = float(delay.time / problem.step) if delay else 0.0
        self.period = 1.0 if problem.discrete else self.period
        self.omega = reference.frequencies
        if self.period > 1:
            folded = np.angle(np.exp(1j * self.omega * self.period))
            self.omega = np.unique(np.append(np.abs(folded), np.pi).round(9)) / self.period
        self.known: dict[int, Complex] = {}

    def verdict(self, loop: CutLoop, fragile: float) -> Verdict | None:
        """None if the reference accepts the loop."""
        step = 1.0 if self.problem.discrete else self.reference.step
        T, M = loop.responses((self.omega - 1j * self.reference.shift) / step)
        S, read = np.eye(T.shape[1]) + T, list(self.problem.measured)
        poles = np.linalg.eigvals(loop.plant.A)
        growth = np.log(np.abs(poles).clip(min=1e-300)) if loop.plant.discrete else poles.real
        fitted_poles, fitted_peak = (
            int((growth * step > self.reference.shift).sum()),
            _peaks(S).max(),
        )
        units = loop.inputs / loop.states[read, None]

        def change(k: int) -> Complex:
            return M @ (self._delta(k)[:, read] * units)

        def outcome(k: int) -> tuple[bool, Array]:
            returned = np.eye(S.shape[1]) - change(k)
            phase = np.unwrap(np.angle(np.append(np.linalg.det(returned), [1] * (self.period < 1))))
            turns = round((phase[0] - phase[-1]) / np.pi)
            unstable = self.reference.unstable_poles[k] - fitted_poles + turns > 0
            return unstable, _peaks(np.linalg.solve(returned, S))

        size, band = (
            np.linalg.norm(own := change(0), axis=(1, 2)),
            range(1, len(self.reference.models)),
        )
        if size.max() < 1 - 1 / fragile:
            return None
        spread = np.sqrt(
            np.mean([np.linalg.norm(change(k) - own, axis=(1, 2)) ** 2 for k in band], axis=0)
        )
        beyond = size - STANDARD_ERRORS * spread
        unstable, peaks = outcome(0)
        if beyond.max() < 1 - 1 / fragile or not (unstable or peaks.max() > fragile * fitted_peak):
            return None
        if unstable and all(outcome(k)[0] for k in band):
            return Verdict(True, self._frequency(beyond), float(peaks.max()), float(fitted_peak))
        peaks *= beyond > 0
        if not peaks.max() > fragile * fitted_peak:
            return None
        return Verdict(False, self._frequency(peaks), float(peaks.max()), float(fitted_peak))

    def _frequency(self, sizes: Array) -> float:
        return float(self.omega[sizes.argmax()] / self.reference.step)

    def _delta(self, k: int) -> Complex:
        """As the controller meets it."""
        if k not in self.known:
            reference, period = self.reference, self.period
            count = min(int(period / 2 + 0.499), ALIASES)
            omega = self.omega + 2 * np.pi / (period or 1) * np.arange(-count, count + 1)[:, None]
            s = reference.shift + 1j * omega
            weights = _hold(s * period) / _hold(s) * np.exp(-s * self.delay * period)
            delta = reference.delta(k, s.ravel()).reshape(*s.shape, self.problem.n, -1)
            weights *= np.abs(omega) <= np.pi * (1 + 1e-9)
            self.known[k] = np.einsum("af,afij->fij", weights, delta)
        return self.known[k]


def _hold(s: Complex) -> Complex:
    """The response of a zero-order hold over a unit of time."""
    return np.asarray(-np.expm1(-s) / s if s.any() else np.ones_like(s))


def _peaks(S: Complex) -> Array:
    """At each frequency, the largest sensitivity of any one input's loop."""
    return np.asarray(np.abs(S.diagonal(axis1=1, axis2=2)).max(axis=1))


class SecondOpinion:
    """The reference's verdicts on controllers, for a spec's problem and for variations of it."""

    def __init__(self, reference: Reference) -> None:
        self.reference = reference
        self.has_objected = False
        self._tests: dict[object, LoopTest] = {}
        self._verdicts: dict[object, Verdict | None] = {}

    def on_certificate(self, cert: Certificate) -> Verdict | None:
        return self._on_loop(cert.problem, cut_loop(cert), FRAGILE)

    def on_recurrence(
        self, problem: Problem, recurrence: Recurrence, fragile: float = FRAGILE
    ) -> Verdict | None:
        if (key := (_timing(problem), recurrence, fragile)) not in self._verdicts:
            law = LinearController(*map(np.array, astuple(recurrence)))
            n, m, plant = problem.n, problem.m, self.reference.plant
            states, inputs, _ = np.split(self.reference.units, [n, n + m])
            loop = assembled(problem, plant, law, states, inputs)
            self._verdicts[key] = self._on_loop(problem, loop, fragile)
        return self._verdicts[key]

    def accepts(self, problem: Problem, recurrence: Recurrence) -> bool:
        verdict = self.on_recurrence(problem, recurrence, WARY if problem.is_tuned else FRAGILE)
        self.has_objected |= verdict is not None
        return verdict is None

    def tolerates(self, problem: Problem, recurrence: Recurrence) -> bool:
        verdict = self.on_recurrence(problem, recurrence)
        return not (verdict and verdict.unstable)

    def _on_loop(self, problem: Problem, loop: CutLoop, fragile: float) -> Verdict | None:
        if (key := _timing(problem)) not in self._tests:
            self._tests[key] = LoopTest(self.reference, problem)
        try:
            with np.errstate(all="ignore"):
                return self._tests[key].verdict(loop, fragile)
        except (np.linalg.LinAlgError, ValueError, OverflowError):  # a response that is not finite
            return None


def _timing(problem: Problem) -> object:
    return problem.is_sampled, problem.step, problem.find(Delay), problem.measured
