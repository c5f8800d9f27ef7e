"""The page for a controller that is proved."""

from ddc.polynomials import number_text
from ddc.runtime.estimates.account import described, estimate
from ddc.runtime.estimates.measures import Measures
from ddc.runtime.estimates.performance_account import TITLE, performance_sentences
from ddc.runtime.model.certificate import Certificate
from ddc.runtime.model.claims import THEOREM_TITLES, assumptions, claims, set_point, worded
from ddc.runtime.model.sentences import plain
from ddc.runtime.model.storage import digest
from ddc.runtime.model.uncertainty import Period
from ddc.runtime.report.frame import columns, page, tiles, warning_box
from ddc.runtime.report.markup import Html, bullets, figure, formulas, note, section
from ddc.runtime.simulate.account import results, setting, warnings
from ddc.runtime.simulate.outputs import plots
from ddc.runtime.simulate.simulation import Simulation
from ddc.runtime.summary import formulas as law_formulas
from ddc.runtime.summary import starting


def certified_page(sim: Simulation, pair: tuple[int, int], fit: Html) -> str:
    """`fit` is the section on the data."""
    cert = sim.cert
    where = "from any state" if cert.problem.region is None else "from any state in the region"
    near = "within SETTLE of " * (cert.controller.settle is not None)
    if sim.is_loop:
        where = "from any state in the start region"
    if cert.problem.by_outputs:
        where = "from rest in the start region"
    lead = (
        f"Under the assumptions below, this controller takes every plant that fits the data to "
        f"{near}{plain(set_point(cert.problem), cert.problem.names)}, {where}. The proof is by "
        f"{THEOREM_TITLES.get(cert.theorem, cert.theorem)}, and was checked in exact arithmetic."
    )
    estimates = estimate(cert)
    figures = list(performance_sentences(estimates.performance, cert))
    body = [
        section(TITLE, bullets(figures)) if figures else Html(),
        tiles(_facts(cert, estimates.region)),
        section("Control law", formulas(law_formulas(cert)), note(_law_note(cert))),
        warning_box(warnings(sim)),
        columns(
            section(
                "What is proved",
                bullets([*worded(claims(cert), cert.problem), *starting(cert)[:1]]),
            ),
            section("What is assumed", bullets(worded(assumptions(cert), cert.problem))),
        ),
        section("Estimated, not proved", bullets(described(estimates, cert.problem))),
        section(
            "Closed loop, simulated",
            _figures(sim, pair),
            bullets(results(sim)),
            note(
                " ".join([*setting(sim), "The runs illustrate the proof, and are no part of it."])
            ),
        ),
        fit,
    ]
    footer = f"`ddc verify` repeats the check from the certificate, SHA-256 `{digest(cert)}`."
    return page(cert.name, "Certified", lead, body, footer, ok=True)


def _facts(cert: Certificate, measures: Measures | None) -> dict[str, str]:
    problem = cert.problem
    facts = {"Proved decay rate": number_text(cert.decay) + " a step" * problem.discrete}
    if measures is None:
        facts["Region"] = "Global"
    else:
        region = "Start region" if problem.loop_statements else "Region"
        facts[f"{region}, estimated"] = f"{100 * measures.fill:.3g}% of box"
        for name, (low, high) in zip(problem.inputs[:2], measures.inputs, strict=False):
            facts[f"Range of {name}, estimated"] = f"{low:.3g} to {high:.3g}"
    if problem.find(Period):
        facts["Period"] = f"{number_text(problem.step)} s"
    for name, size in zip(problem.states[:2], cert.controller.settle or (), strict=False):
        facts[f"SETTLE of {name}"] = f"{size:.3g}"
    if problem.by_outputs:
        facts["Order"] = str(problem.order)
    return facts | {
        f"{'Outputs' if problem.by_outputs else 'States'} / inputs": f"{problem.n} / {problem.m}",
        "Samples": f"{cert.data.samples:,}",
    }


def _law_note(cert: Certificate) -> str:
    said = "In the units of the data. `ddc emit` writes it as C, Python and LaTeX."
    region = "start" if cert.problem.loop_statements else "certified"
    return said + f" The {region} region is V <= 1." * (cert.problem.region is not None)


def _figures(sim: Simulation, pair: tuple[int, int]) -> Html:
    problem, svg = sim.cert.problem, plots(sim, "svg", pair)
    caption = "Runs start at the circles, and the cross is the set point."
    if problem.n == 1 and not sim.is_loop:
        caption = "How the state moves at each of its values. The cross is the set point."
    elif problem.n > 2:
        caption += " Sets are drawn as their shadows on this plane, so they may seem to overlap."
    elif problem.n == 2 and not (problem.discrete or problem.is_sampled):
        caption += " Grey streamlines follow the fitted plant under continuous feedback."
    bound = "The bound on V is drawn from the highest start that the proof covers."
    many = len(problem.names) > 5  # then the signals take several columns
    if sim.is_loop:
        caption += " A run may leave the start region, but not the box."
        kind = "output" if problem.by_outputs else "state"
        goal = f"The last panel has the {kind} that is farthest out, over how near it must end."
        return columns(
            figure(svg["phase"], "Phase portrait", caption, "wide"),
            figure(
                svg["time"], f"{kind.title()}s and inputs", goal, "wide" if many else "wide narrow"
            ),
        )
    return columns(
        figure(svg["phase"], "Phase portrait", caption, "wide narrow" if many else "plain"),
        figure(svg["time"], "States, inputs and V", bound, "wide" if many else "plain"),
    )
