"""The refusal that says "impossible". It is made only from a witness that has been checked."""

from ddc.compiler.diagnosis.witness import Witness
from ddc.errors import NotCertified
from ddc.polynomials import number_text, polynomial_text
from ddc.runtime.check.witness import pins_input
from ddc.runtime.claims import equation_name
from ddc.runtime.problem import Problem


def impossible(problem: Problem, witness: Witness, fix: str) -> NotCertified:
    plant = {equation_name(problem, i): p for i, p in enumerate(witness.plant)}
    bound = "estimated noise bound" if problem.noise.kind == "estimate" else "noise bound"
    details = [
        f"This plant meets the {bound}, by an exact check (shown to 4 digits):",
        *(f"  {name} = {polynomial_text(p, problem.names, 4)}" for name, p in plant.items()),
    ]
    if witness.plane is not None:
        i, level = witness.plane
        name, value = problem.states[i], number_text(level)
        sign, side = (">", "above") if level > problem.equilibrium[i] else ("<", "below")
        cause = "no controller stabilises it globally"
        details.append(
            f"Wherever {name} = {value} it has {name}' {sign} 0, whatever the input and the other "
            f"states. So a state with {name} {side} {value} never comes back."
        )
    else:
        modes = ", ".join(_mode(mode) for mode in witness.modes if mode.imag >= 0)
        if any(any(e[problem.n :]) for p in witness.plant for e in p):
            cause = "no differentiable controller stabilises it"
            if not pins_input(problem, witness.plant):
                cause += " with the inputs at their set point"
                fix = f"if other inputs hold it there too, give them in `equilibrium`; or {fix}"
            details.append(f"Its linearisation has unstable modes that no input reaches: {modes}.")
        else:
            cause = "no controller stabilises it"
            details.append(f"Its input has no effect, and it has unstable modes: {modes}.")
    refusal = NotCertified(
        f"impossible with these data: a plant fits them, and {cause}",
        fix,
        kind="impossible",
        details=details,
    )
    refusal.witness = plant
    return refusal


def _mode(mode: complex) -> str:
    return f"{mode.real:.4g}" + f" +- {mode.imag:.4g}i" * (mode.imag > 0)
