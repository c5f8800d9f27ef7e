"""What is not known about the loop, and how far it is bounded. Each brings its assumption."""

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, ClassVar

from ddc.polynomials import ExactPolynomial
from ddc.runtime.model.sentences import ExactMatrix, Sentence, Sign, Signal, listed, matrix_bound

if TYPE_CHECKING:
    from ddc.runtime.model.problem import Problem


@dataclass(frozen=True)
class Block:
    """Rows of the plant that have unknown coefficients on the same terms, and one noise bound."""

    rows: tuple[int, ...]
    terms: tuple[ExactPolynomial, ...]


@dataclass(frozen=True)
class GainBound:
    """B B^T <= matrix, for the unknown coefficients B of the inputs. Theorem 1 assumes it."""

    keyword: ClassVar[str] = "gain_bound"
    matrix: ExactMatrix

    def assumption(self, problem: "Problem") -> Sentence:
        return [
            "The input coefficients satisfy ",
            (Sign.INPUT_GAIN, *matrix_bound(self.matrix)),
            ".",
        ]


@dataclass(frozen=True)
class Lag:
    """Each input acts this long after it is given: the plant's dead time."""

    keyword: ClassVar[str] = "lag"
    times: tuple[Fraction, ...]  # one for each input, in seconds

    def assumption(self, problem: "Problem") -> Sentence:
        late = [(j, time) for j, time in enumerate(self.times, problem.n) if time]
        each = listed([(Signal(j),), " acts ", (time,), " s late"] for j, time in late)
        return ["In the log, ", *each, ". The proof does not cover this dead time."]


Uncertainty = GainBound | Lag
