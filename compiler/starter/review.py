"""The finished spec, loaded from its text and its file as `ddc check` will load it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ddc.compiler.diagnosis.cautions import distant_box
from ddc.compiler.diagnosis.survey import survey
from ddc.compiler.diagnosis.wording import held_out_text
from ddc.compiler.identify.model import Plants
from ddc.compiler.inputs import Inputs, load_inputs, plants_of
from ddc.compiler.starter.draft import Draft
from ddc.compiler.starter.loop import Loop, loop_of
from ddc.compiler.starter.names import kind_of
from ddc.compiler.starter.shapes import is_rough
from ddc.compiler.starter.text import Figures, commented
from ddc.compiler.timer import Timer
from ddc.dsl import parse
from ddc.errors import InputError


@dataclass(frozen=True)
class Starter:
    draft: Draft
    loop: Loop | None
    inputs: Inputs | None = None  # None if the data cannot be read
    plants: Plants | None = None
    fault: InputError | None = None  # what would stop a compile
    relaxations: tuple[str, ...] = ()  # a sentence on each

    @property
    def text(self) -> str:
        if self.inputs is None:
            return commented(self.draft, self.loop, Figures())
        problem = self.inputs.problem
        equations = survey(problem, self.inputs.dataset, None).equations
        figures = Figures(equations, held_out_text(problem, self.inputs.held_out))
        return commented(self.draft, self.loop, figures)

    @property
    def warnings(self) -> list[str]:
        found = [*self.relaxations, *_guesses(self.draft)]
        if self.inputs:
            record = self.inputs.dataset.record
            found += [*record.warnings, *distant_box(self.inputs.problem, record)]
        if fault := self.fault:
            found.append(f"The spec will not compile as it stands: {fault.cause}.")
            found += roles_in_question(self.draft)
        return found


def reviewed(draft: Draft, folder: Path) -> Starter:
    made = Starter(draft, loop_of(draft))
    try:
        made = replace(
            made, inputs=(inputs := load_inputs(parse(made.text, folder=folder), None, Timer()))
        )
        return replace(made, plants=plants_of(inputs, Timer()))
    except InputError as fault:
        return replace(made, fault=fault)


def roles_in_question(draft: Draft) -> list[str]:
    """For a spec that is refused."""
    said = (
        f"The columns' roles were guessed: {', '.join(draft.inputs)} as "
        f"{'inputs' if draft.inputs[1:] else 'the input'}, and the others as listed. If that is "
        "wrong, run `ddc init` again with --inputs and --states."
    )
    return [said] * draft.has_doubtful_roles


def _guesses(draft: Draft) -> Iterator[str]:
    """Those that may well be wrong, and then change what the spec means."""
    sheet, dropped = draft.sheet, draft.choice.dropped if draft.choice else {}
    yield from (f"A column is left out. {fault.cause}." for fault in sheet.faults.values())
    if draft.clock and draft.clock.factor and not draft.clock.known:
        yield f"{draft.clock.reason} If it does not, correct the factor in `column t`."
    for x, j in draft.omitted.items():
        if dropped[x] == "late":
            yield f"{x} is read later than the other columns, so the loop does without it."
        elif not is_rough(sheet.numbers[j]):
            yield (
                f"Nothing in the log explains {x}, so the spec leaves that out. If it is part of "
                "the plant, the controller will not keep it in check: name it with --states."
            )
    if draft.even_step:
        yield (
            f"The clock is uneven, so the rows are taken to be {draft.even_step:g} s apart. "
            "That is wrong if any was lost."
        )
    if draft.counts_samples:
        what = "There is no clock"
        if any(kind_of(header) == "clock" for header in sheet.table.headers):
            what = "The clock stands still, goes back or is unreadable"
        yield f"{what}, so time is counted in samples. Run again with --sample-time."
