"""The time limit, progress messages, and the time that each stage takes."""

import signal
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf


class OutOfTime(BaseException):
    """Like Ctrl-C, this must pass through libraries that catch every Exception."""


class Timer:
    def __init__(
        self, limit: float | None = None, progress: Callable[[str], None] | None = None
    ) -> None:
        self.limit = inf if limit is None else limit
        self.stages: dict[str, float] = defaultdict(float)
        self._start = time.monotonic()
        self._progress = progress
        self._doing, self._said = "", self._start
        self._nested = 0.0

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def is_pressed(self) -> bool:
        """Whether it is time to stop improving a result, and prove it."""
        return self.elapsed > self.limit / 2

    def say(self, doing: str) -> None:
        self._doing, self._said = doing, time.monotonic()
        if self._progress is not None:
            self._progress(doing)

    def check(self) -> None:
        """Stop if time is up, and show that a long step is still alive."""
        if self.elapsed >= self.limit:
            raise OutOfTime
        if time.monotonic() - self._said > 5:
            self.say(self._doing)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Count the time spent here, less that of stages within."""
        start, outer, self._nested = time.monotonic(), self._nested, 0.0
        try:
            yield
        finally:
            spent = time.monotonic() - start
            self.stages[name] += spent - self._nested
            self._nested = outer + spent

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Raise OutOfTime at the limit, wherever the work is.

        That takes a timer signal. Where there is none to spare, only `check` stops the work.
        """
        if (
            self.limit > 1e8
            or not hasattr(signal, "setitimer")
            or threading.current_thread() is not threading.main_thread()
            or signal.getitimer(signal.ITIMER_REAL)[0]
        ):
            yield
            return

        def stop(*_: object) -> None:
            raise OutOfTime

        previous = signal.signal(signal.SIGALRM, stop)
        try:
            signal.setitimer(signal.ITIMER_REAL, max(self.limit - self.elapsed, 1e-3))
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, previous)
