"""What a search is asked to do, and what it has tried."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction

from ddc.compiler.plants.model import Model, Plants
from ddc.compiler.search.formulation import Rung
from ddc.compiler.sos.affine import PolyMatrix
from ddc.compiler.sos.lowering import Settings, Solution, TooLarge, minimise
from ddc.compiler.sos.program import Program
from ddc.compiler.sos.solver import Solver
from ddc.dsl.spec import Degrees
from ddc.errors import NotCertified
from ddc.polynomials import Monomial, significant
from ddc.runtime.certificate import Certificate

# Default decay rates, as shares of the model's pace. The last stands for "any at all".
DECAYS = (0.25, 0.12, 0.05, 0.01, 1e-4)


@dataclass(frozen=True)
class Design:
    """A certificate that has been verified, and the size of the SDP that gave it."""

    certificate: Certificate
    size: tuple[int, int]  # unknowns, and the largest block


@dataclass
class Log:
    tried: list[Rung] = field(default_factory=list)
    too_large: list[tuple[int, int]] = field(default_factory=list)
    unproved: list[str] = field(default_factory=list)  # why solutions failed the exact check
    local_margin: float | None = None  # the widest that the linearisation allows
    witness_sought: bool = False
    best: Design | None = None  # what to return if time runs out
    refusal: NotCertified | None = None  # or else, what is known so far of why there is none

    @property
    def locally_infeasible(self) -> bool:
        return self.local_margin is not None and self.local_margin < 1e-8


@dataclass(frozen=True)
class Task:
    name: str
    theorem: str
    plants: Plants
    degrees: Degrees
    decay: Fraction | None
    lyapunov: tuple[Monomial, ...]
    solver: Solver
    effort: float = 1.0  # scales the work that the search may spend
    log: Log = field(default_factory=Log)
    disprove: "Callable[[Task], NotCertified | None] | None" = None  # seeks a witness

    def is_disproved(self) -> bool:
        """Whether a witness shows that searching on is pointless."""
        if self.disprove is not None and not (self.log.witness_sought or self.log.refusal):
            self.log.witness_sought, self.log.refusal = True, self.disprove(self)
        return self.log.refusal is not None

    def decays(self, model: Model) -> list[Fraction]:
        """The rates to try, fastest first, in the user's time."""
        if self.decay is not None:
            return [self.decay]
        shares = DECAYS if self.effort >= 1 else DECAYS[-2:]  # a quick search wants any answer
        return [significant(share * model.pace, 2) for share in shares]

    def minimise(
        self, program: Program, cost: PolyMatrix, margin: PolyMatrix | float, settings: Settings
    ) -> Solution | None:
        settings = replace(settings, most_work=settings.most_work * self.effort)
        try:
            return minimise(program, cost, margin, self.solver, settings)
        except TooLarge as error:
            if not settings.needs_kernel:
                self.log.too_large.append((error.args[0], error.args[1]))
            return None
