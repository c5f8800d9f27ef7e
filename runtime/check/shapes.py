"""Every part of a certificate has the size and form that the rest of the check takes as given.

The limits keep a small file from asking for endless work. They are well above what ddc writes.
"""

from collections.abc import Iterable, Mapping, Sequence, Sized
from fractions import Fraction
from math import ceil, comb, lcm, prod
from operator import le
from typing import assert_never

from ddc.polynomials import Monomial, degree, unit
from ddc.runtime.check.exact import require
from ddc.runtime.check.frame import Frame
from ddc.runtime.model.certificate import (
    Certificate,
    Enclosed,
    Gram,
    LoopCondition,
    MatrixCondition,
    ScalarCondition,
)
from ddc.runtime.model.noise import EnergyBound, EstimatedBound, Noise, RelativeBound, SampleBound
from ddc.runtime.model.observer_form import output_of, with_orders
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.requirements import (
    Cost,
    InputNoise,
    Integral,
    Saturate,
    Sensitivity,
    Settle,
)
from ddc.runtime.model.uncertainty import (
    Delay,
    Disturbance,
    GainBound,
    Lag,
    Load,
    Measure,
    Period,
    SensorError,
    Uncertainty,
    UnknownRest,
)

MAX_DEGREE, MAX_SIZE = 64, 10**300
MAX_INITIAL_STATES = 16  # the check visits every corner of the initial box
MAX_SIGNALS = 128  # states, and inputs again, and loads again
MAX_ROWS = 3_000  # of a Gram matrix; also a block's terms, and the monomials of V
MAX_LOOP = 128  # states of a loop, with its memory and its past outputs
MAX_STAGES = 16
MAX_FUNCTIONS, MAX_ENCLOSURES = 128, 1_000
MAX_FUNCTION_TERMS = 20_000  # in all the arguments, or in one enclosure as a polynomial in xi
MAX_BOX = 1e30  # in the proof's coordinates, where the region is about 1
MAX_SETS = 10_000  # boxes to avoid
MAX_DOMAIN_ROWS = 512  # of each matrix of the domain
MAX_EXPANSION = 1_000_000  # terms of the model about the set point, or of a law in x alone
MAX_BITS = 20_000  # of a common denominator of the problem's numbers
MAX_MOMENT_BITS = 100_000  # the same for moments, which hold high powers of the samples


def check_shapes(cert: Certificate) -> None:
    problem, controller, proof = cert.problem, cert.controller, cert.proof
    n, p = problem.n, len(controller.monomials)
    _problem(problem)
    _limit(p, MAX_ROWS, "monomials in V")
    _polynomials([dict.fromkeys(controller.monomials, 1)], n, "the monomials of V")
    _expect(
        list(controller.monomials[:n]) == [unit(n, i) for i in range(n)]
        and all(map(any, controller.monomials)),
        "the monomials of V",
    )
    _matrix(controller.P_inverse, p, p, "P_inverse")
    _expect(len(controller.law) == problem.m * (not problem.is_sampled), "the law")
    _expect((controller.recurrence is not None) == problem.is_sampled, "the law")
    _expect(controller.divisor != 0, "the law")
    _polynomials(controller.law, n + p, "the law")
    for law in controller.law:
        _limit(sum(p ** sum(e[n:]) for e in law), MAX_EXPANSION, "terms in a law, multiplied out")
    _clamps_and_cost(cert)
    signals = len(problem.names)
    _expect(len(cert.data.ranges) == signals, "the ranges of the data")
    _aims(cert)
    _expect(len(cert.data.preview) == signals, "the preview of the data")
    _matrix(cert.data.preview, signals, len(cert.data.preview[0]), "the preview of the data")
    _expect(len(cert.evidence) == len(cert.plants) == len(problem.blocks), "the blocks")
    for block, evidence, plants in zip(problem.blocks, cert.evidence, cert.plants, strict=True):
        rows, terms = len(block.rows), len(block.terms)
        _matrix(evidence.moments, rows + terms, rows + terms, "the moments")
        if evidence.X1_moments is not None:
            _matrix(evidence.X1_moments, rows, rows, "the moments of X1")
        for moments in (evidence.moments, evidence.X1_moments or ()):
            _digits([v for row in moments for v in row], MAX_MOMENT_BITS, "the moments")
        _matrix(plants.centre, rows, terms, "an ellipsoid's centre")
        _matrix(plants.R, rows, rows, "an ellipsoid's R")
        _matrix(plants.L, terms, terms, "an ellipsoid's L")
    _digits([cert.decay], MAX_BITS, "the decay rate")
    _expect(cert.decay <= MAX_SIZE, "the decay rate")
    scale = proof.scale
    _expect(len(scale.states) == n and min(*scale.states, scale.rate) > 0, "the scale")
    _expect(scale.rate == 1 or not problem.discrete, "the scale of discrete time")
    if not isinstance(proof.condition, LoopCondition):
        _expect(not problem.loop_statements and controller.settle is None, "the kind of proof")
    channels = len(problem.blocks) + _enclosed(cert, proof.enclosed)
    match proof.condition:
        case LoopCondition():
            _loop(cert, proof.condition)
        case MatrixCondition():
            _matrix_condition(problem, proof.condition, channels)
        case ScalarCondition(lambdas):
            _expect(len(lambdas) == channels, "lambda")
            _polynomials(lambdas, n, "lambda")
    for square in proof.squares.values():
        for gram in (square.square, *square.multipliers):
            _gram(gram, n)


