"""Time ddc on a workload."""

import sys

from speed.timing import Bench, Command, Run
from speed.workloads import EXAMPLE, Workload

DDC: Command = [sys.executable, "-m", "ddc"]
PRECOMPILE = """
import compileall, ddc.compiler, ddc.dsl, ddc.grammar, ddc.runtime
for package in ddc, ddc.compiler, ddc.dsl, ddc.grammar, ddc.runtime:
    compileall.compile_dir(package.__path__[0], quiet=1)
"""


def warm_up(bench: Bench) -> None:
    """Cache the bytecode of ddc and of the libraries that it loads, as an install does."""
    bench.once([sys.executable, "-c", PRECOMPILE])
    bench.once([*DDC, "compile", EXAMPLE])


def measure(bench: Bench, workload: Workload) -> list[Run]:
    command = [*DDC, "--help"]
    if workload.spec:
        command = [*DDC, "compile", workload.spec(bench.folder), "--json"]
    return bench.repeat(command) if workload.repeat else [bench.once(command)]


def surprises(workload: Workload, runs: list[Run]) -> list[Run]:
    """The runs that did not end as the workload should."""
    allowed = (0, 1) if workload.expect is None else (workload.expect,)
    return [run for run in runs if run.code not in allowed]
