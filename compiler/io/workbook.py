"""An XLSX workbook, as the table on the one sheet that holds the data."""

import re
import warnings
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from ddc.compiler.io.delimited import text_table
from ddc.compiler.io.headers import hits
from ddc.compiler.io.table import Table, quoted
from ddc.errors import InputError

_LONGEST_RUN = timedelta(days=400)  # a date this soon after a workbook's day zero is a time


def workbook_table(source: str, path: Path, names: Collection[str], chosen: str | None) -> Table:
    """The chosen sheet or, of those with numbers, the one with most of the wanted names."""
    sheets, tables = _sheets(path), {}
    if chosen is not None and chosen not in sheets:
        fix = f"after the colon, write one of {', '.join(map(quoted, sheets))}"
        raise InputError(f"{path.name} has no sheet {quoted(chosen)}", fix)
    for title, lines in (sheets if chosen is None else {chosen: sheets[chosen]}).items():
        with suppress(InputError):
            noun = f"sheet {quoted(title)}, row"
            tables[title] = text_table(source, partial(iter, lines), names, "\t", noun)
    if not tables:
        fix = "give a sheet with a column for each signal and a row for each sample"
        raise InputError(f"{source} holds no rows of numbers", fix)
    named = {title: hits(table.headers, names) for title, table in tables.items()}
    best = [title for title in tables if named[title] == max(named.values())]
    if len(best) > 1:
        raise InputError(
            f"{source} has data on several sheets: {', '.join(map(quoted, best))}",
            f"name each sheet that you want, as in `data {quoted(f'{source}:{best[0]}', 200)}`",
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
        book, formulas = (load_workbook(file, read_only=True, data_only=v) for v in (True, False))
        for sheet in book.worksheets:
            rows = [_texts(row, book.epoch) for row in _rows(sheet)]
            if any(None in row for row in rows):
                _name_formulas(rows, formulas[sheet.title])
            width = max(map(len, rows), default=0)
            padded = ([cell or "" for cell in row] + [""] * (width - len(row)) for row in rows)
            sheets[sheet.title] = ["\t".join(row) + "\n" for row in padded]
    return sheets


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs declare fewer rows than they write
    return sheet.iter_rows()


def _texts(row: Iterable[Any], epoch: datetime) -> list[str | None]:
    """None for a cell that is in the file, but with no value: not even a formula's empty text."""
    return [
        None
        if cell.value is None and cell.data_type == "n" and hasattr(cell, "row")
        else _text(_as_time(cell.value, epoch))
        for cell in row
    ]


def _name_formulas(rows: list[list[str | None]], sheet: Any) -> None:
    """A script that writes a formula does not calculate it."""
    for texts, cells in zip(rows, _rows(sheet), strict=True):
        for j, cell in enumerate(cells):
            if texts[j] is None and cell.data_type == "f":
                formula = str(getattr(cell.value, "text", cell.value))
                texts[j] = _text(formula.replace("= ", "=", 1))


def _as_time(value: object, epoch: datetime) -> object:
    """A time of 24 hours or more is stored as a date in the workbook's first year."""
    if not isinstance(value, datetime) or not epoch <= value < epoch + _LONGEST_RUN:
        return value
    from openpyxl.utils.datetime import to_excel  # type: ignore[import-untyped, unused-ignore]

    days = int(to_excel(datetime.combine(value, datetime.min.time()), epoch))
    return f"{24 * days + value.hour}:{value:%M:%S.%f}"


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, timedelta):  # not as a number, which the header's unit would scale
        return f"{value.days} days {timedelta(0, value.seconds, value.microseconds)}"
    if isinstance(value, str):
        text = re.sub(r"[\t\r\n]+", " ", value)
        return '"' + text.replace('"', '""') + '"' if '"' in text else text
    return "" if value is None else str(value)
