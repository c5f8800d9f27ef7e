"""`ddc verify`."""

from argparse import Namespace
from dataclasses import replace

from ddc.api import verified
from ddc.cli.certified import certified
from ddc.cli.outcome import Outcome


def run(arguments: Namespace) -> Outcome:
    spec = arguments.spec
    outcome = certified(verified(arguments.cert, spec), covers=spec and str(spec))
    note = (
        "The data were taken from the certificate's own sums. Add --spec to check them too."
        if spec is None
        else f"The certificate covers {spec} and its data."
    )
    return replace(outcome, text=f"{outcome.text}\n\n{note}")
