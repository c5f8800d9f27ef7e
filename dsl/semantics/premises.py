"""The premises of each theorem that the text of a spec settles, with no data."""

from ddc.dsl.spec import Degrees, Spec
from ddc.dsl.wording import code, listing
from ddc.errors import InputError
from ddc.polynomials import monomial_text, number_text, unit
from ddc.runtime.model.requirements import (
    Integral,
)
from ddc.runtime.model.uncertainty import (
    Period,
    SensorError,
)


def check_premises(spec: Spec) -> None:
    """Raise `InputError` if `spec.theorem` cannot apply to the rest of the spec."""
    if spec.theorem == "theorem1" and spec.problem.gain_bound is None:
        raise InputError(
            "`theorem1` needs a bound on the input gain, B Bᵀ ⪯ R_B R_Bᵀ",
            "add a line such as `gain_bound 4`, or use `corollary1`, which needs none",
            spec.spans.get("theorem"),
        )
    if spec.theorem == "remark1":
        _check_constant_input_field(spec)
    if spec.theorem == "petersen" and spec.discrete:
        raise InputError(
            "`petersen` has no discrete-time form",
            "use `theorem corollary1`",
            spec.spans.get("theorem"),
        )
    _check_lyapunov(spec)
    if spec.problem.functions and spec.problem.region is None:
        name = code(spec.problem.variables[len(spec.problem.names)])
        cause = f"{name} needs a `region`: a function is enclosed in polynomials only on a box"
        raise InputError(
            cause, "add a `region` with an interval for each state", spec.function_spans[0]
        )
    if spec.problem.loop_statements:
        _check_loop(spec)
    _check_fresh_readings(spec)


def _check_fresh_readings(spec: Spec) -> None:
    period, sensors = spec.problem.find(Period), spec.data.sensor_periods
    slowest = max(spec.problem.measured, key=lambda i: sensors.get(i, 0))
    if period and period.time < sensors.get(slowest, 0):
        time = number_text(sensors[slowest])
        raise InputError(
            f"`period` is {number_text(period.time)} s, but `{spec.states[slowest]}` has a new "
            f"reading only every {time} s, and the proof assumes a fresh one at each call",
            f"write `period {time}`",
            spec.spans.get("period"),
        )


def _check_loop(spec: Spec) -> None:
    problem, spans = spec.problem, spec.spans
    first = problem.loop_statements[0]
    for keyword in ("delay", "measure", "integral"):
        if keyword in spans and not problem.is_sampled:
            cause = f"`{keyword}` is for a sampled controller, and there is no `period`"
            raise InputError(cause, "add a line such as `period 0.005`", spans[keyword])
    named = "`?` in `equilibrium`" if first == "equilibrium" else f"`{first}`"
    if first == "model":
        named = f"a jump of {code(problem.variables[problem.jumps[0]])} at the set point"
    if problem.region is None:
        cause = f"{named} needs a `region`: errors and rounding are bounded only inside a box"
        raise InputError(cause, "add a `region` with an interval for each state", spans[first])
    if spec.theorem != "corollary1" or spec.degrees != Degrees():
        keyword = "theorem" if spec.theorem != "corollary1" else "degree"
        raise InputError(
            f"this `{keyword}` line cannot be combined with {named}, which has its own condition",
            "remove the line, and any `lyapunov`",
            spans.get(keyword),
        )
    errors, integral = problem.find(SensorError), problem.find(Integral)
    asked = {"sensor_error": [i for i, b in enumerate(errors.bounds if errors else ()) if b]}
    for keyword, states in (
        asked | {"integral": list(integral.states if integral else ())}
    ).items():
        if unread := [problem.states[i] for i in states if i not in problem.measured]:
            cause = f"`{keyword}` names {listing(unread)}, which the controller does not read"
            raise InputError(
                cause, f"add it to `measure`, or take it out of `{keyword}`", spans[keyword]
            )
    if integral and len(integral.states) > problem.m:
        raise InputError(
            f"{problem.m} input{'s' * (problem.m > 1)} cannot hold {len(integral.states)} states "
            "at their set points against every load",
            "name at most as many states in `integral` as there are inputs",
            spans["integral"],
        )
    if problem.discrete:
        _check_whole_steps(spec)


def _check_whole_steps(spec: Spec) -> None:
    problem = spec.problem
    if any(problem.input_lags) and not problem.find(Period):
        cause = "`lag` is in seconds, and the loop's proof must count it in steps"
        raise InputError(cause, "add `period`, with the time of one step", spec.spans["lag"])
    if any(time.denominator > 1 for time in problem.dead_times):
        unit = "whole number of periods" if problem.find(Period) else "whole number of steps"
        span = spec.spans.get("delay") or spec.spans["lag"]
        raise InputError(f"in discrete time the dead time must be a {unit}", "round it up", span)


def _check_constant_input_field(spec: Spec) -> None:
    inputs = range(len(spec.states), len(spec.problem.names))
    for state, row in zip(spec.states, spec.model, strict=True):
        for monomial in (monomial for term in row.terms for monomial in term):
            if sum(monomial) > 1 and any(monomial[j] for j in inputs):
                text = monomial_text(monomial, spec.problem.variables)
                raise InputError(
                    "`remark1` needs every unknown input term to be independent of the state, "
                    f"and the equation of `{state}` has {code(text)}",
                    "use `corollary1`, which takes such terms, or remove them",
                    spec.spans.get("theorem"),
                )


def _check_lyapunov(spec: Spec) -> None:
    n, span = len(spec.states), spec.spans.get("lyapunov")
    if (0,) * n in spec.lyapunov:
        raise InputError(
            "`lyapunov` cannot hold a constant, since V is zero at the set point",
            "remove `1`, and start ranges at degree 1",
            span,
        )
    if missing := [state for i, state in enumerate(spec.states) if unit(n, i) not in spec.lyapunov]:
        raise InputError(
            "`lyapunov` must hold every state, so that V is zero at the set point alone",
            f"add {listing(missing)}",
            span,
        )
    if len(spec.lyapunov) > n and spec.theorem != "petersen":
        fix = "use `theorem petersen`, or remove `lyapunov`"
        if spec.discrete:
            fix = "remove `lyapunov`; only `petersen` takes more, and it has no discrete-time form"
        raise InputError(
            f"`{spec.theorem}` proves asymptotic stability only when `lyapunov` is the states: "
            f"with p = {len(spec.lyapunov)} monomials in n = {n} states, their Jacobian has a left "
            "null vector, which forces eps1 = 0",
            fix,
            span,
        )
