"""The first program that the search poses for the whole plant.

The search itself is run, and is stopped as that program reaches the solver. So there is no second
derivation to drift from it. Programs for the linearisation come first, and are solved as usual.
"""

from dataclasses import dataclass, field

from ddc.arrays import Array
from ddc.compiler.conditions.formulation import Formulation
from ddc.compiler.conditions.loop import StageProgram
from ddc.compiler.identify.model import Model
from ddc.compiler.inputs import load_inputs, plants_of
from ddc.compiler.pipeline import running, task_of
from ddc.compiler.sos.affine import PolyMatrix
from ddc.compiler.sos.lowering import Settings, Solution, minimise
from ddc.compiler.sos.program import Program
from ddc.compiler.sos.sdp import SDP
from ddc.compiler.sos.solver import Solver
from ddc.compiler.synthesis import search
from ddc.compiler.synthesis.degree_schedule import check_size, too_large
from ddc.compiler.synthesis.task import Task
from ddc.compiler.timer import Timer
from ddc.dsl.spec import Spec
from ddc.errors import NotCertified

_Call = tuple[Program, PolyMatrix, PolyMatrix | float, Settings]


@dataclass(frozen=True)
class Posed:
    name: str
    asked: str  # the spec's theorem
    theorem: str  # that of this program
    source: Formulation | StageProgram
    sdp: SDP
    call: _Call

    @property
    def model(self) -> Model:
        source = self.source
        return source.model if isinstance(source, Formulation) else source.loop.plant.model

    def solution(self, v: Array) -> Solution:
        """The program's unknowns, from the SDP's with a leading one."""
        program, cost, margin, settings = self.call
        found = minimise(program, cost, margin, _Answering(answer=v), settings)
        assert found is not None
        return found


class _Reached(BaseException):
    """Like the time limit, this passes through the search."""


@dataclass
class _Answering(Solver):
    answer: Array | None = None

    def solve(self, sdp: SDP, gap: float) -> Array | None:
        return self.answer


@dataclass
class _Watching(Solver):
    theorem: str = ""
    asked: tuple[Task, _Call] | None = None
    posed: list[Posed] = field(default_factory=list)

    def solve(self, sdp: SDP, gap: float) -> Array | None:
        if self.asked is not None:
            (task, call), self.asked = self.asked, None
            if isinstance(source := call[0].source, Formulation | StageProgram):
                self.posed.append(Posed(task.name, self.theorem, task.theorem, source, sdp, call))
                if not self.posed[-1].model.linearised:
                    raise _Reached
        return super().solve(sdp, gap)


class _Watched(Task):
    def minimise(
        self, program: Program, cost: PolyMatrix, margin: PolyMatrix | float, settings: Settings
    ) -> Solution | None:
        assert isinstance(self.solver, _Watching)
        self.solver.asked = self, (program, cost, margin, settings)
        return super().minimise(program, cost, margin, settings)


def first_program(spec: Spec, timer: Timer) -> Posed:
    """If the search ends at the linearisation, its last program for that."""
    solver = _Watching(timer=timer, theorem=spec.theorem)
    with running(timer):
        check_size(spec, spec.problem)
        inputs = load_inputs(spec, None, timer)
        task = task_of(inputs.spec, plants_of(inputs, timer), solver)
        try:
            for _ in search(_Watched(**vars(task))):
                pass
        except _Reached:
            return solver.posed[-1]
    if solver.skipped:
        raise too_large(*min(solver.skipped))
    if not solver.posed:
        cause = "the search ends before it poses a program, so there is none to show"
        raise NotCertified(cause, "run `ddc compile` for the reason")
    return solver.posed[-1]
