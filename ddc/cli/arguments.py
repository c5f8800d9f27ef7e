"""The commands and their options. Each command is the module of the same name, beside this."""

import argparse
import re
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

    _starting(command("init", "write a starter spec from a data file", "data", "a log"))
    spec, cert = ("spec", "a .ddc file"), ("cert", "a .cert.json file")
    new = command("compile", "find a controller, prove it and write it", *spec)
    _folder(new)
    _emitting(new)
    _solving(new)
    command("check", "report on a spec and its data, without solving", *spec)
    new = command("show", "print the model class, the unknowns and the condition", *spec)
    new.add_argument("--format", choices=("text", "latex"), default="text", help="(text)")
    new.add_argument("--sdpa", type=Path, metavar="FILE", help="also write the SDP, as sparse SDPA")
    _solving(command("compare", "tabulate every theorem on one spec", *spec))
    new = command("verify", "prove a certificate again, with no solver", *cert)
    new.add_argument("--spec", type=Path, help="also prove that it covers this spec and its data")
    new = command("emit", "verify a certificate, and write its code", *cert)
    _folder(new)
    _emitting(new)
    either = ("file", "a .ddc file, which is compiled, or a .cert.json file, which is verified")
    new = command("simulate", "run the closed loop, and write a table and plots", *either)
    _folder(new)
    new.add_argument(
        "--format",
        type=_formats,
        default=("csv", "png"),
        metavar="LIST",
        help="any of csv,png,pdf,svg (csv,png)",
    )
    _simulating(new)
    _solving(new)
    new = command("report", "write the verdict, the fit and the plots as one HTML page", *either)
    _folder(new)
    _simulating(new)
    _solving(new)
    return top


def _starting(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="a new file (DATA's stem with .ddc, here)"
    )
    for signals in ("states", "inputs"):
        command.add_argument(
            f"--{signals}",
            type=_columns,
            default=(),
            metavar="LIST",
            help=f"the {signals}' headers or positions from 1, each alone or as NAME=COLUMN",
        )
    command.add_argument(
        "--sample-time",
        type=positive,
        metavar="T",
        help="seconds between rows, in place of a clock",
    )
    command.add_argument(
        "--no-trial",
        dest="trial",
        action="store_false",
        help="write the first guess without compiling it on trial, and so never relax it",
    )


def _columns(text: str) -> tuple[str, ...]:
    words = tuple(word.strip() for word in text.split(","))
    if not all(words):
        raise argparse.ArgumentTypeError(f"'{text}' is not a list of columns")
    return words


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


def _simulating(command: argparse.ArgumentParser) -> None:
    command._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1,2 is not an option
    starts = command.add_mutually_exclusive_group()
    starts.add_argument(
        "--from",
        dest="starts",
        action="append",
        default=[],
        metavar="STATE",
        help="start here, as 1,-2 or x1=1,x2=-2; may repeat",
    )
    starts.add_argument(
        "--runs", type=_count, default=8, metavar="N", help="start at N boundary states (8)"
    )
    command.add_argument(
        "--plant",
        action="append",
        default=[],
        metavar="EQUATION",
        help='also run your own plant: "x1\' = x2", or a file of such lines; may repeat',
    )
    command.add_argument(
        "--period", type=positive, metavar="T", help="sample and hold every T (the spec's period)"
    )
    command.add_argument(
        "--duration", type=positive, metavar="T", help="time, or steps (until the runs settle)"
    )
    command.add_argument("--axes", metavar="A,B", help="the portrait's states (the first two)")


def _formats(text: str) -> tuple[str, ...]:
    words = tuple(dict.fromkeys(word.strip().lower() for word in text.split(",")))
    if not set(words) <= {"csv", "png", "pdf", "svg"}:
        raise argparse.ArgumentTypeError(f"'{text}' is not a list of csv, png, pdf and svg")
    return words


def _count(text: str) -> int:
    if re.fullmatch("[0-9]{1,3}", text) and 1 <= int(text) <= 200:
        return int(text)
    raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 1 to 200")


def positive(text: str) -> float:
    try:
        if isfinite(value := float(text)) and value > 0:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is not a positive number")
