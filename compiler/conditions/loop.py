"""The inequalities of a loop with a fixed linear controller, which check/loop.py derives.

They are linear in the Bernstein coefficients X_k of the Lyapunov function and in the multipliers.
A signal is a row over the loop's state z and the further variables, all in the model's units.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations_with_replacement, pairwise

import numpy as np

from ddc.arrays import Array
from ddc.compiler.conditions.chains import Chains
from ddc.compiler.conditions.sectors import LurePlant
from ddc.compiler.sos.affine import PolyMatrix, stack
from ddc.compiler.sos.program import Program
from ddc.polynomials import monomial_value
from ddc.runtime.check.dissipation import sector_name, shared_name
from ddc.runtime.model.problem import Problem

LEAST_ERROR = 1e-3  # a smaller error is given this unit, so that its multiplier stays in range
LARGEST_ROUNDING = 1e-3  # beyond this a float is of no use, and no room is left for it
REST_WEIGHT = 10.0  # a row that must be zero is scaled up by this, as its multiplier is large
ROUNDINGS = 6 * 2.0**-24  # the error of a short sum of products of floats, over its terms' size


@dataclass(frozen=True)
class Loop:
    """A plant and a controller, in the model's units. The matrices are those of `Recurrence`."""

    plant: LurePlant
    output: Array
    update: Array
    start: Array
    memory_units: Array

    @property
    def problem(self) -> Problem:
        return self.plant.model.problem

    @property
    def flows(self) -> bool:
        return self.problem.is_sampled and not self.problem.discrete

    @property
    def step(self) -> float:
        return (
            1.0 if self.problem.discrete else float(self.problem.step) * self.plant.model.scale.rate
        )

    @cached_property
    def queue(self) -> list[tuple[int, int]]:
        return sorted(self.problem.past + [(j, 0) for j in range(self.problem.m)] * self.flows)

    @cached_property
    def from_certificate(self) -> Array:
        """z, from the certificate's."""
        inputs, order = self.plant.model.inputs[[j for j, _ in self.queue]], self.problem.order
        M = np.diag(1 / np.concatenate([np.ones(order), self.memory_units, inputs]))
        if chains := self.plant.chains:
            M[:order, :order] = np.linalg.inv(chains.raw) / chains.units
        return M

    @property
    def size(self) -> int:
        return len(self.from_certificate)

    @cached_property
    def fresh(self) -> Array:
        """z at the first sample, as a map of xi. Hidden states are at the fitted plant's rest."""
        n = self.problem.n
        memory = self.start @ np.eye(n)[list(self.problem.measured)]
        return np.vstack([self.plant.at_rest, memory, np.zeros((len(self.queue), n))])

    @cached_property
    def seen(self) -> Array:
        """The readings, the memory and the past outputs, as a map of z before a sample."""
        problem, n = self.problem, self.problem.order
        past = [self.place(j, age - self.flows) for j, age in problem.past]
        return np.eye(self.size)[[*problem.measured, *range(n, n + len(self.update)), *past]]

    @cached_property
    def reading_errors(self) -> Array:
        problem, read = self.problem, list(self.problem.measured)
        return np.asarray(
            (np.array(problem.sensor_errors, dtype=float) / self.plant.model.states)[read]
        )

    def rounding(self, rows: Array) -> Array:
        """About the error of each row in single precision, so that the proof leaves room for it."""
        if not self.problem.is_sampled:
            return np.zeros(len(rows))
        model = self.plant.model
        point = np.array(self.problem.equilibrium[: self.plant.width], dtype=float)
        sizes = np.abs(point) / [*model.states, *model.inputs]
        return np.asarray(
            (ROUNDINGS * (1 + sizes.max()) * (1 + np.abs(rows).sum(axis=1))).clip(
                max=LARGEST_ROUNDING
            )
        )

    def place(self, j: int, age: int) -> int:
        return self.problem.order + len(self.update) + self.queue.index((j, age))


