"""Rank, conditioning, residuals and each coefficient's interval, with no SDP.

Over an ellipsoid, S[i, j] ranges within sqrt(Q[i, i] (A^-1)[j, j]) of its centre.
"""

from collections.abc import Iterator

import numpy as np

from ddc.compiler.diagnosis.noise import least_noise
from ddc.compiler.identify.dataset import Dataset, values
from ddc.compiler.identify.least_squares import least_squares
from ddc.compiler.identify.model import Plants
from ddc.polynomials import derivative_text, polynomial_text
from ddc.runtime.estimates.transfer import Transfer, transfers
from ddc.runtime.model.claims import data_assumptions, worded
from ddc.runtime.model.noise import EstimatedBound
from ddc.runtime.model.problem import Problem
from ddc.runtime.report.findings import Coefficient, Equation, Findings


def survey(problem: Problem, dataset: Dataset, plants: Plants | None) -> Findings:
    """`plants` is None where the data do not allow a set of plants."""
    record, noise = dataset.record, problem.noise
    least = plants is not None and problem.blocks and not isinstance(noise, EstimatedBound)
    return Findings(
        record.sources,
        record.samples,
        noise.statement(problem),
        least_noise(plants).statement(problem) if plants and least else None,
        tuple(e for b in range(len(problem.blocks)) for e in _block(problem, dataset, plants, b)),
        tuple(worded(data_assumptions(problem, record), problem)),
        record.warnings,
        transfer_functions=_transfers(plants) if plants and problem.by_outputs else (),
    )


def _transfers(plants: Plants) -> tuple[Transfer, ...]:
    fits = plants.fits
    R = [np.sqrt(fit.Q.clip(min=0)) for fit in fits]
    return transfers(plants.problem, [fit.centre for fit in fits], R, [fit.L for fit in fits])


def _block(problem: Problem, dataset: Dataset, plants: Plants | None, b: int) -> Iterator[Equation]:
    block, regression = problem.blocks[b], dataset.regressions[b]
    W, Y = (values(regression.signals, part) for part in (regression.terms, regression.targets))
    plain = least_squares(W, Y)
    residual, centre, radii = plain.residual, plain.coefficients, None
    W, Y = W.astype(float), Y.astype(float)
    sigma = np.linalg.svd(W.T / np.linalg.norm(W, axis=1).clip(min=1e-300), compute_uv=False)
    rank = (sigma > 1e-14 * sigma[0]).sum()
    if plants is not None:
        fit = plants.fits[b]
        centre = fit.centre
        radii = np.outer(np.sqrt(fit.Q.diagonal().clip(min=0)), np.linalg.norm(fit.L, axis=0))
    for k, i in enumerate(block.rows):
        error, signal = (float(np.sqrt(np.mean(row[k] ** 2))) for row in (residual, Y))
        yield Equation(
            problem.equation_name(i),
            int(rank),
            float(sigma[0] / sigma[-1]) if rank == len(W) else None,
            error,
            float(np.abs(residual[k]).max()),
            error / signal if signal else 0.0,
            tuple(
                Coefficient(
                    derivative_text(
                        polynomial_text(term, problem.variables), block.derivative_orders[j]
                    ),
                    float(centre[k, j]),
                    None if radii is None else float(radii[k, j]),
                )
                for j, term in enumerate(block.terms)
            ),
        )
