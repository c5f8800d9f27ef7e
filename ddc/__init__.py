"""Data-driven control with exact proofs. The names below are the whole public API."""

import os

from ddc.api import compile, compile_string, show, verify
from ddc.controller import Controller
from ddc.errors import Error, InputError, NotCertified, ProofError
from ddc.version import VERSION as __version__

# In a clone the four top-level folders are reached by symbolic links, which Windows may not make.
if not os.path.isdir(os.path.join(__path__[0], "runtime")):
    __path__.append(os.path.dirname(__path__[0]))

__all__ = [
    "Controller",
    "Error",
    "InputError",
    "NotCertified",
    "ProofError",
    "__version__",
    "compile",
    "compile_string",
    "show",
    "verify",
]
