"""`ddc emit`."""

from argparse import Namespace

from ddc.cli.certified import certified, options
from ddc.cli.outcome import Outcome
from ddc.runtime.emit import render
from ddc.runtime.files import write_all
from ddc.runtime.model.storage import load


def run(arguments: Namespace) -> Outcome:
    cert = load(arguments.cert)
    files = render(cert, options(arguments))  # this verifies
    return certified(cert, write_all(arguments.output, files))
