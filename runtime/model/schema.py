"""Dataclasses to JSON values and back. Their fields and types are the schema.

Rationals are strings, "p/q"; floats are JSON numbers that read back as the same double; a map whose
keys are not text is a list of pairs. One of several classes is named by its `keyword`, under
"kind". A field that came with a later version is marked by `since` in its metadata, and is written
only when it differs from its default, so that adding one changes no stored file and no hash.
"""

import dataclasses
import re
from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from math import isfinite
from types import NoneType, UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

from flint import fmpz

_RATIONAL = re.compile(r"(-?[0-9]{1,50000})(?:/([1-9][0-9]{0,50000}))?")


class Malformed(Exception):
    """The path to a value, and what is wrong with it."""


class NeedsLaterVersion(Exception):
    """The value uses a field that this version lacks."""


@dataclasses.dataclass(frozen=True)
class Schema:
    version: int

    def encode(self, value: Any, kind: Any) -> Any:
        if value is None or kind in (int, str, bool):
            return value
        if kind is float:
            return float(value) + 0.0  # no negative zero
        if kind is Fraction:
            whole = str(fmpz(value.numerator))  # Python refuses to print very long integers
            return whole if value.denominator == 1 else f"{whole}/{fmpz(value.denominator)}"
        origin, arguments = _parts(kind)
        if origin is UnionType:
            if len(options := _options(arguments)) == 1:
                return self.encode(value, options[0])
            return {"kind": value.keyword} | self.encode(value, type(value))
        if origin is tuple and arguments == (float, ...):  # most of a certificate
            return [float(item) + 0.0 for item in value]
        if origin is tuple and arguments == (int, ...):
            return list(value)
        if origin is tuple:
            return list(map(self.encode, value, _item_kinds(arguments, len(value))))
        if origin is Mapping:
            pairs = [list(map(self.encode, pair, arguments)) for pair in value.items()]
            return dict(pairs) if arguments[0] is str else pairs
        if origin is Literal:
            return value
        fields = {}
        for name, (field, since, default) in _fields(kind).items():
            if since == 1 or getattr(value, name) != default:
                if since > self.version:
                    raise NeedsLaterVersion
                fields[name] = self.encode(getattr(value, name), field)
        return fields

    def decode(self, value: Any, kind: Any) -> Any:
        if kind in (int, str, bool, float, Fraction):
            return _scalar(value, kind)
        origin, arguments = _parts(kind)
        if origin is UnionType:
            absent = value is None and NoneType in arguments
            return None if absent else self._one_of(value, _options(arguments))
        if origin is Literal:
            _expect(isinstance(value, str) and value in arguments, "one of " + ", ".join(arguments))
            return value
        if origin is tuple:
            _expect(isinstance(value, list), "a list")
            kinds = _item_kinds(arguments, len(value))
            _expect(len(kinds) == len(value), f"a list of {len(kinds)}")
            return tuple(map(self._child, range(len(value)), value, kinds))
        if origin is Mapping:
            if arguments[0] is str:
                _expect(isinstance(value, dict), "an object")
                return {key: self._child(key, item, arguments[1]) for key, item in value.items()}
            pairs = self.decode(value, tuple[tuple[arguments], ...])  # type: ignore[valid-type]
            _expect(len(dict(pairs)) == len(pairs), "no key twice")
            return dict(pairs)
        fields = {k: field for k, field in _fields(kind).items() if field[1] <= self.version}
        needed = {
            name
            for name, (_, since, default) in _fields(kind).items()
            if since == 1 or default is dataclasses.MISSING
        }
        _expect(
            isinstance(value, dict) and needed <= value.keys() <= fields.keys(),
            "an object with " + ", ".join(fields),
        )
        return kind(**{k: self._child(k, item, fields[k][0]) for k, item in value.items()})

    def _one_of(self, value: Any, options: tuple[Any, ...]) -> Any:
        if len(options) == 1:
            return self.decode(value, options[0])
        named = [
            kind
            for kind in options
            if isinstance(value, dict) and value.get("kind") == kind.keyword
        ]
        _expect(bool(named), "an object whose kind is " + " or ".join(k.keyword for k in options))
        return self.decode({k: item for k, item in value.items() if k != "kind"}, named[0])

    def _child(self, key: str | int, value: Any, kind: Any) -> Any:
        try:
            return self.decode(value, kind)
        except Malformed as error:
            raise Malformed(f"/{key}{error.args[0]}", error.args[1]) from None


@cache
def _fields(kind: Any) -> dict[str, tuple[Any, int, object]]:
    """Each field's type, its first version and its default."""
    hints = get_type_hints(kind)
    return {
        field.name: (hints[field.name], field.metadata.get("since", 1), field.default)
        for field in dataclasses.fields(kind)
    }


@cache
def _parts(kind: Any) -> tuple[Any, tuple[Any, ...]]:
    return get_origin(kind), get_args(kind)


def _options(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(kind for kind in arguments if kind is not NoneType)


def _item_kinds(arguments: tuple[Any, ...], count: int) -> tuple[Any, ...]:
    return arguments[:1] * count if arguments[-1] is Ellipsis else arguments


def _scalar(value: Any, kind: type) -> Any:
    if kind is Fraction:
        match = _RATIONAL.fullmatch(value) if isinstance(value, str) else None
        if match is None:
            raise Malformed("", 'expected a rational such as "3/10"')
        return Fraction(int(fmpz(match[1])), int(fmpz(match[2] or "1")))
    if type(value) is int and kind in (int, float):
        _expect(abs(value) <= 2**53, "a smaller number")
        return kind(value)
    _expect(type(value) is kind, {str: "text", bool: "true or false"}.get(kind, "a number"))
    _expect(kind is not float or isfinite(value), "a finite number")
    return value


def _expect(holds: bool, what: str) -> None:
    if not holds:
        raise Malformed("", f"expected {what}")
