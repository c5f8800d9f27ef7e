"""The set of plants as a linear system with bounded gains around it: a Lur'e system.

Each monomial r of degree two or more is a(xi) q for one of its factors q, so on a box it lies in
a sector, low q <= r <= high q for q >= 0. The plant is then linear in xi, v, the loads, r, the
constant 1 of an unknown rest point, and each block's uncertainty p. check/dissipation.py has the
constraints.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import sub

import numpy as np

from ddc.arrays import Array, Mask
from ddc.compiler.conditions.chains import Chains, chains_of
from ddc.compiler.identify.model import Fields, Model
from ddc.polynomials import Monomial, graded, monomial_value, monomials, unit


@dataclass(frozen=True)
class Sector:
    index: int  # of the monomial, among the plant's nonlinear ones
    factor: int  # among the states, the inputs and then the loads
    low: float
    high: float


@dataclass(frozen=True)
class LurePlant:
    """Matrices have a column for each state, input and load, each nonlinear monomial, and for 1."""

    model: Model
    nonlinear: tuple[Monomial, ...]
    fitted: Array
    spreads: tuple[tuple[Array, Array], ...]  # each block's R, and its L w
    disturbances: Array  # the bound on each row
    loads: Array  # the bound on each
    chains: Chains | None = None  # of a plant that is known by its outputs
    others: dict[object, "LurePlant | None"] = field(default_factory=dict, compare=False)

    def on(self, box: Array, proved: bool = False) -> "LurePlant | None":
        """With its functions enclosed on this box."""
        if self.model.encloser is None:
            return self
        if (key := (box.tobytes(), proved)) not in self.others:
            model = self.model.on(box, proved=proved)
            self.others[key] = replace(lure_plant(model), others=self.others) if model else None
        return self.others[key]

    @cached_property
    def tangent(self) -> Array:
        """[A, B] at the set point."""
        plant = lure_plant(self.model.linear()) if self.model.encloser else self
        return self.with_hidden(plant.fitted[:, : self.width])

    def with_hidden(self, AB: Array) -> Array:
        """From columns for (xi, v) to those for all the states, and then v."""
        n = self.model.problem.n
        return np.hstack([AB[:, :n], self.chains.hidden, AB[:, n:]]) if self.chains else AB

    @property
    def at_rest(self) -> Array:
        """All the states of a start, from xi."""
        return self.chains.at_rest if self.chains else np.eye(self.model.problem.n)

    @property
    def width(self) -> int:
        """Of (xi, v)."""
        return self.model.problem.n + self.model.problem.m

    @property
    def column_sizes(self) -> Array:
        """Each load's bound, in its own column and in those of its products. Elsewhere 1."""
        own = np.concatenate([np.ones(self.width), self.loads])
        return np.array([*own, *(monomial_value(e, own) for e in self.nonlinear), 1.0])

    @cached_property
    def enclosed_states(self) -> Mask:
        """For each remainder, the states that its function depends on."""
        model, rows = self.model, []
        for enclosure in model.enclosed.enclosures if model.enclosed else ():
            used = model.problem.variables_in(tuple(map(sub, enclosure.term, enclosure.cofactor)))
            rows.append([i in used for i in range(model.problem.n)])
        return np.array(rows, dtype=bool).reshape(-1, model.problem.n)

    @property
    def has_constant(self) -> bool:
        return any(L[:, -1].any() for _, L in self.spreads)

    @property
    def bounded(self) -> Mask:
        """Whether the sectors depend on each state's bound."""
        n = self.model.problem.n
        own = [any(e[i] for e in self.nonlinear) for i in range(n)]
        return np.asarray(np.array(own) | self.enclosed_states.any(axis=0))

    @cached_property
    def influence(self) -> Array:
        """For each state, the size of the sectors that its bound widens, on the whole box."""
        n, size = self.model.problem.n, len(self.model.problem.names)
        weights = np.linalg.norm(self.fitted, axis=0)
        weights += sum(np.linalg.norm(R) * np.linalg.norm(L, axis=0) for R, L in self.spreads)
        total = np.zeros(n)
        for sector in self.narrowest(np.ones(n)):
            rest = np.array(self.nonlinear[sector.index]) - np.eye(size)[sector.factor]
            total += weights[size + sector.index] * (sector.high - sector.low) * rest[:n]
        remainders = self.spreads[len(self.model.blocks) :]
        for (R, L), states in zip(remainders, self.enclosed_states, strict=True):
            total += 2 * np.linalg.norm(R) * np.linalg.norm(L[:, :-1]) * states
        return total

    def shrunk(self, share: float) -> Array:
        """A box with the most nonlinear state at this share, and the others less far in."""
        relative = self.influence / max(self.influence.max(), 1e-300)
        return np.asarray((share / np.sqrt(relative.clip(min=1e-12))).clip(max=1))

    def sectors(self, box: Array) -> Iterator[Sector]:
        inputs = range(self.model.problem.n, self.width)
        bounds = np.concatenate([box, np.full(len(inputs), np.inf), self.loads])
        for index, e in enumerate(self.nonlinear):
            factors = np.flatnonzero(e).tolist()
            for k in [k for k in factors if k in inputs] or factors:
                rest = [power - (i == k) for i, power in enumerate(e)]
                high = float(monomial_value(rest, bounds))
                yield Sector(index, k, -high * any(power % 2 for power in rest), high)

    def narrowest(self, box: Array) -> list[Sector]:
        """One sector for each monomial, along a state or an input."""
        widest_first = sorted(
            (sector for sector in self.sectors(box) if sector.factor < self.width),
            key=lambda s: (s.low - s.high) * (1 if s.factor >= len(box) else box[s.factor]),
        )
        return list({sector.index: sector for sector in widest_first}.values())

    def centred(self, box: Array) -> Array:
        """The map from (xi, v) to all the columns, with each monomial at its sector's centre."""
        size = len(self.model.problem.names)
        lift = np.eye(self.fitted.shape[1], self.width)
        for sector in self.narrowest(box):
            lift[size + sector.index, sector.factor] = (sector.low + sector.high) / 2
        return lift


