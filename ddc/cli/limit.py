"""`--time-limit`, for work that a command does outside the compiler's pipeline."""

from collections.abc import Iterator
from contextlib import contextmanager

from ddc.compiler.timer import OutOfTime, Timer


@contextmanager
def limited(timer: Timer) -> Iterator[None]:
    """Raises NotCertified at the timer's limit."""
    try:
        with timer.enforced():
            yield
            timer.check()
    except OutOfTime:
        from ddc.compiler.diagnosis.refusal import out_of_time

        raise out_of_time(timer) from None
