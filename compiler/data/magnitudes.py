"""Refuses values whose monomials, once squared and summed, a double could not hold."""

import numpy as np

from ddc.arrays import Array
from ddc.compiler.data.table import BadCell
from ddc.dsl.spec import Spec

_DECADES = 120  # a monomial stays within this many powers of ten of 1


def magnitude_fault(values: Array, spec: Spec, key: str) -> BadCell | None:
    """What is wrong with the size of a signal, at a row counted within `values`."""
    degree = _degree(spec, key)
    row = int(np.abs(values).argmax())
    largest, limit = abs(values[row]), 10 ** (_DECADES / degree)
    use = f" for monomials of degree {degree}" if degree > 1 else ""
    if largest > limit:
        cause = f"{values[row]:.6g} is too large{use}; the limit is {limit:.3g}"
        fix = f"if it marks a fault, leave the row out with `rows`; if not, rescale {key}"
    elif 0 < largest < 1 / limit:
        cause = f"the column's largest value, {values[row]:.6g}, is too small{use}"
        fix = f"rescale {key} so that it exceeds {1 / limit:.3g}"
    else:
        return None
    return BadCell(row, None, cause, fix)


def _degree(spec: Spec, key: str) -> int:
    """The highest degree of a monomial that the signal is in."""
    names = spec.states + spec.inputs
    if key not in names:
        return 1
    i = names.index(key)
    polynomials = (p for row in spec.model for p in (row.known, *row.terms))
    return max((sum(e) for p in polynomials for e in p if e[i]), default=1)
