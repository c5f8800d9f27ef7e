"""A plant that is given in full: the equations of `model` lines, with a number for every `?`."""

import re
from dataclasses import replace

from ddc.dsl.semantics.expressions import Expander, with_functions
from ddc.dsl.semantics.signals import Signals, check_distinct
from ddc.dsl.syntax import tree
from ddc.dsl.syntax.parser import syntax_tree
from ddc.dsl.syntax.source import Source
from ddc.errors import InputError
from ddc.runtime.model.functions import Equation

_KEYWORD = "model "
_LABELLED = re.compile(r"\s*model\s+[^\s'+=]")


def parse_equations(text: str, file: str, signals: Signals) -> dict[int, Equation]:
    """Each right-hand side by the index of its state. The word `model` may be left out."""
    lines = Source(text, file).raw.split("\n")
    marked = [_KEYWORD + line if _is_bare(line) else line for line in lines]
    try:
        return _read(syntax_tree(Source("\n".join(marked), file)), signals, file)
    except InputError as error:
        if (span := error.span) and marked[span.line - 1] != lines[span.line - 1]:
            column = max(1, span.column - len(_KEYWORD))
            error.span = replace(span, column=column, text=span.text[len(_KEYWORD) :])
        if "`model" in error.fix or "`monomials" in error.fix or "?" in error.fix:
            example = f"{signals.states[0]}{signals.mark} = -2*{signals.states[0]}"
            error.fix = f"write an equation with no `?`, as in `{example} + {signals.inputs[0]}`"
        raise


def _is_bare(line: str) -> bool:
    return bool(line.partition("#")[0].strip()) and not _LABELLED.match(line)


def _read(syntax: tree.Tree, signals: Signals, file: str) -> dict[int, Equation]:
    equations = [e for s in syntax.statements if isinstance(s, tree.Model) for e in s.equations]
    if not equations:
        raise InputError(f"{file} holds no equation", "follow the form of a `model` line")
    check_distinct((e.left.name for e in equations), "keep one equation for each state")
    rows = {}
    for equation in equations:
        state = signals.marked_state(equation.left)
        (form,), expander = with_functions(signals, [equation.right], Expander(signals))
        if form.terms:
            cause = "a plant to simulate has no unknown coefficient"
            raise InputError(cause, "write a number here", form.terms[0].span)
        rows[state] = Equation(form.known, tuple(expander.functions))
    return rows
