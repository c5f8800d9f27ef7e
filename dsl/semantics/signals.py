"""The states, inputs and loads of a spec, and resolving names against them."""

from collections.abc import Iterable
from dataclasses import dataclass

from ddc.dsl import limits
from ddc.dsl.semantics.literals import option
from ddc.dsl.syntax import tree
from ddc.dsl.syntax.statements import Statements
from ddc.dsl.wording import did_you_mean
from ddc.errors import InputError, Span


@dataclass(frozen=True)
class Signals:
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    discrete: bool
    loads: tuple[str, ...] = ()

    @property
    def drives(self) -> tuple[str, ...]:
        return self.inputs + self.loads

    @property
    def names(self) -> tuple[str, ...]:
        return self.states + self.drives

    @property
    def mark(self) -> str:
        """What follows a state's name on the left of its equation."""
        return "+" if self.discrete else "'"

    def index(self, name: tree.Name) -> int:
        """The position among the states, the inputs and then the loads."""
        kinds = "a state, an input or a load" if self.loads else "a state or an input"
        return self.names.index(option(name, self.names, kinds))

    def state_or_input(self, name: tree.Name) -> int:
        if name.text in self.loads:
            raise _wrong_kind(name, "a load, and a state or an input", self.states + self.inputs)
        return self.index(name)

    def state(self, name: tree.Name) -> int:
        if name.text in self.inputs:
            raise _wrong_kind(name, "an input, and a state", self.states)
        if name.text in self.loads:
            raise _wrong_kind(name, "a load, and a state", self.states)
        return self.states.index(option(name, self.states, "a state"))

    def input(self, name: tree.Name) -> int:
        if name.text in self.states:
            raise _wrong_kind(name, "a state, and an input", self.inputs)
        if name.text in self.loads:
            raise _wrong_kind(name, "a load, and an input", self.inputs)
        return self.inputs.index(option(name, self.inputs, "an input"))

    def drive(self, name: tree.Name) -> int:
        """The position among the inputs and then the loads."""
        if not self.loads:
            return self.input(name)
        if name.text in self.states:
            raise _wrong_kind(name, "a state, and an input or a load", self.drives)
        return self.drives.index(option(name, self.drives, "an input or a load"))

    def marked_state(self, signal: tree.Signal) -> int:
        """The state whose derivative or successor this is, as the kind of time requires."""
        index = self.state(signal.name)
        if signal.mark == self.mark:
            return index
        name, fix = signal.name.text, f"write `{signal.name.text}{self.mark}`"
        if not signal.mark:
            cause = f"the left side must be the {'successor' if self.discrete else 'derivative'}"
        elif self.discrete:
            cause = f"`{name}'` is a derivative, but time is discrete"
            fix += ", or remove `time discrete`"
        else:
            cause = f"`{name}+` is a successor, but time is continuous"
            fix += ", or add `time discrete`"
        raise InputError(cause, fix, signal.span)


def read_signals(statements: Statements) -> Signals:
    outputs = statements.optional("outputs", tree.Names)
    if outputs and (span := statements.spans.get("states")):
        fix = "keep `states` if every state is logged or is the rate of one; otherwise `outputs`"
        raise InputError("`outputs` stands in place of `states`", fix, span)
    states = outputs or statements.required("states", tree.Names)
    inputs = statements.required("inputs", tree.Names)
    for statement in (states, inputs):
        limits.check_signals(len(statement.names), statement.keyword, statement.span)
    check_distinct(states.names + inputs.names, "give each state and input a name of its own")
    loads: tuple[tree.Name, ...] = ()
    if load := statements.optional("load", tree.Box):
        loads = tuple(node.name for node in load.intervals)
        limits.check_signals(len(loads), "loads", load.span)
        fix = "name each load once, and only in `load`: the controller neither sets nor reads it"
        check_distinct(states.names + inputs.names + loads, fix)
    time = statements.optional("time", tree.Choice)
    kind = time and option(time.option, ("continuous", "discrete"), "a kind of time")
    return Signals(
        tuple(name.text for name in states.names),
        tuple(name.text for name in inputs.names),
        discrete=kind == "discrete",
        loads=tuple(name.text for name in loads),
    )


def check_distinct(names: Iterable[tree.Name], fix: str = "keep one of the two") -> None:
    seen: dict[str, Span] = {}
    for name in names:
        if first := seen.get(name.text):
            place = "" if first.line == name.span.line else f", here and on line {first.line}"
            raise InputError(f"`{name.text}` is given twice{place}", fix, name.span)
        seen[name.text] = name.span


def _wrong_kind(name: tree.Name, kinds: str, options: tuple[str, ...]) -> InputError:
    cause = f"`{name.text}` is {kinds} is needed here"
    return InputError(cause, did_you_mean(name.text, options), name.span)
