"""Theorem 1 is vacuous if no plant that fits the data has B B^T within the gain bound."""

import numpy as np

from ddc.arrays import Array
from ddc.compiler.diagnosis.noise import bound_above, ratio
from ddc.compiler.identify.chebyshev import largest
from ddc.compiler.identify.dataset import values
from ddc.compiler.identify.fit import matrix_root
from ddc.compiler.identify.model import Plants
from ddc.compiler.sos.affine import PolyMatrix, bordered, vertical
from ddc.compiler.sos.lowering import Settings, minimise
from ddc.compiler.sos.program import Program
from ddc.compiler.sos.solver import Solver
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.polynomials import number_text
from ddc.runtime.model.noise import SampleBound


def check_gain_bound(spec: Spec, plants: Plants) -> None:
    problem = plants.problem
    if problem.gain_bound is None:
        return
    fitted, safe, met = 0.0, 0.0, True
    for b, (block, fit) in enumerate(zip(problem.blocks, plants.fits, strict=True)):
        if inputs := problem.input_terms(block):
            B, R, L = fit.centre[:, inputs], matrix_root(fit.Q), fit.L[:, inputs]
            bound = np.array(problem.gain_bound, dtype=float)[np.ix_(block.rows, block.rows)]
            met = met and _is_met(plants, b, B, R, L, bound)
            size, spread = np.linalg.norm(B, 2), np.linalg.norm(R, 2) * np.linalg.norm(L, 2)
            fitted, safe = max(fitted, float(size**2)), max(safe, float((size + spread) ** 2))
    if not met:
        raise InputError(
            "no plant that fits the data was found within the gain bound, so Theorem 1 would "
            "prove nothing",
            f"`gain_bound {number_text(bound_above(safe))}` covers every plant that fits; or use "
            "corollary1, which needs no such bound",
            spec.spans.get("gain_bound"),
            kind="contradiction",
            details=[f"The fitted plant's B B^T reaches {fitted:.4g}."],
        )


def _is_met(plants: Plants, b: int, B: Array, R: Array, L: Array, bound: Array) -> bool:
    """Whether some plant of the block's set has (B + R Delta L)(...)^T <= bound."""
    noise = plants.problem.noise
    each = isinstance(noise, SampleBound)
    if not each and ratio(B @ B.T, bound) <= 1:
        return True
    if each and np.linalg.norm(B) + np.linalg.norm(R) * np.linalg.norm(L, 2) <= bound[0, 0] ** 0.5:
        return True
    size = np.sqrt(max(np.linalg.norm(bound, 2), np.linalg.norm(B, 2) ** 2, 1e-300))
    program = Program(1)
    Delta, radius = program.unknown((len(R), len(L))), program.unknown()
    gain, allowed = (R @ Delta @ L + B) * float(1 / size), bound / size**2 + 1e-9 * np.eye(len(R))
    program.semidefinite(
        bordered(program.constant(allowed), [(gain.T, program.constant(np.eye(L.shape[1])))])
    )
    if isinstance(noise, SampleBound):
        _bound_each_sample(program, plants, b, noise, R @ Delta, radius)
    else:
        program.semidefinite(
            bordered(radius * np.eye(len(R)), [(Delta.T, radius * np.eye(len(L)))])
        )
    solution = minimise(program, radius, 0.0, Solver(), Settings())
    return solution is not None and solution.number(radius) <= 1


def _bound_each_sample(
    program: Program,
    plants: Plants,
    b: int,
    noise: SampleBound,
    move: PolyMatrix,
    radius: PolyMatrix,
) -> None:
    """The errors of centre + move L are within `radius` times the bound, at the worst samples."""
    fit, data = plants.fits[b], plants.dataset.regressions[b]
    bound = float(noise.bounds[plants.problem.blocks[b].rows[0]]) or 1e-300
    W = values(data.signals, data.terms)
    error = (values(data.signals, data.targets) - fit.centre @ W).astype(float)[0] / bound
    worst = largest(np.abs(error), 3000)
    errors = (move @ (fit.L @ W[:, worst].astype(float) / bound) - error[None, worst]).T
    allowed = radius * np.ones((len(worst), 1))
    program.nonnegative(vertical([allowed - errors, allowed + errors]))
