"""The controller as a Python module that depends on nothing."""

from ddc.runtime.emit.precision import DOUBLE
from ddc.runtime.emit.program import (
    Program,
    control_program,
    cost_program,
    expression,
    lyapunov_program,
)
from ddc.runtime.emit.region import working_box
from ddc.runtime.emit.text import WIDTH, description, fill, prefix, printable, stamp
from ddc.runtime.model.certificate import Certificate

_MODULE = '''\
# {stamp}
"""{description}

Each function takes one state as a list or tuple, which needs no NumPy, or a NumPy array of
shape (..., {n}) that holds a state along its last axis.
"""

STATES = {states!r}
INPUTS = {inputs!r}
LEVEL = {level}  # the certified region is lyapunov(x) <= LEVEL
{box}

def control(x):
    """The inputs: a list for a list or tuple, and otherwise an array of shape (..., {m})."""
    x, np = _split(x)
    u = _control(x)
    if np is None:
        return u
    return np.stack([np.broadcast_to(value, x.shape[1:]) for value in u], axis=-1)


def lyapunov(x):
    """The Lyapunov function V: one value for each state."""
    x, _ = _split(x)
    return _lyapunov(x)


def in_region(x):
    """Whether the proof covers the state. False for NaN and infinities."""
    x, np = _split(x)
{in_region}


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


def module(cert: Certificate) -> str:
    """The source of NAME.py."""
    problem, control = cert.problem, control_program(cert)
    regional = problem.region is not None
    return _MODULE.format(
        stamp=stamp(cert),
        description="\n".join(description(cert)).replace("\\", "\\\\").replace('""', '"\\"'),
        n=problem.n,
        m=problem.m,
        states=problem.states,
        inputs=problem.inputs,
        level=repr(cert.level) if regional else 'float("inf")',
        box=_box(cert) if regional else "",
        in_region=_REGIONAL if regional else _GLOBAL,
        name=prefix(cert.name),
        dt=True if problem.discrete else 0,
        dt_note=_DISCRETE if problem.discrete else _CONTINUOUS,
        control=_body(control, problem.states),
        u=", ".join(control.results),
        lyapunov=_body(lyapunov_program(cert), problem.states),
        more=_CLAMP * bool(problem.clamped) + _cost(cert),
    )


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
    for step in program.body:
        pieces = expression(step, DOUBLE)
        if step.clamp:
            pieces = [f"_clamp({pieces[0]}, {step.clamp[0]!r}, {step.clamp[1]!r})"]
        if len(line := f"    {step.name} = {' '.join(pieces)}") <= WIDTH:
            lines.append(line)
        else:
            lines += [f"    {step.name} = (", *fill(pieces, " " * 8, " " * 8), "    )"]
    return "\n".join(lines)
