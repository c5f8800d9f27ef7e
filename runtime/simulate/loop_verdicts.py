"""A run of the loop against the claim: the box, each `avoid`, the limits and SETTLE."""

from dataclasses import dataclass

import numpy as np

from ddc.arrays import Array, Mask
from ddc.runtime.model.sentences import PartialBox
from ddc.runtime.simulate.errors import Pattern
from ddc.runtime.simulate.feedback import Feedback
from ddc.runtime.simulate.runs import Outline, Run, outline

TAIL = 0.2  # the share of a run that counts as its end
# The claim is about the limit, which no run reaches. Where SETTLE is less than this share of the
# start region's reach, as it is with no errors, a run need only come this near.
NEAR = 1e-3


@dataclass(frozen=True)
class LoopVerdict(Outline):
    errors: Pattern | None
    kept_box: bool
    kept_out: bool  # of each `avoid`
    settled: bool
    final: tuple[float, ...]  # each state's greatest distance from its set point in the run's end

    @property
    def is_safe(self) -> bool:
        return self.ending == "finished" and self.kept_box and self.kept_out and self.kept_limits


def target(feedback: Feedback) -> Array:
    """How near to its set point each state must end."""
    return np.asarray(np.maximum(feedback.settle, NEAR * feedback.scale))


def tail(run: Run) -> Mask:
    return np.asarray(run.t >= (1 - TAIL) * run.t[-1])


def loop_verdict(feedback: Feedback, run: Run) -> LoopVerdict:
    problem, final = feedback.cert.problem, abs(run.x[tail(run)] - feedback.x_e).max(axis=0)
    low, high = _ends(problem.region or (None,) * problem.n)
    return LoopVerdict(
        **vars(outline(feedback.cert, run)),
        errors=run.errors,
        kept_box=run.ending != "diverged" and bool(((low <= run.x) & (run.x <= high)).all()),
        kept_out=not any(_enters(run.x, box, problem.discrete) for box in problem.avoid),
        settled=run.ending == "finished" and bool((final <= target(feedback)).all()),
        final=tuple(final.tolist()),
    )


def _ends(box: PartialBox) -> Array:
    return np.array([side or (-np.inf, np.inf) for side in box], dtype=float).T


def _enters(x: Array, box: PartialBox, discrete: bool) -> bool:
    """In continuous time the rows are joined by lines, so that a thin box is not jumped over."""
    low, high = _ends(box)
    within = (low <= x) & (x <= high)
    if discrete or within.all(axis=1).any():
        return bool(within.all(axis=1).any())
    move = np.diff(x, axis=0)
    with np.errstate(all="ignore"):
        a, b = (low - x[:-1]) / move, (high - x[:-1]) / move
    still = np.where(within[:-1], 0, np.inf)
    entry = np.where(move == 0, still, np.minimum(a, b)).max(axis=1, initial=0)
    leaving = np.where(move == 0, 1, np.maximum(a, b)).min(axis=1, initial=1)
    return bool((entry <= leaving).any())
