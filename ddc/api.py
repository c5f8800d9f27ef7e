"""The library's entry points. Heavy imports wait until a spec has been read without fault."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ddc.controller import Controller
from ddc.errors import InputError

if TYPE_CHECKING:
    from ddc.dsl import Spec
    from ddc.runtime.model.certificate import Certificate
    from ddc.showing import Shown


def compile(
    spec: str | os.PathLike[str],
    *,
    solver: str = "cvxopt",
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Controller:
    """Compile a spec file. Nothing is written until `Controller.write` is called.

    Raises NotCertified if no controller is proved, and InputError for a bad spec or bad data.
    `time_limit` is in seconds, and `progress` is called with a line of text at each step.
    """
    from ddc.dsl import load

    return _compile(load(spec), None, solver, time_limit, progress)


def compile_string(
    text: str,
    data: object | None = None,
    *,
    name: str = "controller",
    solver: str = "cvxopt",
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Controller:
    """Compile the text of a spec, as `compile` does a file.

    `data` stands in for the `data` statement: a mapping from column names to arrays, a data
    frame, a mapping with X0, U0 and X1, or a list of these for several experiments.
    """
    from ddc.dsl import parse

    spec = parse(text, name=name, needs_data=data is None)
    return _compile(spec, data, solver, time_limit, progress)


def verify(
    certificate: str | os.PathLike[str], *, spec: str | os.PathLike[str] | None = None
) -> Controller:
    """Prove a stored certificate again, with no solver, and return its controller.

    With `spec`, also prove that it covers that spec and its data. Raises ProofError if either
    fails, and InputError for a file that cannot be read.
    """
    return Controller(verified(certificate, spec))


def show(spec: str | os.PathLike[str]) -> "Shown":
    """What a spec file compiles to: SymPy matrices, and the first SDP for the whole plant.

    Raises InputError as `compile` does, and NotCertified if there is no program to show.
    """
    from ddc.dsl import load

    read = load(spec)
    from ddc.compiler.posed import first_program
    from ddc.compiler.timer import Timer
    from ddc.showing import Shown

    return Shown(first_program(read, Timer()))


def verified(
    certificate: str | os.PathLike[str], spec: str | os.PathLike[str] | None
) -> "Certificate":
    from ddc.runtime import check
    from ddc.runtime.model import storage

    cert = storage.load(Path(certificate))
    check.verify(cert)
    if spec is not None:
        from ddc.compiler.inputs import check_coverage
        from ddc.dsl import load

        check_coverage(cert, load(spec))
    return cert


def _compile(
    spec: "Spec",
    data: object | None,
    solver: str,
    time_limit: float | None,
    progress: Callable[[str], None] | None,
) -> Controller:
    from ddc.compiler.timer import Timer

    if time_limit is not None and not time_limit > 0:
        raise InputError(f"the time limit is {time_limit}", "give a positive number of seconds")
    timer = Timer(time_limit, progress)
    from ddc.compiler.pipeline import compile_spec

    return Controller(compile_spec(spec, data, solver, timer).certificate)
