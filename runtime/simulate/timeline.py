"""Each state, input and load against time, and V or the distance from the set point."""

from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ddc.arrays import Array
from ddc.runtime.simulate.account import RESOLVED, heading, proviso
from ddc.runtime.simulate.drawing import AMBER, GREEN, GREY, INK, LINES, RED, SETTLE, Sheet
from ddc.runtime.simulate.loop_verdicts import NEAR, target
from ddc.runtime.simulate.runs import TITLES, Run
from ddc.runtime.simulate.simulation import Simulation


def timeline(sheet: Sheet, sim: Simulation) -> None:
    problem = sim.cert.problem
    panels = _panels(sheet, len(problem.names) + 1, "step" if problem.discrete else "time")
    named = "output" if problem.by_outputs else "state"
    kinds = {named: problem.states, "input": problem.inputs, "load": problem.loads}
    stand_ins = [f"{kind} {k + 1}" for kind, names in kinds.items() for k in range(len(names))]
    for k, (ax, name) in enumerate(zip(panels, problem.names, strict=False)):
        _signal(ax, sim, k)
        ax.set_ylabel(sheet.text(name, stand_ins[k]))
    (_distance if sim.is_loop else _lyapunov)(panels[-1], sim)
    # Where every run ends early, show the time in which they do.
    panels[0].set_xlim(0, max(run.t[-1] for run in sim.runs) or sim.duration)
    if problem.discrete:
        panels[0].xaxis.set_major_locator(MaxNLocator(integer=True))
    sheet.figure.suptitle(f"{sheet.text(sim.cert.name, 'controller')}: {heading(sim)}", fontsize=10)
    sheet.figure.align_ylabels()
    sheet.legend(*panels, title=proviso(sim.cert))


def _panels(sheet: Sheet, count: int, clock: str) -> list[Axes]:
    columns = 1 if count <= 6 else 2 if count <= 14 else 3
    rows = ceil(count / columns)
    sheet.figure.set_size_inches(2.6 + 3 * columns, max(5.6, 1 + 1.15 * rows))
    panels: list[Axes] = []
    for k in range(count):
        ax = sheet.figure.add_subplot(rows, columns, k + 1, sharex=panels[0] if k else None)
        lowest = k >= count - columns
        ax.tick_params(labelbottom=lowest)
        ax.set_xlabel(clock * lowest)
        ax.grid()
        panels.append(ax)
    return panels


def _signal(ax: Axes, sim: Simulation, k: int) -> None:
    problem = sim.cert.problem
    is_input, rest = problem.names[k] in problem.inputs, float(problem.equilibrium[k])
    series = [np.hstack([run.x, run.u, run.w])[:, k] for run in sim.runs]
    stepped = is_input and (problem.discrete or sim.period is not None)
    stepped = stepped or problem.names[k] in problem.loads
    for run, values in zip(sim.runs, series, strict=True):
        ax.plot(run.t, values, drawstyle="steps-post" if stepped else "default", **_look(run))
    ax.axhline(rest, color=GREY, linewidth=0.6)
    shown = [values[_tame(run)] for run, values in zip(sim.runs, series, strict=True)]
    if sim.is_loop and k < problem.n:
        size = sim.plants.feedback.settle[k]
        ax.axhspan(rest - size, rest + size, linewidth=0.6, **SETTLE)
    if is_input and (limit := problem.limits[k - problem.n]):
        shown.append(np.array(limit, dtype=float))
        for end in limit:
            ax.axhline(float(end), color=RED, linewidth=1, linestyle="--", label="limit")
    every = np.concatenate([[rest], *shown])
    if margin := 0.08 * np.ptp(every):
        ax.set_ylim(every.min() - margin, every.max() + margin)


def _tame(run: Run) -> Any:
    """The part of a run that sets the axes: the end of one that diverges would dwarf the rest."""
    return (10 * run.V[0] if run.ending == "diverged" and run.V[0] else np.inf) >= run.V


def _lyapunov(ax: Axes, sim: Simulation) -> None:
    level, decay = sim.cert.level, float(sim.cert.decay)
    values: Array = np.concatenate([run.V for run in sim.runs])
    top = values.max() or 1.0
    start = max(run.V[0] for run in sim.runs) or top
    bottom = max(values.min(), RESOLVED * start)
    ax.set(yscale="log", ylim=(bottom / 3, 3 * top), ylabel="V")
    for run in sim.runs:
        ax.plot(run.t, np.maximum(run.V, bottom / 10), **_look(run))
    if covered := [run.V[0] for run in sim.runs if 0 < run.V[0] <= level]:
        t = np.linspace(0, min(sim.duration, 20 / decay), 2)
        label = "bound if continuous" if sim.hold else "proved bound"
        ax.plot(t, max(covered) * np.exp(-2 * decay * t), color=INK, linewidth=1.2, label=label)
    if np.isfinite(level):
        ax.axhline(level, color=GREEN, linewidth=1, label="edge of region")


def _distance(ax: Axes, sim: Simulation) -> None:
    """Of the state that is farthest out, in units of how near it must end."""
    feedback = sim.plants.feedback
    near = target(feedback)
    distances = [(abs(run.x - feedback.x_e) / near).max(axis=1) for run in sim.runs]
    for run, distance in zip(sim.runs, distances, strict=True):
        ax.plot(run.t, np.maximum(distance, 1e-3), **_look(run))
    label = f"SETTLE, or {NEAR:.1%} of region" if (near > feedback.settle).any() else "SETTLE"
    ax.axhline(1, color=AMBER, linewidth=1.2, label=label)
    top = max(1, *(distance.max() for distance in distances))
    ax.set(yscale="log", ylim=(0.02, 2 * top), ylabel="distance / SETTLE")


def _look(run: Run) -> dict[str, Any]:
    return LINES[run.kind] | {
        "label": TITLES[run.kind],
        "linewidth": 0.8 * LINES[run.kind]["linewidth"],
    }