class Inequality:
    """That a quadratic form is negative, but for a bound from the errors."""

    def __init__(self, program: Program, loop: Loop, error_unit: float, size: int = 0) -> None:
        """z has the first `size` of the loop's states, or all."""
        problem, plant, size = loop.problem, loop.plant, size or loop.size
        self.program, self.error_unit, self.count = program, error_unit, size
        most = (
            loop.size
            + 3 * problem.order
            + 2 * problem.m
            + len(problem.loads)
            + len(loop.update)
            + len(plant.nonlinear)
            + 1
            + sum(R.shape[1] for R, _ in plant.spreads)
        )
        self.rows = np.eye(most)
        self.z = self.rows[:size]
        self.bound = program.constant(0.0)
        self.multipliers: dict[
            str, tuple[PolyMatrix, float]
        ] = {}  # each with its certificate's unit
        self.signed: set[str] = set()  # those that are entries of a matrix
        self._parts: list[PolyMatrix] = []

    def add(self, left: Array, weight: PolyMatrix, right: Array) -> None:
        self._parts.append(left.T @ (weight @ right))

    def variable(self) -> Array:
        self.count += 1
        return np.asarray(self.rows[self.count - 1])

    def constraint(self, name: str, form: Array, unit: float = 1.0) -> PolyMatrix:
        """That a quadratic form is nonnegative. The certificate's own is `unit` times as large."""
        multiplier = self.program.unknown()
        self.program.definite(multiplier)
        self._parts.append(multiplier * form)
        self.multipliers[name] = multiplier, 1 / unit
        return multiplier

    def shared(self, name: str, Lw: Array, p: Array, units: Array) -> None:
        """That p[k] = Delta Lw[k] for one Delta. Each is in these units of the certificate's."""
        S, axes = self.program.symmetric(len(p)), np.eye(len(p))
        self.program.definite(S)
        self.add(p, -S, p)
        for rows in Lw.swapaxes(0, 1):
            self.add(rows, S, rows)
        for k, j in combinations_with_replacement(range(len(p)), 2):
            entry = axes[k : k + 1] @ S @ axes[:, j : j + 1]
            self.multipliers[shared_name(name, k, j)] = entry, float(units[k] * units[j])
            self.signed |= {shared_name(name, k, j)}

    def error(self, name: str, bound: float, unit: float) -> Array:
        if not bound:
            return np.zeros(len(self.rows))
        bound /= self.error_unit
        d, size = self.variable(), max(bound, LEAST_ERROR)
        self.bound += (
            self.constraint(name, -np.outer(d, d), (size * unit) ** 2) * float(bound / size) ** 2
        )
        return size * d

    def impose(self) -> None:
        F = stack((self.count, self.count), [(0, 0, part) for part in self._parts]).merged()
        self.matrix = (F + F.T) * -0.5
        self.program.definite(self.matrix)


@dataclass
class StageProgram:
    """One Lyapunov function's unknowns. `flow` and `jump` bound what the errors add to it."""

    loop: Loop
    program: Program
    forms: list[PolyMatrix]
    flow: PolyMatrix
    jump: PolyMatrix
    inequalities: list[Inequality] = field(default_factory=list)
    wanted: Array = field(default_factory=lambda: np.zeros(0))  # each input before its clamp
    clamps: dict[int, tuple[PolyMatrix, PolyMatrix]] = field(default_factory=dict)  # s, and s a
    at_rest: Inequality | None = None  # with hidden states, the one about the first sample

    def final_level(self, decay: float) -> PolyMatrix:
        """beta."""
        return self.flow * (0.5 / decay) + self.jump * float(
            -1 / np.expm1(-2 * decay * self.loop.step)
        )


