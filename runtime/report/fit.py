"""The section on the data: each equation's coefficients, and how well it fits."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import floor, log10

import numpy as np

from ddc.polynomials import derivative_text, polynomial_text
from ddc.runtime.estimates import transfer_account as said_of
from ddc.runtime.estimates.transfer import Transfer, parts, transfers
from ddc.runtime.files import MARK
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.report.findings import Coefficient, Equation, Findings
from ddc.runtime.report.frame import columns
from ddc.runtime.report.markup import (
    Html,
    bullets,
    figure,
    formulas,
    note,
    prose,
    section,
    table,
    tag,
)
from ddc.runtime.report.residuals import Series, residual_plot
from ddc.runtime.simulate.drawing import picture

_TITLE = "The data and the fit"
_INTERVALS = (
    "Every plant that fits the data has each coefficient in its interval. Those in grey may be "
    "zero."
)
_PLOTTED = 4  # equations
_OPEN = 60  # with more coefficients than this in all, the tables start folded


def from_data(findings: Findings, series: Sequence[Series]) -> Html:
    said = (
        f"{findings.samples} samples from {', '.join(findings.sources)}, with `{findings.noise}`."
    )
    if findings.least_noise:
        said += f" The smallest bound that fits is `{findings.least_noise}`."
    if not findings.equations:
        return section(_TITLE, tag("p", prose(f"{said} Every equation is exact.")))
    headings = ("Equation", "Rank", "Condition", "Residual rms", "Peak", "Share of signal")
    return section(
        _TITLE,
        tag("p", prose(said)),
        table(headings, map(_quality, findings.equations)),
        _plot(series),
        *_coefficients([(e.name, e.coefficients) for e in findings.equations]),
        *_transfers(findings.transfer_functions),
    )


def from_certificate(cert: Certificate) -> Html:
    said = (
        f"{cert.data.samples} samples from {', '.join(cert.data.sources)}. A certificate holds "
        "sums over the samples; a report on the spec also shows the residuals."
    )
    found = transfers(cert.problem, *parts(cert.plants))
    return section(
        _TITLE, tag("p", said), *_coefficients(list(_intervals(cert))), *_transfers(found)
    )


def _transfers(found: Sequence[Transfer]) -> Iterator[Html]:
    if found:
        yield tag("h3", "Transfer function at the set point")
        yield formulas([f"D(s) = {said_of.in_s(found[0].denominator)}"])
        yield bullets(said_of.about_denominator(found))
    for one in found:
        rows = (
            [f"{r.frequency:g}", f"{r.gain:.3g}", f"{r.phase:.0f}", said_of.share(r.uncertainty)]
            for r in one.response
        )
        yield tag("p", f"{said_of.title(one)} N(s)/D(s), where")
        yield formulas([f"N(s) = {said_of.in_s(one.numerator)}"])
        yield bullets(said_of.about_numerator(one))
        yield table(("rad/s", "Gain", "Phase of N/D, degrees", "Uncertainty, at most"), rows)


def _intervals(cert: Certificate) -> Iterator[tuple[str, list[Coefficient]]]:
    """Over centre + R Delta L, entry (i, j) moves by the length of R's row times L's column."""
    problem = cert.problem
    for block, plant in zip(problem.blocks, cert.plants, strict=True):
        plain = (polynomial_text(term, problem.variables) for term in block.terms)
        terms = list(map(derivative_text, plain, block.derivative_orders))
        radii = np.outer(np.linalg.norm(plant.R, axis=1), np.linalg.norm(plant.L, axis=0))
        for i, centre, radius in zip(block.rows, plant.centre, radii.tolist(), strict=True):
            yield problem.equation_name(i), list(map(Coefficient, terms, centre, radius))


def _quality(equation: Equation) -> list[str]:
    return [
        tag("code", equation.name),
        f"{equation.rank} of {len(equation.coefficients)}",
        "infinite" if equation.condition is None else f"{equation.condition:.3g}",
        f"{equation.residual_rms:.3g}",
        f"{equation.residual_peak:.3g}",
        f"{100 * equation.unexplained:.3g}%",
    ]


def _plot(series: Sequence[Series]) -> Html:
    worst = sorted(series, key=lambda s: -s.unexplained)[:_PLOTTED]
    shown = [s for s in series if any(s is w for w in worst)]
    caption = (
        "The least-squares fit against the data, both less any known terms, and what it leaves "
        "over. A pattern in the residual points to a missing term."
    )
    if any(s.bound is not None and abs(s.residual).max() > s.bound for s in shown):
        caption += " This fit may cross the noise bound even where another plant keeps within it."
    if len(shown) < len(series):
        caption += f" These are the {len(shown)} equations of {len(series)} that fit worst."
    return figure(picture(partial(residual_plot, series=shown), "svg", MARK), "Fit", caption)


def _coefficients(equations: Sequence[tuple[str, Sequence[Coefficient]]]) -> list[Html]:
    every = [c for _, coefficients in equations for c in coefficients]
    state = {"open": ""} if len(every) <= _OPEN else {}
    tables = [
        tag(
            "details",
            tag("summary", "Coefficients of ", tag("code", name)),
            table(("Term", "Fitted", "Interval"), map(_row, coefficients)),
            **state,
        )
        for name, coefficients in equations
    ]
    return [columns(*tables), *[note(_INTERVALS)] * any(c.radius is not None for c in every)]


def _row(c: Coefficient) -> list[str]:
    if c.radius is None:
        return [tag("code", c.term), f"{c.value:.4g}", "–"]
    ratio = abs(c.value) / c.radius if c.radius else 1e12
    digits = min(15, 3 + floor(log10(max(ratio, 1))))  # enough to tell the ends apart
    low, value, high = (f"{c.value + s * c.radius:.{digits}g}" for s in (-1, 0, 1))
    cells = [tag("code", c.term), value, f"[{low}, {high}]"]
    return [tag("span", cell, class_="faint") for cell in cells] if ratio <= 1 else cells
