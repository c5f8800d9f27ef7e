"""What `ddc show` says, as sections of sentences and SymPy formulas. pages.py sets them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from ddc.compiler.conditions.formulation import Formulation
from ddc.compiler.conditions.loop import StageProgram
from ddc.compiler.conditions.theorems import THEOREMS
from ddc.compiler.posed import FirstProgram
from ddc.runtime.estimates import transfer_account
from ddc.runtime.model.claims import THEOREM_TITLES, data_assumptions
from ddc.runtime.model.sentences import Sentence
from ddc.showing import blocks
from ddc.showing.pages import Item, Relation, Section, own_symbol
from ddc.showing.plant import Plant, Split, in_s
from ddc.showing.program import Symbolic

MOST_ROWS = 24  # of a list or a matrix; the API has the rest
MOST_TERMS = 12  # in an equation that is written out
WIDEST = 6  # columns of a matrix that is written out


def which_program(posed: FirstProgram) -> list[str]:
    if posed.model.linearised:
        first = "This is the program for the linearisation: the search ends there, and poses none "
        return [first + "for the whole plant. `ddc compile` gives the reason."]
    return [
        "This is the first program that the search poses for the whole plant. Nothing is proved: "
        "it may be infeasible, and `ddc compile` goes on to other programs."
    ]


def account(posed: FirstProgram, plant: Plant, program: Symbolic) -> list[Section]:
    return _Account(posed, plant, program).sections()


@dataclass(frozen=True)
class _Account:
    posed: FirstProgram
    plant: Plant
    program: Symbolic

    def sections(self) -> list[Section]:
        source, model, sdp = self.posed.source, self.posed.model, self.posed.lowered.sdp
        data = model.plants.dataset.record
        largest = max((block.size for block in sdp.blocks), default=1)
        size = (
            f"It has {sdp.unknowns:,} unknowns, {sdp.linear.size:,} linear inequalities and "
            f"{len(sdp.blocks)} semidefinite blocks of up to {largest:,} rows. Beside the "
            "conditions, it holds the requirements, a margin and the objective."
        )
        squares = isinstance(source, Formulation)
        sections: dict[str, Sequence[Item]] = {
            "Program": [[line] for line in which_program(self.posed)],
            "Model class": list(self.model_class()),
            "Transfer function": list(self.transfer_functions()),
            "Assuming": _few(data_assumptions(model.problem, data)),
            "Warnings": [[warning] for warning in data.warnings],
            "Enclosures": list(self.enclosures()),
            "Candidate terms": list(self.split(self.plant.candidates, "", squares)),
            "Known part": list(self.split(self.plant.known, "k", squares)),
            "Scaled coordinates": list(self.scales()),
            "Unknowns": list(
                self.unknowns(source)
                if isinstance(source, Formulation)
                else self.loop_unknowns(source)
            ),
            "Condition": list(
                self.condition(source) if isinstance(source, Formulation) else self.loop(source)
            ),
            "SDP": [[size]],
        }
        return [(title, items) for title, items in sections.items() if items]

    def model_class(self) -> Iterator[Item]:
        plant, problem = self.plant, self.plant.problem
        counts = {i: len(block.terms) for block in problem.blocks for i in block.rows}
        short = [i for i in range(problem.n) if counts.get(i, 0) <= MOST_TERMS]
        yield from _few([Relation(plant.left(i), "=", plant.equation(i)) for i in short])
        if len(short) < problem.n:
            yield [f"Equations with over {MOST_TERMS} unknown terms are given in words below."]
        if set(short) & set(counts):
            yield ["Each S is an unknown coefficient, and each term counts from the set point."]
        moved = zip(plant.offsets, plant.signals, problem.equilibrium, strict=True)
        yield from _few([Relation(d, "=", x - sympy.Rational(e)) for d, x, e in moved if e])

    def transfer_functions(self) -> Iterator[Item]:
        N, D = (own_symbol(f"{name}(s)", rf"\mathcal{{{name}}}(s)", True) for name in "ND")
        if found := self.plant.transfers:
            yield ["At the set point the fitted plant has the denominator:"]
            yield Relation(D, "=", in_s(found[0].denominator))
            yield [" ".join(transfer_account.about_denominator(found))]
        for one in found:
            yield [f"{transfer_account.title(one)} N(s)/D(s), where:"]
            yield Relation(N, "=", in_s(one.numerator))
            yield [" ".join(transfer_account.about_numerator(one))]
            yield [transfer_account.about_response(one)]

    def enclosures(self) -> Iterator[Item]:
        plant, model = self.plant, self.posed.model
        if model.enclosed is None:
            return
        yield ["Each product with a function, less its value at the set point, is enclosed as:"]
        yield from _few(
            [
                line
                for own in plant.enclosures()
                for line in (
                    Relation(own.term, "->", own.polynomial),
                    Relation(abs(own.remainder), "<=", own.bound),
                )
            ]
        )
        yield ["Z, H and W are those of the polynomial part. The bounds are for the box:"]
        sides = zip(plant.x, model.states, model.enclosed.box, strict=True)
        yield from _few([Relation(x, "in", sympy.Interval(s * a, s * b)) for x, s, (a, b) in sides])

    def split(self, split: Split, mark: str, squares: bool) -> Iterator[Item]:
        Z, H, W = split.matrices
        if not mark and (Z.rows or W.rows):
            yield ["The terms are Z(x) + W(x) u, without rows of zeros, and Z(x) = H(x) x."]
            if self.plant.problem.by_outputs:
                yield ["Here x holds the outputs. The terms also enter by their derivatives."]
            if self.plant.problem.loads:
                yield ["Here u holds the inputs and then the loads."]
            yield Relation(blocks.transposed("x"), "=", self.plant.x.T)
            yield Relation(blocks.transposed("u"), "=", self.plant.u.T)
        for letter, M, labels in (("Z", Z, split.of_Z), ("H", H, split.of_Z), ("W", W, split.of_W)):
            if not M.rows or (letter == "H" and not squares):
                continue
            name = blocks.letter(letter, mark)
            if M.rows > MOST_ROWS or M.cols > WIDEST:
                yield [f"{name} is {M.rows} by {M.cols}; `ddc.show` gives its entries."]
            else:
                plain = not mark and letter == "Z" and list(M) == labels
                yield Relation(name, "=", M, () if plain else labels)

    def scales(self) -> Iterator[Item]:
        model = self.posed.model
        time = "" if model.problem.discrete else f", time by {1 / model.scale.rate:.4g}"
        units = model.drives[model.problem.m :]
        loads = f", the loads by {_listed(units)}" * bool(len(units))
        named = "outputs" if model.problem.by_outputs else "states"
        yield [
            f"In the program, the {named} are divided by {_listed(model.states)}, which gives xi; "
            f"the inputs by {_listed(model.inputs)}{loads}{time}, and each term by its size."
        ]

    def unknowns(self, source: Formulation) -> Iterator[Item]:
        n, count, K = source.P.shape[0], len(source.eps2), source.K
        yield [f"P: symmetric, {n} by {n}. V = xi^T P^-1 xi."]
        yield [f"K: {K.shape[0]} by {n}, of degree {K.degree}. The input is K(xi) P^-1 xi."]
        if set(K.variable.tolist()) & set(source.P.variable.tolist()):
            yield ["The law's linear part is fixed, at that of LQR."]
        if THEOREMS[self.posed.theorem].solves_for_Y:
            yield ["Y: one for each block, in the data's row space, with Z0 Y = H P and U0 Y = K."]
        yield [f"eps1: of degree {source.eps1.degree}."]
        if count:
            top = max(eps2.degree for eps2 in source.eps2)
            yield [f"eps2: one for each of the {count} blocks and remainders, of degree {top}."]
        if source.domain:
            yield ["A sum-of-squares multiplier for each bound of the domain, where it is needed."]
        if source.Z is not None:
            yield ["G and a diagonal T: the auxiliary law and the multiplier for the clamps."]

    def condition(self, source: Formulation) -> Iterator[Item]:
        model, theorem = source.model, self.posed.theorem
        where = "everywhere"
        if source.domain:
            where = "on the box |xi| <= 1" if len(source.domain[0]) == 1 else "on an ellipsoid"
            where += ", less a multiplier for each bound"
        yield [
            f"By {THEOREM_TITLES[theorem]}, with the decay rate {float(source.decay):.4g} (alpha = "
            f"{float(source.decay) / model.scale.rate:.4g} in scaled time), this is a sum of "
            f"squares {where}:"
        ]
        clamps = source.Z is not None
        yield Relation(blocks.decrease(model.problem.discrete, clamps), ">=", sympy.S.Zero)
        yield [
            "F is the known part, Hk P + Wk K, plus the sum of the blocks' Fb. B stacks their "
            "Bb, D is diagonal with each block's eps2, and Q is the sum of eps2 Qb."
        ]
        if model.blocks:
            yield from blocks.of_theorem(theorem)
        if model.remainders:
            yield [
                "A remainder's block has Fb = 0. Its Bb is its bound, in closed loop, and "
                "its Qb covers the coefficients that multiply it."
            ]
        if clamps:
            yield [
                "The clamps take T psi off the input, so F and B have a column for each. "
                "J = [I, 0] picks the states' columns, and C = [0; I] [G - K, T]."
            ]
        yield from _few(list(self.channels(source)))
        yield from self.sizes()
        if self.posed.asked == "petersen":
            yield [
                "`theorem petersen` starts from this convex program. It then alternates between "
                "V and the law on its own condition, with g the gradient of V:"
            ]
            yield Relation(blocks.petersen(), ">=", sympy.S.Zero)

    def channels(self, source: Formulation) -> Iterator[Sentence]:
        problem = source.model.problem
        for b, channel in enumerate(source.channels):
            what: Sentence = [f"remainder {b + 1 - len(problem.blocks)}"]
            if b < len(problem.blocks):
                first, *rest = problem.blocks[b].rows
                what = [problem.left_side(first), f" and {len(rest)} more" * bool(rest)]
            height, width = channel.border.shape
            yield [f"Block {b + 1}, for ", *what, f": Bb is {height} by {width}."]

    def sizes(self) -> Iterator[Item]:
        yield from _few(
            [
                [
                    f"'{name}' is {F.shape[0]} by {F.shape[0]}"
                    + f", of degree {F.degree}" * bool(F.degree)
                    + "."
                ]
                for name, F in self.program.conditions.items()
            ]
        )

    def loop_unknowns(self, source: StageProgram) -> Iterator[Item]:
        loop, count = source.loop, len(source.forms)
        hidden = loop.problem.order - loop.problem.n
        yield [
            f"X: symmetric, {loop.size} by {loop.size}. U = z^T X z, where z holds xi, "
            + f"{hidden} hidden state{'s' * (hidden > 1)}, " * bool(hidden)
            + f"{len(loop.update)} numbers of memory and {len(loop.queue)} held outputs."
        ]
        if count > 1:
            yield [
                f"X depends on the time since the last sample, by {count} Bernstein coefficients."
            ]
        names = dict.fromkeys(name for F in source.inequalities for name in F.multipliers)
        comma = "; " if any("," in name for name in names) else ", "
        listed = comma.join(list(names)[:MOST_ROWS]) + f"{comma}..." * (len(names) > MOST_ROWS)
        yield [f"tau: in each inequality, one for each of its constraints and errors: {listed}."]

    def loop(self, source: StageProgram) -> Iterator[Item]:
        loop = source.loop
        if not loop.problem.loop_statements:
            yield [
                "A sum of squares would be slow here, so the search begins with sector bounds. To "
                "see the paper's condition, add `theorem corollary1`."
            ]
        yield [
            "The controller is fixed: it is the first design that the search tries. Kout gives the "
            "outputs from the readings, the memory and the past outputs. Knext gives any next "
            "memory from those, the outputs and what the clamps add."
        ]
        for mark, gains in (("out", loop.output), ("next", loop.update)):
            name = blocks.letter("K", mark)
            if max(gains.shape) > 2 * WIDEST:
                yield [f"{name} is {gains.shape[0]} by {gains.shape[1]}."]
            elif gains.size:
                yield Relation(name, "=", sympy.Matrix(gains.tolist()))
        yield [
            "Each inequality is a quadratic form in z, the errors d, and a variable for each "
            "nonlinear monomial, uncertain row and clamp. Those obey constraints g >= 0: a sector, "
            "an ellipsoid or a remainder's bound. f is the plant's motion, and alpha the decay "
            "rate. The terms with tau are sums over the constraints and the errors."
        ]
        yield from blocks.of_loop(loop.flows, loop.problem.discrete)
        yield from self.sizes()


def _few(items: Sequence[Item]) -> list[Item]:
    more: list[Item] = [[f"... and {len(items) - MOST_ROWS} more."]]
    return [*items[:MOST_ROWS], *more * (len(items) > MOST_ROWS)]


def _listed(values: Any) -> str:
    return ", ".join(f"{value:.4g}" for value in values)
