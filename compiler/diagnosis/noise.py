"""The least noise that explains the data, in the form that the spec uses."""

from fractions import Fraction

import numpy as np

from ddc.arrays import Array
from ddc.compiler.data.floating import whitened
from ddc.compiler.plants.chebyshev import chebyshev
from ddc.compiler.plants.model import Plants
from ddc.polynomials import number_text, round_up
from ddc.runtime.check import exact
from ddc.runtime.claims import matrix_text
from ddc.runtime.problem import Noise, Problem


def least_noise(plants: Plants) -> Noise:
    """The smallest bound that some plant meets, rounded up to three digits."""
    problem, noise = plants.problem, plants.problem.noise
    pairs = list(zip(problem.blocks, plants.fits, strict=True))
    if noise.kind == "estimate":
        return Noise("estimate", ((Fraction(1),),))
    if noise.kind == "sample":
        bounds = [Fraction(0)] * problem.n
        for block, regression in zip(problem.blocks, plants.dataset.regressions, strict=True):
            Z, residual = whitened(regression)
            rounding = 1e-16 * np.abs(regression.signals).max()
            bounds[block.rows[0]] = bound_above(np.abs(chebyshev(Z, residual[0])).max() + rounding)
        return Noise("sample", (tuple(bounds),))
    if noise.kind == "relative":
        signals = [exact.approximate(exact.matrix(f.evidence.X1_moments or ())) for _, f in pairs]
        factor = max(ratio(f.residual, X) for (_, f), X in zip(pairs, signals, strict=True))
        return Noise("relative", ((bound_above(factor),),))
    shape = np.array(noise.values, dtype=float)
    if not np.linalg.eigvalsh(shape)[0] > 0 or np.array_equal(
        shape, shape[0, 0] * np.eye(len(shape))
    ):
        unit = tuple(tuple(Fraction(i == j) for j in range(problem.n)) for i in range(problem.n))
        noise, shape = Noise("energy", unit), np.eye(problem.n)
    factor = max(ratio(fit.residual, shape[np.ix_(b.rows, b.rows)]) for b, fit in pairs)
    return Noise("energy", tuple(tuple(v * bound_above(factor) for v in r) for r in noise.values))


def ratio(A: Array, B: Array) -> float:
    """The least t with A <= t B."""
    sizes = np.sqrt(np.maximum(B.diagonal(), 1e-300))
    root = np.linalg.inv(np.linalg.cholesky(B / np.outer(sizes, sizes) + 1e-13 * np.eye(len(B))))
    return float(np.linalg.eigvalsh(root @ (A / np.outer(sizes, sizes)) @ root.T)[-1])


def bound_above(value: float) -> Fraction:
    """Three digits that stay above a value computed in floating point."""
    return round_up(Fraction(min(float(value) * (1 + 1e-9), 1e300)), 3)


def statement(problem: Problem, noise: Noise) -> str:
    """The `noise` line that says this."""
    values = noise.values
    if noise.kind == "sample":
        rows = sorted(i for block in problem.blocks for i in block.rows)
        if len({values[0][i] for i in rows}) <= 1:
            return f"noise sample {number_text(max(values[0]))}"
        each = [f"{problem.states[i]}: {number_text(values[0][i])}" for i in rows]
        return "noise sample " + ", ".join(each)
    return f"noise {noise.kind} {matrix_text(values)}"
