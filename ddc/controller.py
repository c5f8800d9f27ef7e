"""A proved controller, as the API hands it out."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ddc.errors import InputError

if TYPE_CHECKING:
    from ddc.runtime.estimates.measures import Law
    from ddc.runtime.model.certificate import Certificate


class Controller:
    """What `compile`, `compile_string` and `verify` return. It is not made directly.

    The callables take one state as a sequence, or a NumPy batch of shape (..., n). A mapping,
    or a pandas Series or DataFrame, is matched to the states by name. They run the same code that
    is emitted as Python.
    """

    def __init__(self, certificate: "Certificate") -> None:
        self._certificate = certificate

    def __repr__(self) -> str:
        return f"<ddc.Controller {self.name}: {', '.join(self.states)} -> {', '.join(self.inputs)}>"

    @property
    def name(self) -> str:
        return self._certificate.name

    @property
    def states(self) -> tuple[str, ...]:
        return self._certificate.problem.states

    @property
    def order(self) -> int:
        """The plant's number of states. With `outputs`, `states` names only those."""
        return self._certificate.problem.order

    @property
    def inputs(self) -> tuple[str, ...]:
        return self._certificate.problem.inputs

    @property
    def level(self) -> float:
        """The certified region is `lyapunov(x) <= level`. It is infinite for a global claim."""
        return self._certificate.level

    @property
    def decay(self) -> float:
        """V falls at least as fast as exp(-2 decay t), with t in steps for discrete time."""
        return float(self._certificate.decay)

    @property
    def measured(self) -> tuple[str, ...]:
        return tuple(self.states[i] for i in self._certificate.problem.measured)

    @property
    def settle(self) -> tuple[float, ...]:
        """How near each state ends to its set point."""
        return self._certificate.controller.settle or (0.0,) * len(self.states)

    def control(self, x: Any) -> Any:
        """The inputs at a state. A sampled controller has `start` instead."""
        self._require_static()
        return self._law.control(_in_order(x, self.states))

    def start(self) -> Any:
        """A fresh sampled controller, whose `step(y)` takes readings in the order of `measured`."""
        self._require_sampled("control")
        return self._law.Controller()

    def can_start(self, y: Any) -> bool:
        """Whether the claim covers a start from rest with these readings, of `measured`.

        It allows for the sensors' errors. `summary()` says what else it rests on.
        """
        self._require_sampled("in_region")
        return bool(self._law.can_start(_in_order(y, self.measured)))

    def lyapunov(self, x: Any) -> Any:
        """V at a state."""
        return self._law.lyapunov(_in_order(x, self.states))

    def in_region(self, x: Any) -> Any:
        """Whether the claim holds from a state or, with `outputs`, from rest at these."""
        return self._law.in_region(_in_order(x, self.states))

    def cost_bound(self, x: Any) -> Any:
        """A proved bound on the cost from a state. It is infinite outside the region."""
        if self._law.cost_bound is None:
            raise InputError("this controller has no bound on its cost", "add `cost` to the spec")
        return self._law.cost_bound(_in_order(x, self.states))

    def control_system(self, name: str | None = None) -> Any:
        """The law as a python-control system, whose signals have the spec's names."""
        return self._law.control_system(**({} if name is None else {"name": name}))

    @property
    def u(self) -> tuple[Any, ...]:
        """Each input as a SymPy expression in `sympy.Symbol(state)`, with exact coefficients."""
        self._require_static()
        return self._expressions[0]

    @property
    def V(self) -> Any:
        """V as such an expression."""
        return self._expressions[1]

    def summary(self) -> str:
        """What is proved, under which assumptions, and the law."""
        from ddc.runtime.estimates.account import estimate
        from ddc.runtime.summary import summary

        return summary(self._certificate, estimate(self._certificate))

    def write(
        self,
        folder: str | os.PathLike[str] = ".",
        emit: Sequence[str] = ("python", "c", "latex"),
        *,
        precision: Literal["double", "float"] = "double",
        standalone: bool = False,
        self_test: bool = False,
    ) -> list[Path]:
        """Write the certificate and the chosen code, all or nothing, and return the paths."""
        from ddc.runtime.emit import Options, render
        from ddc.runtime.files import write_all
        from ddc.runtime.model.storage import dumps

        targets = (emit,) if isinstance(emit, str) else tuple(emit)
        files = render(self._certificate, Options(targets, precision, standalone, self_test))
        return write_all(Path(folder), files | {f"{self.name}.cert.json": dumps(self._certificate)})

    def _require_sampled(self, instead: str) -> None:
        if not self._certificate.problem.is_sampled:
            fix = f"call `{instead}`, or add `period` to the spec"
            raise InputError("this controller is not sampled", fix)

    def _require_static(self) -> None:
        if self._certificate.problem.is_sampled:
            fix = "call `start()`, and then its `step(y)` once a period; `summary()` has its law"
            raise InputError("a sampled controller is not a function of the state", fix)

    @cached_property
    def _law(self) -> "Law":
        from ddc.runtime.estimates.measures import Law

        return Law(self._certificate)

    @cached_property
    def _expressions(self) -> tuple[tuple[Any, ...], Any]:
        from ddc.runtime.symbolic import expressions

        return expressions(self._certificate)


def _in_order(x: Any, states: Sequence[str]) -> Any:
    """A labelled argument as an array with the states along its last axis. Others are unchanged."""
    labels = _labels(x)
    if labels is None:
        return x
    if wrong := [name for name in states if labels.count(name) != 1]:
        how = "more than one value" if wrong[0] in labels else "no value"
        shown = ", ".join(map(repr, labels[:12])) + ", ..." * (len(labels) > 12)
        raise InputError(
            f"the argument has {how} for the state {wrong[0]}: its labels are [{shown}]",
            f"use the labels {', '.join(states)}, or pass a plain array in that order",
        )
    import numpy as np

    return np.stack(np.broadcast_arrays(*(np.asarray(x[name]) for name in states)), axis=-1)


def _labels(x: Any) -> list[Any] | None:
    """None for no labels, and for the numbers that pandas gives to data that have none."""
    if isinstance(x, Mapping):
        return list(x)
    if not hasattr(x, "keys"):
        return None
    labels = list(x.keys())
    return labels if any(isinstance(label, str | tuple) for label in labels) else None
