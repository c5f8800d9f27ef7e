"""The phase portrait: the region, the boxes, the data and the runs, on a plane or on a line."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Rectangle

from ddc.arrays import Array
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.sentences import Interval
from ddc.runtime.simulate.account import heading, proviso
from ddc.runtime.simulate.drawing import GREEN, GREY, INK, LINES, PURPLE, RED, SETTLE, Sheet
from ddc.runtime.simulate.loop_verdicts import TAIL, tail
from ddc.runtime.simulate.runs import TITLES, Run
from ddc.runtime.simulate.simulation import Simulation

_REGION: dict[str, Any] = {"facecolor": to_rgba(GREEN, 0.12), "edgecolor": GREEN}
_DATA: dict[str, Any] = {"color": GREY, "linestyle": "", "label": "data", "zorder": 2}
_STREAM = "#c3cad2"


def portrait(sheet: Sheet, sim: Simulation, pair: tuple[int, int] = (0, 1)) -> None:
    problem = sim.cert.problem
    kind = "output" if problem.by_outputs else "state"
    labels = [sheet.text(name, f"{kind} {i + 1}") for i, name in enumerate(problem.states)]
    if sim.is_loop:
        sheet.figure.set_size_inches(8.6, 5.6)
        ax, close_up = sheet.figure.subplots(1, 2, width_ratios=[5, 3])
    else:
        sheet.figure.set_size_inches(5.6, 5.6)
        ax = sheet.figure.subplots()
    with np.errstate(all="ignore"):
        if problem.n == 1 and sim.is_loop:
            _against_input(ax, sim)
            ax.set(xlabel=labels[0], ylabel=sheet.text(problem.inputs[0], "input 1"))
        elif problem.n == 1:
            _line(ax, sim)
            ax.set(
                xlabel=labels[0],
                ylabel=sheet.text(
                    problem.equation_name(0), "successor" if problem.discrete else "derivative"
                ),
            )
        else:
            _plane(ax, sim, pair)
            ax.set(xlabel=labels[pair[0]], ylabel=labels[pair[1]])
    if sim.is_loop:
        _close_up(close_up, sim, pair)
        close_up.set(xlabel=ax.get_xlabel(), ylabel=ax.get_ylabel())
    name = sheet.text(sim.cert.name, "controller")
    how = heading(sim) if problem.n > 1 or sim.is_loop else "closed loop"
    ax.set_title(f"{name}: {how}" + f", projected from {problem.n} {kind}s" * (problem.n > 2))
    sheet.legend(ax, title=proviso(sim.cert))


def _plane(ax: Axes, sim: Simulation, pair: tuple[int, int]) -> None:
    problem, axes = sim.cert.problem, list(pair)
    view = _view(sim)[axes]
    _levels(ax, sim, pair)
    if problem.n == 2 and not (problem.discrete or problem.is_sampled):
        _streamlines(ax, sim, axes, view)
    for box, look in _boxes(problem):
        (a, b), (c, d) = (_side(box[i], ends) for i, ends in zip(pair, view, strict=True))
        ax.add_patch(Rectangle((a, c), b - a, d - c, **look))
    ax.plot(*np.array(sim.cert.data.preview)[axes], marker=".", markersize=2.5, **_DATA)
    _paths(ax, sim, axes)
    ax.set(xlim=view[0], ylim=view[1])


def _against_input(ax: Axes, sim: Simulation) -> None:
    """One state, whose rate is no function of itself once there are errors or memory."""
    view = _view(sim)[0]
    _spans(ax, sim, view)
    _paths(ax, sim, [0, 1])
    ax.set(xlim=view)
    inputs = np.concatenate(
        [run.u[(view[0] <= run.x[:, 0]) & (run.x[:, 0] <= view[1]), 0] for run in sim.runs]
    )
    if margin := 0.08 * np.ptp(inputs):
        ax.set_ylim(inputs.min() - margin, inputs.max() + margin)


def _close_up(ax: Axes, sim: Simulation, pair: tuple[int, int]) -> None:
    """The end of each run that stays in view, about the SETTLE box."""
    axes, ends = list(pair), _view(sim)
    for run in sim.runs:
        x = run.x[tail(run)]
        if run.ending == "finished" and ((ends[:, 0] <= x) & (x <= ends[:, 1])).all():
            dot = {
                "marker": ".",
                "markevery": [-1],
                "markersize": 3 + 2 * LINES[run.kind]["linewidth"],
            }
            ax.plot(*_signals(run)[tail(run)][:, axes].T, **LINES[run.kind] | dot)
    _goal(ax, sim, axes)
    ax.set_title(f"the last {TAIL:.0%} of each run", pad=14)
    ax.set_box_aspect(1)
    ax.use_sticky_edges = False
    ax.margins(0.08)
    ax.locator_params(nbins=4)


def _paths(ax: Axes, sim: Simulation, axes: list[int]) -> None:
    """`axes` count the states and then the inputs."""
    for run in sim.runs:
        ax.plot(*_signals(run)[:, axes].T, label=TITLES[run.kind], **_look(sim, run))
    starts = np.array([_signals(run)[0, axes] for run in sim.runs if run.kind == "fitted"])
    ax.plot(*starts.T, "o", color=INK, markerfacecolor="white", markersize=4.5, zorder=7)
    _goal(ax, sim, axes)


def _signals(run: Run) -> Array:
    return np.hstack([run.x, run.u])


def _look(sim: Simulation, run: Run) -> dict[str, Any]:
    return LINES[run.kind] | ({"marker": ".", "markersize": 4} if sim.cert.problem.discrete else {})


def _goal(ax: Axes, sim: Simulation, axes: list[int]) -> None:
    """The set point, and any SETTLE box about it."""
    problem, settle = sim.cert.problem, sim.plants.feedback.settle
    centre = np.array(problem.equilibrium, dtype=float)[axes]
    if sim.is_loop and problem.n == 1:
        ax.axvspan(centre[0] - settle[0], centre[0] + settle[0], zorder=6.5, **SETTLE)
    elif sim.is_loop:
        (a, c), (width, height) = centre - settle[axes], 2 * settle[axes]
        ax.add_patch(Rectangle((a, c), width, height, zorder=6.5, **SETTLE))
    ax.plot(*centre, "+", color=INK, markersize=9, zorder=8)


def _region_label(sim: Simulation) -> str:
    return "start region" if sim.is_loop else "region V ≤ 1"


def _view(sim: Simulation) -> Array:
    """The ends of each axis. They hold the region and the runs, and the box and data if near."""
    problem, feedback = sim.cert.problem, sim.plants.feedback
    x_e, scale = feedback.x_e, feedback.scale
    core = np.vstack([x_e - scale, x_e + scale, *(run.x[0] for run in sim.runs)])
    more = [np.array(sim.cert.data.ranges[: problem.n]).T]
    more += [run.x for run in sim.runs if run.ending == "finished"]
    reach = abs(core - x_e).max(axis=0)
    points = [core, np.vstack(more).clip(x_e - 1.4 * reach, x_e + 1.4 * reach)]
    if problem.region is not None:
        points.append(np.array(problem.region, float).T.clip(x_e - 6 * reach, x_e + 6 * reach))
    low, high = np.vstack(points).min(axis=0), np.vstack(points).max(axis=0)
    return np.column_stack([low - 0.05 * (high - low), high + 0.05 * (high - low)])


def _levels(ax: Axes, sim: Simulation, pair: tuple[int, int]) -> None:
    """The region's shadow on the plane or, for a global claim, those of some level sets."""
    feedback, axes = sim.plants.feedback, list(pair)
    x_e, regional = feedback.x_e[axes], sim.cert.problem.region is not None
    ends = np.outer(feedback.scale[axes], [-1.02, 1.02]) + x_e[:, None]
    grid = _grid(ends if regional else _view(sim)[axes], 161)
    height = np.sqrt(feedback.least(grid - x_e, pair))  # nearly linear, so it interpolates well
    x, y = np.moveaxis(grid, -1, 0)
    if regional:
        ax.contourf(x, y, height, [0, 1], colors=[_REGION["facecolor"]], zorder=0)
        ax.contour(x, y, height, [1], colors=GREEN, linewidths=1.5, zorder=3)
        ax.fill([], [], label=_region_label(sim), **_REGION)
    else:
        levels = np.median(height) * np.array([0.25, 0.5, 0.75, 1, 1.25])
        ax.contour(x, y, height, levels, colors=GREEN, linewidths=0.7, alpha=0.7, zorder=3)
        ax.plot([], [], color=GREEN, linewidth=0.7, label="levels of V")


