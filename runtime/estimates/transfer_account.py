"""The sentences that every output uses for the transfer functions."""

from collections.abc import Iterator, Sequence
from math import floor, log10

from ddc.polynomials import polynomial_text
from ddc.runtime.estimates.transfer import Polynomial, Roots, Transfer

DIGITS = 4


def described(transfers: Sequence[Transfer]) -> Iterator[str]:
    if transfers:
        yield f"At the set point, D(s) = {in_s(transfers[0].denominator)}."
        yield from about_denominator(transfers)
    for one in transfers:
        yield f"{title(one)} N(s)/D(s), where N(s) = {in_s(one.numerator)}."
        yield from about_numerator(one)
        yield about_response(one)


def title(one: Transfer) -> str:
    late = f", after a dead time of {one.dead_time:g} s," * bool(one.dead_time)
    return f"From {one.input} to {one.output}{late} it is"


def about_denominator(transfers: Sequence[Transfer]) -> Iterator[str]:
    first = transfers[0]
    yield f"Its coefficients after the first lie in {_intervals(first.denominator, 1)}."
    yield f"The poles are {_roots(first.poles)}."
    if len({one.output for one in transfers}) > 1:
        yield (
            "With several outputs, such intervals are of first order in the uncertainty, and a "
            "zero cancels any pole that an input or an output does not share."
        )


def about_numerator(one: Transfer) -> Iterator[str]:
    numerator = one.numerator
    yield f"Its coefficients lie in {_intervals(numerator)}."
    unsure = [abs(v) <= r for v, r in zip(numerator.values, numerator.radii, strict=True)]
    if all(unsure):
        yield "Each may be zero, so the data show no effect of this input on this output."
        return
    zeros = f"the zeros are {_roots(one.zeros)}." if one.zeros else "there are no zeros."
    lead = "Without the leading ones that may be zero, "
    yield lead + zeros if unsure[0] else zeros[0].upper() + zeros[1:]


def about_response(one: Transfer) -> str:
    each = ", ".join(f"{share(r.uncertainty)} at {r.frequency:g}" for r in one.response)
    return f"Over the plants that fit, the response changes by at most: {each} rad/s."


def share(uncertainty: float | None) -> str:
    if uncertainty is None:
        return "any amount"
    return f"{float(f'{100 * uncertainty:.2g}'):g}%"


def in_s(p: Polynomial) -> str:
    """From the highest power down."""
    first, *rest = (polynomial_text({e: c}, "s", DIGITS) for e, c in reversed(p.terms.items()))
    return first + "".join(f" - {t[1:]}" if t[0] == "-" else f" + {t}" for t in rest)


def _intervals(p: Polynomial, first: int = 0) -> str:
    def interval(value: float, radius: float) -> str:
        digits = min(15, 3 + floor(log10(max(abs(value) / radius, 1)))) if radius else DIGITS
        return f"[{value - radius:.{digits}g}, {value + radius:.{digits}g}]"

    return ", ".join(map(interval, p.values[first:], p.radii[first:]))


def _roots(roots: Roots) -> str:
    return ", ".join(f"{a:.3g}" + f" +- {b:.3g}i" * (b > 0) for a, b in roots if b >= 0)
