"""How large a spec may be. Each limit is checked before the work that it guards."""

from collections.abc import Iterable
from fractions import Fraction
from itertools import islice

from ddc.errors import InputError, Span

FILE_SIZE = 1_000_000  # bytes of a file, or characters of a string
TOKENS = 100_000
NAME_LENGTH = 100
NESTING = 50
SIGNALS = 50  # states, and inputs again
DEGREE = 15
TERMS = 1_000  # in a row of the model, a list of monomials or a polynomial
FUNCTIONS = 40  # distinct ones, divisors included
FUNCTION_LENGTH = 2_000  # characters of one, with those inside it written out
DIGITS = 100
EXPONENT = 150  # of ten, either way, so that the square of any number is still a double
BITS = 4_000  # of a computed number's numerator or denominator
MINOR_BITS = 10_000  # of a determinant in the exact test of a matrix
WHOLE_NUMBER = 10**12
WORK = 100_000  # products of two terms, in the whole spec

_LARGEST = Fraction(10**EXPONENT)
_SMALLEST = 1 / _LARGEST


def check_file_size(size: int, file: str) -> None:
    if size > FILE_SIZE:
        raise InputError(
            f"{file} is too large for a spec: the limit is {FILE_SIZE:,} bytes",
            "if this is a data file, write a spec that names it in a `data` statement",
        )


def check_tokens(tokens: Iterable[object], file: str) -> None:
    if any(islice(tokens, TOKENS, None)):
        raise InputError(
            f"{file} is too long for a spec: the limit is {TOKENS:,} names, numbers and signs",
            "use `monomials` in place of long equations, and keep samples in a file for `data`",
        )


def check_name(name: str, span: Span) -> None:
    if len(name) > NAME_LENGTH:
        raise InputError(f"this name is longer than {NAME_LENGTH} characters", "shorten it", span)


def check_nesting(depth: int, span: Span) -> None:
    if depth > NESTING:
        raise InputError(
            f"parentheses are nested more than {NESTING} deep", "write it as a sum of terms", span
        )


def check_signals(count: int, kind: str, span: Span) -> None:
    if count > SIGNALS:
        raise InputError(
            f"there are {count:,} {kind}, and the limit is {SIGNALS}",
            "reduce the model, or split the plant into parts",
            span,
        )


def check_degree(degree: int, span: Span) -> None:
    if degree > DEGREE:
        raise InputError(
            f"degree {degree:,} is above the limit of {DEGREE}",
            "use a lower degree; 3 or less suits most plants",
            span,
        )


def check_terms(count: int, span: Span) -> None:
    if count > TERMS:
        raise InputError(
            f"this gives up to {count:,} terms, and the limit is {TERMS:,}",
            "lower the degree, or list only the terms that the plant can have",
            span,
        )


def check_function(count: int, text: str, span: Span) -> None:
    if count > FUNCTIONS:
        cause = f"the model has more than {FUNCTIONS} different functions and divisors"
        raise InputError(cause, "keep to those that matter in the `region`", span)
    if len(text) > FUNCTION_LENGTH:
        cause = f"multiplied out, this is longer than {FUNCTION_LENGTH:,} characters"
        raise InputError(cause, "use a simpler argument", span)


def check_literal(digits: str, exponent: str, span: Span) -> None:
    """Refuse a written number that is too long to convert."""
    if len(digits) > DIGITS:
        raise InputError(
            f"this number has {len(digits):,} digits, and the limit is {DIGITS}",
            "round it; 17 significant digits hold any double",
            span,
        )
    if len(exponent.lstrip("+-")) > 4:
        raise out_of_range(span)


def check_number(value: Fraction, span: Span, power: int = 1) -> None:
    """Refuse a number that is out of range, or whose `power` is too long to work out."""
    if value and not _SMALLEST <= abs(value) <= _LARGEST:
        raise out_of_range(span)
    if (bits(value) - 1) * abs(power) > BITS:
        raise InputError(
            "this gives a number with too many digits", "write the result as one decimal", span
        )


def check_minor(value: int, span: Span) -> None:
    if value.bit_length() > MINOR_BITS:
        raise InputError(
            "this matrix has too many digits to be checked exactly",
            "round its entries, and write the negligible ones as 0",
            span,
        )


def check_whole_number(value: Fraction, span: Span) -> None:
    if abs(value) > WHOLE_NUMBER:
        raise InputError(
            f"this whole number is above the limit of {WHOLE_NUMBER:,}", "use a smaller one", span
        )


def bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


class Budget:
    """The algebra that one spec may still ask for, however it is spread over the lines."""

    def __init__(self) -> None:
        self._left = WORK

    def spend(self, products: int, span: Span) -> None:
        self._left -= products
        if self._left < 0:
            raise InputError(
                f"multiplying out this spec takes more than {WORK:,} products of terms",
                "use fewer or smaller powers and products of sums",
                span,
            )


def out_of_range(span: Span) -> InputError:
    return InputError(
        f"this number is out of range: sizes run from 1e-{EXPONENT} to 1e{EXPONENT}, or are 0",
        "use units in which it is nearer to 1",
        span,
    )
