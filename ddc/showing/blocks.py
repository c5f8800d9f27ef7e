"""The conditions in named blocks. check/matrix.py, scalar.py and loop.py derive them."""

from collections.abc import Iterator
from typing import Any

import sympy

from ddc.showing.pages import Item, Relation, own_symbol


def letter(name: str, mark: str = "", tex: str = "") -> Any:
    """A matrix: it does not commute."""
    return own_symbol(name + mark, (tex or name) + rf"_{{\mathrm{{{mark}}}}}" * bool(mark), False)


def transposed(name: str, tex: str = "") -> Any:
    return own_symbol(f"{name}^T", rf"{tex or name}^{{\top}}", False)


def _number(name: str, tex: str) -> Any:
    return own_symbol(name, tex, True)


_ALPHA, _EPS1 = _number("alpha", r"\alpha"), _number("eps1", r"\varepsilon_{1}")


def decrease(discrete: bool, clamps: bool) -> Any:
    P, F, Q, B, D, C, J, one = map(letter, "PFQBDCJI")
    Ft, Bt, Ct, Jt = map(transposed, "FBCJ")
    if discrete:
        own = sympy.exp(-2 * _ALPHA) * P - _EPS1 * one
        corner = Jt * own * J + C + Ct if clamps else own
        return sympy.Matrix([[corner, Ft, Bt], [F, P - Q, 0], [B, 0, D]])
    own = 2 * _ALPHA * P + _EPS1 * one + Q
    corner = C + Ct - Jt * F - Ft * J - Jt * own * J if clamps else -F - Ft - own
    return sympy.Matrix([[corner, Bt], [B, D]])


def of_theorem(theorem: str) -> Iterator[Item]:
    """A block's share of the matrix."""
    S, L, M, Y, R, H, P, W, K = map(letter, "SLMYRHPWK")
    X1, W0, U0, RD, RB = (letter(*name) for name in ("X1", "W0", "U0", "RD", "RB"))
    noise = RD * transposed("RD", r"R_{\mathrm{D}}")
    gain = RB * transposed("RB", r"R_{\mathrm{B}}")
    fitted, c = R * transposed("R"), _number("c", "c")
    mismatch = W * U0 - own_symbol("U0bar", r"\bar U_{0}", False)
    forms = {
        "corollary1": (S * M, L * M, fitted),
        "theorem2": (S * W0 * Y, L * W0 * Y, fitted),
        "least_squares": (S * W0 * Y, L * W0 * Y, noise),
        "remark1": (X1 * Y, Y, noise),
        "theorem1": (X1 * Y, sympy.Matrix([Y, mismatch * Y / c]), noise + c**2 * gain),
    }
    for name, form in zip("FBQ", forms[theorem], strict=True):
        yield Relation(letter(name, "b"), "=", form)
    if theorem == "corollary1":
        yield Relation(M, "=", H * P + W * K)
        yield ["The coefficients that fit are S + R Delta L with |Delta| <= 1."]
        return
    yield [
        "S is the fit, and the coefficients that fit are S + R Delta L with |Delta| <= 1. X1, U0 "
        "and Z0 hold the samples, W0 = [W U0; Z0], and RD RD^T bounds the noise."
        + " U0bar holds those of W u, RB RB^T is the gain bound, and c weights it."
        * (theorem == "theorem1")
    ]


def petersen() -> Any:
    S, L, w, one = map(letter, "SLwI")
    scale, V, g = _number("lambda", r"\lambda"), _number("V", "V"), letter("g")
    first = [-transposed("g") * S * w - 2 * _ALPHA * V, L * w, scale * transposed("R") * g / 2]
    star, diagonal = _number("*", r"\star"), scale * one
    return sympy.Matrix([[first[0], star, star], [first[1], diagonal, 0], [first[2], 0, diagonal]])


def of_loop(flows: bool, discrete: bool) -> Iterator[Item]:
    z, X, f = map(letter, "zXf")
    zt, tau = transposed("z"), _number("tau", r"\tau")
    rest = tau * letter("g") - tau * letter("d") ** 2
    falls = 2 * zt * X * f + 2 * _ALPHA * zt * X * z
    after = (
        transposed("(z+)", "(z^{+})")
        * own_symbol("X0", "X_{0}", False)
        * own_symbol("(z+)", "z^{+}", False)
    )
    zero = sympy.S.Zero
    if not (flows or discrete):
        yield Relation(falls + rest, "<", zero)
        return
    if flows:
        yield ["'flow', between samples, for each Bernstein coefficient:"]
        yield Relation(zt * own_symbol("X'", r"\dot X", False) * z + falls + rest, "<", zero)
    yield ["'sample', where z+ is z just after it, and X0 is X then:"]
    kept = 1 if flows else sympy.exp(-2 * _ALPHA)
    yield Relation(after - kept * zt * X * z + rest, "<", zero)
