"""A raw log's spec, compiled on trial, and relaxed where no loop can be proved for it.

A proof must let every error do its worst, which can be too much though the loop would work. Each
relaxation weakens the claim, so each comes with a warning.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from pathlib import Path

from ddc.compiler.starter.choosing import best_draft, simpler_drafts
from ddc.compiler.starter.draft import NOISE_FACTOR, Draft
from ddc.compiler.starter.review import Starter, reviewed, roles_in_question
from ddc.compiler.starter.text import widened
from ddc.compiler.sysid.set_point import roomiest_set_point
from ddc.compiler.timer import Timer
from ddc.errors import Error
from ddc.polynomials import significant
from ddc.runtime.model.noise import EstimatedBound
from ddc.runtime.model.requirements import Cost, Integral, Region

LARGEST_TRIAL = 16  # states of a loop; with more, one refusal takes a minute
TRIAL_EFFORT = 0.6  # of a full search; it ends with the first loop that is proved
WIDENINGS = (2, 4)
DAMPING = 100  # on a derived velocity's weight, which then outweighs its position

_NO_INTEGRAL = (
    "No loop could be proved with `integral`, so it is left out. A steady load, or what the fit "
    "lacks, will leave an offset."
)
_NO_FRICTION = (
    "The log shows dry friction, but no loop could be proved with `sign` of a velocity in the "
    "model, so it is left out. The claim does not cover it: the plant may stick or hunt."
)
_SIMPLER = (
    "No loop could be proved for the model that suits the log best. The claim is for another, with "
    "other terms or states, and does not cover what that lacks."
)
_CONFIDENT = (
    "No loop could be proved with the usual `noise estimate`. The residual passes for independent "
    "noise, so the spec takes a confidence region instead, which is smaller."
)
_DAMPING = (
    f"No loop could be proved with the usual `cost`, so each derived velocity weighs {DAMPING} "
    "times as much as usual. The loop mainly adds damping, and is slow."
)
_CENTRED = "The set point was moved to where the inputs have the most room on both sides."
_FRICTION = "The log shows dry friction, which a proof must let push either way at any moment."
_NO_LOOP = "A short search proved no loop for this spec. `ddc compile` will look for the reason."


def provable(made: Starter, drafts: Sequence[Draft], folder: Path, timer: Timer) -> Starter:
    """The first of the spec and its relaxations that is certified, or else the spec as it is."""
    if made.loop is None:
        return made
    for option in relaxations(made, drafts, folder):
        if option.loop and not option.fault and not is_refused(option, timer):
            return option
    if made.fault:
        return made
    draft = made.draft
    said = (_NO_LOOP, *[_FRICTION] * draft.has_friction, *roles_in_question(draft))
    return replace(made, relaxations=said)


def relaxations(made: Starter, drafts: Sequence[Draft], folder: Path) -> Iterator[Starter]:
    """The spec itself comes first, and then those that give up least."""
    yield made
    yield from _wider(made, WIDENINGS[:1])
    if made.draft.has_friction:
        draft = replace(best_draft(drafts, friction=False), without=_NO_FRICTION)
        made = replace(reviewed(draft, folder), relaxations=(_NO_FRICTION,))
        yield made
        yield from _wider(made, WIDENINGS[:1])
    models = [made]
    for model in _other_models(made, folder):
        models.append(model)
        yield model
    yield from _wider(made, WIDENINGS[1:])
    for model in models:
        if (plain := _without_integral(model)) is not model:
            yield plain
            yield from _wider(plain, WIDENINGS[-1:] * (model is made))
    for model in models:
        yield from _damping(model, folder)


def _without_integral(made: Starter) -> Starter:
    if not (made.loop and made.loop.integrated):
        return made
    loop = replace(made.loop, integrated=())
    return replace(made, loop=loop, relaxations=(*made.relaxations, _NO_INTEGRAL))


def _damping(made: Starter, folder: Path) -> Iterator[Starter]:
    """Feedback of a rate adds damping to every plant, however little is known of its stiffness.

    It also passes on the sensors' errors, so the inputs are given all their room on both sides.
    """
    draft = made.draft
    if draft.fit is None or not (derived := draft.fit.structure.derived):
        return
    point = roomiest_set_point(draft.fit) or draft.set_point
    centred = reviewed(replace(draft, set_point=point), folder)
    plain = _without_integral(replace(centred, relaxations=made.relaxations))
    if plain.loop:
        weights = {x: w * (DAMPING if x in derived else 1) for x, w in plain.loop.weights.items()}
        said = (*plain.relaxations, _DAMPING, *[_CENTRED] * (point != draft.set_point))
        yield replace(plain, loop=replace(plain.loop, weights=weights), relaxations=said)


def _other_models(made: Starter, folder: Path) -> Iterator[Starter]:
    """Smaller sets of plants: of the same form, and then of simpler ones."""
    simpler = (replace(draft, without=_SIMPLER) for draft in simpler_drafts(made.draft))
    for draft in chain([made.draft], simpler):
        said = made.relaxations + (_SIMPLER,) * (draft is not made.draft)
        if draft is not made.draft:
            yield replace(reviewed(draft, folder), relaxations=said)
        confident = reviewed(replace(draft, is_confident=True), folder)
        noise = confident.inputs and confident.inputs.problem.noise
        if isinstance(noise, EstimatedBound) and noise.factor < NOISE_FACTOR:
            yield replace(confident, relaxations=(*said, _CONFIDENT))


def _wider(made: Starter, factors: tuple[int, ...]) -> Iterator[Starter]:
    for loop in map(made.loop.widened, factors) if made.loop else ():
        yield replace(made, loop=loop, relaxations=(*made.relaxations, widened(loop)))


def is_refused(option: Starter, timer: Timer) -> bool:
    """False too for a loop that is too large to try."""
    from ddc.compiler.diagnosis.advice import attempt  # these import the solver
    from ddc.compiler.diagnosis.second_opinion import screened
    from ddc.compiler.pipeline import running, task_of
    from ddc.compiler.sos.solver import Solver
    from ddc.compiler.synthesis.degree_schedule import check_size, loop_size

    inputs, plants, loop = option.inputs, option.plants, option.loop
    assert inputs and plants and loop
    box = tuple((Fraction(low), Fraction(high)) for low, high in loop.region.values())
    problem = inputs.problem.having(Region(box))
    if not loop.integrated:
        weights = tuple(significant(loop.weights[x], 2) for x in problem.states + problem.inputs)
        problem = problem.without(Integral).having(Cost(weights))
    if loop_size(problem) > LARGEST_TRIAL:
        return False
    timer.say("compiling the spec on trial")
    try:
        with running(timer):
            check_size(inputs.spec, problem)
            task, opinion = screened(task_of(inputs.spec, plants, Solver(timer=timer)), inputs)
            if attempt(task := task.posing(problem), TRIAL_EFFORT):
                return False
            if not (opinion and opinion.has_objected):
                return True
            return attempt(replace(task, accepts=opinion.tolerates), TRIAL_EFFORT) is None
    except Error:
        return True
