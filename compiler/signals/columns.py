"""Which column of a table holds which signal."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from fractions import Fraction
from itertools import combinations

import numpy as np

from ddc.arrays import Array
from ddc.compiler.io.headers import bare, loose
from ddc.compiler.io.table import Table, quoted
from ddc.dsl.spec import CLOCK, Column, Spec
from ddc.errors import InputError

Number = Fraction | float


@dataclass(frozen=True)
class Origin:
    """The column that a signal was read from, and its factor and offset."""

    key: str
    label: str  # as a message names the column
    reference: str  # as a spec does
    factor: float = 1.0
    offset: float = 0.0

    def line(self, factor: Number, offset: Number = 0) -> str:
        """The statement that reads the column with this factor and offset."""
        arithmetic = self.arithmetic(factor, offset) or " * 1"
        return f"column {_shown(self.key)} = {self.reference}{arithmetic}"

    @staticmethod
    def arithmetic(factor: Number, offset: Number) -> str:
        shift = f" {'-' if offset < 0 else '+'} {abs(float(offset)):.12g}"
        times = f" * {float(factor):.12g}".replace("e-0", "e-")
        return times * (factor != 1) + shift * bool(offset)


def origin_of(table: Table, j: int, key: str, factor: Number = 1, offset: Number = 0) -> Origin:
    header = table.name(j)
    spellable = header.strip() and header.isprintable() and not set(header) & set('"\ufffd')
    reference = f'"{header}"' if spellable and table.headers.count(header) <= 1 else str(j + 1)
    return Origin(key, table.label(j), reference, float(factor), float(offset))


def scaled(values: Array, factor: Fraction | int, offset: Fraction | int) -> Array:
    """Dividing by 1000 is correctly rounded, which multiplying by 0.001 is not."""
    if factor == 1 and not offset:
        return values
    with np.errstate(over="ignore"):
        if factor.numerator == 1 and factor.denominator < 2**53:
            return values / factor.denominator + float(offset)
        return values * float(factor) + float(offset)


def X1_key(spec: Spec, state: str) -> str:
    """The key of a state's derivative or successor, as in `Data.columns`."""
    return state + ("+" if spec.discrete else "'")


def default_names(key: str) -> tuple[str, ...]:
    if key == CLOCK:
        return "t", "time"
    name = key[:-1]
    if key.endswith("'"):
        return f"{name}_dot", f"d{name}", key, f"d{name}/dt"
    return (f"{name}_next", key) if key.endswith("+") else (key,)


def wanted_names(spec: Spec) -> set[str]:
    """Every header that the spec could use."""
    keys = [*spec.states, *spec.drives, *(X1_key(spec, x) for x in spec.states), CLOCK]
    names = {name for key in keys if key not in spec.data.columns for name in default_names(key)}
    return names | {c.key for c in spec.data.columns.values() if isinstance(c.key, str)}


def find(table: Table, spec: Spec, key: str) -> int | None:
    """The column of a signal. None if the spec names none and no default name is there."""
    if column := spec.data.columns.get(key):
        return _named(table, key, column)
    names = default_names(key)
    others = wanted_names(spec) - set(names)
    free = {j for j, header in enumerate(table.headers) if header not in others}
    signals = () if key in spec.states + spec.drives else spec.states + spec.drives
    free -= {j for j, header in enumerate(table.headers) if header in signals}
    free -= {
        j
        for other, column in spec.data.columns.items()
        if other != key and (other in signals or key == CLOCK)
        for j in _matches(table, column)
    }
    found = _search(table.headers, names, free)
    if not found and key.endswith("'"):  # a state named x_dot is also the derivative of x
        states = [name for name in names if name in spec.states]
        return find(table, spec, states[0]) if states else None
    if not found and key == CLOCK:
        return table.clock
    return _only(table, key, found, None) if found else None


def check_distinct(table: Table, spec: Spec, chosen: dict[str, int]) -> None:
    """No column holds two signals, except that one state may be the derivative of another."""
    X1 = {X1_key(spec, state): state for state in spec.states}
    for (a, i), (b, j) in combinations(chosen.items(), 2):
        if i == j and not (a not in X1 and b in X1 and X1[b] != a):
            named = spec.data.columns.get(b) or spec.data.columns.get(a)
            raise InputError(
                f"{table.source}: {_shown(a)} and {_shown(b)} are both read from {table.label(i)}",
                "give each its own column in a `column` statement",
                named.span if named else None,
            )


