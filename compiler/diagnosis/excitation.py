"""Persistency of excitation: terms that the data cannot tell apart, from a near-null vector."""

from math import ceil

import numpy as np

from ddc.arrays import Array
from ddc.compiler.identify.dataset import Dataset
from ddc.compiler.identify.least_squares import least_squares, sampled
from ddc.compiler.identify.model import Plants, fields_of
from ddc.compiler.identify.terms import involves, table_at
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.polynomials import derivative_text, polynomial_text
from ddc.runtime.check import exact
from ddc.runtime.check.frame import Frame
from ddc.runtime.model.certificate import Scale
from ddc.runtime.model.problem import Problem


def weakness(plants: Plants, b: int) -> tuple[float, float]:
    """How unevenly block b is excited, and its uncertainty as a multiple of its signal.

    Both are for states and inputs of the size that the data have.
    """
    problem, fit, n = plants.problem, plants.fits[b], plants.problem.n
    spread, terms = plants.dataset.units, problem.blocks[b].terms
    if problem.by_outputs:  # each derivative is a signal of its own
        table = np.diag(np.sqrt(np.mean(sampled(plants.dataset.regressions[b])[0] ** 2, axis=1)))
    elif problem.functions:  # their values where each signal takes its logged ones independently
        points = np.random.default_rng(0).permuted(np.array(plants.dataset.record.preview), axis=1)
        table = table_at(problem, terms, points)
    else:
        frame = Frame(problem, Scale(tuple(spread[:n].tolist()), 1.0))
        table = fields_of(frame, terms).with_inputs(spread[n:]).table()
    sigma = np.linalg.svd(fit.L @ table, compute_uv=False)
    energy = exact.approximate(exact.matrix(fit.evidence.moments)).diagonal()[: len(fit.Q)]
    signal = energy / fit.mean_weight / plants.dataset.record.samples
    noise = np.abs(fit.Q.diagonal()) / np.maximum(signal, 1e-300)
    return float(sigma[0] / max(sigma[-1], 1e-300)), float(sigma[0] * np.sqrt(noise.max()))


def is_rank_deficient(plants: Plants, b: int) -> bool:
    """Whether only the rounding of the data's digits keeps the regressors independent."""
    unevenness, uncertainty = weakness(plants, b)
    return unevenness > 1e6 and uncertainty > 10


def unexcited(spec: Spec, problem: Problem, dataset: Dataset, b: int) -> InputError:
    samples, count = dataset.record.samples, len(problem.blocks[b].terms)
    details, fix = dependence(problem, dataset, b)
    cause = "the experiment does not excite every term, so the data cannot settle the plant"
    if samples < count:
        cause = f"{samples} samples are too few to excite and tell apart {count} terms"
        fix = f"log at least {count} samples, and better {10 * count}; or list fewer terms"
    return InputError(cause, fix, spec.spans.get("data"), kind="unexcited", details=details)


def dependence(problem: Problem, dataset: Dataset, b: int) -> tuple[list[str], str]:
    """The relations that the terms keep to in the data, and what to change in the experiment."""
    block, regression = problem.blocks[b], dataset.regressions[b]
    names = [polynomial_text(term, problem.variables) for term in block.terms]
    names = [f"({name})" if " " in name else name for name in names]
    names = [
        derivative_text(name, d) for name, d in zip(names, block.derivative_orders, strict=True)
    ]
    relations = _relations(sampled(regression, 20_000)[0])
    about = " (each term less its value at the set point)" * any(problem.equilibrium)
    details = [
        f"{names[j]} is dependent: in the data it is {_combination(weights, names)}{about}"
        for j, weights in relations[:4]
    ]
    if len(relations) > 4:
        details.append("so are " + ", ".join(names[j] for j, _ in relations[4:]))
    involved = [block.terms[j] for j, _ in relations]
    inputs = [
        j for j in range(problem.m) if any(e[problem.n + j] for term in involved for e in term)
    ]
    first = problem.n + problem.m
    loads = [w for k, w in enumerate(problem.loads, first) if involves(involved, k)]
    if loads and not inputs:
        return details, (
            f"log while {' and '.join(loads)} can vary apart from the other signals; or take a "
            "load that stays constant out of the spec, and cover its changes with `disturbance`"
        )
    signal = f"random steps, or a sum of at least {ceil(len(names) / 2)} sines"
    if not inputs:
        return details, (
            f"move the states over a wider range, with a larger input ({signal}) or with several "
            "experiments from different starting states; or drop the dependent terms"
        )
    size = max(dataset.spread[problem.n + j] for j in inputs)
    amplitude = f", of amplitude about {size:.2g}" if size else ""
    return details, (
        f"add to {' and to '.join(problem.inputs[j] for j in inputs)} a signal of its own that "
        f"does not depend on the state ({signal}{amplitude}), and log the total input"
    )


def _relations(W: Array) -> list[tuple[int, Array]]:
    """Each term that earlier ones nearly give, with their weights. At least the nearest one."""
    norms = np.linalg.norm(W, axis=1)
    unit = W / np.where(norms > 0, norms, 1)[:, None]
    basis: list[int] = []
    found = []
    for j in range(len(W)):
        weights = np.zeros(len(W))
        weights[basis] = least_squares(unit[basis], unit[j : j + 1]).coefficients[0]
        distance = float(np.linalg.norm(unit[j] - weights @ unit))
        weights[np.abs(weights) < max(1e-6, distance)] = 0
        found.append((distance, j, weights * norms[j] / np.where(norms > 0, norms, 1)))
        if distance > 1e-5:
            basis.append(j)
    threshold = max(1e-5, min(distance for distance, _, _ in found))
    return [(j, weights) for distance, j, weights in found if distance <= threshold]


def _combination(weights: Array, names: list[str]) -> str:
    if not weights.any():
        return "zero in every sample"
    parts = [f"{w:+.4g}*{name}" for w, name in zip(weights, names, strict=True) if w]
    text = " ".join(part[0] + " " + part[1:] for part in parts[:8]) + " ..." * (len(parts) > 8)
    return "close to " + (text[2:] if text[0] == "+" else "-" + text[2:])
