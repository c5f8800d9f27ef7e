"""The condition that a certificate proves, in LaTeX and in the notation of its source."""

from dataclasses import dataclass

from ddc.runtime.emit.tex_math import brackets, number
from ddc.runtime.model.certificate import (
    Certificate,
    LoopCondition,
    MatrixCondition,
    ScalarCondition,
)
from ddc.runtime.model.claims import THEOREM_TITLES

_PAPER = "Guo, De Persis and Tesi"
_PETERSEN = "Bisoffi, De Persis and Tesi"

_TERMS = r"""The plant is linear in its candidate terms. Let $W(\mathbf{x}) \mathbf{u}$ list those
with an input, $Z(\mathbf{x})$ the others, and $\mathbf{w} = [W \mathbf{u}; Z]$ all. In a symmetric
matrix, $\star$ mirrors the entry across the diagonal, and $I$ is the identity. Let
$\mathbf{y} = P^{-1} \mathbf{z}$."""

_PLANTS = r"""Let $\hat S$ be the fitted coefficients, $Q$ the part of the noise bound that the fit
leaves unspent, and $L^\top L$ the inverse of the sum of $\mathbf{w} \mathbf{w}^\top$ over the
samples. Every matrix of coefficients that fits the data is then $\hat S + Q^{1/2} \Delta L$ for
some matrix $\Delta$ of norm at most 1."""

_SAMPLES = r"""The samples of the inputs, of $W \mathbf{u}$, of $Z$ and of the left-hand side
are the columns of $U_0$, $\overline U_0$, $Z_0$ and $X_1$, and $R_D R_D^\top$ bounds the
energy of the noise."""

_BY_Y = r"""Write $Z = H(\mathbf{x}) \mathbf{x}$. A polynomial matrix $Y$ with $Z_0 Y = H P$ gives
the law as $\mathbf{u} = U_0 Y \mathbf{y}$."""
_FUNCTIONS = (
    "Each function is a polynomial plus a remainder, whose bound on the region was proved in ball "
    "arithmetic. The remainders are further uncertain terms."
)
_W0 = r"W_0 = [W U_0; Z_0]"


@dataclass(frozen=True)
class _Form:
    """The closed loop is (F + Theta^1/2 Delta G) y, for some |Delta| <= 1."""

    setting: str
    F: str
    G: str
    Theta: str


_FORMS = {
    "corollary1": _Form(
        rf"{_PLANTS} Write the law as $\mathbf{{u}} = K(\mathbf{{x}}) \mathbf{{y}}$. "
        r"Let $Z = H \mathbf{x}$ and $M = [W K; H P]$.",
        r"\hat S M",
        "L M",
        "Q",
    ),
    "theorem2": _Form(
        f"{_PLANTS} {_SAMPLES} {_BY_Y} Let ${_W0}$.", r"\hat S W_0 Y", "L W_0 Y", "Q"
    ),
    "least_squares": _Form(
        rf"{_SAMPLES} {_BY_Y} Let ${_W0}$, $\overline W_0 = [\overline U_0; Z_0]$ and "
        r"$S_* = X_1 \overline W_0^\dagger$.",
        "S_* W_0 Y",
        r"\overline W_0^\dagger W_0 Y",
        r"R_D R_D^\top",
    ),
    "remark1": _Form(f"{_SAMPLES} {_BY_Y}", "X_1 Y", "Y", r"R_D R_D^\top"),
    "theorem1": _Form(
        rf"{_SAMPLES} {_BY_Y} The gain bound is $R_B R_B^\top$, and a constant $c$ weights it.",
        "X_1 Y",
        r"[(\overline U_0 - W U_0)/c; I] Y",
        r"c^2 R_B R_B^\top + R_D R_D^\top",
    ),
}


def condition(cert: Certificate) -> str:
    if isinstance(cert.proof.condition, LoopCondition):
        return _loop(cert)
    scalar = isinstance(cert.proof.condition, ScalarCondition)
    return "\n".join([_scalar(cert) if scalar else _matrix(cert), *_remarks(cert)])


