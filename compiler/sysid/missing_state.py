"""Whether a log calls for a velocity that its spec lacks, by the search that `init` makes."""

from collections.abc import Sequence

import numpy as np

from ddc.compiler.signals.derived import derivations
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.lag import lags_of
from ddc.compiler.sysid.edits import Edit, Equation, Names, Ranges, Settings
from ddc.compiler.sysid.findings import MissingVelocity
from ddc.compiler.sysid.structure import best_structure
from ddc.compiler.sysid.trial import Fit, Structure, fit_structure
from ddc.dsl.spec import Spec
from ddc.polynomials import significant


def missing_velocity(experiments: Sequence[Experiment], spec: Spec) -> MissingVelocity | None:
    experiment = max(experiments, key=lambda e: e.length)
    steps = derivations(experiment, spec)
    is_raw = experiment.clock is not None and all(X1 is None for X1 in experiment.X1)
    if spec.discrete or not is_raw or any(step.rest or step.factor != 1 for step in steps):
        return None
    names, n = spec.problem.names, len(spec.states)
    logged = zip(names, (*experiment.states, *experiment.inputs), strict=True)
    given = Structure(
        {name: values for name, values in logged if values is not None},
        experiment.clock,
        None,
        spec.states,
        spec.inputs,
        names[n + len(spec.inputs) :],
        velocities={spec.states[step.source]: spec.states[step.state] for step in steps},
        held=tuple(names[n + j] for j in spec.data.held),
    )

    def name_rate(x: str) -> str:
        return next(
            name for k in range(len(names) + 1) if (name := f"{x}_rate{k or ''}") not in names
        )

    before, found = fit_structure(given), best_structure([given], names, name_rate)
    if before is None or found is None or not found[1].velocity_gain:
        return None
    after = found[1].fit
    added = {x: v for x, v in after.structure.velocities.items() if v not in names}
    edits = _edits(spec, after, added)
    return MissingVelocity(before.error, after.error, signal=next(iter(added)), edits=edits)


def _edits(spec: Spec, fit: Fit, added: dict[str, str]) -> tuple[Edit, ...]:
    problem, structure = spec.problem, fit.structure
    edits: list[Edit] = [Names("states", structure.states)]
    edits += [Equation(f"{x}'", v) for x, v in added.items()]
    for row, x in enumerate(structure.uncertain):
        edits.append(Equation(f"{x}'", " + ".join(f"?*{term}" for term in fit.written(row))))
    if lags := dict.fromkeys((structure.drives[j] for j in lags_of(spec)), 0.0) | {
        **structure.lags
    }:
        edits.append(Settings("lag", list(lags.items())))
    if problem.region:
        sides = {
            x: (float(a), float(b)) for x, (a, b) in zip(spec.states, problem.region, strict=True)
        }
        widths = (
            np.array([high - low for low, high in sides.values()]) / fit.dataset.units[: problem.n]
        )
        for v in added.values():  # as wide, in the log's spreads, as the widest of the others
            half = float(
                significant(widths.max() / 2 * fit.dataset.units[structure.states.index(v)], 2)
            )
            sides[v] = -half, half
        edits.append(Ranges("region", sides))
    if problem.is_sampled:
        edits.append(Names("measure", [spec.states[i] for i in problem.measured]))
    return tuple(edits)