def lure_plant(model: Model) -> LurePlant:
    problem, size = model.problem, len(model.problem.names)
    rows = [_monomials(fields, len(problem.drives)) for fields in model.fields]
    nonlinear = sorted({e for part in rows for p in part for e in p if sum(e) > 1}, key=graded)
    columns = [*monomials(size, 1, 1), *nonlinear, (0,) * size]
    fitted, *terms = (np.array([[p.get(e, 0.0) for e in columns] for p in part]) for part in rows)
    pairs = list(zip(model.spreads, terms, strict=True))
    chains = chains_of(model, terms) if problem.by_outputs else None
    spreads = ((block.R, block.L @ w) for block, w in pairs)
    if chains:  # as far as steady signals go, an equation's uncertainty is all in its last row
        spreads = ((chain.R[:, -1:], chain.L[-1]) for chain in chains.each)
    pushes = np.array(problem.disturbances, dtype=float) / (model.states * model.scale.rate)
    return LurePlant(
        model,
        tuple(nonlinear),
        chains.fitted if chains else sum((block.centre @ w for block, w in pairs), fitted),
        tuple(spreads),
        np.pad(pushes, (0, problem.order - problem.n)),
        np.array(problem.load_bounds, dtype=float) / model.drives[problem.m :],
        chains,
    )


def _monomials(fields: Fields, drives: int) -> list[dict[Monomial, float]]:
    tails = [(0,) * drives, *(unit(drives, j) for j in range(fields.gains.shape[1]))]
    return [
        {e + tail: c for p, tail in zip(drift + gains, tails, strict=True) for e, c in p.items()}
        for drift, gains in zip(fields.drift.polynomials(), fields.gains.polynomials(), strict=True)
    ]
