"""`outputs` and `order`: a plant whose other states nobody measures."""

from ddc.dsl.semantics.values import whole_number
from ddc.dsl.syntax import tree
from ddc.dsl.syntax.statements import Statements
from ddc.errors import InputError
from ddc.runtime.model.noise import EstimatedBound
from ddc.runtime.model.observer_form import output_of, with_orders
from ddc.runtime.model.problem import Problem

HIGHEST_ORDER = 12  # the loop holds each state twice, and higher derivatives drown in noise

_NOT_BESIDE = {
    "model": "list any terms beyond the linear ones in `monomials`",
    "measure": "remove it: the controller reads every output",
    "disturbance": "remove it; a disturbance that was logged can be a `load`",
}


def read_order(statements: Statements, problem: Problem) -> tuple[Problem, int | None]:
    """The problem with an equation of first order for each output, and the order that is stated."""
    spans, order = statements.spans, statements.optional("order", tree.Quantity)
    if "outputs" not in spans:
        if order:
            fix = "write `outputs` in place of `states`, or remove the line"
            raise InputError("`order` counts hidden states, and `states` has none", fix, order.span)
        return problem, None
    _check_beside(statements, problem)
    first = with_orders(problem, [1] * problem.n)
    if order is None:
        return first, None
    count = whole_number(order.value, "the order", least=1)
    if not problem.n <= count <= HIGHEST_ORDER:
        cause = f"the order must be from {problem.n}, the number of outputs, to {HIGHEST_ORDER}"
        raise InputError(
            cause, "correct it, or remove the line to have it chosen", order.value.span
        )
    return first, count


def _check_beside(statements: Statements, problem: Problem) -> None:
    spans = statements.spans
    for keyword, fix in _NOT_BESIDE.items():
        if keyword in spans:
            cause = f"`{keyword}` is about states, which a spec with `outputs` does not name"
            raise InputError(cause, fix, spans[keyword])
    if problem.discrete:
        fix = "remove it, and give the log's clock or `sample_time`"
        raise InputError("`outputs` are for a plant in continuous time", fix, spans["time"])
    if "period" not in spans:
        cause = "`outputs` needs a `period`: the controller must estimate the other states"
        raise InputError(cause, "add a line such as `period 0.005`", spans["outputs"])
    if not isinstance(problem.noise, EstimatedBound):
        cause = (
            "with `outputs` the equations' errors are in high derivatives, which nobody can bound"
        )
        raise InputError(cause, "write `noise estimate 1.5`", spans["noise"])
    listed = {output_of(term, problem.n) for term in problem.blocks[0].terms}
    if missing := [y for i, y in enumerate(problem.states) if i not in listed]:
        cause = f"`monomials` lacks {', '.join(missing)}, and a plant of any order has each output"
        raise InputError(cause, "add that, or remove the line", spans["monomials"])
