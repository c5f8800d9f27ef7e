"""Each finding in words: what the log shows, and what to write."""

from collections.abc import Iterable, Sequence
from math import isfinite
from typing import assert_never

from ddc.compiler.sysid import findings as f
from ddc.compiler.sysid.edits import Edit, Interval, Rescale, Time
from ddc.compiler.sysid.missing_terms import Addition
from ddc.compiler.sysid.reach import interval_text
from ddc.compiler.sysid.reference import Difference, Reference
from ddc.compiler.sysid.residuals import HeldOut, Makeup
from ddc.dsl.spec import Spec
from ddc.polynomials import number_text
from ddc.runtime.model.problem import Problem

CHOOSE_COLUMNS = "run `ddc init` again, and choose the columns with --inputs and --states"


def warning(finding: f.Finding) -> str:
    cause, fix = worded(finding)
    return f"{cause}. {fix[0].upper()}{fix[1:]}."


def worded(found: f.Finding) -> tuple[str, str]:
    """The cause and the fix."""
    name, write = found.signal, f"write {lines(found.edits)}"
    match found:
        case f.WrappingAngle():
            return (
                f"{found.source}: {name} seems to be an angle that wraps: it jumps by "
                f"{found.turn:.6g} {_rows(found.rows)}",
                f"{write}; or, if the experiment restarts there, give each run its own file",
            )
        case f.ErrorCode():
            return (
                f"{found.source}: {name} leaps to {found.code:.10g} and back "
                f"{_rows(found.rows)}, as a sensor's error code does",
                f"to pass over those rows, {write}",
            )
        case f.RepeatedReadings():
            return (
                f"{found.source}: {name} changes only every {found.rows:.3g} rows, as a slow "
                "sensor's readings do. The fit takes the repeats for new readings",
                f"{write}, with a `period` no shorter than that",
            )
        case f.WrongExactRow():
            return _exact_row(found)
        case f.LateInput():
            unclocked = any(isinstance(e, Time) and e.keyword == "sample_time" for e in found.edits)
            return (
                f"The input {name} seems to act {_samples(found.samples)} after it is logged: the "
                f"fit's error is then {found.gain:.2g} times smaller, and as it stands the "
                "coefficients are biased",
                write + ", or both in seconds" * unclocked,
            )
        case f.LateSensor():
            derive = (
                f"it is the rate of {found.rate_of}, so do without it: write `model "
                f"{found.rate_of}' = {name}` under a name that no column has, and leave it out of "
                "`measure`. Or "
            )
            return (
                f"The reading of {name} seems to be late by {_samples(found.samples)}, or "
                f"{found.samples * found.step:.3g} s, against the others: the fit's error is then "
                f"{found.gain:.2g} times smaller than with any `lag` of the inputs. The proof does "
                "not cover a late reading, and the loop may oscillate",
                derive * bool(found.rate_of)
                + "remove the filter that delays it, or delay the other readings as much",
            )
        case f.MissingVelocity():
            return (
                f"The plant is of a higher order than its states allow: with the rate of {name} as "
                f"a state, the fit's error falls from {found.before:.0%} to {found.after:.2%}, "
                "which no dead time alone comes near",
                write,
            )
        case f.WrongOrder():
            cause = (
                f"The log's frequency response calls for {found.order} "
                f"states, and the spec has {found.stated}"
            )
            if found.order < found.stated:
                cause += (
                    ". That order is too high for this log: the plants "
                    "that fit may have a pole and "
                    "a zero that cancel anywhere, and no input can steer such a mode"
                )
            gone = ", ".join(f"`{word}`" for word in found.obsolete)
            return cause, write + f", in place of {gone}" * bool(gone)
        case f.WrongHold():
            lead = f"The fit's error is {found.gain:.2g} times smaller if the inputs "
            if found.held and found.stepwise:
                return (
                    lead + "act half a sample early, so the coefficients are biased",
                    "check whether each input is logged late, or a state settles within one sample",
                )
            how, fix = ("smooth", "remove") if found.held else ("held between samples", "add")
            biased = "as it stands, the coefficients are biased"
            return f"{lead}are taken as {how}", f"if they were, {fix} `hold`: {biased}"
        case f.UnheldSteps():
            return (
                f"The spec reads the steps in {name} as smooth between samples. With a hold the "
                f"fit moves by {found.distance:.2g} times the radius of the set of plants, which "
                "may then miss the true one",
                f"if each value lasted until the next sample, {write}",
            )
        case f.ClippedInput():
            return (
                f"The input {name} seems to saturate at {_levels(found.levels)}: the fit's error "
                f"is {found.gain:.2g} times smaller with the logged values cut off there, and as "
                "it stands their gain is biased",
                write + f", and {_off_its_limits(name)}" * (len(found.edits) < 2),
            )
        case f.CurvedInput():
            return (
                f"The effect of {name} seems not to be proportional to it: the fit's error is "
                f"{found.gain:.2g} times smaller with its square added, which a model cannot have",
                "log what the actuator gives, such as a thrust or the square of a current, as the "
                "input, and convert back in the firmware; or log a "
                "narrower range about the set point",
            )
        case f.RailedInput():
            fix = write + ", with a `region`" * found.needs_region
            return (
                f"The input {name} seems to saturate: the log is cut off at "
                f"{_levels(found.levels)}, and the law may ask for more",
                f"if the actuator ends there, {fix if found.edits else _off_its_limits(name)}",
            )
        case f.UnexcitedLoop():
            return (
                f"The log is of a feedback loop with no excitation: a linear controller on "
                f"{', '.join(found.readings)} gives {name} to within {max(found.nrmse, 1e-4):.2%}. "
                "A fit to that describes the controller, and not the plant",
                f"log again with steps in the target, or with random steps of about "
                f"{found.amplitude:.2g} added to {name}",
            )
        case f.DoubtfulRole():
            if found.behaves_as == "input":
                cause = (
                    f"The state {name} jumps when nothing in the log foretells it, as an input does"
                )
                return cause, f"if it is one, move it to `inputs`, or {CHOOSE_COLUMNS}"
            cause = f"No input is seen to move the state {name}"
            return cause, f"if it only acts on the plant, make it a `load`, or {CHOOSE_COLUMNS}"
        case f.OffEquilibrium():
            return _off_equilibrium(found)
        case f.DistantSetPoint():
            each = (
                f"{x} = {e:.6g}, but the log has {x} in {interval_text(*ends)}"
                for x, (e, ends) in found.signals.items()
            )
            return (
                f"The set point lies outside the data: {'; '.join(each)}. No sample shows that the "
                "terms describe the plant there",
                "check `equilibrium` and the columns' offsets, or log nearer to the set point",
            )
        case f.MissingTerms():
            cause = addition_text(found.problem, found.addition)[:-1]
            fix = " and ".join(additions_fix(found.problem, [found.addition]))
            return f"{cause}. The estimated bound hides that, and the proof does not cover it", fix
        case f.Overfit():
            return (
                f"The equation of {name} has {found.ratio:.3g} times the error on held-out samples "
                "that it has on those it saw, which the estimated noise bound does not cover",
                "log for longer, or list fewer terms",
            )
        case f.FewSamples(factor=None):
            cause = "There are too few samples to hold any out, so the estimated bound is untested"
            return cause, "log for longer"
        case f.FewSamples():
            return (
                "For so few samples the estimated bound is tight, and "
                "may well leave out the true plant",
                f"log for longer, or use `noise estimate {found.factor:g}` or more",
            )
        case _:
            assert_never(found)