def missing(source: str, headers: Sequence[str], spec: Spec, key: str) -> InputError:
    """The error for a signal that is needed, and that has no column."""
    if not any(headers):
        names = spec.states + spec.drives
        example = ", ".join(f"{name} = {j}" for j, name in enumerate(names, 1))
        return InputError(
            f"{source} has no header, and no position is given for {key}",
            f"count its {len(headers)} columns from 1 in a statement like `column {example}`"
            if key in names
            else f"add `column {key} = N`, counting its {len(headers)} columns from 1",
        )
    names = default_names(key)
    cause = f"{source} has no column for {key}"
    if names != (key,):
        kind = "derivative" if key.endswith("'") else "successor"
        cause += f", the {kind} of {key[:-1]} (looked for {', '.join(names[:3])})"
    taken = {loose(name) for name in wanted_names(spec) - set(names) - {"t"}}
    near = _nearest(names, [header for header in headers if loose(header) not in taken])
    fix = f'name it with `column {key} = "HEADER"`'
    if near:
        fix = f"did you mean {quoted(near)}? Then write `column {key} = {quoted(near, 200)}`"
    return InputError(cause, f"{fix}. {_listing(headers)}")


def _named(table: Table, key: str, column: Column) -> int:
    if found := _matches(table, column):
        return _only(table, key, found, column)
    if isinstance(column.key, int):
        cause = f"{table.source} has no column {column.key}"
        raise InputError(cause, f"give a position from 1 to {len(table.headers)}", column.span)
    near = _nearest([column.key], table.headers)
    fix = (f"did you mean {quoted(near)}? " if near else "") + _listing(table.headers)
    raise InputError(f"{table.source} has no column {quoted(column.key)}", fix, column.span)


def _matches(table: Table, column: Column) -> list[int]:
    everything = range(len(table.headers))
    if isinstance(column.key, int):
        return [column.key - 1] if column.key - 1 in everything else []
    return _search(table.headers, [column.key], everything) or table.at_path(column.key)


def _search(headers: Sequence[str], names: Sequence[str], among: Collection[int]) -> list[int]:
    """The columns that match under the strictest comparison that any passes."""
    comparisons: list[tuple[Callable[[str], str], Callable[[str], str]]]
    comparisons = [(str, str.strip), (loose, loose), (bare, loose)]
    for of_header, of_name in comparisons:
        forms = set(map(of_name, names)) - {""}
        if found := [j for j in sorted(among) if of_header(headers[j]) in forms]:
            return found
    return []


def _only(table: Table, key: str, found: list[int], column: Column | None) -> int:
    if len(found) == 1:
        return found[0]
    if table.paths and len(paths := {table.paths[j]: j for j in found}) == len(found):
        listed = " or ".join(f"`column {_shown(key)} = {quoted(path, 200)}`" for path in paths)
        cause = f"{table.source}: {_shown(key)} could be any of {', '.join(map(quoted, paths))}"
        raise InputError(cause, f"choose with {listed}", column.span if column else None)
    raise InputError(
        f"{table.source}: in the header row, {table.label(found[0])} and "
        f"{table.label(found[1])} could both be {_shown(key)}",
        f"rename one, or choose by position: `column {_shown(key)} = {found[0] + 1}`",
        column.span if column else None,
    )


def _nearest(names: Sequence[str], headers: Sequence[str]) -> str | None:
    forms = {form(header): header for header in headers if header for form in (loose, bare)}
    near = (match for name in names for match in get_close_matches(loose(name), forms, n=1))
    return next((forms[match] for match in near), None)


def _listing(headers: Sequence[str]) -> str:
    named = [quoted(header) for header in headers if header]
    if not named:
        return "There is no header, so columns are chosen by position, counted from 1"
    return "The columns are " + ", ".join(named[:20]) + (", ..." if len(named) > 20 else "")


def _shown(key: str) -> str:
    return "t" if key == CLOCK else key
