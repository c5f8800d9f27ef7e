"""A case as a user would hand it to ddc: the text of a spec, and named columns."""

from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np

from campaign.algebra import Powers
from campaign.case import Box, Case


def columns(case: Case) -> dict[str, np.ndarray]:
    suffix = "_next" if case.discrete else "_dot"
    names = case.names + [name + suffix for name in case.names[: case.n]]
    return dict(zip(names, [*case.signals, *case.responses], strict=True))


def spec(case: Case) -> str:
    held = zip(case.names, case.set_point, strict=True)
    statements = [
        ("states", ", ".join(case.names[: case.n])),
        ("inputs", ", ".join(case.names[case.n :])),
        ("time", case.discrete and "discrete"),
        ("equilibrium", ", ".join(f"{name} = {_number(e)}" for name, e in held if e)),
        *_candidates(case),
        *(("model", _equation(case, i)) for i, row in enumerate(case.rows) if row.modelled),
        ("noise", f"{case.noise} {_bound(case)}"),
        ("theorem", case.theorem),
        ("gain_bound", case.gain_bound and _number(case.gain_bound)),
        ("lyapunov", case.quartic and "degree 1..2"),
        ("region", _box(case, case.region)),
        ("limit", _box(case, case.limits)),
        ("decay", case.decay and _number(case.decay)),
        ("initial", _box(case, case.initial)),
        *(("avoid", _box(case, box)) for box in case.avoid),
    ]
    return "".join(f"{word} {rest}\n" for word, rest in statements if rest)


def _number(value: Fraction) -> str:
    with localcontext(prec=90):
        decimal = Decimal(value.numerator) / value.denominator
    assert Fraction(decimal) == value, "a spec can only state decimals"
    return f"{decimal:g}"


def _candidates(case: Case) -> list[tuple[str, str]]:
    terms = next((row.terms for row in case.rows if not row.modelled), None)
    if terms is None:
        return []
    degree = max(sum(p) for p in terms if not any(p[case.n :]))
    field = [case.names[i] for p in terms if p[case.n] for i in range(case.n) if p[i]]
    return [("monomials", f"degree 1..{degree}"), ("input_monomials", ", ".join(["1", *field]))]


def _equation(case: Case, i: int) -> str:
    row = case.rows[i]
    parts = [f"({value})*{_term(case, p)}" for p, value in row.known.terms.items()]
    parts += [f"?*{_term(case, p)}" for p in row.terms]
    if case.discrete and case.set_point[i]:
        parts.append(f"({case.set_point[i]})")
    mark = "+" if case.discrete else "'"
    return f"{case.names[i]}{mark} = {' + '.join(parts) or 0}"


def _term(case: Case, powers: Powers) -> str:
    factors = []
    for name, centre, power in zip(case.names, case.set_point, powers, strict=True):
        factors += [f"({name} - ({_number(centre)}))" if centre else name] * power
    return "*".join(factors)


def _bound(case: Case) -> str:
    if case.correlation is not None:
        rows = (", ".join(map(_number, row)) for row in case.bound[0] * case.correlation)
        return "[[" + "], [".join(rows) + "]]"
    if len(case.bound) == 1:
        return _number(case.bound[0])
    return ", ".join(f"{case.names[i]}: {_number(case.bound[i])}" for i in case.uncertain)


def _box(case: Case, box: Box | None) -> str:
    return ", ".join(
        f"{case.names[i]} in [{', '.join(_number(case.set_point[i] + end) for end in ends)}]"
        for i, ends in (box or {}).items()
    )
