"""The plot of fitted against measured values, and of the residuals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddc.arrays import Array
from ddc.runtime.simulate.drawing import GREY, LINES, RED, Sheet

_POINTS = 3000  # of one plot
_DOTS: dict[str, Any] = {
    "color": LINES["fitted"]["color"],
    "marker": ".",
    "markersize": 3,
    "linestyle": "",
    "rasterized": True,
}


@dataclass(frozen=True)
class Series:
    """One equation at each sample."""

    name: str
    measured: Array
    residual: Array
    bound: float | None  # on each sample's error, if the spec gives one

    @property
    def unexplained(self) -> float:
        return float(np.linalg.norm(self.residual) / (np.linalg.norm(self.measured) or 1))


def residual_plot(sheet: Sheet, series: Sequence[Series]) -> None:
    sheet.figure.set_size_inches(7, 0.4 + 1.8 * len(series))
    panels = sheet.figure.subplots(len(series), 2, squeeze=False, width_ratios=[1, 2])
    for (left, right), one in zip(panels, series, strict=True):
        kept, name = _thinned(one.residual), sheet.text(one.name, "")
        measured, residual = one.measured[kept], one.residual[kept]
        ends = [measured.min(), measured.max()]
        left.plot(ends, ends, color=GREY, linewidth=0.6)
        left.plot(measured, measured - residual, **_DOTS)
        left.set(xlabel=f"measured {name}", ylabel="fitted")
        right.axhline(0, color=GREY, linewidth=0.6)
        right.plot(kept + 1, residual, **_DOTS)
        right.set(xlabel="sample", ylabel=f"residual of {name}")
        for end in () if one.bound is None else (-one.bound, one.bound):
            right.axhline(end, color=RED, linewidth=1, linestyle="--", label="noise bound")
    if any(one.bound is not None for one in series):
        sheet.legend(*panels[:, 1])


def _thinned(residual: Array) -> Any:
    """Evenly spaced samples, and those with the largest residuals."""
    even = np.arange(0, len(residual), 1 + len(residual) // _POINTS)
    return np.union1d(even, np.argsort(abs(residual))[-50:])
