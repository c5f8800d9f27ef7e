"""`ddc show`: what a spec compiles to, as SymPy objects, a page, and an SDP."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ddc.compiler.posed import FirstProgram
from ddc.compiler.sos.sdpa import sdpa_text
from ddc.compiler.sos.solver import to_picos
from ddc.errors import InputError
from ddc.runtime.emit.text import printable
from ddc.runtime.files import MARK, write_all
from ddc.showing import pages
from ddc.showing.account import account, which_program
from ddc.showing.plant import Plant, in_s
from ddc.showing.program import Symbolic
from ddc.version import VERSION


class Shown:
    """The first program that the search poses for the whole plant. Nothing in it is proved.

    `x` and `u` are columns of symbols, counted from the set point. `Z = H x` and `W u` are the
    two parts of the candidate terms, in the user's units.
    """

    def __init__(self, posed: FirstProgram) -> None:
        self._posed, self._plant, self._program = posed, Plant(posed), Symbolic(posed)
        self.x, self.u = self._plant.x, self._plant.u
        self.Z, self.H, self.W = self._plant.candidates.matrices

    @cached_property
    def equations(self) -> dict[str, Any]:
        """The model class: each state's derivative or successor, with symbols for coefficients."""
        problem = self._posed.model.problem
        return {problem.equation_name(i): self._plant.equation(i) for i in range(problem.n)}

    @cached_property
    def transfer_functions(self) -> dict[tuple[str, str], Any]:
        """With `outputs`, the fitted plant's at the set point: by output and input, in Symbol("s").

        Any dead time is left out.
        """
        return {
            (one.output, one.input): in_s(one.numerator) / in_s(one.denominator)
            for one in self._plant.transfers
        }

    @cached_property
    def unknowns(self) -> dict[str, Any]:
        """By name, in the program's scaled coordinates."""
        return {name: self._program.matrix(F) for name, F in self._program.unknowns.items()}

    @cached_property
    def conditions(self) -> dict[str, Any]:
        """By name, the matrices that must be sums of squares or, for a loop, definite."""
        return {name: self._program.matrix(F) for name, F in self._program.conditions.items()}

    @cached_property
    def problem(self) -> Any:
        """The SDP as a PICOS problem, in one vector `v`."""
        return to_picos(self._posed.lowered.sdp)[0]

    def values(self, v: Sequence[float]) -> dict[Any, float]:
        """A number for each symbol in `unknowns` and `conditions`, from a solution of the SDP."""
        point, count = np.ravel(np.asarray(v, dtype=float)), self._posed.lowered.sdp.unknowns
        if len(point) != count:
            cause = f"the SDP has {count} unknowns, and {len(point)} values were given"
            raise InputError(cause, 'solve `problem`, and give `problem.variables["v"].value`')
        found = self._posed.lowered.solution(np.append(1.0, point)).v
        return {symbol: float(found[k]) for k, symbol in self._program.symbols.items()}

    def text(self) -> str:
        """What `ddc show` prints."""
        return pages.text(account(self._posed, self._plant, self._program), self._posed)

    def latex(self) -> str:
        """The same as a fragment, which needs amsmath and amssymb."""
        sections = account(self._posed, self._plant, self._program)
        return pages.latex(sections, self._posed, self._plant.tex_names | self._program.tex_names)

    def write_sdpa(self, path: str | os.PathLike[str]) -> Path:
        """In SDPA's sparse format. A file that ddc did not write is not replaced."""
        path, name = Path(path), printable(self._posed.name)
        comments = [f"{MARK} {VERSION} from the spec {name}.", *which_program(self._posed)]
        try:
            return write_all(
                path.parent, {path.name: sdpa_text(self._posed.lowered.sdp, comments)}
            )[0]
        except InputError as error:
            raise InputError(error.cause, "choose another file for the SDP") from None