def stage_program(
    loop: Loop,
    decay: float,
    box: Array,
    degree: int,
    acting: Sequence[int],
    auxiliary: Array | None = None,
    error_unit: float = 1.0,
    weights: Array | None = None,
) -> StageProgram:
    """`acting` are the clamps that may act. Their `auxiliary` rows are unknowns, unless given."""
    problem, n, program = loop.problem, loop.problem.order, Program(1)
    count = 1 + degree * len(problem.stretches) * loop.flows
    forms = [program.symmetric(loop.size) for _ in range(count)]
    stage = StageProgram(loop, program, forms, program.constant(0.0), program.constant(0.0))

    def move(F: Inequality, v: Array) -> Array:
        if weights is not None:
            signals = np.vstack([F.z[: problem.n], v])
            F.add(signals, program.constant(np.diag(weights)), signals)
        return _motion(F, loop.plant, v, box)

    def flow(F: Inequality, X: PolyMatrix, v: Array) -> None:
        F.add(F.z, X.columns(range(n)) * 2.0, move(F, v))
        F.add(F.z, X * (2 * decay), F.z)

    for at, (length, ages) in enumerate(problem.stretches if loop.flows else ()):
        own = forms[at * degree : (at + 1) * degree + 1]
        steps = [(b - a) * (1 / (float(length) * loop.step)) for a, b in pairwise(own)]
        for k, X in enumerate(own):
            stage.inequalities.append(F := Inequality(program, loop, error_unit))
            F.add(F.z, steps[max(k - 1, 0)] * k + steps[min(k, degree - 1)] * (degree - k), F.z)
            flow(F, X, F.z[[loop.place(j, age) for j, age in enumerate(ages)]])
    if any(F.bound.value.size for F in stage.inequalities):
        stage.flow = program.unknown()
        for F in stage.inequalities:
            program.nonnegative(stage.flow - F.bound)
    stage.inequalities.append(F := Inequality(program, loop, error_unit))
    outputs, memory = _sample(stage, F, acting, auxiliary)

    def output(j: int, age: int) -> Array:
        return np.asarray(F.z[loop.place(j, age - loop.flows)] if age else outputs[j])

    if problem.discrete:
        xi = move(F, np.array([output(j, age) for j, age in enumerate(problem.stretches[0][1])]))
        after = np.vstack([xi, memory, *(output(j, age - 1) for j, age in loop.queue)])
    else:
        after = np.vstack([F.z[:n], memory, *(output(j, age) for j, age in loop.queue)])
    if loop.flows or problem.discrete:
        F.add(after, forms[0], after)
        F.add(F.z, forms[-1] * -float(np.exp(-2 * decay * problem.discrete)), F.z)
        stage.jump = F.bound
    else:
        flow(F, forms[0], outputs)
        stage.flow = F.bound
    for F in stage.inequalities:
        F.impose()
    return stage


def start_form(stage: StageProgram, box: Array) -> tuple[PolyMatrix, PolyMatrix]:
    """W and b, with U <= xi^T W xi + b at the first sample.

    With hidden states that is for every plant at rest, and all errors. Otherwise b is zero here,
    and the errors are added afterwards.
    """
    loop, program, X = stage.loop, stage.program, stage.forms[-1]
    problem, model, nominal = loop.problem, loop.plant.model, loop.fresh.T @ X @ loop.fresh
    if (chains := loop.plant.chains) is None:
        return nominal, program.constant(0.0)
    W = program.symmetric(problem.n)
    program.semidefinite(W - nominal)  # also where no plant rests, as when it is held by hand
    F = stage.at_rest = Inequality(program, loop, 1.0, problem.order)
    reach = (
        side and max(abs(end - e) for end in side)
        for side, e in zip(problem.limits, problem.set_input, strict=True)
    )
    v = [
        F.error(f"input {problem.n + j}", float(most) / unit, unit) if most else F.variable()
        for j, (most, unit) in enumerate(zip(reach, model.inputs, strict=True))
    ]
    for k, rate in enumerate(chains.raw @ _motion(F, loop.plant, np.array(v), box)):
        size = float(np.linalg.norm(rate)) / REST_WEIGHT
        F.constraint(f"rest {k}", -np.outer(rate, rate) / size**2, (size * chains.units[k]) ** 2)
    memory = loop.start @ _readings(F, loop)
    for k, bound in enumerate(loop.rounding(loop.start)):
        memory[k] += F.error(f"memory {k}", bound, loop.memory_units[k])
    z = np.vstack([F.z, memory, np.zeros((len(loop.queue), len(F.rows)))])
    F.add(z, X, z)
    F.add(z[: problem.n], -W, z[: problem.n])
    F.impose()
    return W, F.bound


