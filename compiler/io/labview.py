"""LabVIEW measurement files (.lvm).

A file has a header of settings, and then segments. Each segment may have settings of its own, which
end in a row of names that starts with X_Value. That column holds the time or, with `X_Columns No`,
is empty, and sample k of a segment is then at X0 + k Delta_X.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from ddc.compiler.io.decimals import BadNumber, is_missing, is_number, number
from ddc.compiler.io.delimited import Lines, rewritten_table
from ddc.compiler.io.table import Table
from ddc.errors import InputError

_X = "X_Value"


@dataclass
class _Reader:
    source: str
    separator: str
    settings: dict[str, list[str]] = field(default_factory=dict)  # the latest of each
    names: list[str] = field(default_factory=list)
    clock: tuple[float, float] | None = None  # the segment's X0 and Delta_X, with no X column
    count: int = 0  # of the segment's samples

    def rows(self, lines: Iterable[str]) -> Iterator[str]:
        """One for each line: a sample without its comment, or nothing."""
        special = False
        for line_number, line in enumerate(lines, 1):
            key, *values = cells = [cell.strip() for cell in line.split(self.separator)]
            special = key == "***Start_Special***" or (special and key != "***End_Special***")
            if special or not any(cells):
                yield ""
            elif key == _X:
                self._start_segment(cells, line_number)
                yield ""
            elif not self.names or (key[:1] not in "+-.,0123456789" and not _has_x(key)):
                self.settings[key] = values
                yield ""
            else:
                yield self._sample(cells, line_number)

    def _start_segment(self, cells: list[str], line_number: int) -> None:
        names = [name for name in cells if name and name != "Comment"]
        if self.names and names != self.names:
            cause = f"{self.source}, line {line_number}: the channels differ from those above"
            raise InputError(cause, "save each recording as a file of its own")
        self.names, self.count, self.clock = names, 0, None
        starts, steps = self._numbers("X0"), self._numbers("Delta_X")
        if self.settings.get("X_Columns", [""])[:1] != ["No"]:
            return
        if len(starts) > 1 or len(steps) > 1:
            raise self._several_clocks(line_number)
        # For single points, LabVIEW writes a Delta_X of 1 whatever the rate of the loop.
        if steps and steps != {1} and self._numbers("Samples") != {1}:
            self.clock = max(starts, default=0), max(steps)

    def _numbers(self, key: str) -> set[float]:
        try:
            return {number(c.replace(",", ".")) for c in self.settings.get(key, ()) if c}
        except BadNumber:
            return set()

    def _sample(self, cells: list[str], line_number: int) -> str:
        if len({x for x, name in zip(cells, self.names, strict=False) if name == _X and x}) > 1:
            raise self._several_clocks(line_number)
        if self.clock and not cells[0]:
            time = f"{self.clock[0] + self.count * self.clock[1]:.15e}"
            cells[0] = time.replace(".", self.settings.get("Decimal_Separator", ["."])[0] or ".")
        self.count += 1
        commented = len(cells) == len(self.names) + 1
        return "\t".join(cells[:-1] if commented else cells)

    def _several_clocks(self, line_number: int) -> InputError:
        return InputError(
            f"{self.source}, line {line_number}: the channels are not sampled at the same times",
            "write the channels of each rate to their own file, and join the files by `with`",
        )


def is_labview(head: Sequence[str]) -> bool:
    return bool(head) and head[0].startswith("LabVIEW Measurement")


def labview_table(source: str, lines: Lines, head: Sequence[str]) -> Table:
    commas = any(line.startswith("Separator,") for line in head)
    reader = _Reader(source, "," if commas else "\t")
    rows = list(reader.rows(lines()))
    units = ("", *reader.settings.get("Y_Unit_Label", ()))
    table = rewritten_table(
        source, rows, reader.names, units if reader.names.count(_X) == 1 else ()
    )
    timed = reader.settings.get("X_Dimension", ["Time"])[:1] == ["Time"]
    if not timed or next(filter(None, rows)).startswith("\t"):
        return table
    notes = [f"{source}: {_X} is empty, so it is taken from X0 and Delta_X."] * bool(reader.clock)
    return replace(table, clock=0, units=("s", *table.units[1:]), notes=(*table.notes, *notes))


def _has_x(cell: str) -> bool:
    return is_number(cell) or is_missing(cell)