def _aims(cert: Certificate) -> None:
    """Nothing is proved of these, but the estimates read them."""
    problem, noise = cert.problem, cert.data.noise
    sizes = all(0 <= size <= MAX_SIZE for size in noise)
    _expect(len(noise) in (0, problem.n) and sizes, "the noise of the sensors")
    if sensitivity := problem.find(Sensitivity):
        _expect(1 < sensitivity.peak <= MAX_SIZE, "sensitivity")
    if asked := problem.find(InputNoise):
        sizes = all(bound is None or 0 < bound <= MAX_SIZE for bound in asked.bounds)
        _expect(len(asked.bounds) == problem.m and sizes, "input_noise")


def _clamps_and_cost(cert: Certificate) -> None:
    """The controller has each exactly where the problem asks for it."""
    problem, clamps, bound = cert.problem, cert.controller.clamps, cert.controller.cost_bound
    _expect(len(clamps) == (problem.m if problem.find(Saturate) else 0), "the clamps")
    _expect([j for j, clamp in enumerate(clamps) if clamp] == problem.clamped, "the clamps")
    _expect((bound is None) == (problem.find(Cost) is None), "the bound on the cost")
    if bound is not None:
        _expect(0 < len(bound.factors) <= MAX_DEGREE and min(bound.factors) >= 0, "the cost")
        _expect(
            bound.factors[0] > 0 and min(bound.offset, bound.rate) >= 0, "the bound on the cost"
        )
        if bound.form is not None:
            _matrix(bound.form, problem.n, problem.n, "the bound on the cost")
            condition = cert.proof.condition
            stored = isinstance(condition, MatrixCondition) and condition.storage
            _expect(bool(stored) or isinstance(condition, LoopCondition), "the cost")
            _limit(
                comb(problem.n + 2 * len(bound.factors) - 2, problem.n),
                MAX_EXPANSION,
                "terms in the cost",
            )


