"""Install the peers in a virtual environment of their own, and time them."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from speed import plants
from speed.timing import Bench, Command, Run
from speed.workloads import GLOBAL_SAMPLES, GLOBAL_STATES

INSTALL_SECONDS = 300
VERSION = "import importlib.metadata as m, sys; print(m.version(sys.argv[1]))"


@dataclass(frozen=True)
class Peer:
    package: str
    version: str
    solver: str

    @property
    def title(self) -> str:
        return f"{self.package} {self.version}, {self.solver}"


PEERS = [Peer("sosopt", "1.0.1", "CVXOPT"), Peer("drake", "1.51.1", "CSDP")]


class Missing(Exception):
    """A peer cannot be run. The message says why."""


def interpreter(folder: Path) -> Path:
    return folder.absolute() / "bin" / "python"


def prepare(bench: Bench, peer: Peer, folder: Path, base_python: str) -> None:
    """Install the peer unless it is there, and cache its bytecode with a first run."""
    python = interpreter(folder)
    if not python.exists():
        _call([base_python, "-m", "venv", folder], "no virtual environment")
    if _installed(python, peer.package) != peer.version:
        pin = f"{peer.package}=={peer.version}"
        print(f"installing {pin}", file=sys.stderr, flush=True)
        _call([python, "-m", "pip", "install", "--only-binary", ":all:", pin], "not installed")
    first = bench.once(command(bench, peer, folder, min(GLOBAL_STATES)))
    if first.code and not first.timed_out:
        raise Missing(f"does not run: {_last_line(first.errors)}")


def command(bench: Bench, peer: Peer, folder: Path, states: int) -> Command:
    script = Path(__file__).resolve().with_name(f"with_{peer.package}.py")
    data = plants.ring(bench.folder, states, GLOBAL_SAMPLES)
    return [interpreter(folder), script, data, str(plants.ring_energy(states, GLOBAL_SAMPLES))]


def measure(
    bench: Bench, peer: Peer, folder: Path, base_python: str, sizes: list[int]
) -> dict[int, list[Run] | Missing]:
    """The peer's runs on the ring of each size, or why there are none."""
    try:
        prepare(bench, peer, folder, base_python)
    except Missing as missing:
        return dict.fromkeys(sizes, missing)
    return {states: bench.repeat(command(bench, peer, folder, states)) for states in sizes}


def versions(folder: Path) -> str:
    python = interpreter(folder)
    found = {name: _installed(python, name) for name in ("numpy", "cvxopt", "polymat")}
    libraries = (f"{name} {version}" for name, version in found.items() if version)
    return ", ".join([_call([python, "--version"], "no Python"), *libraries])


def _installed(python: Path, package: str) -> str | None:
    try:
        return _call([python, "-c", VERSION, package], "not installed")
    except Missing:
        return None


def _call(words: Command, failure: str) -> str:
    try:
        done = subprocess.run(words, capture_output=True, text=True, timeout=INSTALL_SECONDS)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Missing(f"{failure}: {error}") from error
    if done.returncode:
        raise Missing(f"{failure}: {_last_line(done.stderr)}")
    return done.stdout.strip()


def _last_line(text: str) -> str:
    lines = [line for line in text.splitlines() if line.strip() and "[notice]" not in line]
    return lines[-1] if lines else "no message"
