"""What a header suggests about its column, and an identifier to call the column by."""

import re
import unicodedata
from collections.abc import Collection

from ddc.compiler.io.headers import loose

LONGEST = 40

_UNIT = re.compile(r"(?<=\S)\s*[\[(][^\[\]()]*[\])]\s*$")
_KINDS = {  # the first kind with a word in the header
    "reference": "setpoint sp ref reference target desired demand goal",
    "flag": "flag status mode enable enabled saturation saturated fault valid error err",
    "clock": "time timestamp datetime clock elapsed zeit temps tiempo millis micros tout",
    "counter": "index idx sample row step count counter seq unnamed",
    "input": "input inputs",
    "command": "control command cmd feedforward pwm duty drive action actuator",
    "effort": "force torque thrust heater throttle valve pump voltage volts vin",
}


def kind_of(header: str) -> str:
    """A key of `_KINDS`, or nothing."""
    if _UNIT.sub("", header) == "T":  # as likely a temperature as a time
        return ""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _UNIT.sub("", header)).casefold()
    if re.fullmatch(r"t([ _/]+(s|sec|ms|us|ns|min|h))?|seconds?|secs?|ms", spaced):
        return "clock"
    if re.fullmatch(r"u([ _]?\d+)?", spaced):
        return "input"
    if spaced in ("k", "#", "no", "nr"):
        return "counter"
    words = set(re.findall(r"[^\W\d_]+", re.sub(r"set[ _-]point", "setpoint", spaced)))
    kind = next((kind for kind, known in _KINDS.items() if words & set(known.split())), "")
    return "" if kind == "counter" and len(words - set(_KINDS[kind].split())) else kind


def identifier(header: str, fallback: str, taken: Collection[str]) -> str:
    """The header itself if it is a name, or else its words in lower case, without the unit."""
    name = unicodedata.normalize("NFKC", _UNIT.sub("", header).replace("'", "_dot"))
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
