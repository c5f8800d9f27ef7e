"""A sampled controller's recurrence as straight-line arithmetic, for the proof and the code."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from ddc.polynomials import round_up
from ddc.runtime.arithmetic.precision import Format
from ddc.runtime.arithmetic.program import Program, Step, StepList, Term
from ddc.runtime.model.certificate import Certificate, Matrix, Recurrence
from ddc.runtime.model.problem import Problem

PLAUSIBLE = 1000  # times the region's reach: a reading further off than this is a fault

_ONE = Fraction(1)


@dataclass(frozen=True)
class Steps:
    """A recurrence as three programs. They read x = (readings, memory, past outputs, u, w)."""

    start: Program  # gives the memory
    output: Program  # gives w, before any clamp
    update: Program  # gives the next memory


def recurrence_programs(problem: Problem, recurrence: Recurrence) -> Steps:
    rest = problem.set_input
    centre = [
        *(problem.equilibrium[i] for i in problem.measured),
        *[Fraction(0)] * len(recurrence.update),
        *(rest[j] for j, _ in problem.past),
        *rest * 2,
    ]
    builder, m = StepList(centre), problem.m
    s, u, w = builder.d[: -2 * m], builder.d[-2 * m : -m], builder.d[-m:]
    excess = [builder.add(f"e{j}", [Term(_ONE, (u[j],)), Term(-_ONE, (w[j],))]) for j in range(m)]

    def program(stem: str, rows: Matrix, names: list[str], offsets: Sequence[Fraction]) -> Program:
        results = [
            builder.add(
                f"{stem}{k}",
                [
                    *(Term(Fraction(c), (v,)) for c, v in zip(row, names, strict=False)),
                    Term(offset),
                ],
            )
            for k, (row, offset) in enumerate(zip(rows, offsets, strict=True))
        ]
        return builder.program(results)

    zeros = [Fraction(0)] * len(recurrence.update)
    return Steps(
        program("c", recurrence.start, s, zeros),
        program("w", recurrence.output, s, rest),
        program("c", recurrence.update, s + u + excess, zeros),
    )


@dataclass(frozen=True)
class Call:
    """One call of the controller, reading variables that the caller names."""

    start: list[Step]  # only in the first call, where they give the memory
    first_memory: list[str]
    steps: list[Step]
    wanted: list[str]  # each input before its clamp
    inputs: list[str]
    memory: list[str]
    sent: list[str]  # what `kept_outputs` then holds


def kept_outputs(problem: Problem) -> list[tuple[int, int]]:
    """By input and age: those that may still act, and the last, which a bad reading repeats."""
    return sorted({*problem.past, *((j, 1) for j in range(problem.m))})


def call(
    cert: Certificate,
    readings: Sequence[str],
    memory: Sequence[str] | None,
    sent: Sequence[str],
    stem: str = "",
) -> Call:
    """With no `memory` it is the first call. `stem` begins the name of every step."""
    problem, recurrence = cert.problem, cert.controller.recurrence
    assert recurrence is not None
    programs, kept = recurrence_programs(problem, recurrence), kept_outputs(problem)
    start, first = _fed(programs.start, readings, stem + "first_")
    sources = [*readings, *(first if memory is None else memory)]
    sources += [sent[kept.index(output)] for output in problem.past]
    steps, wanted = _fed(programs.output, sources, stem)
    inputs = list(wanted)
    for j, clamp in enumerate(cert.controller.clamps):
        if clamp:
            inputs[j] = f"{stem}u{j}"
            steps.append(Step(inputs[j], (Term(_ONE, (wanted[j],)),), clamp=clamp))
    more, after = _fed(programs.update, sources + inputs + wanted, stem)
    steps += [step for step in more if step not in steps]
    return Call(start, first, steps, wanted, inputs, after, shifted(problem, inputs, sent))


def shifted(problem: Problem, inputs: Sequence[str], sent: Sequence[str]) -> list[str]:
    """The kept outputs, one step later."""
    kept = kept_outputs(problem)
    return [inputs[j] if age == 1 else sent[k - 1] for k, (j, age) in enumerate(kept)]


def run_program(cert: Certificate, count: int) -> Program:
    """The inputs of a fresh controller's first calls. x holds one call's readings after another."""
    problem, size = cert.problem, len(cert.problem.measured)
    readings = StepList([Fraction(0)] * (size * count))
    body = [
        Step(f"rest{k}", (Term(problem.equilibrium[problem.n + j]),))
        for k, (j, _) in enumerate(kept_outputs(problem))
    ]
    sent, memory, results = [step.name for step in body], None, []
    for k in range(count):
        made = call(cert, readings.d[k * size : (k + 1) * size], memory, sent, f"call{k}_")
        body += made.start * (memory is None) + made.steps
        sent, memory = made.sent, made.memory
        results += made.inputs
    return Program(dict(enumerate(readings.steps.values())), tuple(body), tuple(results))


def plausible(problem: Problem, format: Format) -> list[tuple[float, float]]:
    """The readings that the controller accepts. They include all that the claim covers."""
    assert problem.region is not None
    largest, ends = Fraction(format.largest), []
    for i in problem.measured:
        reach = max(abs(end - problem.equilibrium[i]) for end in problem.region[i])
        radius = PLAUSIBLE * round_up(reach + problem.sensor_errors[i], 1)
        low, high = (problem.equilibrium[i] + sign * radius for sign in (-1, 1))
        ends.append((-format.above(min(-low, largest)), format.above(min(high, largest))))
    return ends


def _fed(program: Program, sources: Sequence[str], stem: str) -> tuple[list[Step], list[str]]:
    """The steps and the results, with `sources` in place of x."""
    names = {f"x[{i}]": source for i, source in enumerate(sources)}
    names |= {step.name: stem + step.name for step in program.steps}
    steps = [
        replace(
            step,
            name=names[step.name],
            terms=tuple(
                Term(t.coefficient, tuple(names[f] for f in t.factors)) for t in step.terms
            ),
        )
        for step in program.steps
    ]
    return steps, [names[result] for result in program.results]