def _matrix(cert: Certificate) -> str:
    theorem = cert.theorem if cert.theorem in _FORMS else "corollary1"
    form, discrete = _FORMS[theorem], cert.problem.discrete
    if discrete:
        rows = [
            [r"\rho^2 P - \epsilon_1 I", r"\star", r"\star"],
            ["F", r"P - \epsilon_2 \Theta", r"\star"],
            ["G", "0", r"\epsilon_2 I"],
        ]
        rate = rf"the decay rate $\alpha = {number(cert.decay)}$, $\rho^2 \le e^{{-2\alpha}}$"
    else:
        rows = [
            [r"-F - F^\top - 2 \alpha P - \epsilon_1 I - \epsilon_2 \Theta", r"\star"],
            ["G", r"\epsilon_2 I"],
        ]
        rate = rf"the decay rate $\alpha = {number(cert.decay)}$"
    where = "everywhere" if cert.problem.region is None else "on a set that holds the region"
    return (
        f"The proof uses {THEOREM_TITLES[theorem]} of {_PAPER}"
        f"{', in discrete time' if discrete else ''}.\n{_TERMS}\n{form.setting}\n"
        f"With $F = {form.F}$, $G = {form.G}$, $\\Theta = {form.Theta}$, {rate}\n"
        r"and polynomials $\epsilon_1, \epsilon_2 \ge 0$,"
        f"\n\\[\n{brackets(rows)} \\succeq 0\n\\]\n{where}."
    )


def _scalar(cert: Certificate) -> str:
    rows = [
        [r"-\mathbf{g}^\top \hat S \mathbf{w} - 2 \alpha V", r"\star", r"\star"],
        [r"L \mathbf{w}", r"\lambda I", r"\star"],
        [r"\lambda Q^{1/2} \mathbf{g}", "0", r"4 \lambda I"],
    ]
    where = "everywhere" if cert.problem.region is None else r"wherever $V \le 1$"
    return (
        f"The proof uses {THEOREM_TITLES['petersen']}, after {_PETERSEN}.\n{_TERMS}\n{_PLANTS}\n"
        rf"With $\mathbf{{g}} = \nabla V$, $\alpha = {number(cert.decay)}$ and a polynomial "
        r"$\lambda \ge 0$, the closed loop satisfies"
        f"\n\\[\n{brackets(rows)} \\succeq 0\n\\]\n{where}."
    )


def _loop(cert: Certificate) -> str:
    problem = cert.problem
    flows, jumps = not problem.discrete, problem.is_sampled or problem.discrete
    held = ", the controller's memory and the outputs that may still act" * problem.is_sampled
    state = "outputs, the plant's hidden states" if problem.by_outputs else "state"
    rest = (
        " One more inequality shows that $U \\le 1$ at the start, if the plant is at rest with "
        "$V \\le 1$."
    )
    clock = ", where $X$ is a polynomial in the time since the last sample" * (flows and jumps)
    kept = "" if flows else r"e^{-2 \alpha} "
    inequalities = [r"\dot U \le -2 \alpha U + g"] * flows + [rf"U^{{+}} \le {kept}U + j"] * jumps
    both = r",\qquad ".join(inequalities)
    when = " between samples and" * (flows and jumps) + " at each sample" * jumps
    errors = "errors and the loads" if problem.loads else "errors"
    return (
        rf"Let $\mathbf{{s}}$ hold the {state}{held}, and $U = \mathbf{{s}}^\top X \mathbf{{s}}$"
        rf"{clock}. With the decay rate $\alpha = {number(cert.decay)}$, and with "
        f"{' and '.join(['$g$'] * flows + ['$j$'] * jumps)} from the bounds on the {errors},"
        f"\n\\[\n{both}\n\\]\n"
        rf"{when} wherever $U \le 1$, for every plant that fits. Each nonlinear term and each "
        "clamp is enclosed in a sector. The S-procedure gives matrix inequalities, which were "
        "checked in exact arithmetic. Further functions of this kind may narrow the final bounds."
        + rest * problem.by_outputs
        + f"\n{_FUNCTIONS}" * bool(problem.functions)
    )


def _remarks(cert: Certificate) -> list[str]:
    problem = cert.problem
    remarks = []
    if any(problem.equilibrium):
        remarks.append("States and inputs count from the set point.")
    if any(problem.known):
        remarks.append("Known terms are added to the fitted closed loop, with no uncertainty.")
    if problem.clamped and isinstance(cert.proof.condition, MatrixCondition):
        remarks.append("Each clamp adds a row and a column, by the generalised sector condition.")
    if problem.functions:
        remarks.append(_FUNCTIONS)
    if len(problem.blocks) > 1:
        remarks.append(
            f"Each of the {len(problem.blocks)} groups of rows has its own uncertainty, multiplier "
            "and border of the matrix."
        )
    return [
        *remarks,
        "A sum-of-squares proof of an equivalent, rescaled matrix was checked in exact arithmetic.",
    ]
