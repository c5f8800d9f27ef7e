"""The look of every plot, and a figure as the bytes of a file: the same bytes each time."""

import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matplotlib import font_manager, style
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from ddc.runtime.emit.text import printable
from ddc.runtime.simulate.runs import Kind

INK, GREY, GREEN, RED, PURPLE = "#1f2933", "#7b8794", "#00875f", "#c62828", "#7b3fb0"
AMBER = "#c77700"
SETTLE: dict[str, Any] = {"facecolor": to_rgba(AMBER, 0.18), "edgecolor": AMBER, "label": "SETTLE"}
# Good data make the runs nearly coincide, so each kind must show through the ones above it.
LINES: dict[Kind, dict[str, Any]] = {
    "fitted": {"color": "#0b4f9e", "linewidth": 1.0, "zorder": 5},
    "extreme": {"color": "#8fc3f2", "linewidth": 2.8, "zorder": 4},
    "given": {"color": "#d6247f", "linewidth": 1.7, "linestyle": (0, (1, 2.5)), "zorder": 6},
}

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-3, 5),
    "grid.color": "#e4e7eb",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.title_fontsize": 7.5,
    "figure.constrained_layout.use": True,
    "agg.path.chunksize": 5000,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "ddc",
}


@dataclass(frozen=True)
class Sheet:
    """A figure to draw on, and the format that it will be saved in."""

    figure: Figure
    format: str

    def text(self, words: str, stand_in: str) -> str:
        """A user's words as a label. An SVG leaves fonts to its viewer; the others have one."""
        words = printable(words)
        font = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
        if self.format != "svg" and not all(font.get_char_index(ord(c)) for c in words):
            return stand_in
        return (words if len(words) <= 32 else words[:31] + "…").replace("$", r"\$")

    def legend(self, *axes: Axes, title: str | None = None) -> None:
        """One legend below the plots, with each label once."""
        entries: dict[str, Any] = {}
        for ax in axes:
            handles, labels = ax.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        columns = 4 if len(entries) in (4, 7, 8) and max(map(len, entries)) < 18 else 3
        self.figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, title=title
        )


def picture(draw: Callable[[Sheet], None], format: str, mark: str, about: str = "") -> bytes:
    """`mark` goes near the start of the file, and `about` into its metadata."""
    metadata: dict[str, dict[str, Any]] = {
        "png": {"Software": mark, "Description": about},
        "pdf": {"Creator": mark, "Subject": about, "CreationDate": None},
        "svg": {"Title": mark, "Description": about, "Date": None, "Creator": None},
    }
    out = _MarkedPdf(mark) if format == "pdf" else io.BytesIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        sheet = Sheet(Figure(), format)
        draw(sheet)
        sheet.figure.savefig(out, format=format, dpi=140, metadata=metadata[format])
    return out.getvalue()


class _MarkedPdf(io.BytesIO):
    """A PDF keeps its metadata at the end, so this puts the mark in a comment below the header.

    Doing so while the file is written keeps its table of offsets right.
    """

    def __init__(self, mark: str) -> None:
        super().__init__()
        self._comment = b"%\xe2\xe3\xcf\xd3 " + mark.encode() + b"\n"

    def write(self, data: Any, /) -> int:
        if self.tell() == 0:
            data = bytes(data).replace(b"\n", b"\n" + self._comment, 1)
        return super().write(data)
