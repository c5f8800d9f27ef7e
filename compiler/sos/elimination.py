"""Linear equalities among the unknowns, solved for some unknowns in terms of the others."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ddc.arrays import Array
from ddc.compiler.sos.affine import PolyMatrix, join

Form = dict[int, float]  # a linear form; unknown 0 is the constant one


class Infeasible(Exception):
    """The program has no solution, for a reason that needs no solver."""


class Elimination:
    """Sparse Gauss-Jordan elimination. It keeps early unknowns free where it can."""

    def __init__(self) -> None:
        self.solved: dict[int, Form] = {}
        self._users: dict[int, set[int]] = defaultdict(set)

    def equate(self, zero: PolyMatrix) -> None:
        """Make every coefficient of the matrix vanish."""
        for form in sorted(forms(zero).values(), key=len):
            if form := self._reduced(form):
                self._solve(form)

    def apply(self, F: PolyMatrix) -> PolyMatrix:
        """F in the free unknowns alone."""
        if not np.isin(F.variable, list(self.solved)).any():
            return F
        table = np.array(
            [
                (old, new, factor)
                for old in set(F.variable.tolist())
                for new, factor in self.solved.get(old, {old: 1.0}).items()
            ]
        ).reshape(-1, 3)
        a, b = join(F.variable, table[:, 0].astype(np.int64))
        variable, value = table[b, 1].astype(np.int64), F.value[a] * table[b, 2]
        return replace(F.where(a), variable=variable, value=value).merged()

    def complete(self, v: Array) -> None:
        """Fill in the eliminated unknowns."""
        for k, form in self.solved.items():
            v[k] = sum(c * v[free] for free, c in form.items())

    def _reduced(self, form: Form) -> Form:
        total: Form = defaultdict(float)
        size: Form = defaultdict(float)
        for k, c in form.items():
            for free, factor in self.solved.get(k, {k: 1.0}).items():
                total[free] += c * factor
                size[free] += abs(c * factor)
        return {k: c for k, c in total.items() if abs(c) > 1e-10 * size[k]}

    def _solve(self, form: Form) -> None:
        largest = max((abs(c) for k, c in form.items() if k), default=0.0)
        if not largest:
            raise Infeasible("a coefficient that must vanish cannot")
        pivot = max(k for k, c in form.items() if abs(c) >= 0.01 * largest)
        self.solved[pivot] = {k: -c / form[pivot] for k, c in form.items() if k != pivot}
        for user in [pivot, *self._users.pop(pivot, ())]:
            self.solved[user] = self._reduced(self.solved[user])
            for free in self.solved[user]:
                self._users[free].add(user)


def forms(F: PolyMatrix) -> dict[int, Form]:
    """Each coefficient as a linear form, by its cell."""
    result: dict[int, Form] = defaultdict(dict)
    for cell, k, c in zip(F.cell.tolist(), F.variable.tolist(), F.value.tolist(), strict=True):
        result[cell][k] = c
    return result
