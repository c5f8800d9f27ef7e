"""The unit of a numeric clock: what its header says, and what its values suggest."""

import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ddc.arrays import Array
from ddc.compiler.io.table import quoted

NANO, MICRO, MILLI = (Fraction(1, 10**power) for power in (9, 6, 3))
SECOND, MINUTE, HOUR, DAY = map(Fraction, (1, 60, 3600, 86400))

_SECOND_WORDS = "s sec secs second seconds sek sekunde sekunden seconde secondes seg segundos"
_PREFIXES = {NANO: "n nano", MICRO: "u μ micro mikro", MILLI: "m milli mili", SECOND: ""}
_SPELLINGS = {
    prefix + word: unit
    for unit, prefixes in _PREFIXES.items()
    for prefix in prefixes.split(" ")
    for word in _SECOND_WORDS.split()
} | {
    word: unit
    for unit, words in (
        (MICRO, "мкс 微秒"),
        (MILLI, "мс 毫秒"),
        (SECOND, "с сек 秒 secondi"),
        (MINUTE, "min mins minute minutes minuten minutos мин 分"),
        (HOUR, "h hr hrs hour hours std stunden heures horas ч"),
        (DAY, "d day days tage jours"),
    )
    for word in words.split()
}
_NAMES = {
    NANO: "nanoseconds",
    MICRO: "microseconds",
    MILLI: "milliseconds",
    SECOND: "seconds",
    MINUTE: "minutes",
    HOUR: "hours",
    DAY: "days",
}
_BRACKETED = re.compile(r"[\[({<]([^\[\](){}<>]*)[\])}>]")
_MULTIPLE = re.compile(  # as in "10 ms", "0.1s", "1e-3 s" and "x10^-3 s"
    r"[x×*]? ?(?:10\^(?P<power>-?\d\d?)|(?P<size>\d{1,9}(?:\.\d{1,9})?(?:e-?\d\d?)?))"
    r" ?[x×*]? ?(?P<word>[^\W\d_]+)"
)
_NO_UNIT = ("", "-", "1", "utc", "gmt", "unix", "epoch", "posix")
_COUNTS = {"tick", "ticks", "cycles", "counts", "jiffies", "samples", "frames"}
_RAW = {"timestamp", "stamp", "uptime", "timer", "boot"}  # words for a device's own counter

_EPOCH = (9e8, 4.2e9)  # seconds from 1970 to about 2000, and to about 2100
_TOO_LATE = 1e11  # seconds; no calendar in use began 3,000 years ago
_DAY_COUNTS = {"a spreadsheet's": (36526, 73051), "MATLAB's": (730486, 767011)}  # 2000 to 2100
_SLOW = 2  # seconds a sample, from which a clock may well count something shorter
_VERY_SLOW = 100  # the same, for a clock with no other sign of it, unless it counts whole minutes
_LATE_START = 10  # steps; a clock that starts later has been running since the device did


@dataclass(frozen=True)
class UnitAmbiguity:
    """A reason not to trust the unit that a clock is read in."""

    reason: str
    likely: Fraction  # the seconds in its likeliest unit
    fatal: bool  # whether the clock cannot be used as it stands
    probable: bool = True  # whether that unit is likelier than seconds


def unit_name(unit: Fraction) -> str:
    return _NAMES.get(unit) or f"units of {float(unit):.12g} s"


def stated_unit(header: str, beneath: str) -> Fraction | str | None:
    """The seconds in the unit that a header, or the row beneath it, gives.

    Text is a unit that is not known, or two that disagree. None is no unit at all.
    """
    labels = [*_BRACKETED.findall(header), beneath.strip("[](){}<> ")]
    labels = [label.strip() for label in labels if _folded(label) not in _NO_UNIT]
    outside = _words(_BRACKETED.sub(" ", header))
    found = {unit for label in labels if (unit := _labelled(label))}
    # A word of one letter, and "min", have other meanings in the middle of a name.
    plain = [w for w in outside[:-1] if len(w) > 1 and w != "min"] + outside[-1:]
    named = {_SPELLINGS[word] for word in plain if word in _SPELLINGS}
    if multiple := re.search(r"(?<![^\W_])\d+(?:\.\d+)? ?[^\W\d_]+$", header.strip()):
        named = {unit} if (unit := _labelled(multiple[0])) else named
    if len(found := found or named) == 1:
        return found.pop()
    if found:
        return " or ".join(map(unit_name, sorted(found)))
    return next(iter([*labels, *(word for word in outside if word in _COUNTS)]), None)


