"""Unknown terms that an identity makes dependent, such as sin(x)^2 and cos(x)^2.

Their values at random points suggest a relation, and SymPy must then prove it.
"""

from collections.abc import Sequence

import numpy as np
import sympy

from ddc.arrays import FUNCTIONS
from ddc.dsl.semantics.expressions import Expander, Term
from ddc.dsl.semantics.independence import repeated, term_text
from ddc.dsl.wording import code
from ddc.errors import InputError
from ddc.polynomials import evaluate, floats
from ddc.runtime.model.expressions import expression, variables_of
from ddc.runtime.model.functions import extended

MOST_TERMS, MOST_OPERATIONS = 60, 80  # beyond these, the test of the data's excitation must do
TOLERANCE = 1e-9


def check_identities(terms: Sequence[Term], expander: Expander) -> None:
    count, signals = len(terms), len(expander.signals.names)
    if not 0 < count <= MOST_TERMS:
        return
    rng = np.random.default_rng(0)
    points = rng.normal(1, 1.5, (signals, 40 * count))
    with np.errstate(all="ignore"):
        values = extended(expander.functions, points, FUNCTIONS)
        table = np.array([points[0] * 0 + evaluate(floats(t.polynomial), values) for t in terms])
        table = np.vstack([np.ones(table.shape[1]), table])[:, (np.abs(table) < 1e100).all(axis=0)]
    sizes = np.linalg.norm(table, axis=1)
    if table.shape[1] < 2 * count + 2 or not sizes.all():
        return
    for k, term in enumerate(terms, 1):
        basis = (table[:k] / sizes[:k, None]).T
        weights = np.linalg.lstsq(basis, table[k] / sizes[k])[0]
        if np.linalg.norm(basis @ weights - table[k] / sizes[k]) > TOLERANCE:
            continue
        used = [j for j in range(1, k) if abs(weights[j]) > TOLERANCE**0.5]
        mix = [(terms[j - 1], float(weights[j] * sizes[k] / sizes[j])) for j in used]
        if _is_constant([(term, -1.0), *mix], expander):
            text = term_text(term, expander.names)
            if not used:
                raise InputError(f"the term {code(text)} is a constant", "remove it", term.span)
            raise repeated(text, [term_text(t, expander.names) for t, _ in mix], term.span)


def _is_constant(mix: Sequence[tuple[Term, float]], expander: Expander) -> bool:
    signals = sympy.symbols(f"s:{len(expander.signals.names)}", real=True)
    variables = variables_of(expander.functions, signals)
    total = sum(
        sympy.Rational(f"{c:.9g}").limit_denominator(10**4) * expression(t.polynomial, variables)
        for t, c in mix
    )
    return bool(sympy.count_ops(total) <= MOST_OPERATIONS and sympy.simplify(total).is_number)