def _streamlines(ax: Axes, sim: Simulation, axes: list[int], view: Array) -> None:
    """Of the fitted plant under continuous feedback."""
    plants, grid = sim.plants, _grid(view, 61)
    d = grid[..., axes] - plants.feedback.x_e  # with two states, `axes` is its own inverse
    rates = plants.motion(plants.fitted, d, plants.feedback.control(d))[..., axes]
    ax.streamplot(
        grid[0, :, 0],
        grid[:, 0, 1],
        rates[..., 0],
        rates[..., 1],
        color=_STREAM,
        linewidth=0.6,
        density=0.9,
        arrowsize=0.7,
        zorder=1,
    )


def _line(ax: Axes, sim: Simulation) -> None:
    """One state: its derivative, or its successor, against the state itself."""
    problem, plants, feedback = sim.cert.problem, sim.plants, sim.plants.feedback
    view, x_e = _view(sim)[0], feedback.x_e[0]
    x, rest = np.linspace(view[0], view[1], 401), x_e * problem.discrete
    d = x[:, None] - x_e
    for kind in dict.fromkeys(run.kind for run in sim.runs):
        C = {"fitted": plants.fitted, "given": plants.given}.get(kind)
        rates = plants.motion(plants.worst(d) if C is None else C, d, feedback.control(d))
        ax.plot(x, rest + rates[:, 0], label=TITLES[kind], **LINES[kind])
    ax.plot(x, x * problem.discrete, color=GREY, linewidth=0.6)  # where the state would rest
    _spans(ax, sim, view)
    ax.plot(x_e, rest, "+", color=INK, markersize=9, zorder=8)
    ax.set(xlim=view)


