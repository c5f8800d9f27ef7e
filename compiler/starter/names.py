"""What a header suggests about its column, and an identifier to call the column by."""

import re
import unicodedata
from collections.abc import Collection

from ddc.compiler.io.headers import loose

LONGEST = 40
INPUT_KINDS = ("input", "command", "effort")  # the likeliest first

_UNIT = re.compile(r"(?<=\S)\s*[\[(][^\[\]()]*[\])]\s*$")
_KINDS = {  # the first kind with a word in the header
    "reference": "setpoint sp ref reference target desired des demand goal soll sollwert",
    "flag": "flag status mode enable enabled saturation saturated fault valid",
    "error": "error err",
    "clock": "time timestamp stamp datetime clock elapsed uptime zeit temps tiempo millis micros "
    "tout",
    "counter": "index idx sample row step count counter seq sequence unnamed frame packet iter "
    "iteration",
    "input": "input inputs",
    "load": "battery batt vbat supply ambient outdoor outside wind disturbance",
    "command": "control command cmd feedforward pwm duty drive action actuator",
    "effort": "effort force torque thrust heater throttle valve pump voltage volts vin "
    "cooler elevator aileron rudder",
}
_PATH = re.compile(r"^field\.(header\.)?|^header\.")  # as ROS starts its names
_FILTERED = "f filt filter filtered smooth smoothed avg average mean lp lpf ema est hat"
_CONVERTED = "raw adc counts ticks scaled copy deg degrees mm cm inch rpm pct percent"
_POSITION = "x y z q p s pos position angle th theta θ phi φ alpha α"
_VELOCITY = "v w vel velocity speed rate gyro omega ω rpm dot"


def kind_of(header: str) -> str:
    """A key of `_KINDS`, or nothing."""
    if _UNIT.sub("", header) == "T":  # as likely a temperature as a time
        return ""
    spaced = _spaced(_UNIT.sub("", header))
    if re.fullmatch(r"t([ _/]+(s|sec|ms|us|ns|min|h))?|seconds?|secs?|ms", spaced):
        return "clock"
    if re.fullmatch(r"u([ _]?\d+)?", spaced):
        return "input"
    if spaced in ("k", "#", "no", "nr"):
        return "counter"
    words = _words(re.sub(r"set[ _-]point", "setpoint", spaced))
    kind = next((kind for kind, known in _KINDS.items() if words & set(known.split())), "")
    return "" if kind == "counter" and len(words - set(_KINDS[kind].split())) else kind


def is_velocity(header: str) -> bool:
    per_second = re.search(r"/ ?(s|sec|min)\W*$", header)
    return bool(per_second) or _has_any(_UNIT.sub("", header), _VELOCITY)


def is_position(header: str) -> bool:
    return _has_any(_UNIT.sub("", header), _POSITION)


def is_filtered(header: str) -> bool:
    return _has_any(_UNIT.sub("", header), _FILTERED)


def is_converted(header: str) -> bool:
    """Whether it speaks of a unit that is not SI."""
    return _has_any(header, _CONVERTED)


def angle_unit(header: str) -> int | None:
    """360 for degrees, or 0 for radians or no unit. None for the unit of anything but an angle."""
    if re.search(r"(?i)(deg(rees?)?|°)[ _]?[cfk](?![a-z])|celsius|kelvin|temp", header):
        return None
    if {*words_of(header), *header} & {"deg", "degree", "degrees", "°"}:
        return 360
    unit = _UNIT.search(header)
    return None if (unit and "rad" not in unit[0].lower()) or is_converted(header) else 0


def stem_of(header: str) -> tuple[str, ...]:
    """Its words and numbers, less those that only tell one copy of a signal from another."""
    parts = re.findall(r"[^\W\d_]+|\d+", _spaced(re.sub(r"[\[(]\D*[\])]\s*$", "", header)))
    return tuple(p for p in parts if not _has_any(p, f"{_FILTERED} {_CONVERTED} cmd"))


def words_of(header: str) -> set[str]:
    return _words(_spaced(header))


def _has_any(header: str, words: str) -> bool:
    return bool(words_of(header) & set(words.split()))


def _spaced(header: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _PATH.sub("", header)).casefold()


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", text))


def identifier(header: str, fallback: str, taken: Collection[str]) -> str:
    """The header itself if it is a name, or else its words in lower case, without the unit."""
    name = _UNIT.sub("", _PATH.sub("", header)).replace("'", "_dot")
    name = unicodedata.normalize("NFKC", name)
    kept = "".join(
        c if f"a{c}".isidentifier() and c.isprintable() and c != "·" else " " for c in name
    )
    name = "_".join(kept.split())[:LONGEST]
    if name != header and len(name) > 2:
        name = name.lower()
    if not name.isidentifier():
        name = f"{fallback[0]}_{name}" if any(map(str.isalpha, name)) else fallback
    return unused(name, taken)


def unused(name: str, taken: Collection[str]) -> str:
    """The name, with a number if a signal or the clock could be mistaken for it."""
    forms = {*map(loose, taken), "time"}
    options = (name, *(f"{name}_{k}" for k in range(2, len(forms) + 3)))
    return next(option for option in options if option != "t" and loose(option) not in forms)
