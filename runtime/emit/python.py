"""The controller as a Python module that depends on nothing."""

from collections.abc import Iterable, Iterator

from ddc.runtime.arithmetic.precision import DOUBLE
from ddc.runtime.arithmetic.program import (
    Program,
    Step,
    control_program,
    cost_program,
    expression,
    lyapunov_program,
)
from ddc.runtime.arithmetic.recurrence import call, kept_outputs, plausible, shifted
from ddc.runtime.arithmetic.region import working_box
from ddc.runtime.arithmetic.start import start_test
from ddc.runtime.emit.text import (
    CAN_START,
    WIDTH,
    description,
    fill,
    loop_constants,
    paragraph,
    prefix,
    printable,
    stamp,
    start_note,
)
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.uncertainty import Period

_MODULE = '''\
# {stamp}
"""{description}

Each function of x takes one state as a list or tuple, which needs no NumPy, or a NumPy array of
shape (..., {n}) that holds a state along its last axis.
"""

STATES = {states!r}
INPUTS = {inputs!r}
{constants}LEVEL = {level}  # the certified region is lyapunov(x) <= LEVEL
{box}

{law}

def lyapunov(x):
    """The Lyapunov function V: one value for each state."""
    x, _ = _split(x)
    return _lyapunov(x)


def in_region(x):
    """Whether the proof covers the state. False for NaN and infinities."""
    x, np = _split(x)
{in_region}


def _lyapunov(x):
{lyapunov}
    return v


def _split(x):
    """x indexed by state first, and NumPy if x needs it."""
    if isinstance(x, (list, tuple)) and not any(hasattr(value, "__len__") for value in x):
        if len(x) != len(STATES):
            raise ValueError(f"x must hold one value for each of {{STATES}}, but holds {{len(x)}}")
        return [float(value) for value in x], None
    import numpy as np

    x = np.asarray(x, dtype=float)
    if x.shape[-1:] != (len(STATES),):
        raise ValueError(f"x must have shape (..., {n}) for {{STATES}}, but has shape {{x.shape}}")
    return np.moveaxis(x, -1, 0), np
{more}'''

_LAW = '''\
def control(x):
    """The inputs: a list for a list or tuple, and otherwise an array of shape (..., {m})."""
    x, np = _split(x)
    u = _control(x)
    if np is None:
        return u
    return np.stack([np.broadcast_to(value, x.shape[1:]) for value in u], axis=-1)


def control_system(name={name!r}, dt={dt}):
    """The controller as a static python-control system, with signals STATES in and INPUTS out.

    {dt_note}
    """
    import control as python_control

    if not hasattr(python_control, "nlsys"):
        raise ImportError("python-control 0.10 or later is needed; a file control.py would hide it")
    return python_control.nlsys(
        None,
        lambda t, state, x, params: control(x),
        inputs=list(STATES),
        outputs=list(INPUTS),
        name=name,
        dt=dt,
    )


# Below, d is x less the set point, y = P^-1 z(d), and a name like d0p2_y1 holds d0**2 * y1.
# The proof is for this factored form: multiplying y out would round away cancellations.


def _control(x):
{control}
    return [{u}]
'''

_RECURRENCE = '''\
class Controller:
    """One running controller. `rejected` counts the calls whose readings it did not use."""

    def __init__(self):
        self.reset()

    def reset(self):
        """Make it fresh, as it must be where the claim starts."""
        self._state, self.rejected = [0.0] * {size}, 0

    def step(self, y):
        """The inputs, for readings in the order of MEASURED. Call it once a period."""
        self._state, u, used = _advance(self._state, _readings(y))
        self.rejected += not used
        return u


def can_start(y):
    """Whether {meaning}, in the order of MEASURED.

{start_note}
    """
{can_start}


def control_system(name={name!r}):
    """The controller as a discrete python-control system, with MEASURED in and INPUTS out.

    Its zero state is a fresh controller. The hold and any delay belong to the plant's side.
    """
    import control as python_control

    if not hasattr(python_control, "nlsys"):
        raise ImportError("python-control 0.10 or later is needed; a file control.py would hide it")
    return python_control.nlsys(
        lambda t, state, y, params: _advance(list(state), y)[0],
        lambda t, state, y, params: _advance(list(state), y)[1],
        inputs=list(MEASURED),
        outputs=list(INPUTS),
        states={size},
        name=name,
        dt=PERIOD or True,
    )


_PLAUSIBLE = {plausible!r}


def _readings(y):
    y = [float(value) for value in y]
    if len(y) != len(MEASURED):
        raise ValueError(f"y needs one value for each of {{MEASURED}}, but holds {{len(y)}}")
    return y


def _advance(state, y):
    """The state is a flag that it has started, the memory, and the outputs last sent."""
    started, memory = state[0], state[1:{split}]
    sent = state[{split}:] if started else {rest}
    if not all(low <= value <= high for value, (low, high) in zip(y, _PLAUSIBLE)):
        return [started, *memory, *{repeated}], {last}, False
    wanted, u, memory, sent = _step(y, memory if started else _first_memory(y), sent)
    if not all(abs(value) < float("inf") for value in wanted + memory):
        return [0.0] * {size}, list(SET_INPUT), False
    return [1.0, *memory, *sent], u, True


# Below, each d is a signal less its set point, w an input before any clamp, and c the memory.


def _first_memory(y):
{start}


def _step(y, memory, sent):
{steps}
    return {results}
'''

_CLAMP = """

def _clamp(value, low, high):
    return value.clip(low, high) if hasattr(value, "clip") else min(max(value, low), high)
"""

