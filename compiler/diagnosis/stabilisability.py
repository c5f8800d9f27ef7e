"""Modes that no input reaches and that do not decay. More data cannot help against those.

In the linearisation [A, B] at the set point, the inputs reach the span of B, A B, A^2 B, ... If the
terms leave a mode outside it whatever their coefficients, the obstacle is in the model. Otherwise
the data may have settled it all the same: by the Hautus test, a mode s is out of reach where
[A - s I, B] loses rank. This is floating point, and only chooses the words of a refusal.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddc.arrays import Array
from ddc.compiler.identify.fit import matrix_root
from ddc.compiler.identify.model import Plants
from ddc.compiler.identify.terms import fitted_at, fitted_slopes, set_point_of, slopes_at
from ddc.runtime.model.problem import Problem

DRAWS = 40  # plants from about the edge of the set, none of which may be free of the obstacle
SETTLED = 0.02  # of a state's motion in the log: an input's effect that is as good as none
_ELSEWHERE = 10  # times that effect, which each input must have on the plant, or it was too weak
_ZERO = 1e-9  # of the linearisation's size


@dataclass(frozen=True)
class UncontrollableMode:
    structural: bool  # whether it holds for all coefficients, and not only for those that fit
    detail: str
    fix: str


def uncontrollable_mode(plants: Plants) -> UncontrollableMode | None:
    return _in_the_model(plants) or _in_the_data(plants)


def undetectable_mode(plants: Plants) -> tuple[str, list[int]] | None:
    """Words for a lasting mode that no reading shows, and the states by their share in it."""
    problem = plants.problem
    A = _linearisation(plants, [fit.centre for fit in plants.fits])[:, : problem.n]
    sensors = np.eye(problem.n)[:, list(problem.measured)] * (np.linalg.norm(A, 2) or 1.0)
    if (found := _lasting(problem, np.hstack([A.T, sensors]))) is None:  # the dual plant's
        return None
    return _mode_text(problem, *found)[0], np.argsort(-found[1]).tolist()


def _in_the_model(plants: Plants) -> UncontrollableMode | None:
    problem, rng = plants.problem, np.random.default_rng(0)
    centres = [fit.centre for fit in plants.fits]
    size = float(np.linalg.norm(_linearisation(plants, centres), 2)) or 1.0
    generic = []
    for block, S in zip(problem.blocks, centres, strict=True):
        slopes = slopes_at(problem, block.terms, set_point_of(problem)) * plants.dataset.units
        lengths = np.linalg.norm(slopes, axis=1)
        rows = plants.dataset.units[list(block.rows), None]
        generic.append(size * rows * rng.normal(size=S.shape) / np.where(lengths > 0, lengths, 1))
    if not len(_unreached(_linearisation(plants, generic))):
        return None
    drawn = (
        [f.centre + matrix_root(f.Q) @ rng.normal(size=f.centre.shape) @ f.L for f in plants.fits]
        for _ in range(DRAWS)
    )
    found = [_lasting(problem, _linearisation(plants, S)) for S in (centres, *drawn)]
    if found[0] is None or any(mode is None for mode in found):
        return None
    mode, direction = found[0]
    which, states = _mode_text(problem, mode, direction)
    fix = (
        f"no further data can help. Add a term through which an input, or a state that one moves, "
        f"drives {states} at the set point, if the plant has one; or choose an `equilibrium` at "
        f"which its terms do that; or add an actuator, or leave {states} out of `states`"
    )
    detail = (
        f"Whatever the coefficients, the linearisation is not controllable: no input reaches "
        f"{which}."
    )
    return UncontrollableMode(True, detail, fix)


def _in_the_data(plants: Plants) -> UncontrollableMode | None:
    """Each row is in units of its own motion in the log."""
    problem, n, units = plants.problem, plants.problem.n, plants.dataset.units
    centres = [fit.centre for fit in plants.fits]
    rates = fitted_at(problem, centres, np.array(plants.dataset.record.preview))
    motion = np.sqrt(np.mean(rates**2, axis=1)) / units[:n]
    if not problem.blocks or not motion.all():
        return None
    J = _linearisation(plants, centres)
    modes = np.linalg.eigvals(J[:, :n])
    for mode in (0j, *sorted(modes[_growth(problem, modes) >= 0], key=lambda s: -s.real)):
        U, sigma, _ = np.linalg.svd((J - mode * np.eye(*J.shape)) / motion[:, None])
        direction = np.abs(U[:, -1])
        weights = U[:, -1].conj() / motion / units[:n]
        radius = sum(
            float(np.linalg.norm(weights[list(block.rows)] @ matrix_root(fit.Q)))
            * float(
                np.linalg.norm(
                    fit.L @ slopes_at(problem, block.terms, set_point_of(problem)) * units, 2
                )
            )
            for block, fit in zip(problem.blocks, plants.fits, strict=True)
        )
        bound, effects = sigma[-1] + radius, np.linalg.norm(J[:, n:] / motion[:, None], axis=0)
        if sigma[-1] <= radius and bound <= min(SETTLED, effects.min() / _ELSEWHERE):
            which, states = _mode_text(problem, mode, direction)
            detail = (
                f"In the fitted plant no input reaches {which}: the data already put any effect "
                f"on it below {100 * bound:.2g}% of its motion in the log."
            )
            fix = (
                f"add an actuator that drives {states}, or choose an `equilibrium` at which the "
                "inputs reach that mode. Better data help only if a still weaker effect is real"
            )
            return UncontrollableMode(False, detail, fix)
    return None


def _linearisation(plants: Plants, coefficients: Sequence[Array]) -> Array:
    """[A, B] with each signal in units of its spread. In discrete time, A is less the identity."""
    problem, units = plants.problem, plants.dataset.units
    J = fitted_slopes(problem, coefficients, set_point_of(problem))
    return np.asarray(J * units / units[: problem.n, None])[:, : problem.n + problem.m]


def _unreached(J: Array) -> Array:
    """Orthonormal rows that span the directions which the inputs do not reach."""
    n, least = len(J), _ZERO * np.linalg.norm(J, 2)
    left, pushes = np.eye(n), J[:, n:]
    while len(left) and pushes.size:
        U, sigma, _ = np.linalg.svd(left @ pushes)
        rank = int((sigma > least).sum())
        pushes, left = J[:, :n] @ left.T @ U[:, :rank], U[:, rank:].T @ left
    return left


def _lasting(problem: Problem, J: Array) -> tuple[complex, Array] | None:
    """The least stable of the modes out of reach and its share in each state, unless it decays."""
    if not len(V := _unreached(J)):
        return None
    modes, vectors = np.linalg.eig((V @ J[:, : len(J)] @ V.T).T)
    k, least = int(_growth(problem, modes).argmax()), _ZERO * np.linalg.norm(J, 2)
    mode = complex(*(part if abs(part) > least else 0 for part in (modes[k].real, modes[k].imag)))
    return (mode, np.abs(vectors[:, k] @ V)) if _growth(problem, modes)[k] >= -least else None


def _growth(problem: Problem, modes: NDArray[Any]) -> Array:
    return np.asarray(np.abs(1 + modes) - 1 if problem.discrete else modes.real)


def _mode_text(problem: Problem, mode: complex, direction: Array) -> tuple[str, str]:
    """Words for the mode, and for the states that it lies in."""
    shown = [
        x
        for x, share in zip(problem.states, direction, strict=True)
        if share > 0.2 * direction.max()
    ]
    where = shown[0] if len(shown) == 1 else f"a combination of {', '.join(shown)}"
    return f"the mode at {mode_text(mode + problem.discrete)} in {where}", " or ".join(shown)


def mode_text(mode: complex) -> str:
    return f"{mode.real:.4g}" + f" +- {abs(mode.imag):.4g}i" * bool(mode.imag)
