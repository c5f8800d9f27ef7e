"""Drafts to the one that the log supports best, with its terms and its set point."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import isclose, tau

import numpy as np

from ddc.compiler.starter.clocks import JITTER, jitter
from ddc.compiler.starter.draft import Draft
from ddc.compiler.starter.names import angle_unit, is_velocity, kind_of, unused
from ddc.compiler.sysid.physical import Physical, of_a_velocity, of_an_angle
from ddc.compiler.sysid.set_point import guess_set_point
from ddc.compiler.sysid.structure import Choice, best_structure, simpler
from ddc.compiler.sysid.trial import Fit, Structure
from ddc.dsl.spec import CLOCK

MOST_WRITTEN = 6  # states; with more, equations that are written out are too long to read
_DROPPED = {
    "idle": "unrelated, or a reference: no state responds to it",
    "unexplained": "unrelated: the other signals neither explain it nor need it",
    "late": "read later than the other columns",
}


def best_draft(drafts: Sequence[Draft], friction: bool = True) -> Draft:
    """With no fit at all, the first as it is."""
    first = drafts[0]
    options = [each for draft in drafts for each in (draft, _evenly_spaced(draft)) if each]
    taken = [
        *first.sheet.table.headers,
        *(x for draft in drafts for x in draft.states + draft.inputs),
    ]
    structures = [replace(structure_of(option), friction=friction) for option in options]
    certain = {x for draft in drafts for x in _certain(draft, len(drafts) > 1)}
    found = best_structure(structures, certain, lambda x: unused(f"{x}_rate", taken))
    if found is None:
        return replace(first, set_point=guess_set_point(structures[0], None, first.is_raw))
    return _finished(options[found[0]], found[1])


def simpler_drafts(draft: Draft) -> Iterator[Draft]:
    """Of the same columns."""
    if draft.choice is None:
        return
    for choice in simpler(draft.choice):
        yield _finished(replace(draft, equations={}), replace(choice, dropped=draft.choice.dropped))


def _finished(draft: Draft, choice: Choice) -> Draft:
    draft = _with_terms(_as_chosen(draft, choice))
    return replace(draft, set_point=guess_set_point(choice.structure, choice.fit, draft.is_raw))


def structure_of(draft: Draft) -> Structure:
    numbers = draft.sheet.numbers
    return Structure(
        signals={key: numbers[j] for key, j in draft.columns.items() if key != CLOCK},
        times=draft.times,
        sample_time=draft.sample_time,
        states=draft.states,
        inputs=draft.inputs,
        loads=draft.loads,
        discrete=draft.discrete,
        velocities=draft.velocities,
        held=draft.held,
        sensor_periods=draft.sensor_periods,
        physical=tuple(_offered(draft)) if len(draft.states) <= MOST_WRITTEN else (),
        about_zero=draft.sheet.matrices,
        guesses=2 * bool(draft.even_step),  # the step, and that no row was lost
    )


def _certain(draft: Draft, has_rivals: bool) -> Iterator[str]:
    """The signals that the user or the file vouches for. Among rivals, a stray may be the input."""
    sheet, hints = draft.sheet, draft.hints
    for x in draft.states:
        is_marked = x + draft.mark in draft.columns or x in (
            *draft.velocities,
            *draft.velocities.values(),
        )
        if hints.states or sheet.matrices or is_marked or has_rivals:
            yield x
    for u in draft.inputs:
        if (
            hints.inputs
            or sheet.matrices
            or kind_of(sheet.table.headers[draft.columns[u]]) == "input"
        ):
            yield u


def _offered(draft: Draft) -> Iterator[Physical]:
    sheet = draft.sheet
    for x in draft.states:
        j = draft.columns[x]
        header, values = sheet.table.headers[j], sheet.numbers[j]
        ends = float(values.min()), float(values.max())
        if x in draft.velocities.values() or is_velocity(header):
            yield from of_a_velocity(x, *ends)
        elif turn := sheet.turns.get(j):
            yield from of_an_angle(x, *ends, 0 if isclose(turn, tau) else round(turn))
        elif (unit := angle_unit(header)) is not None:
            yield from of_an_angle(x, *ends, unit * (j not in sheet.factors))


def _evenly_spaced(draft: Draft) -> Draft | None:
    """A computer stamps rows as they arrive, in bursts, from a device that samples evenly."""
    times = draft.times
    if times is None or draft.has_X1 or draft.discrete or jitter(times) < JITTER:
        return None
    if not draft.sheet.kept.all():
        return None
    step = float(np.polyfit(np.arange(len(times)), times - times[0], 1)[0])
    return replace(
        draft,
        clock=None,
        even_step=float(f"{step:.4g}"),
        columns={key: j for key, j in draft.columns.items() if key != CLOCK},
        left_out=dict(sorted({**draft.left_out, draft.columns[CLOCK]: "an uneven clock"}.items())),
    )


def _as_chosen(draft: Draft, choice: Choice) -> Draft:
    structure = choice.structure
    gone = {x: draft.columns[x] for x in choice.dropped if x in draft.columns}
    dropped = {j: _DROPPED[choice.dropped[x]] for x, j in gone.items()}
    return replace(
        draft,
        states=structure.states,
        inputs=structure.inputs,
        loads=structure.loads,
        columns={key: j for key, j in draft.columns.items() if key not in choice.dropped},
        left_out=dict(sorted({**draft.left_out, **dropped}.items())),
        omitted={**draft.omitted, **{x: j for x, j in gone.items() if x not in draft.inputs}},
        held=structure.held,
        velocities=structure.velocities,
        sensor_periods=structure.sensor_periods,
        choice=choice,
    )


def _with_terms(draft: Draft) -> Draft:
    """A raw log's equations list only the higher terms that they need, as each narrows a loop's
    region.
    """
    fit = draft.fit
    assert fit is not None
    n, rows = len(draft.states), range(len(fit.kept))
    if draft.orders:
        degree, varying = _degree(fit, rows)
        return replace(draft, degree=degree, varying_gain=varying)
    written = [row for row in rows if fit.kept[row, len(fit.monomials) :].any()]
    if draft.is_raw and n <= MOST_WRITTEN and _degree(fit, rows) != (1, False):
        written = list(rows)
    others = [row for row in rows if row not in written]
    degree, varying = _degree(fit, others or rows)
    equations = {draft.uncertain[row]: fit.written(row) for row in written}
    return replace(draft, degree=degree, varying_gain=varying, equations=equations)


def _degree(fit: Fit, rows: Sequence[int]) -> tuple[int, bool]:
    """In the states, and whether the inputs multiply them."""
    n, terms = len(fit.structure.states), [e for row in rows for e in fit.closed(row)]
    return max([1, *(sum(e[:n]) for e in terms)]), any(any(e[:n]) and any(e[n:]) for e in terms)
