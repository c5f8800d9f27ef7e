"""The runs as one CSV table, below comment lines that say what they are."""

import csv
import io
import re
from math import ceil

import numpy as np

from ddc.runtime.emit.text import description, section, stamp
from ddc.runtime.simulate.account import run_warnings, setting
from ddc.runtime.simulate.simulation import Simulation

ROWS = 2000  # of one run; a longer one is thinned
# A spreadsheet splits a comment into cells too, and these would open a formula or a quotation.
_ACTIVE_CELL = re.compile(r'(?<=[,;])(?=["+\-＋－]|[ "]*[=@＝＠])')


def table(sim: Simulation) -> str:
    cert, out = sim.cert, io.StringIO()
    notes = [stamp(cert), *description(cert), *section("Simulated, not proved", setting(sim))]
    if warnings := run_warnings(sim):
        notes += section("Warnings about the runs", warnings)
    out.writelines(_ACTIVE_CELL.sub("'", f"# {line}").rstrip() + "\n" for line in notes)
    names = cert.problem.names
    words = ("run", "plant", *["errors"] * sim.is_loop, "t", "V")
    *lead, last = (_free(word, names) for word in words)
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow([*lead, *names, last])
    for number, run in enumerate(sim.runs, 1):
        labels = [number, run.kind, *[run.errors or "none"] * sim.is_loop]
        rows = np.column_stack([run.t, run.x, run.u, run.w, run.V])
        stride = ceil(len(rows) / ROWS) | 1  # odd, so that a signal which alternates still does
        for row in [*rows[:-1:stride], rows[-1]]:
            writer.writerow([*labels, *(f"{value:.12g}" for value in row)])
    return out.getvalue()


def _free(word: str, taken: tuple[str, ...]) -> str:
    while word in taken:
        word += "_"
    return word
