"""A structure with hidden states, tried on a log: its outputs' equations, and their higher terms.

All the equations share their terms, and a term enters with all its derivatives. So the few that are
offered are each fitted whole: the powers of each output, and the inputs times the outputs.
"""

from dataclasses import dataclass, replace

import numpy as np

from ddc.arrays import Array, Mask
from ddc.compiler.identify.least_squares import LeastSquares, least_squares, sampled
from ddc.compiler.identify.reader import dataset_of
from ddc.compiler.signals.sources import load
from ddc.compiler.sysid.criterion import held_out_errors, independent, nrmse, score
from ddc.compiler.sysid.trial import CLOSE, Fit, Structure, candidates, centred, trial_spec
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.polynomials import degree


@dataclass(frozen=True)
class OutputFit(Fit):
    """Its dataset has just the terms of its spec."""

    def fits(self, highest: float = np.inf) -> list[tuple[LeastSquares, Array]]:
        """Of each equation, with its terms up to this degree, and its left side."""
        found = []
        for block, regression in zip(
            self.spec.problem.blocks, self.dataset.regressions, strict=True
        ):
            W, Y = sampled(regression)
            found.append((least_squares(W * [[degree(t) <= highest] for t in block.terms], Y), Y))
        return found

    def as_linear(self) -> tuple[Spec, list[Array]]:
        return self.spec, [fit.coefficients for fit, _ in self.fits(1)]

    def solved(self) -> tuple[list[Array], Array, Array]:
        fits = self.fits()
        residuals = np.array([np.hypot(fit.residual.std(), 1e-9 * Y.std()) for fit, Y in fits])
        return [fit.coefficients for fit, _ in fits], residuals, residuals / self.freedom**0.5


def fit_outputs(structure: Structure, higher_terms: bool = False) -> OutputFit | None:
    """None if the log is too short for equations of these orders."""
    try:
        with np.errstate(all="ignore"):
            linear = _fitted(structure, None, None)
            return _with_higher_terms(linear) if linear and higher_terms else linear
    except (InputError, np.linalg.LinAlgError):
        return None


def with_powers_shared(fit: Fit) -> OutputFit | None:
    """Every output with the powers that any has, for a smaller residual. None if each has them."""
    terms, kept = np.array(fit.monomials), fit.kept[0]
    degrees = terms.sum(axis=1)
    powers = terms[:, : len(fit.structure.states)].max(axis=1) == degrees
    more = kept | (powers & (degrees <= degrees[kept & powers].max()))
    return _fitted(fit.structure, more, fit.dataset.record.window) if (more != kept).any() else None


def _fitted(structure: Structure, kept: Mask | None, window: float | None) -> OutputFit | None:
    arrays, centre = centred(structure)
    terms = candidates(structure, len(arrays[structure.inputs[0]]))
    kept = np.array([sum(e) <= 1 for e in terms]) if kept is None else kept
    rows = np.tile(kept, (len(structure.states), 1))
    spec = trial_spec(structure, terms, (), centre, rows).with_orders(structure.orders)
    sources, experiments = load(spec, arrays)
    dataset = dataset_of(sources, experiments, spec, spec.problem, window)
    if dataset.record.samples < 4 * max(len(block.terms) for block in spec.problem.blocks):
        return None
    fit = OutputFit(structure, terms, (), rows, centre, spec, experiments, dataset, {}, {}, 1)
    own, linear = ([float(nrmse(f.residual, Y)[0]) for f, Y in fit.fits(k)] for k in (np.inf, 1))
    errors = (dict(zip(structure.states, each, strict=True)) for each in (own, linear))
    freedom = max(independent(f.residual[0]) - len(f.basis) for f, _ in fit.fits())
    return replace(fit, errors=next(errors), linear_errors=next(errors), freedom=max(freedom, 1))


def _with_higher_terms(linear: OutputFit) -> OutputFit:
    structure, terms, best = linear.structure, np.array(linear.monomials), linear
    n, degrees = len(structure.states), terms.sum(axis=1)
    groups = [(terms[:, i] == degrees) & (degrees <= top) for top in (2, 3) for i in range(n)]
    groups.append(terms[:, n:].any(axis=1))

    def scores(fit: OutputFit) -> tuple[float, float]:
        """On the samples that it saw, and on held-out ones."""
        count = (int(fit.kept[0].sum()) - int(linear.kept[0].sum())) * max(structure.orders)
        seen = score(np.hypot([*fit.errors.values()], CLOSE), count, fit.freedom)
        unseen = np.concatenate([nrmse(held_out_errors(f), Y) for f, Y in fit.fits()])
        return seen, score(unseen, 0, 0)

    for group in groups:
        wider = _fitted(structure, best.kept[0] | group, linear.dataset.record.window)
        best = wider if wider and np.less(scores(wider), scores(best)).all() else best
    return best
