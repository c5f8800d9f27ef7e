"""The loop as it runs: a sampled linear controller with memory, dead time, errors and rounding.

The state z holds xi, any hidden states, the controller's memory and the outputs that may still act.
Within a step z flows with the inputs held, and at each sample it jumps as the controller's
recurrence says. The Lyapunov function U = z^T X(s) z depends on the clock s, the time since the
last sample: on each stretch in which no input changes, X is a polynomial in Bernstein form,
continuous where stretches meet. Both sides of the first inequality below are then Bernstein
polynomials too, so it holds at every s if it holds for each coefficient. dissipation.py proves, for
z in the domain,

    flow:  dU/dt <= -2 decay U + g,        jump:  U after <= U before + j,

where g and j come from the bounds on the errors, rounding included. With h the period and rho =
exp(-2 decay h), let beta = g / (2 decay) + j / (1 - rho). If U <= c just after a sample, for any c
>= beta, then U <= c throughout the step, and after the next sample U - beta <= rho (c - beta).

Loads. A load is no part of z. Each inequality in which the plant moves takes it as one more error,
which may have any value within its range whatever it had a moment before. So g, or j in discrete
time, covers every course within the range, and a load that acts late is one such course. The load
stays among the terms that the uncertain coefficients multiply, so this holds for every plant that
fits. In the running cost it has no weight.

Region. If beta <= 1 and the first sample finds U <= 1 - j, then U <= 1 for ever, provided that
each {z^T X_k z <= 1} lies within the domain; X(s) is a mean of the X_k, so this covers the path
between samples. It also bounds every number in the recurrence, and so its rounding. The first
sample finds z = Z xi + (errors), and the triangle inequality bounds U there.

A start from rest. With hidden states, V is a form in the outputs alone. At rest every row of the
plant's motion is zero, under some constant input that is within the limits, so minus its square is
one more constraint. With it, U <= lambda V + b at the first sample, for every plant, wherever xi is
in the domain; b bounds the errors. So it is enough that {V <= 1} lies in the domain, and that
lambda + b <= 1 - j. The cost's U is bounded in the same way.

Settling. In the long run U <= beta + epsilon for any epsilon > 0, so a z ends within
sqrt(beta a X^-1 a^T). A further stage needs its inequalities only on a domain that strictly
contains those bounds, and may leave out a clamp that they show to have stopped acting.

Integral action. If no clamp acts in the end, a memory with c <- c + gain d stays bounded only if
the mean of d is zero.

Cost. With no decay, and the running cost added to the flow, the cost up to time T is at most U at
the start, plus j, plus (g + j / h) T.

In discrete time there is no flow: the jump includes the plant, and U after <= rho U before + j. A
law with no period has z = xi and U = V, and no rounding is claimed for it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

from flint import fmpq

from ddc.polynomials import round_up, unit
from ddc.runtime.arithmetic.accuracy import error_bounds
from ddc.runtime.arithmetic.precision import Format
from ddc.runtime.arithmetic.program import lyapunov_program
from ddc.runtime.arithmetic.recurrence import recurrence_programs
from ddc.runtime.arithmetic.region import working_box
from ddc.runtime.check import exact
from ddc.runtime.check.cost import running_weights
from ddc.runtime.check.dissipation import Inequality, Plant, Rounding, Row, mix, product
from ddc.runtime.check.enclosure import check_enclosures
from ddc.runtime.check.exact import Mat, Rational, fraction, rational, require, root_above
from ddc.runtime.check.frame import Frame
from ddc.runtime.check.requirements import LoopRegion, input_ends
from ddc.runtime.model.certificate import Certificate, LoopCondition, Matrix, Stage
from ddc.runtime.model.requirements import Settle

SHARE = fmpq(1, 64)  # (a + b)^2 <= (1 + SHARE) a^2 + (1 + 1 / SHARE) b^2, at the start of the cost


@dataclass(frozen=True)
class Guarantees:
    """What the proof gives for code in one number format."""

    settle: tuple[Fraction, ...]
    cost_offset: Fraction
    cost_rate: Fraction


def check_loop(cert: Certificate, condition: LoopCondition, format: Format) -> None:
    found, controller = Loop(cert, condition, format).guarantees(), cert.controller
    stated = controller.settle or (0.0,) * cert.problem.n
    for name, least, size in zip(cert.problem.states, found.settle, stated, strict=True):
        require(least <= Fraction(size), f"SETTLE is smaller than what is proved for {name}")
    if bound := controller.cost_bound:
        enough = found.cost_offset <= Fraction(bound.offset) and found.cost_rate <= Fraction(
            bound.rate
        )
        require(
            enough and (controller.settle is not None or not bound.rate),
            "the bound on the cost is too small",
        )


def with_guarantees(cert: Certificate, condition: LoopCondition, format: Format) -> Certificate:
    """The certificate, stating what its proof gives in this format, rounded up."""
    found, controller = Loop(cert, condition, format).guarantees(), cert.controller
    asked = (
        requirement.bounds
        if (requirement := cert.problem.find(Settle))
        else [None] * cert.problem.n
    )

    def above(value: Fraction, most: Fraction | None = None) -> float:
        short = format.round(round_up(value, 3))
        fits = value <= Fraction(short) and (most is None or Fraction(short) <= most)
        return short if fits else format.above(value)

    if controller.settle is not None:
        controller = replace(controller, settle=tuple(map(above, found.settle, asked)))
    if bound := controller.cost_bound:
        bound = replace(bound, offset=above(found.cost_offset), rate=above(found.cost_rate))
    return replace(cert, controller=replace(controller, cost_bound=bound))


@dataclass(frozen=True)
class _Sample:
    """What the controller does with one reading."""

    wanted: list[Row]  # each input before its clamp
    outputs: list[Row]
    memory: list[Row]


@dataclass(frozen=True)
class _Proved:
    """One stage."""

    forms: list[Mat]
    flow: Rational  # g
    jump: Rational  # j
    beta: Rational
    sampling: Inequality  # the one in which the controller acts, with the last form before it
    wanted: list[Row]


class Loop:
    def __init__(self, cert: Certificate, condition: LoopCondition, format: Format) -> None:
        problem, self.recurrence = cert.problem, cert.controller.recurrence
        self.cert, self.problem, self.condition, self.format = cert, problem, condition, format
        self.frame = frame = Frame(problem, cert.proof.scale)
        self.h = rational(problem.step) * frame.rate
        self.flows = self.recurrence is not None and not problem.discrete
        self.memory = len(self.recurrence.update) if self.recurrence else 0
        # While z flows it holds the latest output as well, whose age is 0.
        self.queue = sorted(problem.past + [(j, 0) for j in range(problem.m)] * self.flows)
        self.size = problem.order + self.memory + len(self.queue)
        self.V = (
            exact.diagonal(frame.s)
            * exact.matrix(cert.controller.P_inverse)
            * exact.diagonal(frame.s)
        )
        self.ends = [
            side and frame.interval(problem.n + j, side) for j, side in enumerate(input_ends(cert))
        ]
        self.forms = self._forms(condition.region)
        self.shadows = [X.inv() for X in self.forms]
        self.rounding = self._rounding()

    def guarantees(self) -> Guarantees:
        problem, condition, n = self.problem, self.condition, self.problem.n
        require(
            condition.region.decay >= self.cert.decay, "the loop's decay is slower than is claimed"
        )
        region = self._stage("decrease", condition.region, self.forms, problem.clamped)
        require(region.beta <= 1, "the errors can push the loop out of its region")
        whole = self._extent(region, fmpq(1))
        self._check_within(whole, condition.region)
        if problem.by_outputs:
            self._check_from_rest(region)
        elif self.recurrence is not None:
            spread, level = self._start_errors(self.forms[-1]), 1 + self._error_of_V()
            room = exact.root_below(1 - region.jump) - spread
            fits = exact.is_positive_semidefinite(
                self.V * room**2 - self.start_form(self.forms[-1]) * level
            )
            require(
                room > 0 and fits, "a fresh controller is not proved to start inside the region"
            )
        final = self._extent(region, region.beta)
        for k, stage in enumerate(condition.settling, 1):
            if all(size < rational(b) for size, b in zip(final, stage.domain, strict=False)):
                proved = self._stage(
                    f"settling {k}", stage, self._forms(stage), self._acting(final)
                )
                final = list(map(min, final, self._extent(proved, proved.beta)))
        settle = tuple(fraction(size * s) for size, s in zip(final, self.frame.s, strict=False))
        if problem.loop_statements:  # the emitted SET_POINT is rounded too
            pairs = zip(settle, problem.equilibrium, strict=False)
            settle = tuple(size + abs(Fraction(self.format.round(e)) - e) for size, e in pairs)
        auxiliary = dict(zip(problem.clamped, self._auxiliary(region.sampling), strict=True))
        peaks = [
            region.sampling.largest(auxiliary.get(j, row), self.shadows[-1])
            for j, row in enumerate(region.wanted)
        ]
        shadows = [exact.part(P, range(n), range(n)) for P in self.shadows]
        found = LoopRegion(
            self.cert,
            self.frame,
            self.V,
            shadows,
            condition.separators,
            peaks,
            settle,
            self._acting(final),
        )
        for requirement in problem.requirements:
            found.check(requirement)
        return Guarantees(settle, *self._cost(whole))

    def _check_from_rest(self, region: _Proved) -> None:
        stage, level = self.condition.region, 1 + self._error_of_V()
        P, weight = self.V.inv() * level, rational((stage.start or {}).get("V", 0.0))
        self._check_within([root_above(P[i, i]) for i in range(self.problem.n)], stage)
        most = weight * level + self._from_rest("start", stage, self.forms[-1], self.V * weight)
        cause = "a fresh controller is not proved to start inside the region"
        require(weight >= 0 and most <= 1 - region.jump, cause)

    def _from_rest(self, name: str, stage: Stage, X: Mat, W: Mat) -> Rational:
        """The most by which U exceeds the form W in xi, at a first sample from rest."""
        problem, frame = self.problem, self.frame
        F = Inequality(name, problem.order, stage.start or {})
        Plant(self.cert, frame).at_rest(F, list(map(rational, stage.domain)))
        start = self._times(self.recurrence.start if self.recurrence else (), self._readings(F))
        errors = (F.error(f"memory {k}", bound) for k, bound in enumerate(self.rounding.start))
        memory = [mix([1, 1], pair) for pair in zip(start, errors, strict=True)]
        z: list[Row] = [*F.z, *memory, *[{}] * len(self.queue)]
        F.add(z, X, z)
        F.add(z[: problem.n], -W, z[: problem.n])
        F.check()
        return F.bound

    def _readings(self, F: Inequality) -> list[Row]:
        return [
            mix([self.frame.s[i], 1], [F.z[i], F.error(f"reading {i}", bound)])
            for i, bound in zip(self.problem.measured, self._reading_errors(), strict=True)
        ]

    def start_form(self, X: Mat) -> Mat:
        """U at the first sample, as a form in xi, with no errors."""
        n, F = self.problem.n, Inequality("start", self.problem.n, {})
        readings = [mix([self.frame.s[i]], [F.z[i]]) for i in self.problem.measured]
        memory = self._times(self.recurrence.start if self.recurrence else (), readings)
        Z = F.matrix([*F.z, *memory, *[{}] * len(self.queue)], n)
        return Z.transpose() * X * Z

    def _start_errors(self, X: Mat) -> Rational:
        """The most that errors add to the root of U at the first sample."""
        n, start = self.problem.n, self.recurrence.start if self.recurrence else ()
        if not start:
            return fmpq(0)
        own = exact.part(X, range(n, n + self.memory), range(n, n + self.memory))
        read = exact.matrix(start).transpose() * own * exact.matrix(start)
        pairs = ((read, self._reading_errors()), (own, self.rounding.start))
        return sum(b * root_above(A[k, k]) for A, bounds in pairs for k, b in enumerate(bounds))

    def _error_of_V(self) -> Rational:
        """The emitted `in_region` may accept a state that is this far above the level."""
        return rational(
            error_bounds(lyapunov_program(self.cert), working_box(self.cert), self.format)[0]
        )

    def _stage(
        self,
        name: str,
        stage: Stage,
        forms: list[Mat],
        acting: Sequence[int],
        weights: Sequence[Rational] = (),
    ) -> _Proved:
        """`acting` are the inputs whose clamps may act, and `weights` those of a running cost."""
        problem, n, order = self.problem, self.problem.n, self.problem.order
        decay = rational(stage.decay) / self.frame.rate
        domain, stored = list(map(rational, stage.domain)), list(stage.multipliers)
        flows = list(self._flow_coefficients(forms)) if self.flows else []
        require(len(stored) == len(flows) + 1, f"'{name}' has the wrong number of multipliers")

        enclosed = Frame(problem, self.cert.proof.scale, stage.enclosed)
        check_enclosures(enclosed, [(-b, b) for b in domain])
        plant = Plant(self.cert, enclosed)

        def move(F: Inequality, v: list[Row]) -> list[Row]:
            if weights:
                F.add(F.z[:n] + v, exact.diagonal(weights), F.z[:n] + v)
            return plant.motion(F, F.z[:order], v, domain)

        def flow(F: Inequality, X: Mat, v: list[Row]) -> None:
            F.add(F.z, exact.part(X, range(self.size), range(order)) * 2, move(F, v))
            F.add(F.z, X * (2 * decay), F.z)

        g = fmpq(0)
        for (X, slope, ages), multipliers in zip(flows, stored, strict=False):
            F = Inequality(f"{name}, between samples", self.size, multipliers)
            F.add(F.z, slope, F.z)
            flow(F, X, [F.z[self._place(j, age)] for j, age in enumerate(ages)])
            F.check()
            g = max(g, F.bound)
        F = Inequality(name, self.size, stored[-1])
        sample = self._sample(F, acting)
        if not (self.flows or problem.discrete):
            flow(F, forms[0], sample.outputs)
            F.check()
            return _Proved(
                forms,
                F.bound,
                fmpq(0),
                F.bound / (2 * decay) if decay else fmpq(0),
                F,
                sample.wanted,
            )

        def output(j: int, age: int) -> Row:
            """As it is just after this sample."""
            return F.z[self._place(j, age - self.flows)] if age else sample.outputs[j]

        if problem.discrete:
            xi = move(F, [output(j, age) for j, age in enumerate(problem.stretches[0][1])])
            after = xi + sample.memory + [output(j, age - 1) for j, age in self.queue]
            rho = kept = exact.exp_below(-2 * decay)
        else:
            after = F.z[:order] + sample.memory + [output(j, age) for j, age in self.queue]
            rho, kept = exact.exp_above(-2 * decay * self.h), fmpq(1)
        F.add(after, forms[0], after)
        F.add(F.z, -forms[-1] * kept, F.z)
        F.check()
        require(rho < 1 or not decay, "the decay is too slow to be proved")
        beta = g / (2 * decay) + F.bound / (1 - rho) if decay else fmpq(0)
        return _Proved(forms, g, F.bound, beta, F, sample.wanted)

    def _flow_coefficients(self, forms: list[Mat]) -> Iterator[tuple[Mat, Mat, list[int]]]:
        """Each Bernstein coefficient of X and of dX/dt, with the age of each input that acts."""
        stretches = self.problem.stretches
        degree, spare = divmod(len(forms) - 1, len(stretches))
        require(degree > 0 and not spare, "the Lyapunov function has the wrong number of parts")
        for at, (length, ages) in enumerate(stretches):
            own = forms[at * degree : (at + 1) * degree + 1]
            steps = [(b - a) / (rational(length) * self.h) for a, b in pairwise(own)]
            for k, X in enumerate(own):
                yield X, steps[max(k - 1, 0)] * k + steps[min(k, degree - 1)] * (degree - k), ages

    def _sample(self, F: Inequality, acting: Sequence[int]) -> _Sample:
        problem, n, rounding = self.problem, self.problem.order, self.rounding
        readings = self._readings(F)
        past = [F.z[self._place(j, age - self.flows)] for j, age in problem.past]
        s = readings + F.z[n : n + self.memory] + past
        wanted = [
            mix([1, 1], [row, F.error(f"output {j}", rounding.output[j])])
            for j, row in enumerate(product(self._gain(), s))
        ]
        excess = [F.variable() if j in acting else {} for j in range(problem.m)]
        outputs = [mix([1, -1], pair) for pair in zip(wanted, excess, strict=True)]
        for j, row in zip(problem.clamped, self._auxiliary(F), strict=True):
            F.constraint(f"clamp {j}", [excess[j]], [mix([1, -1], [outputs[j], row])])
        signals = s + outputs + [mix([-1], [psi]) for psi in excess]
        memory = [
            mix([1, 1], [row, F.error(f"memory {k}", rounding.update[k])])
            for k, row in enumerate(
                self._times(self.recurrence.update if self.recurrence else (), signals)
            )
        ]
        return _Sample(wanted, outputs, memory)

    def _gain(self) -> Mat:
        controller, n = self.cert.controller, self.problem.n
        if self.recurrence is not None:
            return exact.matrix(self.recurrence.output)
        states = [unit(2 * n, i) for i in range(n)]
        require(all(law.keys() <= set(states) for law in controller.law), "the law is not linear")
        gain = exact.matrix([[law.get(e, 0) for e in states] for law in controller.law])
        return gain / rational(controller.divisor)

    def _auxiliary(self, F: Inequality) -> list[Row]:
        return self._times(self.condition.auxiliary, F.z)

    def _times(self, rows: Matrix, signals: Sequence[Row]) -> list[Row]:
        return product(exact.matrix(rows), signals) if rows else []

    def _place(self, j: int, age: int) -> int:
        return self.problem.order + self.memory + self.queue.index((j, age))

    def _reading_errors(self) -> list[Rational]:
        pairs = zip(self.problem.measured, self.rounding.readings, strict=True)
        return [rational(self.problem.sensor_errors[i]) + error for i, error in pairs]

    def _forms(self, stage: Stage) -> list[Mat]:
        is_V = self.recurrence is None and stage is self.condition.region
        require(bool(stage.forms) != is_V, "a stage has the wrong Lyapunov function")
        require(self.flows or len(stage.forms) <= 1, "a stage has the wrong Lyapunov function")
        require(
            all(len(X) == self.size for X in stage.forms), "a Lyapunov function has the wrong size"
        )
        forms = list(map(exact.matrix, stage.forms)) or [self.V]
        require(
            all(map(exact.is_positive_definite, forms)),
            "a Lyapunov function is not positive definite",
        )
        return forms

    def _extent(self, proved: _Proved, level: Rational) -> list[Rational]:
        """The most that each xi, and each input before its clamp, can be while U <= level."""
        shadows = [
            P * level
            for P in (
                self.shadows if proved.forms is self.forms else [X.inv() for X in proved.forms]
            )
        ]
        states = [root_above(max(P[i, i] for P in shadows)) for i in range(self.problem.n)]
        return states + [proved.sampling.largest(row, shadows[-1]) for row in proved.wanted]

    def _acting(self, extent: Sequence[Rational]) -> list[int]:
        """The inputs whose clamps may still act."""
        sizes = zip(extent[self.problem.n :], self.ends, strict=True)
        return [
            j
            for j, (size, ends) in enumerate(sizes)
            if j in self.problem.clamped and ends and size >= min(-ends[0], ends[1])
        ]

    def _check_within(self, extent: Sequence[Rational], stage: Stage) -> None:
        inside = all(size < rational(b) for size, b in zip(extent, stage.domain, strict=False))
        require(inside, "the region leaves the domain on which the decrease is proved")

    def _rounding(self) -> Rounding:
        """From the size that each number has while U <= 1."""
        problem, format, n, m = self.problem, self.format, self.problem.n, self.problem.m
        if self.recurrence is None:
            return Rounding([0] * n, [], [0] * m, [])
        sizes = [fraction(root_above(self.shadows[-1][k, k])) for k in range(self.size)]
        rest, tiny = problem.set_input, Fraction(format.smallest)
        centres = [problem.equilibrium[i] for i in problem.measured]
        radii = [
            sizes[i] * fraction(self.frame.s[i]) + problem.sensor_errors[i]
            for i in problem.measured
        ]
        readings = [
            (abs(e) + r) / 2**format.bits + tiny for e, r in zip(centres, radii, strict=True)
        ]
        radii = [r + error for r, error in zip(radii, readings, strict=True)]
        radii += sizes[problem.order : problem.order + self.memory] + [
            sizes[self._place(j, age - self.flows)] for j, age in problem.past
        ]
        centres += [Fraction(0)] * self.memory + [rest[j] for j, _ in problem.past]
        box = [(e - r, e + r) for e, r in zip(centres, radii, strict=True)]
        programs = recurrence_programs(problem, self.recurrence)
        output = error_bounds(programs.output, box, format)
        for row, e, error in [*zip(self.recurrence.output, rest, output, strict=True)] * 2:
            r = sum(abs(Fraction(c)) * radius for c, radius in zip(row, radii, strict=True)) + error
            box.append((e - r, e + r))  # a clamp only brings u nearer to its set point
        start, update = (error_bounds(p, box, format) for p in (programs.start, programs.update))
        return Rounding(*([*map(rational, errors)] for errors in (readings, start, output, update)))

    def _cost(self, extent: Sequence[Rational]) -> tuple[Fraction, Fraction]:
        """The offset and the rate that the bound on the cost needs."""
        stage, bound = self.condition.cost, self.cert.controller.cost_bound
        if stage is None or bound is None or bound.form is None:
            require(stage is None and bound is None, "the bound on the cost has no proof")
            return Fraction(0), Fraction(0)
        self._check_within(extent, stage)
        forms, units = self._forms(stage), exact.diagonal(self.frame.s)
        proved = self._stage(
            "cost", stage, forms, self.problem.clamped, running_weights(self.frame)
        )
        W = units * exact.matrix(bound.form) * units * rational(bound.factors[0])
        if self.problem.by_outputs:
            P = self.V.inv() * (1 + self._error_of_V())
            self._check_within([root_above(P[i, i]) for i in range(self.problem.n)], stage)
            offset = self._from_rest("cost at the start", stage, forms[-1], W) + proved.jump
        else:
            share = SHARE if self.memory else 0
            above = exact.is_positive_semidefinite(W - self.start_form(forms[-1]) * (1 + share))
            require(above, "the bound on the cost is too small")
            offset = (1 + 1 / SHARE) * self._start_errors(forms[-1]) ** 2 + proved.jump
        rate = proved.flow * self.frame.rate + proved.jump / rational(
            1 if self.problem.discrete else self.problem.step
        )
        return fraction(offset), fraction(rate)