def lines(edits: Sequence[Edit]) -> str:
    *others, last = [f"`{edit.line}`" for edit in edits] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def addition_text(problem: Problem, found: Addition) -> str:
    names = ", ".join([*found.monomials, *found.functions, *["a constant"] * found.constant])
    where = ", ".join(map(problem.equation_name, problem.blocks[found.block].rows))
    if found.is_enough:
        return f"Adding {names} to {where} explains the data within the bound."
    return f"The error is not all noise: adding {names} to {where} leaves {found.left:.0%} of it."


def additions_fix(problem: Problem, additions: Sequence[Addition]) -> list[str]:
    fixes, region = [], ", and give a `region`" * (problem.region is None)
    for found in (found for found in additions if found.functions):
        where = ", ".join(map(problem.equation_name, problem.blocks[found.block].rows))
        terms = ", ".join(f"`?*{name}`" for name in found.functions)
        fixes.append(f"add {terms} to a `model` line for {where}{region}")
    terms = ", ".join(dict.fromkeys(name for found in additions for name in found.monomials))
    return fixes + [f"add {terms} to the candidate terms"] * bool(terms)


def order_text(spec: Spec) -> str:
    problem = spec.problem
    if not problem.by_outputs or (spec.order and problem.n == 1):
        return ""
    each = ", ".join(
        f"{b.order} for {y}" for y, b in zip(problem.states, problem.blocks, strict=True)
    )
    if spec.order:
        return f"The order was shared out among the outputs as the log suggests: {each}."
    return f"The order, {problem.order}, was chosen from the log{f': {each}' * (problem.n > 1)}."


