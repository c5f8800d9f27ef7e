"""The programs that are solved for one candidate loop: its region, where it ends, and its cost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from ddc.arrays import Array, frozen
from ddc.compiler.conditions.loop import Inequality, Loop, StageProgram, stage_program, start_form
from ddc.compiler.conditions.requirements import ROOM, corners, offsets, reaches
from ddc.compiler.sos.affine import PolyMatrix, bordered, vertical
from ddc.compiler.sos.lowering import Settings, Solution
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.task import Posed, Task
from ddc.runtime.model.certificate import Stage


@dataclass(frozen=True)
class Setting:
    """What a stage's program is built for."""

    loop: Loop
    decay: Fraction  # in the user's time
    box: Array
    margin: float
    curved: bool = False  # a fast estimator needs that, even over a short step

    def on(self, box: Array) -> "Setting | None":
        """None if the plant's functions cannot be enclosed there."""
        plant = self.loop.plant.on(box, proved=True)
        return replace(self, loop=replace(self.loop, plant=plant), box=box) if plant else None

    def program(self, acting: Sequence[int], **options: Any) -> StageProgram:
        return stage_program(self.loop, self.rate, self.box, self.degree, acting, **options)

    @property
    def degree(self) -> int:
        """Of X in the clock.

        It follows the plant's motion over a stretch, as far as is affordable.
        """
        loop, stretches = self.loop, len(self.loop.problem.stretches)
        linear = loop.plant.with_hidden(loop.plant.fitted[:, : loop.plant.width])
        moves = loop.step * float(np.linalg.norm(linear, 2)) / stretches
        if moves < tuning.SHORT_STEP:
            return 1 + self.curved
        affordable = min(tuning.CLOCK_ROWS // (loop.size * stretches), tuning.CLOCK_DEGREE)
        return max(min(2 + int(tuning.DEGREES_PER_MOVE * moves), affordable), 2)

    @property
    def rate(self) -> float:
        return float(self.decay) / self.loop.plant.model.scale.rate


@dataclass(frozen=True)
class Solved:
    setting: Setting
    stage: Stage
    forms: list[Array]
    start: Array  # a form in xi that bounds the function at the first sample, if that was asked
    jump: float
    final: Array  # the bound that each state, and each input before its clamp, ends within
    size: tuple[int, int]
    is_sound: bool  # a solver's tolerance is relative, so huge unknowns can hide a violation


@dataclass(frozen=True)
class Region:
    solved: Solved
    start: Array  # the form in xi
    extent: Array  # of each state
    auxiliary: Array
    clamp_multipliers: Array
    planes: Array
    excess: float  # the largest V on the initial box

    @property
    def size(self) -> float:
        """The geometric mean of the start region's axes."""
        return float(np.exp(-np.linalg.slogdet(self.start)[1] / (2 * len(self.start))))


@dataclass(frozen=True)
class RegionProgram:
    stage: StageProgram
    posed: Posed
    setting: Setting
    fixed: Array | None  # the auxiliary laws, unless they are unknowns
    planes: Array
    corners: Array  # of the initial box
    start: PolyMatrix  # the form in xi that bounds U at the first sample


def region_program(
    task: Task, setting: Setting, guide: Array, clamp_guesses: Array | float, planes: Array
) -> RegionProgram | None:
    """The volume is linearised about `guide`, and each clamp's multiplier about its guess.

    A number in place of the guesses fixes each auxiliary law as that share of the controller's own.
    """
    loop, problem, model = setting.loop, task.problem, setting.loop.plant.model
    n, fixed = problem.n, None
    if isinstance(clamp_guesses, float):
        fixed = clamp_guesses * (loop.output @ loop.seen)[problem.clamped]
    stage = setting.program(problem.clamped, auxiliary=fixed)
    program, last = stage.program, stage.forms[-1]
    sides = np.vstack([np.diag(1 / setting.box), planes])
    shadow = _shadow(stage, np.eye(n, loop.size))
    program.nonnegative(vertical([ROOM**2 - a[None] @ shadow @ a[:, None] for a in sides]))
    limits = ROOM * reaches(problem, problem.limits, n) / model.inputs
    for k, j in enumerate(problem.clamped):
        if fixed is not None:
            program.semidefinite(last - np.outer(fixed[k], fixed[k]) / limits[j] ** 2)
            continue
        (own, scaled), guess = stage.clamps[j], float(np.asarray(clamp_guesses)[k])
        tangent = own * (2 / guess) - 1.0  # (own / guess)^2 is at least this
        program.semidefinite(bordered(last, [(scaled * float(1 / (guess * limits[j])), tangent)]))
    for j in set(np.flatnonzero(np.isfinite(limits)).tolist()) - set(problem.clamped):
        if (room := limits[j] - _input_errors(loop)[j]) <= 0:
            return None
        row = stage.wanted[j, : loop.size] / room
        program.semidefinite(last - np.outer(row, row))
    level, (start, errors) = stage.final_level(setting.rate), start_form(stage, setting.box)
    if stage.at_rest:
        program.nonnegative(tuning.HIGHEST_FINAL_LEVEL - stage.jump - errors)
    program.nonnegative(tuning.HIGHEST_FINAL_LEVEL - level)
    cost = (
        (np.linalg.inv(guide).astype(float) @ start).trace() * (1 / n)
        + level * tuning.FINAL_LEVEL_WEIGHT
        + errors
    )
    points = (
        corners(offsets(problem, problem.initial) / model.states)
        if problem.initial
        else np.zeros((0, n))
    )
    if len(points):
        over = program.unknown()
        room = tuning.START_ROOM - stage.jump - errors
        program.nonnegative(
            vertical([over, *(over + room - c[None] @ start @ c[:, None] for c in points)])
        )
        cost = cost + over * tuning.INITIAL_PENALTY
    return RegionProgram(
        stage, _posed(task, stage, cost, setting), setting, fixed, planes, points, start
    )


def largest_region(task: Task, asked: RegionProgram) -> Region | None:
    stage, setting, problem = asked.stage, asked.setting, task.problem
    loop, n = setting.loop, problem.n
    if (solution := _minimise(task, stage, asked.posed)) is None:
        return None
    solved = _solved(stage, solution, setting, 1.0, start=asked.start)
    X = solved.forms[-1]
    if stage.at_rest:
        room = 1 - solved.jump - solution.number(stage.at_rest.bound)
        weighed = replace(
            solved.stage, start={**(solved.stage.start or {}), "V": (1 + ROOM) / 2 * room}
        )
        solved = replace(solved, stage=weighed)
    else:
        room = max(np.sqrt(max(1 - solved.jump, 0)) - start_errors(loop, X), 0) ** 2
    if room <= 0:
        return None
    form = solved.start / (ROOM * room) if problem.is_sampled else X
    s = np.array([solution.number(stage.clamps[j][0]) for j in problem.clamped])
    rows = np.array([solution[stage.clamps[j][1]].array()[0] for j in problem.clamped]).reshape(
        len(s), loop.size
    )
    excess = max((float(c @ form @ c) for c in asked.corners), default=0.0) / ROOM
    return Region(
        solved,
        form,
        _extent(solved.forms, n),
        rows / s[:, None] if asked.fixed is None else asked.fixed,
        s,
        asked.planes,
        excess,
    )


def least_settling(
    task: Task, setting: Setting, region: Region, known: Array, weights: Array
) -> Solved | None:
    """`known` are the bounds so far, and `weights` are on their squares."""
    loop, n = setting.loop, task.problem.n
    unit = float(known[:n].max())
    stage = setting.program(acting(loop, known), auxiliary=region.auxiliary, error_unit=unit)
    stage.program.nonnegative(1.0 - stage.final_level(setting.rate))
    shadow = _shadow(stage, np.eye(n, loop.size))
    weights = weights / (weights @ (known / unit) ** 2)
    cost = (np.diag(weights[:n]) @ shadow).trace()
    if weights[n:].any():
        peaks = stage.program.symmetric(task.problem.m)
        stage.program.semidefinite(
            bordered(
                stage.forms[-1], [(stage.program.constant(stage.wanted[:, : loop.size]), peaks)]
            )
        )
        cost = cost + (np.diag(weights[n:]) @ peaks).trace()
    solution = _minimise(task, stage, _posed(task, stage, cost, setting))
    return _solved(stage, solution, setting, unit) if solution else None


def least_cost(
    task: Task, setting: Setting, region: Region, weights: Array, scale: float
) -> Solved | None:
    """`weights` are on the squares of the model's signals, and `scale` is about the cost's size."""
    loop = setting.loop
    stage = setting.program(
        task.problem.clamped, auxiliary=region.auxiliary, weights=weights / scale
    )
    for X in stage.forms:
        stage.program.definite(X)
    start, errors = start_form(stage, setting.box)
    added = (stage.flow + stage.jump * (1 / loop.step)) * tuning.COST_HORIZON
    cost = (np.diag(region.extent**2) @ start).trace() + added + errors
    solution = _minimise(task, stage, _posed(task, stage, cost, setting))
    return _solved(stage, solution, setting, 1.0, scale, start) if solution else None


def acting(loop: Loop, final: Array) -> list[int]:
    """The inputs whose clamps may act, while the signals keep within these bounds."""
    problem, n = loop.problem, loop.problem.n
    limits = reaches(problem, problem.limits, n) / loop.plant.model.inputs
    return [j for j in problem.clamped if tuning.NEXT_DOMAIN * final[n + j] >= limits[j]]


def start_errors(loop: Loop, X: Array) -> float:
    """The most that errors add to the root of the Lyapunov function at the first sample."""
    memory = slice(loop.problem.n, loop.problem.n + len(loop.update))
    read = (loop.start.T @ X[memory, memory] @ loop.start).diagonal()
    rounding = loop.rounding(loop.start) @ np.sqrt(X[memory, memory].diagonal())
    return float(loop.reading_errors @ np.sqrt(read) + rounding)


def _input_errors(loop: Loop) -> Array:
    direct = np.abs(loop.output[:, : len(loop.reading_errors)])
    return np.asarray(direct @ loop.reading_errors + 2 * loop.rounding(loop.output))


def _shadow(stage: StageProgram, C: Array) -> PolyMatrix:
    """A bound on C X^-1 C^T, for every X."""
    shadow = stage.program.symmetric(len(C))
    for X in stage.forms:
        stage.program.definite(bordered(X, [(stage.program.constant(C), shadow)]))
    return shadow


def _extent(forms: list[Array], n: int) -> Array:
    return np.asarray(np.sqrt(np.max([np.linalg.inv(X).diagonal()[:n] for X in forms], axis=0)))


def _posed(task: Task, stage: StageProgram, cost: PolyMatrix, setting: Setting) -> Posed:
    multipliers = vertical(
        [
            p
            for F in filter(None, (*stage.inequalities, stage.at_rest))
            for p, _ in F.multipliers.values()
        ]
        or [cost * 0.0]
    )
    total = np.ones((1, multipliers.shape[0])) @ multipliers + stage.forms[0].trace()
    cost = cost + total * tuning.LOOP_REGULARISATION
    return Posed(stage, task.theorem, cost, setting.margin, Settings(gap=tuning.LOOP_GAP))


def _minimise(task: Task, stage: StageProgram, posed: Posed) -> Solution | None:
    solution = task.solve(posed)
    definite = solution and all(np.linalg.eigvalsh(solution[X].array())[0] > 0 for X in stage.forms)
    return solution if definite else None


def _solved(
    stage: StageProgram,
    solution: Solution,
    setting: Setting,
    unit: float,
    scale: float = 1.0,
    start: PolyMatrix | None = None,
) -> Solved:
    """In the certificate the forms and the multipliers are `scale` times as large."""
    loop, n = setting.loop, setting.loop.problem.n
    forms = [solution[X].array() * scale for X in stage.forms]

    def multipliers(F: Inequality) -> dict[str, float]:
        found = {
            name: solution.number(p) * unit * scale for name, (p, unit) in F.multipliers.items()
        }
        return {
            name: value if name in F.signed else max(value, 0.0) for name, value in found.items()
        }

    moved = (loop.from_certificate.T @ X @ loop.from_certificate for X in forms)
    stored = tuple(frozen((X + X.T) / 2) for X in moved)
    level = max(solution.number(stage.final_level(setting.rate)), 0) if setting.decay else 0.0
    wanted = stage.wanted[:, : loop.size]
    peaks = np.sqrt((wanted @ np.linalg.inv(forms[-1]) @ wanted.T).diagonal())
    final = np.sqrt(level) * unit * np.concatenate([_extent(forms, n), peaks])
    final[n:] += _input_errors(loop)
    found = Stage(
        setting.decay,
        tuple(setting.box.tolist()),
        stored,
        tuple(map(multipliers, stage.inequalities)),
        loop.plant.model.enclosed,
        multipliers(stage.at_rest) if stage.at_rest else None,
    )
    least = min(np.linalg.eigvalsh(solution[F.matrix].array())[0] for F in stage.inequalities)
    is_sound = bool(least > -tuning.LOOP_MARGINS[-1])
    jump = solution.number(stage.jump)
    first = np.zeros((n, n)) if start is None else solution[start].array() * scale
    return Solved(setting, found, forms, first, jump, final, solution.size, is_sound)
