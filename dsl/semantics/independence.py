"""That no unknown term of a row is a combination of the others, so data can tell them apart."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TypeVar

from ddc.dsl import limits
from ddc.dsl.semantics.expressions import Term
from ddc.dsl.syntax.source import written
from ddc.dsl.wording import code, listing
from ddc.errors import InputError, Span
from ddc.polynomials import Monomial, polynomial_text

_Key = TypeVar("_Key")


def check_independent(terms: Sequence[Term], names: Sequence[str], budget: limits.Budget) -> None:
    """Gaussian elimination, up to constants, which the equilibrium settles.

    Beside each reduced polynomial goes the mix of the original terms that it equals.
    """
    pivots: dict[Monomial, tuple[dict[Monomial, Fraction], dict[int, Fraction]]] = {}
    for index, term in enumerate(terms):
        rest = {monomial: c for monomial, c in term.polynomial.items() if any(monomial)}
        mix = {index: Fraction(1)}
        while rest and (leader := max(rest)) in pivots:
            pivot, pivot_mix = pivots[leader]
            factor = rest[leader] / pivot[leader]
            weight = 1 + limits.bits(factor) // 256
            budget.spend((len(pivot) + len(pivot_mix)) * weight, term.span)
            _subtract(rest, factor, pivot)
            _subtract(mix, factor, pivot_mix)
        if not rest:
            earlier = [term_text(terms[i], names) for i in sorted(mix) if i != index]
            raise repeated(term_text(term, names), earlier, term.span)
        pivots[leader] = rest, mix


def repeated(term: str, earlier: Sequence[str], span: Span) -> InputError:
    """The error for a term that the earlier ones already give."""
    relation = "repeats" if len(earlier) == 1 else "is a combination of"
    return InputError(
        f"the term {code(term)} {relation} {listing(earlier)}",
        "remove one of them; the terms must be linearly independent",
        span,
    )


def term_text(term: Term, names: Sequence[str]) -> str:
    """The term as written, or multiplied out where it shares a factor with another `?`."""
    return f"?*({polynomial_text(term.polynomial, names)})" if term.shared else written(term.span)


def _subtract(
    target: dict[_Key, Fraction], factor: Fraction, vector: Mapping[_Key, Fraction]
) -> None:
    for key, c in vector.items():
        target[key] = target.get(key, 0) - factor * c
        if not target[key]:
            del target[key]