def _problem(problem: Problem) -> None:
    n, m, signals = problem.n, problem.m, len(problem.names)
    _limit(n, MAX_SIGNALS, "states")
    _limit(m, MAX_SIGNALS, "inputs")
    _limit(len(problem.loads), MAX_SIGNALS, "loads")
    _limit(len(problem.avoid), MAX_SETS, "boxes to avoid")
    _limit(max((len(b.terms) for b in problem.blocks), default=0), MAX_ROWS, "terms in a block")
    _expect(n > 0 and m > 0 and len(set(problem.names)) == signals, "the names")
    _expect(len(problem.equilibrium) == signals, "the set point")
    _expect(len(problem.load_ranges) == len(problem.loads), "the loads")
    _expect(len(problem.known) == n, "the model")
    terms = [*problem.known, *(term for block in problem.blocks for term in block.terms)]
    _limit(len(problem.functions), MAX_FUNCTIONS, "functions")
    terms += [function.argument for function in problem.functions]
    _polynomials(terms, signals + len(problem.functions), "the model")
    for k, function in enumerate(problem.functions, signals):
        _expect(not any(any(e[n:signals] + e[k:]) for e in function.argument), "a function")
    _limit(_written_size(problem), MAX_EXPANSION, "characters in the functions, written out")
    arguments = _expansion(problem, (function.argument for function in problem.functions))
    _limit(arguments, MAX_FUNCTION_TERMS, "terms in the functions' arguments, about the set point")
    _expect(all(sum(e[n:signals]) <= 1 for term in terms for e in term), "the inputs in the model")
    _limit(_expansion(problem, terms), MAX_EXPANSION, "terms in the model, about the set point")
    rows = [i for block in problem.blocks for i in block.rows]
    _expect(len(set(rows)) == len(rows) and all(0 <= i < n for i in rows), "the blocks")
    constants = {sum(not degree(t) for t in block.terms) for block in problem.blocks}
    _expect(constants <= {int(problem.find(UnknownRest) is not None)}, "the constant terms")
    _expect(all(block.rows and block.terms for block in problem.blocks), "the blocks")
    _observer_form(problem)
    _expect(problem == problem.having(), "the requirements")  # one of each kind, in order
    boxes = [box for box in (problem.region, problem.initial, *problem.avoid) if box is not None]
    _expect(all(len(box) == n for box in boxes) and len(problem.limits) == m, "the requirements")
    sides = [side for box in (*boxes, problem.limits) for side in box if side is not None]
    cost = problem.find(Cost)
    _expect(not cost or (len(cost.weights) == n + m and min(cost.weights) >= 0), "the cost")
    for numbers in (
        cost.weights if cost else (),
        [*problem.equilibrium, *(v for side in sides for v in side)],
        [v for part in (problem.noise, *problem.uncertainties) for v in _bounds(part, problem)],
        *(list(term.values()) for term in terms),
    ):
        _digits(numbers, MAX_BITS, "the problem's numbers")
        _expect(all(abs(v) <= MAX_SIZE for v in numbers), "the problem's numbers")
    _expect(all(low <= high for low, high in sides), "an interval")
    if problem.region is None:
        _expect(not (problem.avoid or any(problem.limits) or problem.functions), "a global claim")
    elif problem.initial is not None:
        _limit(n, MAX_INITIAL_STATES, "states in the initial box")


def _observer_form(problem: Problem) -> None:
    """The blocks are exactly those that their orders give, so the claim may name only the order."""
    blocks, what = problem.blocks, "the equations of the outputs"
    if not problem.by_outputs:
        _expect(all(block.order == 1 for block in blocks), what)
        return
    _expect([block.rows for block in blocks] == [(i,) for i in range(problem.n)], what)
    _expect(all(block.order > 0 and all(block.terms) for block in blocks), what)
    _limit(problem.order, MAX_LOOP, "states in the plant")
    _expect(all(len(b.derivatives) == len(b.terms) and 0 in b.derivatives for b in blocks), what)
    _expect(problem == with_orders(problem, [block.order for block in blocks]), what)
    outputs = [{output_of(term, problem.n) for term in block.terms} for block in blocks]
    _expect(all(found >= set(range(problem.n)) for found in outputs), what)
    unused = (
        problem.discrete,
        problem.functions,
        *problem.known,
        problem.find(Disturbance),
        problem.find(Measure),
    )
    _expect(bool(problem.find(Period)) and not any(unused), what)


def _bounds(part: Noise | Uncertainty, problem: Problem) -> Sequence[Fraction]:
    """Its numbers, once their shape is checked."""
    match part:
        case SampleBound(bounds):
            _expect(len(bounds) == problem.n, "the noise bound")
            return bounds
        case EnergyBound(matrix) | GainBound(matrix):
            _matrix(matrix, problem.n, problem.n, "the noise bound or the gain bound")
            return [v for row in matrix for v in row]
        case RelativeBound(factor) | EstimatedBound(factor):
            return [factor]
        case Lag(times):
            _expect(len(times) == len(problem.drives) and min(times) >= 0, "the lag")
            return times
        case Period(time) | Delay(time):
            _expect(time > 0 or (time == 0 and isinstance(part, Delay)), "the period or the delay")
            return [time]
        case Measure(indices) | UnknownRest(indices):
            _indices(indices, problem.n + problem.m * isinstance(part, UnknownRest), part.keyword)
            return []
        case SensorError(bounds) | Disturbance(bounds):
            _expect(len(bounds) == problem.n and min(bounds) >= 0, part.keyword)
            return bounds
        case Load(box):
            _expect(0 < len(box) == len(problem.loads), "the loads")
            pairs = zip(box, problem.set_load, strict=True)
            _expect(all(low <= e <= high for (low, high), e in pairs), "the loads")
            return [end for side in box for end in side]
        case _:
            assert_never(part)


def _indices(indices: Sequence[int], count: int, what: str) -> None:
    _expect(0 < len(set(indices)) == len(indices) and all(0 <= i < count for i in indices), what)


