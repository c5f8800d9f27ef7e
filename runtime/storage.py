"""Certificates as JSON. The dataclasses' fields and types are the schema.

Rationals are strings, "p/q"; floats are JSON numbers that read back as the same double; a map
whose keys are not text is a list of pairs. docs/certificate.md describes the format.
"""

import dataclasses
import hashlib
import json
import os
import re
from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from math import isfinite
from pathlib import Path
from types import UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

from flint import fmpz

from ddc.errors import InputError, ProofError
from ddc.runtime.certificate import Certificate

FORMAT, VERSION = "ddc-certificate", 1
MAX_BYTES = 256 * 2**20
MAX_VALUES = 20_000_000  # a value of two bytes in the file can take a hundred in memory
_RATIONAL = re.compile(r"(-?[0-9]{1,50000})(?:/([1-9][0-9]{0,50000}))?")
_AGAIN = "run `ddc compile` on the spec to make the certificate again"
_latest: tuple[Certificate, str] | None = None


def digest(cert: Certificate) -> str:
    """SHA-256 of the content, whatever the file's layout."""
    global _latest  # each emitted file asks for it, and a certificate never changes
    latest = _latest
    if latest is None or latest[0] is not cert:
        _latest = latest = cert, _digest(_encode(cert, Certificate))
    return latest[1]


def dumps(cert: Certificate) -> str:
    body = _encode(cert, Certificate)
    return _layout({"format": FORMAT, "version": VERSION, "sha256": digest(cert), **body}) + "\n"


def load(path: Path) -> Certificate:
    try:
        if path.stat().st_size > MAX_BYTES or not path.is_file():
            raise InputError(f"{path} is not a file of at most {MAX_BYTES >> 20} MiB", _AGAIN)
        return loads(path.read_bytes(), str(path))
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {cause}", "name a NAME.cert.json file") from None


def loads(text: str | bytes, source: str = "<certificate>") -> Certificate:
    """Read a certificate. This proves nothing: `verify` does."""
    _check_count(text, source)
    try:
        tree = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{source} is not JSON: {error}", "name the NAME.cert.json that `ddc compile` wrote"
        ) from None
    if not isinstance(tree, dict) or tree.pop("format", None) != FORMAT:
        raise InputError(f"{source} is not a ddc certificate", _AGAIN)
    if (version := tree.pop("version", None)) != VERSION:
        raise InputError(
            f"{source} has format version {version!r:.20}; this ddc reads version {VERSION}",
            "upgrade ddc",
        )
    stated = tree.pop("sha256", None)
    try:
        cert: Certificate = _decode(tree, Certificate)
    except _Malformed as error:
        raise InputError(f"{source}: {error.args[1]} at {error.args[0] or '/'}", _AGAIN) from None
    if stated != digest(cert):
        raise ProofError(f"{source} was changed after it was written: its SHA-256 differs", _AGAIN)
    _check_name(cert.name, source)
    return cert


class _Malformed(Exception):
    """The path to a value, and what is wrong with it."""


def _check_count(text: str | bytes, source: str) -> None:
    """Every value but the outermost follows a comma or an opening bracket."""
    count = sum(map(text.count, ",[{")) if isinstance(text, str) else sum(map(text.count, b",[{"))
    if count > MAX_VALUES:
        raise InputError(
            f"{source} is too large: it has about {count:,} values, and the limit is "
            f"{MAX_VALUES:,}",
            _AGAIN,
        )