def _spans(ax: Axes, sim: Simulation, view: Array) -> None:
    """The region, the boxes and the data of one state."""
    problem, feedback = sim.cert.problem, sim.plants.feedback
    if problem.region is not None:
        low, high = np.sort(feedback.x_e[0] + feedback.boundary(2)[:, 0])
        ax.axvspan(low, high, label=_region_label(sim), **_REGION)
    for box, look in _boxes(problem):
        ax.axvspan(*_side(box[0], view), **look)
    data = np.array(sim.cert.data.preview[0])
    ax.plot(data, np.full(len(data), 0.03), marker="|", transform=ax.get_xaxis_transform(), **_DATA)


def _boxes(problem: Problem) -> Iterator[tuple[Sequence[Interval | None], dict[str, Any]]]:
    if problem.region is not None:
        outline = {"fill": False, "edgecolor": INK, "linestyle": "--", "linewidth": 0.8}
        yield problem.region, outline | {"label": "box"}
    if problem.initial is not None:
        yield problem.initial, _tinted(PURPLE, "initial")
    for box in problem.avoid:
        yield box, _tinted(RED, "avoid") | {"hatch": "///"}


def _tinted(colour: str, label: str) -> dict[str, Any]:
    return {"facecolor": to_rgba(colour, 0.12), "edgecolor": colour, "label": label, "zorder": 2}


def _side(side: Interval | None, view: Array) -> tuple[float, float]:
    """A side of a box, cut off a little beyond the view."""
    low, high = 2 * view - view[::-1]
    ends = np.array(side or (low, high), dtype=float).clip(low, high)
    return ends[0], ends[1]


def _grid(ends: Array, count: int) -> Array:
    return np.stack(np.meshgrid(*(np.linspace(low, high, count) for low, high in ends)), axis=-1)
