"""The emitted C in both precisions, compiled beside the true plant's terms, and loaded."""

import ctypes
import re
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from campaign.algebra import Poly, Powers
from campaign.case import Case

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Build:
    """One precision. `constants` has the header's numbers, by their names less the prefix."""

    precision: str
    library: ctypes.CDLL
    constants: dict[str, np.ndarray]

    def function(self, name: str):
        return self.library[f"{self.precision}_{name}"]

    def survey(self, case: Case, x: np.ndarray) -> np.ndarray:
        """A row for each state: V, `in_region`, `cost_bound`, and a fresh controller's output."""
        x, y = np.ascontiguousarray(x), np.ascontiguousarray(x[:, case.measured])
        out = np.zeros((len(x), 3 + case.m))
        self.function("survey")(len(x), x.ctypes, y.ctypes, out.ctypes)
        return out

    def replay(self, case: Case, readings: np.ndarray) -> np.ndarray:
        act, out = self.function("act"), np.zeros((len(readings), case.m))
        for k, y in enumerate(np.ascontiguousarray(readings)):
            act(int(k == 0), y.ctypes, out[k].ctypes)
        return out


def compile_builds(case: Case, folder: Path) -> list[Build]:
    """Each precision that has its C in a subfolder of that name. This is one call of gcc."""
    precisions = [p for p in ("double", "float") if (folder / p / "controller.c").exists()]
    for precision in precisions:
        (folder / precision / "unit.c").write_text(
            f"#define CODE(name) {precision}_##name\n#define REAL {precision}\n"
            f"#define HAS_COST {int(bool(case.cost))}\n{(HERE / 'adapter.c').read_text()}"
            + _basis(case)
            * (precision == "double")
        )
    library = _loaded(folder, *(folder / precision / "unit.c" for precision in precisions))
    return [Build(p, library, _constants(folder / p / "controller.h", p)) for p in precisions]


@cache
def rig_library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        return _loaded(Path(folder), HERE / "rig.c")


def basis_terms(case: Case) -> list[Powers]:
    return sorted({p for row in case.rows for p in (*row.terms, *row.known.terms)})


def _loaded(folder: Path, *sources: Path) -> ctypes.CDLL:
    target = folder / "built.so"
    flags = ["-std=c99", "-O1", "-pipe", "-shared", "-fPIC", "-nostdlib"]
    subprocess.run(["gcc", *flags, *sources, "-o", target, "-lm", "-lc"], check=True)
    return ctypes.CDLL(str(target))


def _constants(header: Path, precision: str) -> dict[str, np.ndarray]:
    text = header.read_text(encoding="utf-8").replace("\\\n", "")
    lines = re.findall(r"#define controller_(\w+) +(\{[^}]*\}|[-\d]\S*)", text)
    kind = np.float32 if precision == "float" else float
    return {
        name: np.array([kind(v) for v in re.findall(r"-?\d[\d.e+-]*", values)], dtype=float)
        for name, values in lines
    }


def _basis(case: Case) -> str:
    def product(powers: Powers) -> str:
        return "*".join(["1", *(f"s[{i}]" for i, k in enumerate(powers) for _ in range(k))])

    def polynomial(f: Poly) -> str:
        return " + ".join(f"{float(c)!r}*{product(p)}" for p, c in f.terms.items())

    def spelling(name: str) -> str:
        return {"1/": "1/", "sign": "SIGN", "abs": "__builtin_fabs"}.get(name, f"__builtin_{name}")

    lines = ["#define SIGN(v) (((v) > 0) - ((v) < 0))"]
    lines += ["void basis(double *s, double *terms) {"]
    for k, f in enumerate(case.functions, case.n + case.m):
        rest = f.text(lambda g: repr(float(g.coefficient())), spelling) if f.centred else 0
        lines.append(f"s[{k}] = {f.text(polynomial, spelling)} - {rest};")
    lines += [f"terms[{k}] = {product(p)};" for k, p in enumerate(basis_terms(case))]
    return "\n".join([*lines, "}\n"])
