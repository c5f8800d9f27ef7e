"""Why a search ended with no certificate, and what to do next."""

from ddc.compiler.clock import Clock
from ddc.compiler.search.task import Log, Task
from ddc.errors import NotCertified


def explain(task: Task, advise: bool) -> NotCertified:
    return NotCertified("no certificate was found", "add a `region`, or collect better data")


def out_of_time(clock: Clock, log: Log) -> NotCertified:
    return NotCertified(
        f"the time limit of {clock.limit:g} s ran out, though a controller may exist",
        "raise --time-limit, or make the program smaller: a `region`, fewer terms or lower degrees",
        kind="time",
        details=[f"Degrees begun: {'; '.join(map(str, log.tried))}."] * bool(log.tried),
    )
