"""Released layouts of the certificate, each with its way up to today's and its way back down.

A certificate is always stored in the oldest layout that can hold it. So one that was read from an
old file is written, and hashed, exactly as it was.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from ddc.polynomials import ExactPolynomial
from ddc.runtime.model.certificate import (
    Certificate,
    Controller,
    DataRecord,
    Ellipsoid,
    Evidence,
    MatrixCondition,
    Proof,
    ScalarCondition,
    Scale,
    SumOfSquares,
)
from ddc.runtime.model.noise import EnergyBound, EstimatedBound, Noise, RelativeBound, SampleBound
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.requirements import Avoid, Decay, Initial, Limits, Region
from ddc.runtime.model.schema import Malformed, NeedsLaterVersion
from ddc.runtime.model.sentences import Box, ExactMatrix, PartialBox
from ddc.runtime.model.uncertainty import Block, GainBound


@dataclass(frozen=True)
class _Noise1:
    kind: Literal["energy", "relative", "sample", "estimate"]
    values: ExactMatrix  # the matrix, one row of bounds, or the 1 by 1 factor

    def up(self) -> Noise:
        match self.kind, self.values:
            case "energy", matrix:
                return EnergyBound(matrix)
            case "sample", (bounds,):
                return SampleBound(bounds)
            case "relative", ((factor,),):
                return RelativeBound(factor)
            case "estimate", ((factor,),):
                return EstimatedBound(factor)
        raise Malformed("/problem/noise/values", f"expected the shape of `noise {self.kind}`")

    @staticmethod
    def down(noise: Noise) -> "_Noise1":
        match noise:
            case EnergyBound(matrix):
                return _Noise1("energy", matrix)
            case SampleBound(bounds):
                return _Noise1("sample", (bounds,))
            case RelativeBound(factor):
                return _Noise1("relative", ((factor,),))
            case EstimatedBound(factor):
                return _Noise1("estimate", ((factor,),))


@dataclass(frozen=True)
class _Problem1:
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    discrete: bool
    equilibrium: tuple[Fraction, ...]
    known: tuple[ExactPolynomial, ...]
    blocks: tuple[Block, ...]
    noise: _Noise1
    gain_bound: ExactMatrix | None
    region: Box | None
    limits: PartialBox
    initial: Box | None
    avoid: tuple[PartialBox, ...]

    def up(self, decay: Fraction) -> Problem:
        if len(self.limits) != len(self.inputs):
            raise Malformed("/problem/limits", "expected an entry for each input")
        plant = (self.states, self.inputs, self.discrete, self.equilibrium, self.known, self.blocks)
        return Problem(*plant, self.noise.up()).having(
            None if self.gain_bound is None else GainBound(self.gain_bound),
            Decay(decay),
            None if self.region is None else Region(self.region),
            Limits(self.limits) if any(self.limits) else None,
            None if self.initial is None else Initial(self.initial),
            Avoid(self.avoid) if self.avoid else None,
        )

    @staticmethod
    def down(p: Problem) -> "_Problem1":
        plant = (p.states, p.inputs, p.discrete, p.equilibrium, p.known, p.blocks)
        asked = (p.region, p.limits, p.initial, p.avoid)
        return _Problem1(*plant, _Noise1.down(p.noise), p.gain_bound, *asked)


@dataclass(frozen=True)
class _Proof1:
    scale: Scale
    matrix: MatrixCondition | None
    scalar: ScalarCondition | None
    squares: Mapping[str, SumOfSquares]

    def up(self) -> Proof:
        condition = self.matrix or self.scalar
        if condition is None or (self.matrix and self.scalar):
            raise Malformed("/proof", "expected exactly one of matrix and scalar")
        return Proof(self.scale, condition, self.squares)

    @staticmethod
    def down(proof: Proof) -> "_Proof1":
        matrix = proof.condition if isinstance(proof.condition, MatrixCondition) else None
        scalar = proof.condition if isinstance(proof.condition, ScalarCondition) else None
        return _Proof1(proof.scale, matrix, scalar, proof.squares)


@dataclass(frozen=True)
class Version1:
    name: str
    theorem: str
    problem: _Problem1
    controller: Controller
    decay: Fraction
    data: DataRecord
    evidence: tuple[Evidence, ...]
    plants: tuple[Ellipsoid, ...]
    proof: _Proof1

    def up(self) -> Certificate:
        asked = (self.name, self.theorem, self.problem.up(self.decay), self.controller)
        return Certificate(*asked, self.data, self.evidence, self.plants, self.proof.up())

    @staticmethod
    def down(cert: Certificate) -> "Version1":
        """Raises NeedsLaterVersion unless the way back up gives the very same certificate."""
        asked = (cert.name, cert.theorem, _Problem1.down(cert.problem), cert.controller, cert.decay)
        old = Version1(*asked, cert.data, cert.evidence, cert.plants, _Proof1.down(cert.proof))
        with suppress(Malformed):
            if old.up() == cert:
                return old
        raise NeedsLaterVersion


# The layouts before today's. Version 2 is today's layout, without the fields that came later.
RELEASED = {1: Version1}
