"""The question that a certificate answers: the model class, the noise and the requirements.

With e the set point, and x' the derivative, or the successor less the set point,

    x'[i] = known[i](x, u) - known[i](e) + sum_j S[i, j] (terms[j](x, u) - terms[j](e))

where S and the terms are those of the block that holds row i. A row in no block is exact.
Polynomials are in the user's own variables: the states, the inputs, any `loads` and then any
`functions`. A load enters the plant as an input does, so u above stands for both.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise
from math import ceil
from typing import Any, TypeVar, get_args

from ddc.polynomials import ExactPolynomial, Monomial
from ddc.runtime.model.functions import Function, extended_nearly, function_texts, variables_in
from ddc.runtime.model.noise import Noise
from ddc.runtime.model.requirements import (
    Avoid,
    Cost,
    Decay,
    Initial,
    Integral,
    Limits,
    Region,
    Requirement,
    Saturate,
    Settle,
)
from ddc.runtime.model.sentences import Box, ExactMatrix, Formula, PartialBox, Sign, Signal, plain
from ddc.runtime.model.uncertainty import (
    Block,
    Delay,
    Disturbance,
    GainBound,
    Lag,
    Load,
    Measure,
    Period,
    SensorError,
    Uncertainty,
    UnknownRest,
)

_Part = TypeVar("_Part", bound=Uncertainty | Requirement)
_LOOP = (Period, Delay, Measure, SensorError, Disturbance, Load, UnknownRest, Settle, Integral)


@dataclass(frozen=True)
class Problem:
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    discrete: bool
    equilibrium: tuple[Fraction, ...]  # one for each of `names`
    known: tuple[ExactPolynomial, ...]  # one for each state
    blocks: tuple[Block, ...]
    noise: Noise
    uncertainties: tuple[Uncertainty, ...] = ()  # at most one of each kind
    requirements: tuple[Requirement, ...] = ()  # likewise
    functions: tuple[Function, ...] = field(default=(), metadata={"since": 2})
    loads: tuple[str, ...] = field(default=(), metadata={"since": 3})  # `Load` has their ranges

    @property
    def n(self) -> int:
        """The plant's states. What the sensors read, or a controller keeps, is counted apart."""
        return len(self.states)

    @property
    def by_outputs(self) -> bool:
        """Whether `states` are only the outputs, and the blocks are in observer form."""
        return any(block.derivatives for block in self.blocks)

    @property
    def order(self) -> int:
        """The states, and after them the hidden ones."""
        return self.n + sum(block.order - 1 for block in self.blocks)

    @cached_property
    def chains(self) -> list[list[int]]:
        """For each output's block: the output and then its hidden states, by their places."""
        ends = list(accumulate((block.order - 1 for block in self.blocks), initial=self.n))
        pairs = zip(self.blocks, pairwise(ends), strict=True)
        return [[*block.rows, *range(*own)] for block, own in pairs]

    @property
    def m(self) -> int:
        return len(self.inputs)

    @property
    def drives(self) -> tuple[str, ...]:
        """The signals that act on the plant: the controller's inputs, and then the loads."""
        return self.inputs + self.loads

    @property
    def names(self) -> tuple[str, ...]:
        return self.states + self.drives

    @property
    def set_input(self) -> tuple[Fraction, ...]:
        return self.equilibrium[self.n : self.n + self.m]

    @property
    def set_load(self) -> tuple[Fraction, ...]:
        return self.equilibrium[self.n + self.m :]

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The names, and then each function as it is written."""
        return function_texts(self.functions, self.names)

    @cached_property
    def rest_point(self) -> list[Fraction]:
        """Each variable at the set point. A function's value is rounded to a double."""
        return extended_nearly(self.functions, self.equilibrium)

    @cached_property
    def jumps(self) -> list[int]:
        """The variables that jump, or have no finite slope, at the set point."""
        pairs = enumerate(self.functions, len(self.names))
        return [k for k, f in pairs if f.name in ("sign", "sqrt") and not self.rest_point[k]]

    def variables_in(self, monomial: Monomial) -> set[int]:
        return variables_in(self.functions, monomial, len(self.names))

    def has_functions(self, polynomial: Iterable[Monomial]) -> bool:
        return any(any(e[len(self.names) :]) for e in polynomial)

    @property
    def uncertain_rows(self) -> list[int]:
        return sorted(i for block in self.blocks for i in block.rows)

    def input_terms(self, block: Block) -> list[int]:
        """The block's terms that hold an input. Their coefficients make up B."""
        inputs = slice(self.n, self.n + self.m)
        return [j for j, term in enumerate(block.terms) if any(any(e[inputs]) for e in term)]

    def at_rest(self, i: int) -> Fraction:
        """The derivative or successor of state i at the set point."""
        return self.equilibrium[i] if self.discrete else Fraction(0)

    def left_side(self, i: int) -> Formula:
        order = self.blocks[i].order if self.by_outputs else 1
        return Signal(i), *[Sign.NEXT if self.discrete else Sign.PRIME] * order

    def equation_name(self, i: int) -> str:
        return plain([self.left_side(i)], self.names)

    def find(self, kind: type[_Part]) -> _Part | None:
        parts = (*self.uncertainties, *self.requirements)
        return next((part for part in parts if isinstance(part, kind)), None)

    def having(self, *parts: Uncertainty | Requirement | None) -> "Problem":
        """The problem with these in place of any of the same kind. None adds nothing."""
        return self._with([*self.uncertainties, *self.requirements, *filter(None, parts)])

    def without(self, *kinds: type) -> "Problem":
        parts = (*self.uncertainties, *self.requirements)
        return self._with(part for part in parts if not isinstance(part, kinds))

    def answers(self, asked: "Problem") -> bool:
        """Whether this is the problem that was asked. Its decay may be faster."""
        same = self.without(Decay) == asked.without(Decay)
        return same and (self.decay or 0) >= (asked.decay or 0)

    @property
    def decay(self) -> Fraction | None:
        return found.rate if (found := self.find(Decay)) else None

    @property
    def region(self) -> Box | None:
        return found.box if (found := self.find(Region)) else None

    @property
    def limits(self) -> PartialBox:
        return found.box if (found := self.find(Limits)) else (None,) * self.m

    @property
    def clamped(self) -> list[int]:
        """The inputs that the emitted code clamps."""
        return [j for j, side in enumerate(self.limits) if side and self.find(Saturate)]

    @property
    def initial(self) -> Box | None:
        return found.box if (found := self.find(Initial)) else None

    @property
    def avoid(self) -> tuple[PartialBox, ...]:
        return found.boxes if (found := self.find(Avoid)) else ()

    @property
    def gain_bound(self) -> ExactMatrix | None:
        return found.matrix if (found := self.find(GainBound)) else None

    @property
    def loop_statements(self) -> list[str]:
        """The keywords that call for a proof of the loop as it runs. `model` stands for a jump."""
        return [kind.keyword for kind in _LOOP if self.find(kind)] + ["model"] * bool(self.jumps)

    @property
    def is_sampled(self) -> bool:
        """Whether the controller is a recurrence, called once a step."""
        return bool(self.find(Period) or (self.discrete and any(map(self.find, _LOOP))))

    @property
    def is_tuned(self) -> bool:
        """Whether the loop is designed for the least error under a load, and not for a `cost`."""
        return bool(self.find(Integral)) and not self.find(Cost)

    @property
    def period(self) -> Fraction | None:
        return found.time if (found := self.find(Period)) else None

    @property
    def step(self) -> Fraction:
        return Fraction(1) if self.period is None else self.period

    @property
    def measured(self) -> tuple[int, ...]:
        return found.states if (found := self.find(Measure)) else tuple(range(self.n))

    @property
    def sensor_errors(self) -> tuple[Fraction, ...]:
        return found.bounds if (found := self.find(SensorError)) else (Fraction(0),) * self.n

    @property
    def disturbances(self) -> tuple[Fraction, ...]:
        return found.bounds if (found := self.find(Disturbance)) else (Fraction(0),) * self.n

    @property
    def load_ranges(self) -> Box:
        return found.box if (found := self.find(Load)) else ()

    @property
    def load_bounds(self) -> tuple[Fraction, ...]:
        """The furthest that each load goes from its value at the set point."""
        pairs = zip(self.load_ranges, self.set_load, strict=True)
        return tuple(max(e - low, high - e) for (low, high), e in pairs)

    @property
    def input_lags(self) -> tuple[Fraction, ...]:
        """A load's lag is no part of the loop: late or not, it keeps within its range."""
        return found.times[: self.m] if (found := self.find(Lag)) else (Fraction(0),) * self.m

    @property
    def dead_times(self) -> list[Fraction]:
        """From a reading until each input acts on it, in steps. Zero where the proof has none."""
        delay = self.find(Delay)
        lags = self.input_lags if self.is_sampled else (Fraction(0),) * self.m
        return [(time + (delay.time if delay else 0)) / self.step for time in lags]

    @property
    def past(self) -> list[tuple[int, int]]:
        """The earlier outputs that may still act, each as its input and its age in steps."""
        return [
            (j, age) for j, time in enumerate(self.dead_times) for age in range(1, ceil(time) + 1)
        ]

    @property
    def stretches(self) -> list[tuple[Fraction, list[int]]]:
        """The parts of a step in which no input changes: the length, and each input's age."""
        starts = sorted({Fraction(0), *(time % 1 for time in self.dead_times)})
        return [
            (end - start, [ceil(time - start) for time in self.dead_times])
            for start, end in pairwise([*starts, Fraction(1)])
        ]

    def _with(self, parts: Iterable[Uncertainty | Requirement]) -> "Problem":
        latest: dict[type, Any] = {type(part): part for part in parts}
        uncertainties, requirements = (
            tuple(latest[kind] for kind in get_args(group) if kind in latest)
            for group in (Uncertainty, Requirement)
        )
        return replace(self, uncertainties=uncertainties, requirements=requirements)
