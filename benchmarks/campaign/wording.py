"""A case as a user would hand it to ddc: the text of a spec, and named columns."""

from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np

from campaign.algebra import Poly, Powers
from campaign.case import Box, Case, Loop

LEAST_EXPONENT = -300  # a spec cannot hold exp of much less, so a far bump counts as 0 at rest


def columns(case: Case) -> dict[str, np.ndarray]:
    suffix = "_next" if case.discrete else "_dot"
    names = case.names + [name + suffix for name in case.names[: case.n]]
    table = np.vstack([case.signals, case.responses])
    if case.loop and case.loop.lag:  # one more row, so that the first input is logged one early
        table = np.hstack([table[:, -1:], table])
        table[case.n] = np.roll(table[case.n], -1)
    return dict(zip(names, table, strict=True))


def spec(case: Case) -> str:
    loop = case.loop or Loop()
    held = {name: _number(e) for name, e in zip(case.names, case.set_point, strict=True) if e}
    held |= {case.names[i]: "?" for i in loop.unknown_rest}
    statements = [
        ("states", ", ".join(case.names[: case.n])),
        ("inputs", ", ".join(case.names[case.n :])),
        ("time", case.discrete and "discrete"),
        ("equilibrium", ", ".join(f"{name} = {e}" for name, e in held.items())),
        *_candidates(case),
        *(("model", _equation(case, i)) for i, row in enumerate(case.rows) if row.modelled),
        ("noise", f"{case.noise} {_bound(case)}"),
        ("theorem", not case.loop and case.theorem),
        ("gain_bound", case.gain_bound and _number(case.gain_bound)),
        ("lyapunov", case.quartic and "degree 1..2"),
        ("region", _box(case, case.region)),
        ("limit", _box(case, case.limits)),
        ("decay", case.decay and _number(case.decay)),
        ("initial", _box(case, case.initial)),
        *(("avoid", _box(case, box)) for box in case.avoid),
        ("cost", _by_name(case, {i: w for i, w in enumerate(case.cost) if w})),
        ("period", loop.period and _number(loop.period)),
        ("delay", loop.delay and _number(loop.delay)),
        ("lag", loop.lag and _by_name(case, {case.n: loop.lag})),
        ("sample_time", loop.lag and _number(loop.lag)),
        ("measure", ", ".join(case.names[i] for i in loop.measure)),
        ("integral", loop.integral and case.names[0]),
        ("sensor_error", _by_name(case, loop.sensor_error)),
        ("disturbance", _by_name(case, loop.disturbance)),
        ("settle", _by_name(case, loop.settle)),
    ]
    lines = [f"{word} {rest}\n" for word, rest in statements if rest]
    return "".join(lines) + "saturate\n" * case.saturate


def _by_name(case: Case, values: dict[int, Fraction]) -> str:
    return ", ".join(f"{case.names[i]}: {_number(value)}" for i, value in values.items())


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
    parts = [_polynomial(case, row.known)] * bool(row.known.terms)
    parts += [f"?*{_term(case, p)}" for p in row.terms if any(p)]
    if case.discrete and case.set_point[i]:
        parts.append(f"({case.set_point[i]})")
    mark = "+" if case.discrete else "'"
    return f"{case.names[i]}{mark} = {' + '.join(parts) or 0}"


def _polynomial(case: Case, f: Poly) -> str:
    return " + ".join(f"({value})*{_term(case, p, is_known=True)}" for p, value in f.terms.items())


def _term(case: Case, powers: Powers, is_known: bool = False) -> str:
    """An unknown term may differ by a constant, which the set point fixes. A known one may not."""
    factors = []
    for name, centre, power in zip(case.names, case.set_point, powers, strict=False):
        factors += [f"({name} - ({_number(centre)}))" if centre else name] * power
    for f, power in zip(case.functions, powers[len(case.names) :], strict=False):
        if not power:
            continue
        text = f.text(lambda argument: _polynomial(case, argument))
        if is_known and f.centred and f.factors[0].argument.coefficient() > LEAST_EXPONENT:
            text = f"({text} - {f.text(lambda argument: str(argument.coefficient()))})"
        factors.append(text)
    return "*".join(factors) or "1"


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
