"""The statements of the language, and looking them up in a syntax tree."""

from typing import TypeVar

from ddc.dsl.syntax.tree import Statement, Tree
from ddc.errors import InputError, Span

EXAMPLES = {
    "states": "states x1, x2",
    "outputs": "outputs y",
    "order": "order 3",
    "inputs": "inputs u",
    "load": "load outdoor in [-1, 13]",
    "monomials": "monomials degree 1..3",
    "input_monomials": "input_monomials 1, x1",
    "model": "model x2' = -x1 + ?*x2 + ?*u",
    "lyapunov": "lyapunov x1, x2, x1^2",
    "data": 'data "log.csv"',
    "column": 'column x1 = "Angle [rad]", t = 1',
    "unwrap": "unwrap x1: 360",
    "clip": "clip u in [-1, 1]",
    "error_code": "error_code x1: -127",
    "sensor_period": "sensor_period x1: 0.1",
    "lag": "lag u: 0.04",
    "rows": "rows 1..200",
    "sample_time": "sample_time 0.002",
    "window": "window 0.1",
    "hold": "hold u1, u2",
    "noise": "noise sample 0.01",
    "theorem": "theorem corollary1",
    "gain_bound": "gain_bound 4",
    "degree": "degree controller 2, eps1 0, eps2 2",
    "region": "region x1 in [-2, 2], x2 in [-2, 2]",
    "equilibrium": "equilibrium x1 = 3, u = 0.5",
    "limit": "limit u in [-5, 5]",
    "saturate": "saturate",
    "cost": "cost x1: 1, x2: 0.25, u: 0.1",
    "decay": "decay 0.5",
    "initial": "initial x1 in [-0.5, 0.5], x2 in [-0.5, 0.5]",
    "avoid": "avoid x1 in [1, 2]",
    "period": "period 0.005",
    "delay": "delay 0.002",
    "measure": "measure x1",
    "sensor_error": "sensor_error x1: 0.002",
    "disturbance": "disturbance x2: 0.5",
    "settle": "settle x1: 0.05",
    "integral": "integral x1",
    "sensitivity": "sensitivity 1.6",
    "input_noise": "input_noise u: 0.05",
    "time": "time discrete",
}
_REPEATABLE = ("model", "column", "error_code", "limit", "avoid")

_Shape = TypeVar("_Shape", bound=Statement)


class Statements:
    """A tree's statements by keyword. Building it refuses those that may not repeat."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self.spans: dict[str, Span] = {}
        for statement in tree.statements:
            keyword = statement.keyword
            if keyword in self.spans and keyword not in _REPEATABLE:
                raise InputError(
                    f"there is already a `{keyword}` statement, on line {self.spans[keyword].line}",
                    "keep one of the two, or merge them",
                    statement.span,
                )
            self.spans.setdefault(keyword, statement.span)

    def every(self, keyword: str, shape: type[_Shape]) -> list[_Shape]:
        return [s for s in self._tree.statements if s.keyword == keyword and isinstance(s, shape)]

    def optional(self, keyword: str, shape: type[_Shape]) -> _Shape | None:
        return next(iter(self.every(keyword, shape)), None)

    def required(self, keyword: str, shape: type[_Shape]) -> _Shape:
        if statement := self.optional(keyword, shape):
            return statement
        raise InputError(
            f"the spec has no `{keyword}` statement",
            f"add a line such as `{EXAMPLES[keyword]}`",
            self._tree.end,
        )
