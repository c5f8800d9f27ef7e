"""An XLSX workbook, as the table on the one sheet that holds the data."""

import re
import warnings
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path

from ddc.compiler.io.delimited import text_table
from ddc.compiler.io.headers import hits
from ddc.compiler.io.table import Table, quoted
from ddc.errors import InputError


def workbook_table(source: str, path: Path, names: Collection[str]) -> Table:
    """Of several sheets with numbers, the one whose header has most of the wanted names."""
    tables = {}
    for title, lines in _sheets(path).items():
        with suppress(InputError):
            noun = f"sheet {quoted(title)}, row"
            tables[title] = text_table(source, partial(iter, lines), names, "\t", noun)
    if not tables:
        fix = "if its cells are formulas, save it from a spreadsheet program, which stores values"
        raise InputError(f"{source} holds no rows of numbers", fix)
    named = {title: hits(table.headers, names) for title, table in tables.items()}
    best = [title for title in tables if named[title] == max(named.values())]
    if len(best) > 1:
        raise InputError(
            f"{source} has data on several sheets: {', '.join(map(quoted, best))}",
            "save each experiment as a file of its own, and list the files in `data`",
        )
    table = tables[best[0]]
    if len(tables) == 1:
        return table
    return replace(table, notes=(f"{source}: sheet {quoted(best[0])} was read.", *table.notes))


def _sheets(path: Path) -> dict[str, list[str]]:
    """Each sheet as lines of tab-separated text, in which every double keeps its value."""
    from openpyxl import load_workbook  # type: ignore[import-untyped, unused-ignore]

    sheets = {}
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs declare fewer rows than they write
            rows = [list(map(_text, row)) for row in sheet.iter_rows(values_only=True)]
            width = max(map(len, rows), default=0)
            sheets[sheet.title] = ["\t".join(r + [""] * (width - len(r))) + "\n" for r in rows]
    return sheets


def _text(value: object) -> str:
    if isinstance(value, timedelta):  # not as a number, which the header's unit would scale
        return f"{value.days} days {timedelta(0, value.seconds, value.microseconds)}"
    if isinstance(value, str):
        text = re.sub(r"[\t\r\n]+", " ", value)
        return '"' + text.replace('"', '""') + '"' if '"' in text else text
    return "" if value is None else str(value)
