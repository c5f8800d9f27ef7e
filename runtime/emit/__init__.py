"""Certificate to code. `render` is the one door: it proves the numbers that it emits."""

from dataclasses import dataclass
from typing import Literal

from ddc.errors import InputError, ProofError
from ddc.runtime.arithmetic.precision import DOUBLE, FLOAT, FORMATS, USE_DOUBLE, Format, rounded
from ddc.runtime.emit import c, latex, python, self_test
from ddc.runtime.model.certificate import Certificate

TARGETS = ("python", "c", "latex")


@dataclass(frozen=True)
class Options:
    targets: tuple[str, ...] = TARGETS
    precision: Literal["double", "float"] = "double"  # of the C; Python and LaTeX keep doubles
    standalone: bool = False  # a whole LaTeX document, not a fragment
    self_test: bool = False  # NAME_test.c as well

    def __post_init__(self) -> None:
        for target in self.targets:
            if target not in TARGETS:
                raise InputError(f"cannot emit {target!r}", f"choose from {', '.join(TARGETS)}")
        if self.precision not in FORMATS:
            raise InputError(f"there is no precision {self.precision!r}", "use double or float")
        if self.self_test and "c" not in self.targets:
            raise InputError("the self-test is for the C code", "add c to the targets of --emit")

    def endings(self) -> list[str]:
        """Of the files that `render` gives."""
        chosen = {"python": [".py"], "c": [".c", ".h"], "latex": [".tex"]}
        return [end for target in self.targets for end in chosen[target]] + [
            "_test.c"
        ] * self.self_test


def render(cert: Certificate, options: Options, *, verified: bool = False) -> dict[str, str]:
    """The text of each file, by its name. Raises ProofError unless the numbers are proved.

    `verified` says that the caller has just verified `cert`. Coefficients that are rounded to
    floats are proved in any case.
    """
    if not verified:
        _verify(cert)
    files = {}
    if "python" in options.targets:
        files[f"{cert.name}.py"] = python.module(cert)
    if "c" in options.targets:
        if options.precision == "float":
            _verify_floats(cert)
        files |= c.files(cert, FORMATS[options.precision])
    if options.self_test:
        files[f"{cert.name}_test.c"] = self_test.source(cert, FORMATS[options.precision])
    if "latex" in options.targets:
        files[f"{cert.name}.tex"] = (latex.document if options.standalone else latex.fragment)(cert)
    return files


def _verify(cert: Certificate, format: Format = DOUBLE) -> None:
    from ddc.runtime.check import verify  # slow to import, and often not needed

    verify(cert, format)


def _verify_floats(cert: Certificate) -> None:
    rounded(cert, FLOAT)  # a number that does not fit has its own message
    try:
        _verify(c.held_in(cert, FLOAT), FLOAT)
    except ProofError as error:
        raise ProofError(
            f"the proof does not survive rounding the controller to floats: {error.cause}",
            USE_DOUBLE,
        ) from error
