"""Certificates as JSON files. docs/certificate.md describes the format."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from ddc.errors import InputError, ProofError
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.migrations import RELEASED
from ddc.runtime.model.schema import Malformed, NeedsLaterVersion, Schema

FORMAT, VERSION = "ddc-certificate", 3
MAX_BYTES = 256 * 2**20
MAX_VALUES = 20_000_000  # a value of two bytes in the file can take a hundred in memory
_AGAIN = "run `ddc compile` on the spec to make the certificate again"
_latest: tuple[Certificate, str] | None = None


def digest(cert: Certificate) -> str:
    """SHA-256 of the content, whatever the file's layout."""
    global _latest  # each emitted file asks for it, and a certificate never changes
    latest = _latest
    if latest is None or latest[0] is not cert:
        _latest = latest = cert, _digest(_stored(cert)[1])
    return latest[1]


def dumps(cert: Certificate) -> str:
    version, body = _stored(cert)
    return _layout({"format": FORMAT, "version": version, "sha256": digest(cert), **body}) + "\n"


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
        what = "is a spec" if source.endswith(".ddc") else f"is not JSON: {error}"
        raise InputError(
            f"{source} {what}", "name the NAME.cert.json that `ddc compile` wrote"
        ) from None
    if not isinstance(tree, dict) or tree.pop("format", None) != FORMAT:
        raise InputError(f"{source} is not a ddc certificate", _AGAIN)
    version = tree.pop("version", None)
    if version not in range(1, VERSION + 1):
        raise InputError(
            f"{source} has format version {version!r:.20}; this ddc reads up to version {VERSION}",
            "upgrade ddc",
        )
    stated = tree.pop("sha256", None)
    try:
        stored = Schema(version).decode(tree, RELEASED.get(version, Certificate))
        cert: Certificate = stored.up() if version in RELEASED else stored
    except Malformed as error:
        raise InputError(f"{source}: {error.args[1]} at {error.args[0] or '/'}", _AGAIN) from None
    if stated != digest(cert):
        raise ProofError(f"{source} was changed after it was written: its SHA-256 differs", _AGAIN)
    _check_name(cert.name, source)
    return cert


def _stored(cert: Certificate) -> tuple[int, dict[str, Any]]:
    """The oldest version that can hold the certificate, and its fields in that version."""
    for version in range(1, VERSION):
        with suppress(NeedsLaterVersion):
            stored = RELEASED[version].down(cert) if version in RELEASED else cert
            return version, Schema(version).encode(stored, type(stored))
    return VERSION, Schema(VERSION).encode(cert, Certificate)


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


def _layout(value: Any, indent: str = "") -> str:
    """JSON with a line for each field, and each list of numbers on one line."""
    inner = indent + " "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(k)}: {_layout(v, inner)}" for k, v in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        return "[\n" + ",\n".join(inner + _layout(v, inner) for v in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)