def _loop(cert: Certificate, condition: LoopCondition) -> None:
    problem, controller, n, m = cert.problem, cert.controller, cert.problem.n, cert.problem.m
    _expect(problem.region is not None and len(controller.monomials) == n, "the loop")
    _expect(
        problem.is_sampled or not any(map(problem.find, (Delay, Measure, Integral))), "the loop"
    )
    _expect(
        not problem.discrete or all(t.denominator == 1 for t in problem.dead_times), "the delay"
    )
    timed = problem.find(Period) or not (problem.is_sampled and any(problem.input_lags))
    _expect(bool(timed), "the lag")
    _limit(sum(map(ceil, problem.dead_times)), MAX_LOOP, "steps of dead time")
    settle = controller.settle
    _expect(len(settle or ()) == n if problem.loop_statements else settle is None, "SETTLE")
    if asked := problem.find(Settle):
        _expect(len(asked.bounds) == n, "settle")
    if integral := problem.find(Integral):
        _indices(integral.states, n, "integral")
        _expect(set(integral.states) <= set(problem.measured), "integral")
    size = problem.order
    if recurrence := controller.recurrence:
        read, memory = len(problem.measured), len(recurrence.update)
        width = read + memory + len(problem.past)
        _matrix(recurrence.output, m, width, "the recurrence")
        _matrix(recurrence.update, memory, width + 2 * m, "the recurrence")
        _matrix(recurrence.start, memory, read, "the recurrence")
        size += memory + len(problem.past) + m * (not problem.discrete)
    _limit(size, MAX_LOOP, "states in the loop")
    _matrix(condition.auxiliary, len(problem.clamped), size, "the sector condition")
    _matrix(condition.separators, len(problem.avoid), n, "the separating planes")
    _limit(len(condition.settling), MAX_STAGES, "stages")
    _expect(all(stage.decay > 0 for stage in (condition.region, *condition.settling)), "the decay")
    _expect(not condition.cost or condition.cost.decay == 0, "the cost")
    _expect(not controller.cost_bound or len(controller.cost_bound.factors) == 1, "the cost")
    for stage in filter(None, (condition.region, *condition.settling, condition.cost)):
        _digits([stage.decay], MAX_BITS, "the decay rate")
        _expect(stage.decay <= MAX_SIZE, "the decay rate")
        _expect(len(stage.domain) == n and min(stage.domain) > 0, "the domain")
        _limit(len(stage.forms), MAX_STAGES * (m + 1), "parts of a Lyapunov function")
        _enclosed(cert, stage.enclosed)
        for X in stage.forms:
            _matrix(X, size, size, "a Lyapunov function")
    if rest := condition.rest:
        what = "the bound on V at rest"
        _expect(bool(problem.find(Measure)) and not problem.by_outputs, what)
        _matrix(rest.form, len(problem.measured), len(problem.measured), what)
        _expect(len(rest.domain) == n and min(rest.domain) > 0, what)
        _enclosed(cert, rest.enclosed)


def _enclosed(cert: Certificate, enclosed: Enclosed | None) -> int:
    """The number of its enclosures."""
    if enclosed is None:
        return 0
    problem, enclosures, what = cert.problem, enclosed.enclosures, "an enclosure"
    n, signals, frame = problem.n, len(problem.names), Frame(problem, cert.proof.scale)
    _expect(not problem.by_outputs, what)  # whose equations have no place for a remainder
    _expect(problem.region is not None and len(enclosed.box) == n, what)
    _expect(all(-MAX_BOX < low < 0 < high < MAX_BOX for low, high in enclosed.box), what)
    _limit(len(enclosures), MAX_ENCLOSURES, "enclosures")
    _expect(len({enclosure.term for enclosure in enclosures}) == len(enclosures), what)
    for enclosure in enclosures:
        term, cofactor = enclosure.term, enclosure.cofactor
        _polynomials([{term: 1, cofactor: 1}], len(problem.variables), what)
        _expect(term != cofactor and all(map(le, cofactor, term)), what)
        _expect(term[n:signals] == cofactor[n:signals] and sum(cofactor[n:]) <= 1, what)
        _expect(not any(cofactor[signals:]) and enclosure.balance > 0, what)
        forms = frame.factor(enclosure).coordinates
        count, used = len(forms), sum(map(any, zip(*forms, strict=True)))
        _polynomials([enclosure.polynomial], count, what)
        terms = comb(used + degree(enclosure.polynomial), used)
        _limit(terms, MAX_FUNCTION_TERMS, "terms in an enclosure")
        _limit(len(enclosure.polynomial), MAX_ENCLOSURES, "terms in an enclosure")
        _expect(any(cofactor) or all(map(any, enclosure.polynomial)), what)
        sizes = [*enclosure.slopes, enclosure.bound]
        _expect(len(sizes) == count + 1 and min(sizes) >= 0 < max(sizes), what)
    return len(enclosures)


