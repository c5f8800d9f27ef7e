"""Variables that are the matrices X0, U0 and X1 under other names."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from ddc.compiler.io.arrays import as_array
from ddc.compiler.io.table import quoted
from ddc.compiler.io.variables import Variable, Variables
from ddc.errors import InputError

MATRICES = ("X0", "U0", "X1")

# In lower case, with no underscores.
_STATES = ("x0", "x", "xminus", "x-", "xm", "xk", "x0t")
_INPUTS = ("u0", "u", "uminus", "u-", "um", "uk", "u0t", "u01", "u01t")
_DERIVATIVES = ("xdot", "dx", "dxdt", "x0dot", "dx0")
_SUCCESSORS = ("xplus", "x+", "xnext", "x0next", "xk1", "xkp1")
_EITHER = ("x1", "x1t", "xp", "xprime")
_KINDS = dict.fromkeys(_DERIVATIVES, False) | dict.fromkeys(_SUCCESSORS, True)
# Y may as well be an output, and X2 a second run, so these count only if the values show it.
_IF_SHIFTED = (("x", "y"), ("x0", "y"), ("x1", "x2"))


@dataclass(frozen=True)
class Triple:
    variables: tuple[Variable, Variable, Variable]  # in the order of MATRICES
    discrete: bool | None  # whether the last holds successors, if its name or its values say

    @property
    def named(self) -> dict[str, Variable]:
        return dict(zip(MATRICES, self.variables, strict=True))

    def entries(self, file: str) -> list[str]:
        """What follows `data` in a spec that names the variables."""
        return [f'{name} = "{file}:{v.path.lstrip(".")}"' for name, v in self.named.items()]


def triples_in(variables: Variables) -> list[Triple]:
    """Each choice from one structure whose shapes agree, with the most of the paper's names."""
    found = []
    for scope in dict.fromkeys(v.scope for v in variables):
        triples = list(_triples([v for v in variables if v.scope == scope]))
        found += [triple for triple in triples if _exact(triple) == max(map(_exact, triples))]
    return found


def only_triple(source: str, triples: list[Triple]) -> Triple:
    if len(triples) == 1:
        return triples[0]
    choices = (", ".join(v.path.lstrip(".") for v in t.variables) for t in triples[:4])
    cause = f"{source}: the matrices X0, U0 and X1 could be {'; or '.join(choices)}"
    raise InputError(cause, naming_fix(source, triples[0]))


def naming_fix(source: str, triple: Triple) -> str:
    if _is_from_api(source):
        return "pass the three that you mean under the names X0, U0 and X1"
    entries = triple.entries(source.rpartition(":")[0] or source)
    return f"name the three that you mean, as in `data {', '.join(entries)}`"


def lacking(source: str, name: str, variables: Variables) -> InputError:
    shapes = (f"{quoted(v.path.lstrip('.'))} is {_size(v)}" for v in variables[:20] if _shape(v))
    file = source.rpartition(":")[0] or source
    entries = ", ".join(f'{m} = "{file}{":VARIABLE" * (m == name)}"' for m in MATRICES)
    other = "" if _is_from_api(source) else f", or write `data {entries}`"
    fix = f"give all of X0, U0 and X1, with equally many samples{other}. Here {', '.join(shapes)}"
    return InputError(f"{source} lacks {name}", fix)


def is_matrix(variable: Variable) -> bool:
    return min(_shape(variable), default=0) > 1


def _is_from_api(source: str) -> bool:
    return source.partition("[")[0] == "arrays"


def _triples(variables: Variables) -> Iterator[Triple]:
    def named(*names: str) -> list[Variable]:
        return [v for v in variables if _form(v) in names and _shape(v)]

    lasts = named(*_DERIVATIVES, *_SUCCESSORS, *_EITHER)
    pairs = [(X0, X1, _KINDS.get(_form(X1))) for X0, X1 in product(named(*_STATES), lasts)]
    for first, last in _IF_SHIFTED:
        pairs += [(a, b, True) for a, b in product(named(first), named(last)) if _is_shifted(a, b)]
    for (X0, X1, discrete), U0 in product(pairs, named(*_INPUTS)):
        shape = sorted(_shape(X0))
        agree = shape == sorted(_shape(X1)) and shape[1] == max(_shape(U0)) > 1
        if agree and (is_matrix(X0) or _are_alone((X0, U0, X1), variables)):
            yield Triple((X0, U0, X1), discrete)


def _are_alone(three: Variables, variables: Variables) -> bool:
    """Vectors such as x0 and x1, or X0, X1 and X2, are the columns of a log."""
    others = (v for v in variables if all(v is not own for own in three))
    length = max(_shape(three[0]))
    return three[0].name.startswith("X") and all(length not in _shape(v) for v in others)


def _is_shifted(X0: Variable, X1: Variable) -> bool:
    """Whether most samples of one are the next of the other, as they are within a run."""
    if _shape(X0) != _shape(X1) or max(_shape(X0)) < 3:
        return False
    a, b = (np.atleast_2d(as_array(v.values)) for v in (X0, X1))
    a, b = (a, b) if len(a) < a.shape[1] else (a.T, b.T)
    return bool(np.mean((a[:, 1:] == b[:, :-1]).all(axis=0) & (a != b)[:, 1:].any(axis=0)) > 0.5)


def _exact(triple: Triple) -> int:
    return sum(v.name == name for name, v in triple.named.items())


def _form(variable: Variable) -> str:
    return variable.name.casefold().replace("_", "")


def _shape(variable: Variable) -> tuple[int, ...]:
    """As a matrix of numbers. Empty if it is none."""
    matrix = np.atleast_2d(as_array(variable.values))
    return matrix.shape if matrix.ndim == 2 and matrix.size and matrix.dtype.kind in "biuf" else ()


def _size(variable: Variable) -> str:
    return " by ".join(map(str, _shape(variable)))
