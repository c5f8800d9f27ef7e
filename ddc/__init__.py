"""Data-driven control with exact proofs. The names below are the whole public API."""

from ddc.api import compile, compile_string, verify
from ddc.controller import Controller
from ddc.errors import Error, InputError, NotCertified, ProofError
from ddc.version import VERSION as __version__

__all__ = [
    "Controller",
    "Error",
    "InputError",
    "NotCertified",
    "ProofError",
    "__version__",
    "compile",
    "compile_string",
    "verify",
]
