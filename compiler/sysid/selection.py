"""An equation's terms, by stepwise regression: the criterion picks a point on the path."""

from collections.abc import Callable, Iterator

import numpy as np

from ddc.arrays import Array, Mask
from ddc.compiler.identify.least_squares import least_squares
from ddc.compiler.sysid.criterion import ROUNDING, held_out_errors, independent, score

MOST_ADDED = 12


class Selection:
    """Of rows of W to explain those of Y. A choice is a mask on W's rows."""

    def __init__(
        self,
        W: Array,
        Y: Array,
        floor: float = 0.0,
        count: Callable[[Mask], int] = np.count_nonzero,
    ) -> None:
        """An error below `floor` is worth no term, and `count` gives a choice's parameters."""
        self.floor, self.count = floor, count
        self.W, self.Y = W / np.abs(W).max(axis=1, keepdims=True).clip(min=1e-300), Y
        self.known: dict[bytes, tuple[float, float, float]] = {}

    def error(self, kept: Mask) -> float:
        """The normalised rms error, allowing for the equations that the terms use up."""
        return self._fit(kept)[0]

    def freedom(self, kept: Mask) -> float:
        return self._fit(kept)[2]

    def pays(self, kept: Mask, fewer: Mask) -> bool:
        freedom = self.freedom(kept)
        is_overfit = self._fit(kept)[1] > self._fit(fewer)[1]
        return not is_overfit and self.score(kept, freedom) < self.score(fewer, freedom)

    def score(self, kept: Mask, freedom: float) -> float:
        return score(np.hypot(self.error(kept), self.floor), self.count(kept), freedom)

    def path(self, kept: Mask, offered: Mask) -> Iterator[Mask]:
        """Each with one more term, the one that removes most. Of equals, the first."""
        for _ in range(min(MOST_ADDED, self.Y.shape[1] - int(kept.sum()) - 2)):
            if self.error(kept) < ROUNDING or not (left := np.flatnonzero(offered & ~kept)).size:
                return
            fit = least_squares(self.W[kept], self.Y)
            rest = self.W[left] - self.W[left] @ fit.basis.T @ fit.basis
            sizes = np.linalg.norm(rest, axis=1)
            new = sizes > 1e-8 * np.linalg.norm(self.W[left], axis=1)
            gains = np.linalg.norm(rest @ fit.residual.T, axis=1) * new / sizes.clip(min=1e-300)
            if not gains.any():
                return
            kept = toggled(kept, int(left[np.argmax(gains > (1 - 1e-9) * gains.max())]))
            yield kept

    def pruned(self, kept: Mask, optional: Mask, suffices: Callable[[Mask, Mask], bool]) -> Mask:
        """Less the most idle of the optional terms, while the rest suffice in their place."""
        while fewer := [toggled(kept, k) for k in np.flatnonzero(kept & optional).tolist()]:
            if not suffices(best := min(fewer, key=self.error), kept):
                break
            kept = best
        return kept

    def best(self, fixed: Mask, offered: Mask) -> Mask:
        """With the fixed terms, and those of the offered ones that pay for themselves."""
        best = fixed
        for kept in self.path(fixed, offered):
            best = kept if self.pays(kept, best) else best
        return self.pruned(best, ~fixed, lambda fewer, kept: not self.pays(kept, fewer))

    def _fit(self, kept: Mask) -> tuple[float, float, float]:
        if (key := kept.tobytes()) not in self.known:
            fit, count = least_squares(self.W[kept], self.Y), self.Y.shape[1]
            left = max(1 - int(kept.sum()) / count, 1e-9)
            seen, unseen = (
                float(np.linalg.norm(e) / (np.linalg.norm(self.Y) or 1))
                for e in (fit.residual / left**0.5, held_out_errors(fit))
            )
            self.known[key] = seen, unseen, max(max(map(independent, fit.residual)) * left, 1)
        return self.known[key]


def toggled(kept: Mask, k: int) -> Mask:
    return np.asarray(kept ^ (np.arange(len(kept)) == k))
