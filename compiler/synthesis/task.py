"""What a search is asked to do, and what it reports as it goes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from ddc.compiler.conditions.formulation import DegreeSet, Formulation
from ddc.compiler.conditions.loop import StageProgram
from ddc.compiler.identify.model import Model, Plants
from ddc.compiler.sos.affine import PolyMatrix
from ddc.compiler.sos.lowering import Lowered, Settings, Solution, TooLarge, lower
from ddc.compiler.sos.program import Program
from ddc.compiler.sos.solver import Solver
from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.lqr import LqrLaw
from ddc.dsl.spec import Degrees
from ddc.polynomials import Monomial, significant
from ddc.runtime.model.certificate import Certificate, Recurrence
from ddc.runtime.model.problem import Problem


@dataclass(frozen=True)
class Design:
    """A certificate that has been verified, and the size of the SDP that gave it."""

    certificate: Certificate
    size: tuple[int, int]  # unknowns, and the largest block
    model: Model  # in whose coordinates it is proved
    shortfall: str | None = None  # a sentence, where it is less than the spec asked for
    passed_over: Recurrence | None = None  # a better controller, which the task does not accept
    limited_by: str = ""  # what limits the loop, and which line would make it faster or gentler


@dataclass(frozen=True)
class Linearisation:
    """The widest margin that was found for the linearisation, in floating point."""

    margin: float

    @property
    def infeasible(self) -> bool:
        return self.margin < tuning.NO_MARGIN


@dataclass(frozen=True)
class Oversized:
    """Even the first program is too large."""

    size: tuple[int, int]


@dataclass(frozen=True)
class Posed:
    """A program with its objective, ready to be solved."""

    source: Formulation | StageProgram
    theorem: str
    cost: PolyMatrix
    margin: PolyMatrix | float
    settings: Settings

    @property
    def model(self) -> Model:
        source = self.source
        return source.model if isinstance(source, Formulation) else source.loop.plant.model


# A search reports each design that is the best so far, each set of degrees that it begins, and
# each program with which it looks for a first solution by sums of squares, before solving it.
Event = Design | DegreeSet | Posed | Linearisation | Oversized


@dataclass(frozen=True)
class Outcome:
    """The events of a search, summed up."""

    design: Design | None = None
    tried: tuple[DegreeSet, ...] = ()
    linearisation: Linearisation | None = None
    oversized: Oversized | None = None

    @property
    def locally_infeasible(self) -> bool:
        return self.linearisation is not None and self.linearisation.infeasible

    def after(self, event: Event) -> "Outcome":
        match event:
            case Design():
                return replace(self, design=event)
            case DegreeSet():
                return replace(self, tried=tuple(dict.fromkeys((*self.tried, event))))
            case Posed():
                return self
            case Linearisation():
                return replace(self, linearisation=event)
            case Oversized():
                return replace(self, oversized=event)


@dataclass(frozen=True)
class Task:
    name: str
    theorem: str
    plants: Plants
    degrees: Degrees
    lyapunov: tuple[Monomial, ...]
    solver: Solver
    effort: float = 1.0  # scales the work that the search may spend
    lqr: LqrLaw | None = None  # the law to aim for near the set point
    any_method: bool = False  # whether the spec leaves the condition to ddc
    has_slow_sensors: bool = False
    accepts: Callable[[Problem, Recurrence], bool] | None = None  # a test for a loop to pass

    @property
    def problem(self) -> Problem:
        return self.plants.problem

    @property
    def decay(self) -> Fraction | None:
        return self.problem.decay

    def posing(self, problem: Problem) -> "Task":
        """The same task, with other requirements on the same plants."""
        return replace(self, plants=replace(self.plants, problem=problem))

    def decays(self, model: Model) -> list[Fraction]:
        """The rates to try, fastest first, in the user's time."""
        if self.decay is not None:
            return [self.decay]
        shares = tuning.DECAYS[0 if self.effort >= 1 else -2 :]  # a quick search wants any answer
        rates = [share * model.pace for share in shares]
        if self.lqr is not None:  # no V falls faster than the slowest mode
            rates = [min(rate, tuning.SHARE_OF_SLOWEST * self.lqr.rate) for rate in rates]
            rates[-1] = min(rates[-1], rates[0] * tuning.DECAYS[-2])
        return list(dict.fromkeys(significant(rate, 2) for rate in rates))

    def solve(self, posed: Posed) -> Solution | None:
        return self.minimise(posed.source.program, posed.cost, posed.margin, posed.settings)

    def minimise(
        self, program: Program, cost: PolyMatrix, margin: PolyMatrix | float, settings: Settings
    ) -> Solution | None:
        lowered = self.lower(program, cost, margin, settings)
        return lowered.solved(self.solver, settings.gap) if lowered else None

    def lower(
        self, program: Program, cost: PolyMatrix, margin: PolyMatrix | float, settings: Settings
    ) -> Lowered | None:
        """None if it is plainly infeasible, or too large for this task's effort."""
        settings = replace(settings, most_work=settings.most_work * self.effort)
        try:
            with self.solver.timer.stage("build"):
                return lower(program, cost, margin, settings)
        except TooLarge as error:
            if not settings.needs_kernel:
                self.solver.skipped.append((error.args[0], error.args[1]))
            return None
