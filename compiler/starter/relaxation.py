"""A raw log's spec, compiled on trial, and eased where no loop can be proved for it.

A proof must let every error do its worst, which can be too much though the loop would work. Each
easing weakens the claim, so each comes with a warning.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ddc.compiler.diagnosis.cautions import DISTANT_BOX
from ddc.compiler.inputs import load_inputs, plants_of
from ddc.compiler.starter.draft import Draft
from ddc.compiler.starter.functions import with_functions
from ddc.compiler.starter.loop import Loop, loop_of
from ddc.compiler.starter.review import Review, as_written, review
from ddc.compiler.starter.set_point import with_set_point
from ddc.compiler.starter.text import commented, widened
from ddc.compiler.starter.trial import Fit, try_draft
from ddc.compiler.timer import Timer
from ddc.dsl import parse
from ddc.errors import Error

LARGEST_TRIAL = 16  # states of a loop; with more, one refusal takes a minute
TRIAL_EFFORT = 0.6  # of a full search; it ends with the first loop that is proved
WIDENINGS = (2, 4)

_NO_INTEGRAL = (
    "No loop could be proved with `integral`, so it is left out. A steady load, or what the fit "
    "lacks, will leave an offset."
)
_NO_FRICTION = (
    "The log shows dry friction, but no loop could be proved with `sign` of a velocity in the "
    "model, so it is left out. The claim does not cover it: the plant may stick or hunt."
)
_FRICTION = "The log shows dry friction, which a proof must let push either way at any moment."
_NO_LOOP = "A short search proved no loop for this spec. `ddc compile` will look for the reason."


@dataclass(frozen=True)
class Starter:
    draft: Draft
    review: Review
    text: str


@dataclass(frozen=True)
class _Option:
    draft: Draft
    fit: Fit | None
    review: Review
    loop: Loop | None
    warnings: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        return commented(self.draft, self.fit, self.review, self.loop)


def finished(draft: Draft, fit: Fit | None, found: Review, folder: Path, timer: Timer) -> Starter:
    best = _Option(draft, fit, found, loop_of(draft, fit, found))
    if best.loop is None:
        return Starter(draft, found, best.text)
    if is_refused(best, folder, timer):
        eased = (
            option for option in _easings(best, folder) if not is_refused(option, folder, timer)
        )
        warnings = (_NO_LOOP, *[_FRICTION] * draft.has_friction)
        best = next(eased, replace(best, warnings=warnings))
    found = as_written(best.draft, best.review, best.text, folder)
    is_widened = best.loop is not None and best.loop.widening > 1  # then narrowing is no advice
    kept = [said for said in found.warnings if not (is_widened and said.startswith(DISTANT_BOX))]
    found = replace(found, warnings=(*best.warnings, *kept))
    return Starter(best.draft, found, replace(best, review=found).text)


def _easings(first: _Option, folder: Path) -> Iterator[_Option]:
    """Those that give up least come first."""
    yield from _wider(first, WIDENINGS[:1])
    if first.draft.has_friction:
        if (first := _without_friction(first.draft, folder)).loop is None:
            return
        yield first
        yield from _wider(first, WIDENINGS[:1])
    yield from _wider(first, WIDENINGS[1:])
    if first.loop and first.loop.integrated:
        plain = replace(first, loop=replace(first.loop, integrated=()), warnings=(_NO_INTEGRAL,))
        yield plain
        yield from _wider(plain, WIDENINGS[-1:])


def _wider(option: _Option, factors: tuple[int, ...]) -> Iterator[_Option]:
    assert option.loop is not None
    for loop in map(option.loop.widened, factors):
        yield replace(option, loop=loop, warnings=(*option.warnings, widened(loop)))


def _without_friction(draft: Draft, folder: Path) -> _Option:
    draft = replace(draft, reasons={**draft.reasons, "friction": _NO_FRICTION}).without_terms()
    if fit := try_draft(draft):
        draft = replace(draft, degree=fit.degree, varying_gain=fit.varying_gain)
    draft, fit = with_functions(draft, fit, friction=False)
    draft = with_set_point(draft, fit)
    found = review(draft, folder)
    return _Option(draft, fit, found, loop_of(draft, fit, found))


def is_refused(option: _Option, folder: Path, timer: Timer) -> bool:
    """False too for a loop that is too large to try."""
    from ddc.compiler.diagnosis.advice import attempt  # these import the solver
    from ddc.compiler.pipeline import running, task_of
    from ddc.compiler.sos.solver import Solver
    from ddc.compiler.synthesis.degree_schedule import check_size, loop_size

    timer.say("compiling the spec on trial")
    try:
        spec = parse(option.text, folder=folder)
        if loop_size(spec.problem) > LARGEST_TRIAL:
            return False
        with running(timer):
            check_size(spec, spec.problem)
            inputs = load_inputs(spec, None, timer)
            task = task_of(inputs.spec, plants_of(inputs, timer), Solver(timer=timer))
            return attempt(task, TRIAL_EFFORT) is None
    except Error:
        return True
