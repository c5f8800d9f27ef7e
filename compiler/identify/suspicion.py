"""What a test of the spec against its log has found."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal[
    "wrap", "exact_row", "lag", "saturation", "curve", "resonance", "rails", "offset", "set_point"
]


@dataclass(frozen=True)
class Suspicion:
    kind: Kind
    signal: str  # the state or input that it is about
    cause: str
    fix: str
    lines: tuple[str, ...] = ()  # the statements in `fix` that most likely mend it
    fatal: bool = False  # whether the log contradicts the spec beyond doubt

    @property
    def warning(self) -> str:
        return f"{self.cause}. {self.fix[0].upper()}{self.fix[1:]}."
