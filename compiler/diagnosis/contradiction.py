"""No plant meets the noise bound: the least bound that one does, and any term that is missing."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ddc.arrays import Array
from ddc.compiler.diagnosis.noise import least_noise, ratio
from ddc.compiler.diagnosis.wording import addition_text, additions_fix, worded
from ddc.compiler.identify.chebyshev import chebyshev
from ddc.compiler.identify.model import Plants
from ddc.compiler.identify.reader import dropped_unknowns
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.sysid.missing_terms import missing_terms
from ddc.compiler.sysid.offset import wrong_set_point
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.runtime.model.noise import SampleBound


def contradiction(spec: Spec, plants: Plants, experiments: Sequence[Experiment]) -> InputError:
    problem = plants.problem
    least = f"`{least_noise(plants).statement(problem)}`"
    broken = [b for b, fit in enumerate(plants.fits) if not fit.consistent]
    rows = ", ".join(problem.equation_name(i) for b in broken for i in problem.blocks[b].rows)
    details = [f"The smallest bound that fits is {least}."]
    found = list(missing_terms(spec, experiments, plants.dataset, broken, partial(_meets, plants)))
    details += [addition_text(problem, addition) for addition in found]
    details += filter(None, [dropped_unknowns(spec)])
    fixes = additions_fix(problem, found)
    # Only a fit with all the terms tells where the plant rests.
    offset = None if fixes else next(wrong_set_point(spec, plants.dataset, bool(found)), None)
    if offset:
        fixes.append(f"the set point does not seem to be an `equilibrium`; {worded(offset)[1]}")
    elif any(addition.constant for addition in found):
        fixes.append("give the plant's true `equilibrium`, since the set point does not seem one")
    fix = " and ".join(fixes) or (
        f"if the noise can be that large, raise the bound to somewhat above {least}; if not, "
        "check the columns, their units and the candidate terms"
    )
    cause = f"the data contradict the noise bound: no plant with these terms fits {rows}"
    return InputError(cause, fix, spec.spans.get("noise"), kind="contradiction", details=details)


def _meets(plants: Plants, b: int, Z: Array, residual: Array) -> bool:
    """Whether a residual on some of the samples meets the bound."""
    noise, fit = plants.problem.noise, plants.fits[b]
    if isinstance(noise, SampleBound):
        bound = float(noise.bounds[plants.problem.blocks[b].rows[0]])
        return bool(np.abs(chebyshev(Z, residual[0], bound)).max() <= bound)
    energy = residual @ residual.T * plants.dataset.record.samples / residual.shape[1]
    return ratio(energy, fit.Q + fit.residual) <= 1
