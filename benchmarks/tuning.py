"""The examples' cost beside LQR's, and their regions: the table of docs/tuning.md."""

import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import ddc
from ddc.runtime.estimates.linear import LinearPlant, cost_weights, local_gain
from ddc.runtime.estimates.measures import measure

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
VAN_DER_POL = LinearPlant(np.array([[0.0, 1], [-1, 1]]), np.array([[0.0], [1]]), discrete=False)
HENON = LinearPlant(np.array([[-1.77, 1], [0.3, 0]]), np.array([[1.0], [0]]), discrete=True)
ROWS = [  # the example, its true linearisation, and the statements to leave out
    ("vanderpol", VAN_DER_POL, ()),
    ("henon", HENON, ()),
    ("tuned", VAN_DER_POL, ("cost", "saturate")),
    ("tuned", VAN_DER_POL, ("saturate",)),
    ("tuned", VAN_DER_POL, ()),
]

if __name__ == "__main__":
    os.chdir(EXAMPLES)
    print("| Example | Cost over LQR's | Share of the box |\n|---|--:|--:|")
    for name, plant, without in ROWS:
        lines = Path(f"{name}.ddc").read_text(encoding="utf-8").splitlines()
        text = "\n".join(line for line in lines if not line.startswith(without))
        cert = ddc.compile_string(text)._certificate
        weights = cost_weights(cert.problem, cert.data.ranges)
        ratio = plant.cost(local_gain(cert), weights) / plant.cost(plant.lqr(weights), weights)
        less = " without " * bool(without) + " and ".join(f"`{word}`" for word in without)
        print(f"| `{name}.ddc`{less} | {ratio:.2f} | {measure(cert).fill:.2f} |")
