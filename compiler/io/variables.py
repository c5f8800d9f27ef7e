"""The variables of a file, as a flat list in which each knows its place.

A field goes by its own name, and by its path, such as `old.x`, where that name is ambiguous.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddc.compiler.io.frames import has_clock
from ddc.compiler.io.table import quoted
from ddc.errors import InputError


@dataclass(frozen=True)
class Unreadable:
    """Stands for a variable that is an error only if it is used."""

    cause: str
    fix: str


@dataclass(frozen=True)
class Variable:
    name: str  # empty for a lone array
    values: object
    scope: str = ""  # the path of the structure that holds it
    field: str = ""  # its name there, if it goes by another
    array: str = ""  # the path of the structure array that it comes from
    run: str = ""  # the path of its element, if each element is a run
    stacked: bool = False  # whether each element gave one sample

    @property
    def path(self) -> str:
        """At the top level, the name after a point."""
        return f"{self.scope}.{self.field or self.name}"


Variables = Sequence[Variable]


def within(source: str, variables: Variables, scope: str) -> Variables:
    """One variable, or those of one structure, or with no scope those at the top level."""
    chosen = [
        v
        for v in variables
        if scope in (v.scope, v.path.lstrip(".")) or v.scope.startswith((f"{scope}.", f"{scope}("))
    ]
    if not chosen:
        known = dict.fromkeys(v.scope or v.name for v in variables)
        what = quoted(scope) if scope else "variables outside its structures"
        fix = f"after the colon, write one of {', '.join(map(quoted, list(known)[:20]))}"
        raise InputError(f"{source}: the file has no {what}", fix)
    return chosen


def ambiguous(source: str, what: str, rivals: Variables) -> InputError:
    places = (
        f"{v.path} in a structure" if v.scope else f"{v.name} at the top level" for v in rivals
    )
    files = (quoted(f"{source.rpartition(':')[0] or source}:{v.scope}", 200) for v in rivals)
    return InputError(
        f"{source}: {what} could be {' or '.join(places)}",
        f"name the part of the file that you mean: {' or '.join(files)}",
    )


def distinct(variables: Variables) -> Variables:
    """A variable that only repeats an earlier one of its name is no rival, and goes by its path."""
    first: dict[str, Variable] = {}
    return [
        replace(v, name=v.path, field=v.field or v.name)
        if (earlier := first.setdefault(v.name, v)) is not v and _are_equal(earlier, v)
        else v
        for v in variables
    ]


def _are_equal(one: Variable, other: Variable) -> bool:
    a, b = one.values, other.values
    arrays = isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and one.scope != other.scope
    return arrays and np.array_equal(np.asarray(a), np.asarray(b))


def outside_arrays(variables: Variables) -> Variables:
    return [v for v in variables if not v.array]


def with_arrays(variables: Variables) -> Variables:
    """Each structure array that can be read gives way to what it holds."""
    arrays = {v.array for v in variables if v.array}
    return [v for v in variables if v.path.lstrip(".") not in arrays]


def signal_count(variables: Variables) -> int:
    """Of the vectors and matrices that are no clock."""
    arrays = (v for v in variables if isinstance(v.values, np.ndarray) and v.values.size > 1)
    return sum(not has_clock([v.name]) for v in arrays)


def runs_in(variables: Variables) -> dict[str, dict[str, Variables]]:
    """For each structure array of runs, the variables of each run, by its path.

    A variable from outside the array, such as a common clock, serves each run that lacks its name.
    """
    arrays: dict[str, dict[str, list[Variable]]] = {}
    for v in variables:
        if v.run:
            arrays.setdefault(v.array, {}).setdefault(v.run, []).append(v)
    common = outside_arrays(with_arrays(variables))
    return {
        array: {
            run: [*own, *(v for v in common if all(v.name != w.name for w in own))]
            for run, own in runs.items()
        }
        for array, runs in arrays.items()
    }


def several_arrays(source: str, arrays: Collection[str]) -> InputError:
    files = (quoted(f"{source.rpartition(':')[0] or source}:{array}", 200) for array in arrays)
    return InputError(
        f"{source}: the runs could be those of {' or '.join(arrays)}",
        f"name the part of the file that you mean: {' or '.join(files)}",
    )
