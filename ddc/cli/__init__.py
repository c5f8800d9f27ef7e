"""The command line: read the arguments, run one command, and show its outcome or its error."""

import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from ddc.cli.arguments import parser
from ddc.cli.outcome import Outcome, failure, tell
from ddc.errors import Error


def script() -> int:
    """The `ddc` command. Collecting garbage less often, and not at exit, shortens a brief run."""
    gc.set_threshold(400_000)
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, ValueError):  # a name in a spec may be any character
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        return _run(words).show(as_json="--json" in words)
    except KeyboardInterrupt:
        tell("interrupted")
        return 130
    except SystemExit:  # argparse has printed the help or the version
        return Outcome().show(as_json=False)


def _run(words: list[str]) -> Outcome:
    try:
        arguments = parser().parse_args(words)
        outcome: Outcome = import_module(f"ddc.cli.{arguments.command}").run(arguments)
    except Error as error:
        return failure(error)
    except MemoryError:
        fix = "use fewer terms, lower degrees, or fewer samples with `rows`"
        return failure(Error("out of memory", fix, kind="memory"))
    except Exception as error:
        if os.environ.get("DDC_DEBUG"):
            raise
        cause = f"a fault in ddc itself ({type(error).__name__}: {error}); nothing is certified"
        fix = "please report it, with the spec and the output of a run with DDC_DEBUG=1"
        return failure(Error(cause, fix, kind="internal"))
    return outcome
