"""What is timed. A workload writes its files only if it is selected."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from speed import cliffs, plants

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "vanderpol.ddc"
THEOREMS = ["corollary1", "theorem2", "least_squares", "remark1", "theorem1"]
LOOPS = ["pendulum.ddc", "sampled.ddc"]
GLOBAL_SAMPLES, REGIONAL_SAMPLES = 200, 400
GLOBAL_STATES = [2, 3, 4, 5]


@dataclass(frozen=True)
class Workload:
    table: str
    name: str
    spec: Callable[[Path], Path] | None  # writes the spec in a folder; None asks for the help
    repeat: bool = True
    expect: int | None = 0  # the exit status; None allows either verdict

    def matches(self, words: list[str]) -> bool:
        title = f"{self.table} {self.name}".lower()
        return not words or any(word.lower() in title for word in words)


def workloads(specs: list[Path]) -> list[Workload]:
    return [
        *_plants(),
        *_cliffs(),
        *_theorems(),
        *_logs(),
        Workload("Start-up", "ddc --help", None),
        Workload("Start-up", "error in a spec", _misspelt, expect=2),
        *(Workload("Given specs", s.name, lambda _, s=s: s.resolve(), expect=None) for s in specs),
    ]


def global_ring(states: int) -> Workload:
    return Workload("Plants", f"ring{states} global", partial(_ring, states, GLOBAL_SAMPLES, []))


def _plants() -> list[Workload]:
    return [
        Workload("Plants", "examples/vanderpol.ddc", lambda _: EXAMPLE),
        *(Workload("Plants", f"examples/{name}", partial(_example, name)) for name in LOOPS),
        *map(global_ring, GLOBAL_STATES),
        *map(_regional_ring, [6, 8, 10]),
    ]


def _example(name: str, _: Path) -> Path:
    return EXAMPLE.with_name(name)


def _cliffs() -> list[Workload]:
    specs = {
        "quadrotor, 6 states of degree 4": cliffs.quadrotor,
        "cart-pole, 4 states of degree 5": cliffs.cartpole,
        "a series of degree 11": cliffs.series,
        "ring8, with noise sample": cliffs.dense_ring,
        "ring30, with model lines": cliffs.sparse_ring,
        "a global refusal, with advice": cliffs.hopeless,
    }

    def written(lines: Callable[[Path], list[str]], folder: Path) -> Path:
        return _write(folder, lines(folder))

    return [
        Workload("Cliffs", name, partial(written, lines), expect=int(lines is cliffs.hopeless))
        for name, lines in specs.items()
    ]


def _regional_ring(states: int) -> Workload:
    region = "region " + ", ".join(f"{x} in [-1, 1]" for x in plants.names("x", states))
    spec = partial(_ring, states, REGIONAL_SAMPLES, [region])
    return Workload("Plants", f"ring{states} region", spec)


def _theorems() -> list[Workload]:
    return [
        Workload(
            "Theorems, on the ring of 2",
            f"{theorem}, T = {samples:,}",
            partial(_ring, 2, samples, ["gain_bound 2"] * (theorem == "theorem1"), theorem=theorem),
        )
        for theorem in THEOREMS
        for samples in (GLOBAL_SAMPLES, 3000)
    ]


def _logs() -> list[Workload]:
    return [
        Workload(
            "Long logs of Van der Pol",
            f"noise {form}, {rows:,} rows",
            partial(_van_der_pol, rows, f"{form} {bound:g}"),
            repeat=False,
        )
        for rows in (250_000, 1_000_000)
        for form, bound in _noise_bounds(rows).items()
    ]


def _noise_bounds(rows: int) -> dict[str, float]:
    """A bound of each form that the log's noise meets, with about the same slack."""
    size = plants.VAN_DER_POL_NOISE
    return {"sample": size, "energy": rows * size**2, "relative": size**2, "estimate": 1.5}


def _ring(
    states: int, samples: int, extra: list[str], folder: Path, theorem: str = "corollary1"
) -> Path:
    lines = [
        f"states {', '.join(plants.names('x', states))}",
        f"inputs {', '.join(plants.names('u', states))}",
        f'data "{plants.ring(folder, states, samples).name}"',
        "monomials degree 1..2",
        f"noise energy {plants.ring_energy(states, samples)}",
        f"theorem {theorem}",
    ]
    return _write(folder, lines + extra)


def _van_der_pol(rows: int, noise: str, folder: Path) -> Path:
    lines = [
        "states x1, x2",
        "inputs u",
        f'data "{plants.van_der_pol(folder, rows).name}"',
        "monomials degree 1..3",
        f"noise {noise}",
        "theorem corollary1",
        "region x1 in [-2, 2], x2 in [-2, 2]",
    ]
    return _write(folder, lines)


def _misspelt(folder: Path) -> Path:
    return _ring(2, GLOBAL_SAMPLES, [], folder, theorem="corolary1")


def _write(folder: Path, lines: list[str]) -> Path:
    path = folder / "workload.ddc"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path
