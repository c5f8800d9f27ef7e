"""Timestamps to the seconds that have passed since the first."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from ddc.compiler.io.table import BadCell, quoted

_DATE = r"(?P<a>\d{1,4})[-/. ](?P<b>\d{1,2}|[a-z]{3,9})[-/. ](?P<c>\d{1,4})"
_NAMED_DATE = r"(?P<month>[a-z]{3,9})\.? (?P<day>\d{1,2}),? (?P<year>\d{4})"
_TIME = (
    r"(?P<h>\d{1,4}):(?P<m>[0-5]?\d)(?::(?P<s>[0-5]?\d))?(?:[.,](?P<fraction>\d{1,18}))?"
    r"\s*(?P<half>[ap]m)?\s*(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zh>\d\d):?(?P<zm>\d\d)?)?"
)
_STAMP = re.compile(
    rf"(?:{_DATE}|{_NAMED_DATE}|(?P<days>-?\d{{1,6}}) days?)?(?:(?:^|t|,?\s+){_TIME})?", re.I | re.A
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SECOND = 10**18  # stamps are held exactly, as whole numbers of this many to the second
_DAY = 86400 * _SECOND
_FIX = "write the timestamps like 2024-01-31 14:05:09.250, or as seconds, or give `sample_time`"


def is_timestamp(cell: str) -> bool:
    return _match(cell) is not None


def elapsed(cells: Sequence[str]) -> list[float]:
    """Seconds since the first stamp. A `BadCell` counts its row within `cells`."""
    readings, faults = [], []
    for day_first in (True, False) if _has_two_orders(cells[0]) else (True,):
        try:
            readings.append(_ticks(cells, day_first))
        except BadCell as fault:
            faults.append(fault)
    if not readings:
        raise max(faults, key=lambda fault: fault.row)
    rising = [r for r in readings if all(a <= b for a, b in pairwise(r))] or readings[:1]
    for row, (one, other) in enumerate(zip(rising[0], rising[-1], strict=True)):
        if one != other:
            cause = f"{quoted(cells[row])} could have the day or the month first"
            raise BadCell(row, None, cause, _FIX)
    return [ticks / _SECOND for ticks in rising[0]]


def _match(cell: str) -> re.Match[str] | None:
    return _STAMP.fullmatch(cell.replace("\u202f", " ").replace("\u00a0", " ")) if cell else None


def _has_two_orders(cell: str) -> bool:
    """A date with points, as in 01.02.2024, has its day first wherever it is written so."""
    return bool(re.match(r"\d\d?[-/ ]\d", cell))


def _ticks(cells: Sequence[str], day_first: bool) -> list[int]:
    ticks: list[int] = []
    midnights = 0
    forms = set()
    for row, cell in enumerate(cells):
        try:
            if (stamp := _match(cell)) is None:
                raise ValueError("is not a date or a time")
            day = _day(stamp, day_first)
            now = _time(stamp, day is not None) + (midnights if day is None else day) * _DAY
            forms.add((day is None, stamp["sign"] is None and "z" not in cell.lower()))
            if len(forms) > 1:
                raise ValueError("differs from the timestamps before it in having a date or a zone")
        except ValueError as error:
            raise BadCell(row, None, f"{quoted(cell)} {error}", _FIX) from None
        if day is None and ticks and _DAY * 3 // 4 < ticks[-1] - now < _DAY:
            midnights, now = midnights + 1, now + _DAY
        ticks.append(now)
    return [now - ticks[0] for now in ticks]


def _day(stamp: re.Match[str], day_first: bool) -> int | None:
    if stamp["days"]:
        return int(stamp["days"])
    if stamp["year"]:
        year, month, day = stamp.group("year", "month", "day")
    elif not stamp["a"]:
        return None
    elif len(stamp["a"]) > 2:
        year, month, day = stamp.group("a", "b", "c")
    else:
        year, month, day = stamp.group("c", "b", "a") if day_first else stamp.group("c", "a", "b")
    try:
        index = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
        return date(int(year) + (2000 if len(year) <= 2 else 0), index, int(day)).toordinal()
    except ValueError:
        raise ValueError("is not a day of the calendar") from None


def _time(stamp: re.Match[str], dated: bool) -> int:
    hours, minutes, seconds = (int(part or 0) for part in stamp.group("h", "m", "s"))
    if stamp["half"]:
        hours = hours % 12 + (12 if stamp["half"].lower() == "pm" else 0)
    elif stamp["s"] is None and stamp["fraction"]:
        hours, minutes, seconds = 0, hours, minutes
    elif stamp["s"] is None and not dated:
        raise ValueError("could be hours and minutes, or minutes and seconds")
    zone = int(stamp["zh"] or 0) * 60 + int(stamp["zm"] or 0)
    minutes += zone if stamp["sign"] == "-" else -zone
    fraction = int((stamp["fraction"] or "").ljust(18, "0"))
    return (hours * 3600 + minutes * 60 + seconds) * _SECOND + fraction