def _readings(F: Inequality, loop: Loop) -> Array:
    read, units = loop.problem.measured, loop.plant.model.states
    bounds = loop.reading_errors + loop.rounding(np.zeros((len(read), 1))) / 6
    pairs = zip(read, bounds, strict=True)
    return np.array([F.z[i] + F.error(f"reading {i}", bound, units[i]) for i, bound in pairs])


def _sample(
    stage: StageProgram, F: Inequality, acting: Sequence[int], auxiliary: Array | None
) -> tuple[Array, Array]:
    """The outputs and the next memory."""
    loop, problem, model = stage.loop, stage.loop.problem, stage.loop.plant.model
    s = loop.seen @ F.z
    s[: len(problem.measured)] = _readings(F, loop)
    wanted = loop.output @ s
    for j, bound in enumerate(loop.rounding(loop.output)):
        wanted[j] += F.error(f"output {j}", bound, model.inputs[j])
    stage.wanted, outputs = wanted, wanted.copy()
    for j in acting:
        psi = F.variable()
        outputs[j] -= psi
        room = outputs[j] - (0 if auxiliary is None else auxiliary[problem.clamped.index(j)] @ F.z)
        multiplier = F.constraint(f"clamp {j}", np.outer(psi, room), model.inputs[j] ** 2)
        scaled = stage.program.unknown((1, loop.size)) * float(auxiliary is None)
        stage.clamps[j] = multiplier, scaled
        F.add(-psi[None], scaled, F.z)
    memory = loop.update @ np.vstack([s, outputs, outputs - wanted])
    for k, bound in enumerate(loop.rounding(loop.update)):
        memory[k] += F.error(f"memory {k}", bound, loop.memory_units[k])
    return outputs, memory


def _motion(F: Inequality, plant: LurePlant, v: Array, box: Array) -> Array:
    model, n = plant.model, plant.model.problem.n
    units = np.concatenate([np.ones(n), model.drives])
    loads = [F.error(f"load {k}", b, units[plant.width + k]) for k, b in enumerate(plant.loads)]
    linear = np.vstack([F.z[:n], v, *loads])
    reach = np.concatenate([box, np.ones(len(v)), plant.loads.clip(min=LEAST_ERROR)])
    sizes = [float(np.prod(reach ** np.array(e))) / box.max() for e in plant.nonlinear]
    lifted = [F.variable() * size for size in sizes]
    for sector in plant.sectors(box):
        e, r, q = plant.nonlinear[sector.index], lifted[sector.index], linear[sector.factor]
        form = np.outer(r - sector.low * q, sector.high * q - r) / sizes[sector.index] ** 2
        unit = monomial_value(e, units) * sizes[sector.index]
        F.constraint(sector_name(e, sector.factor), form, unit**2)
    columns = np.vstack([linear, *lifted, F.error("constant", float(plant.has_constant), 1.0)])
    motion = plant.fitted @ columns
    if plant.chains:
        return _of_outputs(F, plant.chains, columns, model.scale.rate)
    for b, (R, L) in enumerate(plant.spreads):
        p, Lw = np.array([F.variable() for _ in R.T]), L @ columns
        F.constraint(f"block {b}", Lw.T @ Lw - p.T @ p)
        motion += R @ p
    for i, bound in enumerate(plant.disturbances):
        motion[i] += F.error(f"disturbance {i}", bound, model.states[i] * model.scale.rate)
    return np.asarray(motion)


def _of_outputs(F: Inequality, chains: Chains, columns: Array, rate: float) -> Array:
    n, order = len(chains.each), len(chains.raw)
    uncertain = [np.array([F.variable() for _ in chain.L]) for chain in chains.each]
    motion = chains.fitted @ columns + chains.hidden @ F.z[n:order]
    motion += sum(chain.R @ p for chain, p in zip(chains.each, uncertain, strict=True))
    for b, (chain, p) in enumerate(zip(chains.each, uncertain, strict=True)):
        Lw = chain.L @ columns
        Lw[0] += chain.rates @ motion[:n]
        F.shared(f"block {b}", Lw, p, np.vander([rate], len(p))[0])
    return np.asarray(motion)
