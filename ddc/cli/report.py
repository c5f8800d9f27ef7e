"""`ddc report`."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ddc.cli.limit import limited
from ddc.cli.outcome import Outcome, failure, progress, wrote
from ddc.cli.simulate import compiled, read_options, read_subject, simulation_fields
from ddc.compiler.timer import Timer
from ddc.dsl import Spec
from ddc.errors import Error, NotCertified

if TYPE_CHECKING:
    from ddc.compiler.inputs import Inputs
    from ddc.runtime.report.markup import Html
    from ddc.runtime.report.residuals import Series
    from ddc.runtime.simulate.simulation import Simulation


def run(arguments: Namespace) -> Outcome:
    timer = Timer(arguments.time_limit, progress())
    subject = read_subject(arguments.file)
    request, pair = read_options(arguments, subject)
    from ddc.runtime.files import check_writable
    from ddc.runtime.report import fit
    from ddc.runtime.simulate.simulation import simulate

    check_writable(arguments.output, [f"{subject.name}.html"])
    if not isinstance(subject, Spec):
        sim = simulate(subject, request)
        return _certified(sim, pair, fit.from_certificate(subject), arguments.output)
    from ddc.compiler.inputs import examine, load_inputs
    from ddc.runtime.report.refused import refused_page

    refusal: Error | None
    with limited(timer):
        inputs = load_inputs(subject, None, timer)
        findings, refusal = examine(inputs, timer)
        series = _series(inputs)
    data = fit.from_data(findings, series)
    if refusal is None:
        try:
            cert = compiled(subject, arguments.solver, timer)
        except NotCertified as error:
            refusal = error
        else:
            return _certified(simulate(cert, request), pair, data, arguments.output)
    page = refused_page(subject.name, refusal, findings, data)
    paths, outcome = _write(arguments.output, subject.name, page), failure(refusal)
    fields = outcome.fields | {"files": list(map(str, paths))}
    return replace(outcome, text=wrote(paths), fields=fields)


def _certified(sim: "Simulation", pair: tuple[int, int], fit: "Html", folder: Path) -> Outcome:
    from ddc.cli.certified import certified
    from ddc.runtime.report.certified import certified_page
    from ddc.runtime.simulate.account import run_warnings
    from ddc.runtime.summary import section

    paths = _write(folder, sim.cert.name, certified_page(sim, pair, fit))
    files = list(map(str, paths))
    outcome = certified(sim.cert, (), files=files, simulation=simulation_fields(sim))
    lines = [outcome.text, *section("Warnings about the runs", run_warnings(sim))]
    return replace(outcome, text="\n".join([*lines, "", wrote(paths)]))


def _write(folder: Path, name: str, page: str) -> list[Path]:
    from ddc.runtime.files import write_all

    return write_all(folder, {f"{name}.html": page})


def _series(inputs: "Inputs") -> list["Series"]:
    """Each uncertain equation's samples, and their least-squares residuals."""
    from ddc.compiler.identify.dataset import values
    from ddc.compiler.identify.least_squares import least_squares
    from ddc.runtime.model.noise import SampleBound
    from ddc.runtime.report.residuals import Series

    problem, series = inputs.problem, []
    for block, data in zip(problem.blocks, inputs.dataset.regressions, strict=True):
        Y = values(data.signals, data.targets)
        residuals = least_squares(values(data.signals, data.terms), Y).residual
        for i, y, residual in zip(block.rows, Y.astype(float), residuals, strict=True):
            bound = (
                float(problem.noise.bounds[i]) if isinstance(problem.noise, SampleBound) else None
            )
            series.append(Series(problem.equation_name(i), y, residual, bound))
    return series
