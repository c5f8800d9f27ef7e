"""A program's unknowns and matrices as SymPy objects, in its scaled coordinates xi."""

from collections import Counter, defaultdict
from functools import cached_property
from typing import Any

import sympy

from ddc.compiler.conditions.formulation import Formulation
from ddc.compiler.conditions.loop import StageProgram
from ddc.compiler.posed import FirstProgram
from ddc.compiler.sos.affine import PolyMatrix
from ddc.polynomials import monomial_value

_TEX = {"eps1": r"\varepsilon_{1}", "eps2": r"\varepsilon_{2}", "tau": r"\tau"}


class Symbolic:
    def __init__(self, posed: FirstProgram) -> None:
        source = posed.source
        self.program = source.program
        self.xi = [sympy.Symbol(f"xi[{i + 1}]") for i in range(self.program.n)]
        self.unknowns, self.conditions = (
            _of_squares(source) if isinstance(source, Formulation) else _of_loop(source)
        )

    @cached_property
    def symbols(self) -> dict[int, Any]:
        """P[3] is the third coefficient of P. The rest, such as a domain's multipliers, are c."""
        letters: dict[int, str] = {}
        for name, F in self.unknowns.items():
            letters = dict.fromkeys(F.variable.tolist(), name.split()[0]) | letters
        counts, found = Counter[str](), {}
        for k in range(1, self.program.count):
            counts[letter := letters.get(k, "c")] += 1
            found[k] = sympy.Symbol(f"{letter}[{counts[letter]}]")
        return found

    @property
    def tex_names(self) -> dict[Any, str]:
        names = {x: rf"\xi_{{[{i}]}}" for i, x in enumerate(self.xi, 1)}
        for symbol in self.symbols.values():
            letter, _, index = symbol.name.partition("[")
            names[symbol] = f"{{{_TEX.get(letter, letter)}}}_{{[{index}}}"
        return names

    def matrix(self, F: PolyMatrix) -> Any:
        powers = [monomial_value(e, self.xi) for e in F.monomials]
        terms = defaultdict(list)
        columns = (F.row, F.column, F.power, F.variable, F.value)
        for i, j, e, k, c in zip(*(column.tolist() for column in columns), strict=True):
            size = int(c) if abs(c) == 1 else c
            terms[i, j].append(sympy.Mul(size, self.symbols[k] if k else 1, powers[e]))
        return sympy.Matrix(*F.shape, lambda i, j: sympy.Add(*terms.get((i, j), ())))


_Named = dict[str, PolyMatrix]


def _of_squares(source: Formulation) -> tuple[_Named, _Named]:
    unknowns = {"P": source.P, "K": source.K, "eps1": source.eps1}
    unknowns |= {f"eps2 {b}": eps2 for b, eps2 in enumerate(source.eps2, 1)}
    unknowns |= {name: F for name, F in (("G", source.Z), ("T", source.T)) if F is not None}
    conditions = {}
    for name, named in source.program.named.items():
        upper = source.program.constraints[named.square].F
        conditions[name] = upper + upper.where(upper.row != upper.column).T
    return unknowns, conditions


def _of_loop(source: StageProgram) -> tuple[_Named, _Named]:
    unknowns = {f"X {k}": X for k, X in enumerate(source.forms)}
    names = [f"flow {k}" for k in range(1, len(source.inequalities))]
    names.append("sample" if source.loop.problem.is_sampled else "decrease")
    pairs = list(zip(names, source.inequalities, strict=True))
    for name, F in pairs:
        unknowns |= {f"tau {name}, {own}": tau for own, (tau, _) in F.multipliers.items()}
    return unknowns, {name: F.matrix for name, F in pairs}
