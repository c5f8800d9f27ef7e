"""`ddc check`."""

from argparse import Namespace
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from ddc.cli.outcome import Outcome, failure, progress
from ddc.compiler.timer import Timer
from ddc.dsl import load

if TYPE_CHECKING:
    from ddc.runtime.report.findings import Equation, Findings


def run(arguments: Namespace) -> Outcome:
    spec = load(arguments.spec)
    from ddc.compiler.inputs import examine, load_inputs

    timer = Timer(progress=progress())
    findings, fault = examine(load_inputs(spec, None, timer), timer)
    outcome = Outcome(fields={"status": "ok"}) if fault is None else failure(fault)
    return replace(outcome, text=_text(findings), fields=outcome.fields | asdict(findings))


def _text(findings: "Findings") -> str:
    from ddc.runtime.estimates.transfer_account import described
    from ddc.runtime.summary import section

    lines = [f"{findings.samples} samples from {', '.join(findings.sources)}"]
    least = findings.least_noise
    lines.append(
        f"`{findings.noise}`" + f"; the smallest bound that fits is `{least}`" * bool(least)
    )
    for equation in findings.equations:
        lines += ["", *_equation(equation)]
    lines += section("Transfer function", described(findings.transfer_functions))
    lines += section("Second opinion", list(filter(None, [findings.second_opinion])))
    lines += section("Assuming", findings.assumptions)
    return "\n".join(lines + section("Warnings", findings.warnings))


def _equation(equation: "Equation") -> list[str]:
    condition = "infinite" if equation.condition is None else f"{equation.condition:.3g}"
    width = max(4, *(len(c.term) for c in equation.coefficients))
    lines = [
        f"{equation.name}: rank {equation.rank} of {len(equation.coefficients)}, "
        f"condition number {condition}",
        f"  residual: rms {equation.residual_rms:.3g}, peak {equation.residual_peak:.3g}, "
        f"{100 * equation.unexplained:.3g}% of the signal",
        f"  {'term':<{width}}  {'coefficient':>12}  interval over all plants that fit",
    ]
    for c in equation.coefficients:
        interval = "-"
        if c.radius is not None:
            interval = f"[{c.value - c.radius:.6g}, {c.value + c.radius:.6g}]"
            interval += "  may be zero" * (c.radius >= abs(c.value))
        lines.append(f"  {c.term:<{width}}  {c.value:>12.6g}  {interval}")
    return lines
