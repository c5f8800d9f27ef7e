"""Whether a log calls for other states than its spec has, by the search that `init` makes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddc.compiler.signals.derived import derivations
from ddc.compiler.signals.experiment import Experiment
from ddc.compiler.signals.lag import lags_of
from ddc.compiler.sysid.edits import Edit, Equation, Names, Order, Ranges, Settings, Time
from ddc.compiler.sysid.findings import MissingVelocity, WrongOrder
from ddc.compiler.sysid.order import best_orders, order_errors
from ddc.compiler.sysid.structure import best_structure
from ddc.compiler.sysid.trial import Fit, Structure, fit_structure
from ddc.dsl.spec import Spec
from ddc.polynomials import significant


def missing_states(
    experiments: Sequence[Experiment], spec: Spec
) -> MissingVelocity | WrongOrder | None:
    if spec.problem.by_outputs:
        order = sum(best_orders(spec.problem.n, order_errors(spec, [""], experiments)))
        found_order = WrongOrder(
            spec.problem.order, order, (), signal=spec.states[0], edits=(Order(order),)
        )
        return found_order if order != spec.problem.order else None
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
        tuple(
            x
            for x, logged in zip(spec.states, experiment.states, strict=True)
            if logged is not None
        ),
        spec.inputs,
        names[n + len(spec.inputs) :],
        held=tuple(names[n + j] for j in spec.data.held),
    )

    own = {spec.states[step.source]: spec.states[step.state] for step in steps}

    def name_rate(x: str) -> str:
        if x in own:
            return own[x]
        return next(
            name for k in range(len(names) + 1) if (name := f"{x}_rate{k or ''}") not in names
        )

    before = fit_structure(replace(given, states=spec.states, velocities=own))
    found = best_structure([given], names, name_rate)
    if found and found[1].structure.orders:
        return _as_outputs(spec, found[1].fit, experiment.step or 1)
    if before is None or found is None or not found[1].velocity_gain:
        return None
    after = found[1].fit
    added = {x: v for x, v in after.structure.velocities.items() if v not in names}
    if not added or not set(spec.states) <= set(after.structure.states):
        return None
    edits = _edits(spec, after, added)
    return MissingVelocity(before.error, after.error, signal=next(iter(added)), edits=edits)


def _as_outputs(spec: Spec, fit: Fit, step: float) -> WrongOrder:
    structure, problem = fit.structure, spec.problem
    edits: list[Edit] = [Names("outputs", structure.states), Order(order := sum(structure.orders))]
    edits += _lags(spec, structure)
    edits += [Time("period", step)] * (not problem.is_sampled)
    obsolete = [
        word for word in ("states", "model", "measure", "disturbance") if word in spec.spans
    ]
    return WrongOrder(problem.n, order, tuple(obsolete), signal=spec.states[0], edits=tuple(edits))


def _lags(spec: Spec, structure: Structure) -> list[Edit]:
    lags = dict.fromkeys((structure.drives[j] for j in lags_of(spec)), 0.0) | {**structure.lags}
    return [Settings("lag", list(lags.items()))] * bool(lags)


def _edits(spec: Spec, fit: Fit, added: dict[str, str]) -> tuple[Edit, ...]:
    problem, structure = spec.problem, fit.structure
    edits: list[Edit] = [Names("states", structure.states)]
    edits += [Equation(f"{x}'", v) for x, v in added.items()]
    for row, x in enumerate(structure.uncertain):
        edits.append(Equation(f"{x}'", " + ".join(f"?*{term}" for term in fit.written(row))))
    edits += _lags(spec, structure)
    if problem.region:
        sides = {
            x: (float(a), float(b)) for x, (a, b) in zip(spec.states, problem.region, strict=True)
        }
        widths = (
            np.array([high - low for low, high in sides.values()])
            / fit.dataset.units[list(map(structure.states.index, spec.states))]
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