def _written_size(problem: Problem) -> int:
    """Functions of functions can double in length at each step."""
    sizes = [1 + len(name) for name in problem.names]
    for function in problem.functions:
        pairs = (pair for e in function.argument for pair in zip(e, sizes, strict=False))
        sizes.append(1 + len(function.argument) + sum(size for power, size in pairs if power))
    return sum(sizes)


def _expansion(problem: Problem, terms: Iterable[Mapping[Monomial, object]]) -> int:
    """At most this many terms come of moving the origin to the set point."""
    moved = [i for i, value in enumerate(problem.equilibrium) if value]
    return sum(prod(e[i] + 1 for i in moved) for term in terms for e in term)


def _matrix_condition(problem: Problem, condition: MatrixCondition, channels: int) -> None:
    n = problem.n
    _expect(len(condition.eps2) == channels and len(condition.slack) == len(problem.blocks), "eps2")
    _polynomials([condition.eps1, *condition.eps2, condition.shares], n, "eps1, eps2 or H(x)")
    _expect(all(len(shares) == n for shares in condition.shares.values()), "H(x)")
    _matrix(condition.separators, len(problem.avoid), n, "the separating planes")
    lead = n + (len(problem.clamped) if condition.sector else 0)
    if sector := condition.sector:
        _matrix(sector.Z, lead - n, n, "the sector condition")
        _polynomials([p for row in sector.Z for p in row], n, "the sector condition")
        _expect(len(sector.T) == len(sector.units) == lead - n, "the sector condition")
        _expect(all(size > 0 for size in sector.units), "the sector condition")
    if storage := condition.storage:
        _expect(len(storage.eps2) == channels and len(storage.T) == lead - n, "the cost")
        _expect(storage.scale > 0, "the cost")
        _polynomials(storage.eps2, n, "the cost")
    for G in condition.domain:
        _limit(len(G), MAX_DOMAIN_ROWS, "rows in a matrix of the domain")
        _matrix(G, max(len(G), 1), n, "the domain")
    for block, slack in zip(problem.blocks, condition.slack, strict=True):
        if slack is None:
            continue
        _matrix(slack.residual, len(block.rows), len(slack.N), "the residual")
        _matrix(slack.N, len(slack.N), lead, "Y(x)")
        if slack.mismatch is not None:
            _matrix(slack.mismatch, len(problem.input_terms(block)), lead, "Y(x)")
            _expect(slack.balance > 0, "the balance")
        _polynomials([p for row in (*slack.N, *(slack.mismatch or ())) for p in row], n, "Y(x)")


def _gram(gram: Gram, n: int) -> None:
    size = len(gram.basis)
    _limit(size, MAX_ROWS, "rows in a Gram matrix")
    _expect([len(row) for row in gram.upper] == list(range(size, 0, -1)), "a Gram matrix")
    _expect(all(row >= 0 for row, _ in gram.basis), "a Gram basis")
    _polynomials([{e: 1 for _, e in gram.basis}], n, "a Gram basis")


def _polynomials(polynomials: Iterable[Mapping[Monomial, object]], size: int, what: str) -> None:
    powers = {e for p in polynomials for e in p}
    _expect(all(len(e) == size and min(e, default=0) >= 0 for e in powers), what)
    _limit(max(map(sum, powers), default=0), MAX_DEGREE, f"factors in a term of {what}")


def _digits(numbers: Sequence[Fraction], limit: int, what: str) -> None:
    """Exact arithmetic puts numbers over one denominator, which can be far longer than each."""
    common = 1
    for denominator in {v.denominator for v in numbers}:
        common = lcm(common, denominator)
        _limit(common.bit_length(), limit, f"bits in a denominator of {what}")
    longest = max((v.numerator.bit_length() for v in numbers), default=0)
    _limit(longest, limit, f"bits in a numerator of {what}")


def _matrix(rows: Sequence[Sized], height: int, width: int, what: str) -> None:
    _expect(len(rows) == height and all(len(row) == width for row in rows), what)


def _limit(count: int, limit: int, what: str) -> None:
    require(
        count <= limit,
        f"the certificate is too large to check: it has {count:,} {what}, and the limit is "
        f"{limit:,}",
    )


def _expect(holds: bool, what: str) -> None:
    require(holds, f"the certificate has the wrong size or form in {what}")
