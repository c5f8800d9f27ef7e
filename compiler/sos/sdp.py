"""A semidefinite program in sparse arrays: minimise c . v such that each LMI is >= 0."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ddc.arrays import Array, Indices


@dataclass(frozen=True)
class LMI:
    """The symmetric matrix whose upper triangle is the sum of value * v[variable]; v[0] = 1."""

    size: int
    row: Indices
    column: Indices
    variable: Indices
    value: Array

    @staticmethod
    def zero(size: int) -> "LMI":
        none = np.zeros(0, dtype=np.int64)
        return LMI(size, none, none, none, np.zeros(0))

    @staticmethod
    def sum(parts: Sequence["LMI"]) -> "LMI":
        columns = zip(*((p.row, p.column, p.variable, p.value) for p in parts), strict=True)
        return LMI(max(p.size for p in parts), *map(np.concatenate, columns))

    @staticmethod
    def block_diagonal(parts: Sequence["LMI"]) -> "LMI":
        moved, at = [LMI.zero(0)], 0
        for p in parts:
            moved.append(replace(p, size=at + p.size, row=p.row + at, column=p.column + at))
            at += p.size
        return LMI.sum(moved)

    def at(self, v: Array) -> Array:
        flat = np.bincount(
            self.row * self.size + self.column, self.value * v[self.variable], self.size**2
        )
        upper: Array = flat.astype(float).reshape(self.size, self.size)
        return upper + np.triu(upper, 1).T

    def parts(self) -> list["LMI"]:
        """The diagonal blocks into which it falls, once its rows are put in order."""
        label, before = np.arange(self.size), np.full(self.size, -1)
        while not np.array_equal(label, before):
            before = label.copy()
            np.minimum.at(label, self.row, label[self.column])
            np.minimum.at(label, self.column, label[self.row])
        found = []
        for first in np.flatnonzero(label == np.arange(self.size)):
            place, own = np.cumsum(label == first) - 1, label[self.row] == first
            row, column = place[self.row[own]], place[self.column[own]]
            found.append(LMI(int(place[-1]) + 1, row, column, self.variable[own], self.value[own]))
        return found

    @cached_property
    def cover(self) -> tuple[Indices, Indices, Indices]:
        """Each unknown's matrix as a short sum of e p^T + p e^T, with e a unit vector.

        Gives `variable * size + e` for each summand, and for each entry its summand and its
        place in p. An entry goes to the row or column where its unknown has more entries.
        """
        ends = self.variable * self.size + np.stack([self.row, self.column])
        _, which, counts = np.unique(ends.ravel(), return_inverse=True, return_counts=True)
        by_row, by_column = counts[which].reshape(2, -1)
        flip = by_column > by_row
        summands, summand = np.unique(np.where(flip, ends[1], ends[0]), return_inverse=True)
        return summands, summand, np.where(flip, self.row, self.column)

    @property
    def rank(self) -> int:
        return len(self.cover[0])

    def whole(self) -> tuple[Indices, Indices, Array]:
        """The position in the flattened matrix, the unknown and the value, of both triangles."""
        off = self.row != self.column
        position = self.row * self.size + self.column
        mirrored = self.column[off] * self.size + self.row[off]
        return (
            np.concatenate([position, mirrored]),
            np.concatenate([self.variable, self.variable[off]]),
            np.concatenate([self.value, self.value[off]]),
        )


@dataclass(frozen=True)
class SDP:
    cost: Array  # of each unknown, the constant one first
    linear: LMI  # diagonal: these are plain inequalities
    blocks: tuple[LMI, ...]

    @property
    def unknowns(self) -> int:
        return len(self.cost) - 1


def work(unknowns: int, blocks: Sequence[tuple[int, int]]) -> float:
    """The cost of a solve, from each block's size and rank: roughly seconds on one core.

    Searches budget with this rather than with a clock, so that they end alike on every machine.
    """
    return 0.03 + 2e-10 * unknowns**3 + sum(1.5e-7 * s**3 + 2e-7 * r**2 for s, r in blocks)
