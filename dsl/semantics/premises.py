"""The premises of each theorem that the text of a spec settles, with no data."""

from ddc.dsl.spec import Spec
from ddc.dsl.wording import code, listing
from ddc.errors import InputError
from ddc.polynomials import monomial_text, unit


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


def _check_constant_input_field(spec: Spec) -> None:
    n = len(spec.states)
    for state, row in zip(spec.states, spec.model, strict=True):
        for monomial in (monomial for term in row.terms for monomial in term):
            if any(monomial[:n]) and any(monomial[n:]):
                text = monomial_text(monomial, spec.states + spec.inputs)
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
