"""The lists of monomials in `monomials`, `input_monomials` and `lyapunov`."""

from math import comb

from ddc.dsl import limits
from ddc.dsl.semantics import values
from ddc.dsl.semantics.expressions import Expander
from ddc.dsl.semantics.independence import repeated
from ddc.dsl.semantics.literals import option
from ddc.dsl.syntax import tree
from ddc.dsl.syntax.source import written
from ddc.dsl.wording import code
from ddc.errors import InputError, Span
from ddc.polynomials import Monomial, monomials


def read_monomials(statement: tree.Monomials, expander: Expander) -> list[Monomial]:
    """The monomials in the states alone, as written. A range merges with what it overlaps."""
    size = len(expander.signals.states)
    found: dict[Monomial, None] = {}
    listed: dict[Monomial, Span] = {}
    degrees: set[int] = set()
    for item in statement.items:
        if isinstance(item, tree.DegreeRange):
            for degree in sorted(set(_degrees(item, size)) - degrees):
                degrees.add(degree)
                found |= dict.fromkeys(monomials(size, degree, degree))
        else:
            monomial = _monomial(item, statement.keyword, expander)
            if monomial in listed:
                raise repeated(written(item.span), [written(listed[monomial])], item.span)
            listed[monomial], found[monomial] = item.span, None
        limits.check_terms(len(found), statement.span)
    return list(found)


def _degrees(node: tree.DegreeRange, size: int) -> range:
    option(node.word, ["degree"], "the word that starts a range")
    low, high = values.degree(node.low), values.degree(node.high)
    if low > high:
        raise InputError("this range is empty", f"write `degree {high}..{low}`", node.span)
    degrees = range(low, high + 1)
    limits.check_terms(sum(comb(size + d - 1, d) for d in degrees), node.span)
    return degrees


def _monomial(node: tree.Expression, keyword: str, expander: Expander) -> Monomial:
    form, text = expander.expand(node), code(written(node.span))
    if form.terms or list(form.known.values()) != [1]:
        raise InputError(
            f"{text} is not a monomial",
            "list products of states, such as `x1, x1^2*x2`; "
            "sums, coefficients and `?` belong in a `model` line",
            node.span,
        )
    [monomial] = form.known
    size = len(expander.signals.states)
    if any(monomial[size:]):
        is_input = any(monomial[size : size + len(expander.signals.inputs)])
        article, kind = ("an", "input") if is_input else ("a", "load")
        fix = f"leave the {kind} out; each {kind} is multiplied by each of `input_monomials`"
        if keyword == "lyapunov":
            fix = f"leave the {kind} out; V is a function of the state"
        raise InputError(
            f"{text} holds {article} {kind}, and `{keyword}` takes states only", fix, node.span
        )
    return monomial[:size]