def held_out_text(problem: Problem, errors: Iterable[HeldOut]) -> str:
    figures = ", ".join(
        f"{100 * e.unseen:.3g}% in {problem.equation_name(e.row)} "
        f"({100 * e.seen:.3g}% on those it saw)"
        for e in errors
    )
    return figures and f"On held-out samples the fit's normalised rms error is {figures}."


def makeup_text(problem: Problem, found: Makeup) -> str:
    residual = f"The residual of {problem.equation_name(found.row)}"
    if found.noise > 1 / 2:
        return f"{residual} is mostly the sensors' noise, so log a larger motion."
    slow = (
        " It changes too slowly for noise: look for dry friction, "
        "a load that wanders or a missing term."
    )
    return (
        f"{residual} owes only {found.noise:.0%} of its energy to the sensors' noise."
        + slow * found.is_slow
    )


def difference_text(problem: Problem, found: Difference) -> str:
    response = f"{problem.states[found.state]} to {problem.inputs[found.input]}"
    phase = f", and {'leads' if found.phase > 0 else 'lags'} it by {abs(found.phase):.0f} degrees"
    return (
        f"A high-order model of the unfiltered log parts from the spec's model at "
        f"{found.lowest:.3g} rad/s. They differ most at {found.largest:.3g} rad/s, where it gives "
        f"{found.ratio:.2g} times the response of {response}{phase * bool(round(found.phase))}."
    )


def opinion_text(reference: Reference) -> str:
    if found := reference.difference:
        return (
            difference_text(reference.spec.problem, found)
            + " `ddc compile` tests its loop on both."
        )
    return (
        "A high-order model of the unfiltered log agrees with the "
        "spec's, as far as the log can tell."
    )


def _exact_row(found: f.WrongExactRow) -> tuple[str, str]:
    logged = f"change of {found.signal}" if found.on_clock else found.left
    cause = (
        f"{found.source}: the model of {found.left} is taken as exact, but `{found.left} = "
        f"{found.right}` is off the logged {logged} by {found.nrmse:.0%}"
    )
    if not found.options:
        return cause, (
            f"check the columns, and whether one of them is filtered or late; if {found.left} is "
            "not known exactly, give its terms a `?`"
        )
    what = [f"a factor of {found.factor:.4g}"] * (found.factor != 1)
    what += [f"an offset of {found.offset:.4g}"] * bool(found.offset)
    fix = f"write {lines(found.edits)}"
    for culprit, edit in found.options[1:]:
        why = "the clock is wrong"
        if culprit != "clock" and isinstance(edit, Rescale):
            why = (
                f"it is {edit.origin.key} that has the wrong "
                f"{'sign' if found.factor == -1 else 'unit'}"
            )
        fix += f"; or, if {why}, `{edit.line}`"
    return f"{cause}, and fits with {' and '.join(what)}", fix


def _off_equilibrium(found: f.OffEquilibrium) -> tuple[str, str]:
    cause = (
        f"The set point does not seem to be an equilibrium: a constant in "
        f"{', '.join(found.equations)} fits the data far better. The plant would then settle "
        "elsewhere, if at all"
    )
    if found.dropped:
        cause += (
            f". The lone `?` in {' and in '.join(found.dropped)} was "
            "dropped, as the set point settles it"
        )
    write, none = f"write {lines(found.edits)}", "no input seems to hold these states"
    if found.holding is not None:
        values = ", ".join(f"{u} = {number_text(v)}" for u, v in found.holding.items())
        return cause, f"the data suggest that {values} holds these states: {write}"
    if found.edits:
        return cause, f"{none}. For the nearest point at which the fit rests, {write}"
    return (
        cause,
        f"{none}, or any near them: check `equilibrium`, the columns' offsets and the terms",
    )


def _off_its_limits(name: str) -> str:
    return f"choose an `equilibrium` at which {name} is off its limits, and add a `limit`"


def _rows(rows: Sequence[int]) -> str:
    return f"at row {rows[0]}" + f" and at {len(rows) - 1} more" * (len(rows) > 1)


def _samples(count: float) -> str:
    return f"{count:g} sample{'s' * (count != 1)}"


def _levels(levels: Interval) -> str:
    return " and ".join(f"{level:.6g}" for level in levels if isfinite(level))