_COST = '''

def cost_bound(x):
    """A proved bound on the cost from the state. It is infinite outside the certified region."""
    inside = in_region(x)
    x, np = _split(x)
    if np is None:
        return _cost_bound(x) if inside else float("inf")
    with np.errstate(all="ignore"):
        return np.where(inside, _cost_bound(x), np.inf)[()]


def _cost_bound(x):
{body}
    return cost
'''

_GLOBAL = """\
    if np is None:
        return all(abs(value) < float("inf") for value in x)
    return np.isfinite(x).all(axis=0)"""

_REGIONAL = """\
    inside = [(low <= value) & (value <= high) for value, (low, high) in zip(x, _BOX)]
    if np is None:
        return all(inside) and _lyapunov(x) <= LEVEL
    with np.errstate(all="ignore"):
        return np.all(inside, axis=0) & (_lyapunov(x) <= LEVEL)"""

_DISCRETE = "dt may be set to the sample time of the data, the only one that the proof covers."
_CONTINUOUS = "The proof is for continuous feedback, which is dt=0."


def module(cert: Certificate, described: bool = True) -> str:
    """The source of NAME.py. Its description needs the certificate's hash, which can be slow."""
    problem, about = cert.problem, description(cert) if described else []
    regional = problem.region is not None
    return _MODULE.format(
        stamp=stamp(cert),
        description="\n".join(about).replace("\\", "\\\\").replace('""', '"\\"'),
        n=problem.n,
        states=problem.states,
        inputs=problem.inputs,
        constants="".join(f"{name} = {value!r}{note}\n" for name, value, note in _constants(cert)),
        level=repr(cert.level) if regional else 'float("inf")',
        box=_box(cert) if regional else "",
        law=_recurrence(cert) if cert.controller.recurrence else _law(cert),
        in_region=_REGIONAL if regional else _GLOBAL,
        lyapunov=_body(lyapunov_program(cert), problem.states),
        more=_CLAMP * bool(problem.clamped) + _cost(cert),
    )


def _constants(cert: Certificate) -> Iterator[tuple[str, object, str]]:
    problem = cert.problem
    if problem.is_sampled:
        yield "MEASURED", tuple(problem.states[i] for i in problem.measured), ""
        if problem.find(Period):
            yield "PERIOD", float(problem.step), "  # in seconds"
        else:
            yield "PERIOD", None, "  # one step of the data, whose length the spec does not give"
    for name, values, note in loop_constants(cert):
        yield name, values, f"  # {note}"


def _law(cert: Certificate) -> str:
    problem, control = cert.problem, control_program(cert)
    return _LAW.format(
        m=problem.m,
        name=prefix(cert.name),
        dt=True if problem.discrete else 0,
        dt_note=_DISCRETE if problem.discrete else _CONTINUOUS,
        control=_body(control, problem.states),
        u=", ".join(control.results),
    )


def _recurrence(cert: Certificate) -> str:
    problem, recurrence = cert.problem, cert.controller.recurrence
    assert recurrence is not None
    kept, size = kept_outputs(problem), len(recurrence.update)
    y, memory, sent = (
        [f"{name}[{k}]" for k in range(count)]
        for name, count in (("y", len(problem.measured)), ("memory", size), ("sent", len(kept)))
    )
    made = call(cert, y, memory, sent)
    last = [sent[kept.index((j, 1))] for j in range(problem.m)]

    def listed(names: Iterable[str]) -> str:
        return "[" + ", ".join(names) + "]"

    return _RECURRENCE.format(
        name=prefix(cert.name),
        meaning=CAN_START,
        start_note="\n".join(paragraph(start_note(cert), "    ")),
        can_start="\n".join(_can_start(cert)),
        plausible=tuple(plausible(problem, DOUBLE)),
        size=1 + size + len(kept),
        split=1 + size,
        rest=listed(f"SET_INPUT[{j}]" for j, _ in kept),
        last=listed(last),
        repeated=listed(shifted(problem, last, sent)),
        start="\n".join([*_lines(made.start), f"    return {listed(made.first_memory)}"]),
        steps="\n".join(_lines(made.steps)),
        results=", ".join(map(listed, (made.wanted, made.inputs, made.memory, made.sent))),
    )


def _can_start(cert: Certificate) -> list[str]:
    if (test := start_test(cert, DOUBLE)) is None:
        return ["    _readings(y)", "    return False"]
    lines = ["    y = _readings(y)"]
    for k, (low, high) in enumerate(test.box):
        lines += [f"    if not {low!r} <= y[{k}] <= {high!r}:", "        return False"]
    return [*lines, *_lines(test.steps), f"    return v <= {test.level!r}"]


def _cost(cert: Certificate) -> str:
    bound = cert.controller.cost_bound
    return _COST.format(body=_body(cost_program(cert, bound), cert.problem.states)) if bound else ""


def _box(cert: Certificate) -> str:
    rows = [f"    ({DOUBLE.literal(a)}, {DOUBLE.literal(b)}),\n" for a, b in working_box(cert)]
    return f"_BOX = (  # holds the region; far outside it, V could overflow\n{''.join(rows)})\n"


def _body(program: Program, states: tuple[str, ...]) -> str:
    lines = [
        f"    {step.name} = {' '.join(expression(step, DOUBLE))}  # {printable(states[i])}"
        for i, step in program.shifts.items()
    ]
    return "\n".join(lines + _lines(program.body))


def _lines(steps: Iterable[Step]) -> list[str]:
    lines = []
    for step in steps:
        pieces = expression(step, DOUBLE)
        if step.clamp:
            pieces = [f"_clamp({pieces[0]}, {step.clamp[0]!r}, {step.clamp[1]!r})"]
        if len(line := f"    {step.name} = {' '.join(pieces)}") <= WIDTH:
            lines.append(line)
        else:
            lines += [f"    {step.name} = (", *fill(pieces, " " * 8, " " * 8), "    )"]
    return lines