def _check_name(name: str, source: str) -> None:
    """JSON can hold half a character, which the name of a file cannot."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        raise InputError(
            f"{source}: expected a name that a file can have at /name", _AGAIN
        ) from None


def _digest(body: object) -> str:
    text = json.dumps(body, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def _fields(kind: Any) -> dict[str, Any]:
    return get_type_hints(kind)


@cache
def _parts(kind: Any) -> tuple[Any, tuple[Any, ...]]:
    return get_origin(kind), get_args(kind)


def _item_kinds(arguments: tuple[Any, ...], count: int) -> tuple[Any, ...]:
    return arguments[:1] * count if arguments[-1] is Ellipsis else arguments


def _encode(value: Any, kind: Any) -> Any:
    if value is None or kind in (int, str, bool):
        return value
    if kind is float:
        return float(value) + 0.0  # no negative zero
    if kind is Fraction:
        whole = str(fmpz(value.numerator))  # Python refuses to print very long integers
        return whole if value.denominator == 1 else f"{whole}/{fmpz(value.denominator)}"
    origin, arguments = _parts(kind)
    if origin is UnionType:
        return _encode(value, arguments[0])
    if origin is tuple and arguments == (float, ...):  # most of a certificate
        return [float(item) + 0.0 for item in value]
    if origin is tuple and arguments == (int, ...):
        return list(value)
    if origin is tuple:
        return list(map(_encode, value, _item_kinds(arguments, len(value))))
    if origin is Mapping:
        pairs = [[_encode(k, arguments[0]), _encode(v, arguments[1])] for k, v in value.items()]
        return dict(pairs) if arguments[0] is str else pairs
    if origin is Literal:
        return value
    return {name: _encode(getattr(value, name), field) for name, field in _fields(kind).items()}


def _decode(value: Any, kind: Any) -> Any:
    if kind in (int, str, bool, float, Fraction):
        return _scalar(value, kind)
    origin, arguments = _parts(kind)
    if origin is UnionType:
        return None if value is None else _decode(value, arguments[0])
    if origin is Literal:
        _expect(isinstance(value, str) and value in arguments, "one of " + ", ".join(arguments))
        return value
    if origin is tuple:
        _expect(isinstance(value, list), "a list")
        kinds = _item_kinds(arguments, len(value))
        _expect(len(kinds) == len(value), f"a list of {len(kinds)}")
        return tuple(map(_child, range(len(value)), value, kinds))
    if origin is Mapping:
        if arguments[0] is str:
            _expect(isinstance(value, dict), "an object")
            return {key: _child(key, item, arguments[1]) for key, item in value.items()}
        pairs = _decode(value, tuple[tuple[arguments], ...])  # type: ignore[valid-type]
        _expect(len(dict(pairs)) == len(pairs), "no key twice")
        return dict(pairs)
    assert dataclasses.is_dataclass(kind) and isinstance(kind, type)
    fields = _fields(kind)
    _expect(
        isinstance(value, dict) and value.keys() == fields.keys(),
        "an object with " + ", ".join(fields),
    )
    return kind(**{name: _child(name, value[name], field) for name, field in fields.items()})


def _scalar(value: Any, kind: type) -> Any:
    if kind is Fraction:
        match = _RATIONAL.fullmatch(value) if isinstance(value, str) else None
        _expect(match is not None, 'a rational such as "3/10"')
        assert match is not None
        return Fraction(int(fmpz(match[1])), int(fmpz(match[2] or "1")))
    if type(value) is int and kind in (int, float):
        _expect(abs(value) <= 2**53, "a smaller number")
        return kind(value)
    _expect(type(value) is kind, {str: "text", bool: "true or false"}.get(kind, "a number"))
    _expect(kind is not float or isfinite(value), "a finite number")
    return value


def _child(key: str | int, value: Any, kind: Any) -> Any:
    try:
        return _decode(value, kind)
    except _Malformed as error:
        raise _Malformed(f"/{key}{error.args[0]}", error.args[1]) from None


def _expect(holds: bool, what: str) -> None:
    if not holds:
        raise _Malformed("", f"expected {what}")


def _layout(value: Any, indent: str = "") -> str:
    """JSON with a line for each field, and each list of numbers on one line."""
    inner = indent + " "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(k)}: {_layout(v, inner)}" for k, v in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        return "[\n" + ",\n".join(inner + _layout(v, inner) for v in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)