def ambiguity_of(
    header: str, unit: Fraction | str | None, values: Array, start: float
) -> UnitAmbiguity | None:
    """`unit` is from `stated_unit`, and `start` is the value in the file's first row."""
    steps = np.diff(values)
    step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    likely = _likely(start, step)
    if isinstance(unit, str):
        return UnitAmbiguity(f"its unit, {quoted(unit)}, is not one unit of time", likely, True)
    if abs(start) * (unit or 1) > _TOO_LATE:
        reason = f"in {unit_name(unit or SECOND)} it would start after thousands of years"
        return UnitAmbiguity(reason, likely, True)
    if unit or not step:
        return None
    for whose, (first, last) in _DAY_COUNTS.items():
        if first <= values[0] <= values[-1] <= last and np.ptp(values) <= len(values) / 24:
            return UnitAmbiguity(f"it could be {whose} count of days", DAY, False)
    return _counter_ambiguity(header, values, start, step)


def _counter_ambiguity(
    header: str, values: Array, start: float, step: float
) -> UnitAmbiguity | None:
    """A slow process and a counter of milliseconds look alike, so one sign of it only warns."""
    whole, dated = bool((values == np.round(values)).all()), _EPOCH[0] < start < _EPOCH[1]
    uneven = int(np.count_nonzero(np.diff(values) % step)) > len(values) / 10
    counter = not dated and (
        (whole and bool(_RAW & set(_words(header))))
        or (step >= _SLOW and start >= _LATE_START * step)
        or (step >= 2 * _SLOW and whole and uneven)
    )
    odd = step >= _VERY_SLOW and abs(step / 60 - round(step / 60)) * 60 > 1
    if not counter and not odd:
        return None
    reason = f"in seconds it would give one sample every {step:.4g} s"
    return UnitAmbiguity(
        reason, _likely(start, step), odd and whole and (counter or uneven), whole or odd
    )


def _likely(start: float, step: float) -> Fraction:
    """The unit that makes the start a date, or else that puts the step below half a second."""
    for unit in (MILLI, MICRO, NANO):
        if _EPOCH[0] < start * unit < _EPOCH[1] and step * unit < HOUR:
            return unit
    return next((unit for unit in (MILLI, MICRO) if step * unit < 0.5), NANO)


def _labelled(label: str) -> Fraction | None:
    text = _folded(label)
    if multiple := _MULTIPLE.fullmatch(text):
        size = Fraction(multiple["size"] or f"1e{multiple['power']}")
        return size * _SPELLINGS.get(multiple["word"], 0) or None
    if re.search(r"[\d/^]", re.sub(r"\b(19|20)\d\d\b", "", text)):  # a year may say since when
        return None
    units = {_SPELLINGS[word] for word in _words(text) if word in _SPELLINGS}
    return units.pop() if len(units) == 1 else None


def _words(text: str) -> list[str]:
    """As in "time_boot_ms", "TimeUS" and "milli-seconds". A "time of day" is not in days."""
    spaced = _folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=\bt)(?=[A-Z])", " ", text))
    joined = re.sub(r"(?<![^\W_])(nano|micro|milli|m|u|μ|n)[ _-](?=sec)", r"\1", spaced)
    return re.findall(r"[^\W\d_]+", re.sub(r"(of|per)[ _]?(day|hour|minute)", "", joined))


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace("−", "-").strip()
