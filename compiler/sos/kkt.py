"""The Newton step of CVXOPT's interior-point method, using the sparsity of an SOS program.

Each step solves H dv = r with H[k, l] = tr(A_k W A_l W). An unknown's matrix is a
short sum A_k = sum_r (e_r p_r^T + p_r e_r^T) with e_r a unit vector, and then

    tr(A_k W A_l W) = 2 sum_r sum_s (e_r^T W e_s) (p_r^T W p_s) + (e_r^T W p_s) (e_s^T W p_r).

That takes a few products of small dense matrices, where CVXOPT's own solvers form W A_k W.

An unknown that only bounds others, as in a sum of sizes, is in no block and meets none of its own
kind. Its part of H is diagonal, so it is eliminated before H is factored.
"""

from collections.abc import Callable
from typing import Any

import cvxopt
import numpy as np
from cvxopt import lapack

from ddc.arrays import Array, Indices
from ddc.compiler.sos.affine import join
from ddc.compiler.sos.sdp import LMI, SDP

BAND = 96  # rows of the pair table that are held at once, so that it stays in the cache
WORTH_ELIMINATING = 100  # unknowns


def kkt_solver(sdp: SDP, tick: Callable[[], None]) -> Callable[[Any], Any]:
    """A `kktsolver` for `conelp`, whose G is minus the linear rows and then each block.

    `tick` is called at every iteration.
    """
    m = sdp.unknowns
    linear = _Linear(sdp.linear, m)
    blocks = [_Block(lmi, m) for lmi in sdp.blocks]
    core = _core(linear, blocks)

    def factor(scaling: Any) -> Callable[[Any, Any, Any], None]:
        tick()
        di = np.asarray(scaling["di"]).ravel()
        roots = [np.asarray(rti) for rti in scaling["rti"]]
        Ws = [root @ root.T for root in roots]
        H = linear.hessian(di**2)
        for block, W in zip(blocks, Ws, strict=True):
            block.add_hessian(W, H)
        inverse = _inverse(H) if m - core < WORTH_ELIMINATING else _eliminating(H, core)

        def solve(x: Any, _: Any, z: Any) -> None:
            dv, flat = np.asarray(x)[:, 0], np.asarray(z)[:, 0]
            zl, at, zs = flat[: len(di)], len(di), []
            dv -= linear.adjoint(zl * di**2)
            for block, W in zip(blocks, Ws, strict=True):
                Z = flat[at : at + W.size].reshape(W.shape)  # only one triangle is given
                np.copyto(Z, Z.T, where=block.below)
                dv -= block.adjoint((W @ Z @ W).ravel())
                zs.append(Z)
                at += W.size
            dv[:] = inverse(dv)
            zl[:] = -(linear.apply(dv) + zl) * di
            for block, root, Z in zip(blocks, roots, zs, strict=True):
                Z[:] = -(root.T @ (block.apply(dv).reshape(Z.shape) + Z) @ root)

        return solve

    return factor


class _Map:
    """A sparse linear map from the unknowns to a vector."""

    def __init__(self, position: Indices, variable: Indices, value: Array, shape: tuple[int, int]):
        free = variable > 0
        self.position, self.unknown, self.value = position[free], variable[free] - 1, value[free]
        self.shape = shape

    def apply(self, v: Array) -> Any:
        return np.bincount(self.position, self.value * v[self.unknown], self.shape[0])

    def adjoint(self, z: Array) -> Any:
        return np.bincount(self.unknown, self.value * z[self.position], self.shape[1])


class _Linear(_Map):
    def __init__(self, rows: LMI, m: int) -> None:
        super().__init__(rows.row, rows.variable, rows.value, (rows.size, m))
        a, b = join(self.position, self.position)
        self.pairs = self.unknown[a] * m + self.unknown[b]
        self.products, self.rows = self.value[a] * self.value[b], self.position[a]

    def hessian(self, weights: Array) -> Array:
        m = self.shape[1]
        flat = np.bincount(self.pairs, self.products * weights[self.rows], m * m)
        return flat.astype(float, copy=False).reshape(m, m)


class _Block(_Map):
    def __init__(self, lmi: LMI, m: int) -> None:
        size = lmi.size
        super().__init__(*lmi.whole(), (size * size, m))
        self.below = np.tri(size, k=-1, dtype=bool)
        summands, summand, place = lmi.cover
        p = np.zeros((len(summands), size))
        np.add.at(p, (summand, place), lmi.value * np.where(lmi.row == lmi.column, 0.5, 1.0))
        terms = summands[summands >= size]  # not those of the constant
        self.e, self.p = terms % size, p[summands >= size]
        self.unknowns, self.starts = np.unique(terms // size - 1, return_index=True)
        self.ends = np.append(self.starts[1:], len(terms))
        cuts = np.flatnonzero(np.diff(self.starts // BAND, prepend=-1)).tolist()
        self.bands = list(zip(cuts, [*cuts[1:], len(self.starts)], strict=False))

    def add_hessian(self, W: Array, H: Array) -> None:
        """Add this block's share to the upper triangle of H. What lies below is not kept right."""
        Wp, We = W @ self.p.T, W[:, self.e]
        for first, last in self.bands:
            band, rest = slice(self.starts[first], self.ends[last - 1]), self.starts[first]
            e = self.e[band]
            table = self.p[band] @ Wp[:, rest:]
            table *= We[e, rest:]
            crossed = Wp[e, rest:]
            crossed *= Wp[:, band].T[:, self.e[rest:]]
            table += crossed
            table = np.add.reduceat(table, self.starts[first:] - rest, axis=1)
            table = np.add.reduceat(table, self.starts[first:last] - rest, axis=0)
            H[np.ix_(self.unknowns[first:last], self.unknowns[first:])] += 2 * table


def _core(linear: _Linear, blocks: list[_Block]) -> int:
    """How many unknowns come before those that can be eliminated."""
    first, second = np.divmod(linear.pairs, linear.shape[1])
    coupled = [first[first < second], *(block.unknowns for block in blocks)]
    return int(np.concatenate(coupled).max(initial=0)) + 1


def _eliminating(H: Array, core: int) -> Callable[[Array], Array]:
    """As `_inverse`, by the Schur complement of the diagonal part after `core`."""
    side, diagonal = H[:core, core:], H.diagonal()[core:] * (1 + 1e-14)
    scaled = side / diagonal
    inner = _inverse(H[:core, :core] - scaled @ side.T)

    def solve(r: Array) -> Array:
        x = inner(r[:core] - scaled @ r[core:])
        return np.concatenate([x, (r[core:] - x @ side) / diagonal])

    return solve


def _inverse(H: Array) -> Callable[[Array], Array]:
    """Solve with the symmetric matrix whose upper triangle is that of H.

    Unknowns may be dependent, so the diagonal is raised a little. CVXOPT refines each step.
    """
    if not (np.isfinite(H).all() and (H.diagonal() > 0).all()):
        raise ArithmeticError("the Newton system is not definite")
    scale = H.diagonal() ** -0.5
    H *= scale
    H *= scale[:, None]
    for shift in (1e-14, 1e-11, 1e-8):
        np.fill_diagonal(H, 1 + shift)
        try:
            factor = cvxopt.matrix(np.linalg.cholesky(H.T))
        except np.linalg.LinAlgError:
            continue
        break
    else:
        raise ArithmeticError("the Newton system is singular")

    def solve(r: Array) -> Array:
        x = cvxopt.matrix(r * scale)
        lapack.potrs(factor, x)
        result: Array = np.asarray(x)[:, 0] * scale
        return result

    return solve
