"""The columns that `--states` and `--inputs` name."""

import unicodedata
from collections.abc import Callable, Sequence

from ddc.compiler.io.headers import bare, loose
from ddc.compiler.io.table import quoted
from ddc.compiler.starter.draft import Hints
from ddc.compiler.starter.names import identifier
from ddc.compiler.starter.sheet import Sheet
from ddc.errors import InputError

Chosen = dict[int, str]  # the user's name for each column, which may be empty


def chosen_columns(sheet: Sheet, hints: Hints) -> tuple[Chosen, Chosen]:
    """The states and the inputs."""
    if sheet.matrices and (hints.states or hints.inputs):
        cause = "X0 holds the states and U0 the inputs, so there are no columns to choose"
        raise InputError(cause, "leave out --states and --inputs", kind="usage")
    pairs = [_named_column(sheet, word) for word in hints.states + hints.inputs]
    labels = [sheet.table.label(j) for j, _ in pairs] + [name for _, name in pairs if name]
    if twice := [label for label in labels if labels.count(label) > 1]:
        cause = f"--states and --inputs give {twice[0]} twice"
        raise InputError(cause, "give each signal its own column and name", kind="usage")
    return dict(pairs[: len(hints.states)]), dict(pairs[len(hints.states) :])


def _named_column(sheet: Sheet, word: str) -> tuple[int, str]:
    name, _, key = ("", "", word) if word in sheet.table.headers else word.rpartition("=")
    name = unicodedata.normalize("NFKC", name.strip())
    if name and identifier(name, "x", ()) != name:
        fix = "use letters, digits and underscores; `t` and `time` are kept for the clock"
        raise InputError(f"{quoted(name)} cannot be a signal's name", fix, kind="usage")
    column = _column(sheet, key.strip())
    if column in sheet.faults:
        raise sheet.faults[column]
    if column not in sheet.numbers:
        cause = f"{sheet.table.source}: {sheet.table.label(column)} is not a series of numbers"
        raise InputError(cause, "choose another column", kind="usage")
    return column, name


def _column(sheet: Sheet, key: str) -> int:
    headers = sheet.table.headers
    if key in (positions := [str(j + 1) for j in range(len(headers))]):
        return positions.index(key)
    forms: Sequence[Callable[[str], str]] = (str, loose, bare, lambda h: identifier(h, "x", ()))
    matches = ([j for j, h in enumerate(headers) if h and form(h) == form(key)] for form in forms)
    found = next(filter(None, matches), []) or sheet.table.at_path(key)
    if len(found) == 1:
        return found[0]
    names = map(sheet.table.name, range(min(len(headers), 20)))
    listed = ", ".join(f"{j} {quoted(h)}" for j, h in enumerate(names, 1) if h)
    raise InputError(
        f"{sheet.table.source} has {'more than one' if found else 'no'} column {quoted(key)}",
        f"give a position from 1 to {len(headers)}" + f", or a header: {listed}" * bool(listed),
        kind="usage",
    )
