"""What the data say about the plant, before any controller is sought."""

from dataclasses import dataclass

from ddc.runtime.estimates.transfer import Transfer


@dataclass(frozen=True)
class Coefficient:
    """Every plant that fits the data has this coefficient within `radius` of `value`."""

    term: str
    value: float
    radius: float | None  # None where no plant fits, or the data do not bound it


@dataclass(frozen=True)
class Equation:
    """The least-squares fit of one state's equation."""

    name: str
    rank: int  # of the regressors
    condition: float | None  # of the regressors, each scaled to unit length
    residual_rms: float
    residual_peak: float
    unexplained: float  # the residual's root mean square over the signal's
    coefficients: tuple[Coefficient, ...]


@dataclass(frozen=True)
class Findings:
    sources: tuple[str, ...]
    samples: int
    noise: str  # the spec's `noise` line
    least_noise: str | None  # the smallest such line that fits
    equations: tuple[Equation, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    second_opinion: str | None = None  # how a high-order model of the raw log compares, if any
    transfer_functions: tuple[Transfer, ...] = ()  # for a spec with `outputs`
