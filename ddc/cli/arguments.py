"""The commands and their options. Each command is the module of the same name, beside this."""

import argparse
from math import isfinite
from pathlib import Path
from typing import NoReturn

from ddc.errors import InputError
from ddc.version import VERSION


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message, f"see `{self.prog} --help`", kind="usage")


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="ddc",
        description="From a noisy log of a nonlinear plant to a proved controller.",
        epilog="Exit status: 0 certified, 1 not certified, 2 bad spec, data or usage.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"ddc {VERSION}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, job: str, subject: str, about: str) -> argparse.ArgumentParser:
        new = commands.add_parser(name, help=job, description=job, allow_abbrev=False)
        new.add_argument(subject, type=Path, metavar=subject.upper(), help=about)
        new.add_argument("--json", action="store_true", help="print the outcome as JSON")
        return new

    spec, cert = ("spec", "a .ddc file"), ("cert", "a .cert.json file")
    new = command("compile", "find a controller, prove it and write it", *spec)
    _folder(new)
    _emitting(new)
    _solving(new)
    command("check", "report on a spec and its data, without solving", *spec)
    _solving(command("compare", "tabulate every theorem on one spec", *spec))
    new = command("verify", "prove a certificate again, with no solver", *cert)
    new.add_argument("--spec", type=Path, help="also prove that it covers this spec and its data")
    new = command("emit", "verify a certificate, and write its code", *cert)
    _folder(new)
    _emitting(new)
    return top


def _folder(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "-o", "--output", type=Path, default=Path(), metavar="DIR", help="where to write (here)"
    )


def _emitting(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--emit",
        type=lambda text: tuple(word.strip() for word in text.split(",") if word.strip()),
        default=("python", "c", "latex"),
        metavar="LIST",
        help="any of python,c,latex (all)",
    )
    command.add_argument(
        "--precision", choices=("double", "float"), default="double", help="of the C (double)"
    )
    command.add_argument("--self-test", action="store_true", help="also write NAME_test.c")
    command.add_argument("--standalone", action="store_true", help="make the LaTeX a document")


def _solving(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--solver", default="cvxopt", metavar="NAME", help="cvxopt (default), qics or mosek"
    )
    command.add_argument("--time-limit", type=positive, metavar="S", help="stop after S seconds")


def positive(text: str) -> float:
    try:
        if isfinite(value := float(text)) and value > 0:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is not a positive number")
