"""A product of states and functions, in the fewest linear coordinates that it depends on.

sin(a - b) depends on a - b alone. Coordinates are then taken as independent, which only adds
points.
"""

from collections.abc import Mapping
from fractions import Fraction

from ddc.polynomials import Monomial, times, unit
from ddc.runtime.check.balls import Factor, Terms

_Form = tuple[Fraction, ...]
_Polynomial = Mapping[Monomial, Fraction]


def factor_of(n: int, monomial: Monomial, steps: Mapping[int, tuple[str, _Polynomial]]) -> Factor:
    """`steps` are the functions that it needs, in order, by variable.

    The first n variables are xi.
    """
    parts = [_by_functions(n, p) for _, p in steps.values()]
    states = {
        k
        for p in ({monomial: 1}, *(p for _, p in steps.values()))
        for e in p
        for k in range(n)
        if e[k]
    }
    forms = [_axis(n, k) for k in range(n) if monomial[k]]
    for p in (p for part in parts for p in part.values()):
        linear = _linear(n, p)
        forms += [linear[0]] if linear else [_axis(n, k) for e in p for k in range(n) if e[k]]
    forms = list(dict.fromkeys(forms))
    merged = len(forms) < len(states)
    forms = forms if merged else [_axis(n, k) for k in sorted(states)]

    def renamed(e: Monomial) -> Monomial:
        own = [
            e[form.index(Fraction(1))] if form == _axis(n, form.index(Fraction(1))) else 0
            for form in forms
        ]
        return (*own, *(e[k] for k in steps))

    def argument(part: Mapping[Monomial, _Polynomial]) -> Terms:
        terms = []
        for functions, p in part.items():
            if merged and (linear := _linear(n, p)):
                along = unit(len(forms) + len(steps), forms.index(linear[0]))
                terms.append((times(renamed(functions), along), linear[1]))
                p = {e: c for e, c in p.items() if not any(e)}
            terms += [(times(renamed(functions), renamed(e)), c) for e, c in p.items()]
        return tuple(terms)

    named = zip((name for name, _ in steps.values()), map(argument, parts), strict=True)
    return Factor(tuple(forms), tuple(named), renamed(monomial))


def _by_functions(n: int, p: _Polynomial) -> dict[Monomial, dict[Monomial, Fraction]]:
    """For each monomial in the functions, the polynomial in xi that it multiplies."""
    parts: dict[Monomial, dict[Monomial, Fraction]] = {}
    for e, c in p.items():
        parts.setdefault((0,) * n + e[n:], {})[e[:n] + (0,) * (len(e) - n)] = c
    return parts


def _linear(n: int, p: _Polynomial) -> tuple[_Form, Fraction] | None:
    """If p has degree one: a form whose first largest entry is 1, and p's multiple of it."""
    if max(map(sum, p)) != 1:
        return None
    slopes = {e.index(1): c for e, c in p.items() if any(e)}
    largest = max((slopes[k] for k in sorted(slopes)), key=abs)
    return tuple(slopes.get(k, 0) / largest for k in range(n)), largest


def _axis(n: int, k: int) -> _Form:
    return tuple(map(Fraction, unit(n, k)))
