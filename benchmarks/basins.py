"""Certified regions beside simulated basins: `python benchmarks/basins.py PICTURE.png`.

Each design for examples/limited.ddc is run on the true Van der Pol plant from a grid of states,
with its input saturated at the limit. The shares printed are of the spec's box.
"""

import sys
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import ddc

EXAMPLES = Path(__file__).parent.parent / "examples"
DESIGNS = {
    "corollary1": ["theorem corollary1"],
    "petersen": ["theorem petersen"],
    "petersen, quartic V": ["theorem petersen", "lyapunov degree 1..2"],
}
LIMITS = (5, 0.5)


def design(lines, limit):
    kept = [
        line
        for line in (EXAMPLES / "limited.ddc").read_text().splitlines()
        if not line.startswith(("theorem", "lyapunov", "limit", "data"))
    ]
    table = np.genfromtxt(EXAMPLES / "vanderpol.csv", delimiter=",", names=True)
    text = "\n".join([*kept, *lines, f"limit u in [-{limit}, {limit}]"])
    return ddc.compile_string(text, {name: table[name] for name in table.dtype.names})


def basin(controller, limit, x, step=0.02, duration=60):
    """Whether each run enters the certified region, from which it is proved to converge."""

    def rates(x):
        u = controller.control(x)[:, 0].clip(-limit, limit)
        return np.column_stack([x[:, 1], -x[:, 0] + (1 - x[:, 0] ** 2) * x[:, 1] + u])

    running, x = np.arange(len(x)), x.copy()
    arrived = np.ones(len(x), dtype=bool)
    for _ in range(round(duration / step)):
        outside = ~controller.in_region(x)
        running, x = running[outside], x[outside]
        if not len(x):
            break
        x = (x + step * rates(x + step / 2 * rates(x))).clip(-8, 8)
    arrived[running] = False
    return arrived


def main(picture):
    ticks = np.linspace(-3, 3, 121)
    grid = np.stack(np.meshgrid(ticks, ticks), axis=-1)
    sample = np.random.default_rng(0).uniform(-2, 2, (20_000, 2))
    figure = Figure(figsize=(9, 6.3), layout="constrained")
    print("| Limit | Design | Certified | Converges in simulation | Decay | Time |")
    for limit, row in zip(LIMITS, figure.subplots(2, 3, sharex=True, sharey=True), strict=True):
        for (name, lines), axes in zip(DESIGNS.items(), row, strict=True):
            start = time.perf_counter()
            controller = design(lines, limit)
            seconds = time.perf_counter() - start
            shares = controller.in_region(sample).mean(), basin(controller, limit, sample).mean()
            print(
                f"| {limit} | {name} | {shares[0]:.2f} | {shares[1]:.2f} | {controller.decay} "
                f"| {seconds:.1f} s |"
            )
            reached = basin(controller, limit, grid.reshape(-1, 2)).reshape(grid.shape[:2])
            axes.contourf(ticks, ticks, reached, [0.5, 2], colors=["#d9e6f2"])
            axes.contourf(ticks, ticks, controller.lyapunov(grid), [-1, 1], colors=["#3b7ab8"])
            axes.add_patch(Rectangle((-2, -2), 4, 4, fill=False, linestyle="--"))
            axes.set(title=f"{name}, |u| ≤ {limit}", aspect=1, xlabel="x1", ylabel="x2")
            axes.label_outer()
    figure.savefig(picture, dpi=80, metadata={"Software": None})


if __name__ == "__main__":
    main(sys.argv[1])
