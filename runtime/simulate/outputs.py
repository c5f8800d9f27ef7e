"""The files of a simulation, by name."""

from collections.abc import Callable, Sequence
from functools import partial

from ddc.runtime.emit.text import description, section, stamp
from ddc.runtime.simulate.account import setting
from ddc.runtime.simulate.simulation import Simulation
from ddc.runtime.simulate.table import table


def files(sim: Simulation, formats: Sequence[str], pair: tuple[int, int]) -> dict[str, str | bytes]:
    """The table is not NAME.csv, which is often the name of the data."""
    name = sim.cert.name
    result: dict[str, str | bytes] = {f"{name}.runs.csv": table(sim)} if "csv" in formats else {}
    for format in formats:
        if format != "csv":
            result |= {f"{name}.{k}.{format}": v for k, v in plots(sim, format, pair).items()}
    return result


def plots(sim: Simulation, format: str, pair: tuple[int, int]) -> dict[str, bytes]:
    from ddc.runtime.simulate.drawing import Sheet, picture  # matplotlib is slow to import
    from ddc.runtime.simulate.phase import portrait
    from ddc.runtime.simulate.timeline import timeline

    about = "\n".join(description(sim.cert) + section("Simulated, not proved", setting(sim)))
    views: dict[str, Callable[[Sheet], None]] = {
        "phase": partial(portrait, sim=sim, pair=pair),
        "time": partial(timeline, sim=sim),
    }
    return {view: picture(draw, format, stamp(sim.cert), about) for view, draw in views.items()}
